"""Objectives and exits."""

from typing import ClassVar

import attrs
import sympy as sp

from ruinspec.errors import SpecError, unknown_name
from ruinspec.spec.fields import expression_field, optional_expression, symbol_field, tuple_of


@attrs.frozen
class Exit:
    """The problem ends, paying `value`, when `state` is at `at` or beyond it on `side`: "below" or "above"."""

    state: sp.Symbol = attrs.field(converter=symbol_field("An exit's state"))
    at: sp.Expr = attrs.field(converter=expression_field("An exit's level"))
    value: sp.Expr = attrs.field(converter=expression_field("An exit's value"))
    side: str | None = None

    def __attrs_post_init__(self) -> None:
        if self.side not in (None, "below", "above"):
            raise unknown_name("side", self.side, ["below", "above"])
        if self.at.has(self.state):
            raise SpecError(f"The exit's level {self.at} holds its own state {self.state}. Solve for {self.state}.")


@attrs.frozen
class Objective:
    sense: ClassVar[int]
    running: sp.Expr = attrs.field(default=0, converter=expression_field("The running amount"))
    discount: sp.Expr = attrs.field(default=0, converter=expression_field("The discount rate"))
    exits: tuple[Exit, ...] = attrs.field(default=(), converter=tuple_of("exits", Exit))
    terminal: sp.Expr | None = attrs.field(default=None, converter=optional_expression("The terminal amount"))


@attrs.frozen
class Minimize(Objective):
    """Minimize the expected discounted running amount plus the exit, stopping or terminal amount."""

    sense: ClassVar[int] = 1


@attrs.frozen
class Maximize(Objective):
    """Maximize the expected discounted running amount plus the exit, stopping or terminal amount."""

    sense: ClassVar[int] = -1


@attrs.frozen
class LifetimeRuin:
    """Minimize the chance that `wealth` falls to `level` before death, which comes at the rate `hazard`."""

    sense: ClassVar[int] = 1
    running: ClassVar[sp.Expr] = sp.S.Zero
    terminal: ClassVar[None] = None
    wealth: sp.Symbol = attrs.field(converter=symbol_field("LifetimeRuin's wealth"))
    hazard: sp.Expr = attrs.field(converter=expression_field("The hazard"))
    level: sp.Expr = attrs.field(default=0, converter=expression_field("The ruin level"))

    def __attrs_post_init__(self) -> None:
        if self.hazard.is_negative:
            raise SpecError(f"The hazard {self.hazard} is negative. A rate of death must be at least 0.")

    @property
    def discount(self) -> sp.Expr:
        return self.hazard

    @property
    def exits(self) -> tuple[Exit, ...]:
        return (Exit(self.wealth, self.level, 1, "below"),)
