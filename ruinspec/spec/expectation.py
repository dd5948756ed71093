"""A model with its objective replaced, whose decisions stay those that were optimal for the old one."""

import attrs
import sympy as sp

from ruinspec.spec.model import Model


@attrs.frozen
class Frontier:
    """An action is taken beyond `level`, a parameter in the coordinate in which the followed model is solved."""

    action: str
    side: int  # 1 if beyond is above
    level: sp.Symbol


@attrs.frozen(kw_only=True)
class Expectation(Model):
    followed: Model
    frontiers: tuple[Frontier, ...] = ()
    stopped: bool = False  # the followed model stops at once, wherever it starts

    def _check_regimes(self) -> None:
        """They are the followed model's, whose objective alone may have used some of their symbols."""
