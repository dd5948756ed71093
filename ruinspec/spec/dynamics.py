"""States, controls and actions."""

from collections.abc import Mapping
from typing import Any, ClassVar

import attrs
import sympy as sp

from ruinspec.errors import SpecError
from ruinspec.spec.fields import (
    FrozenDict,
    expression,
    expression_field,
    interval,
    mapping_of,
    name_field,
    symbol_field,
)


def noise_name(value: Any) -> str:
    return value.name if isinstance(value, sp.Symbol) else name_field("A noise's name")(value)


def _diffusion(value: Any) -> sp.Expr | FrozenDict[str, sp.Expr]:
    if isinstance(value, Mapping):
        return mapping_of("diffusion", noise_name, expression)(value)
    return expression(value, "A state's diffusion")


def _flag(value: Any) -> bool:
    if value not in (True, False):
        raise SpecError(f"`adversary` must be True or False, not {value!r}.")
    return bool(value)


def _domain(value: Any, state: Any) -> tuple[sp.Expr, sp.Expr]:
    return interval(value, f"The domain of {state.symbol}")


@attrs.frozen
class State:
    """A variable that moves as `drift*dt + diffusion*dB`.

    `diffusion` is an expression, driven by a noise named after the state, or `{noise name: expression}`.
    """

    symbol: sp.Symbol = attrs.field(converter=symbol_field("A state"))
    drift: sp.Expr = attrs.field(default=0, converter=expression_field("A state's drift"))
    diffusion: sp.Expr | FrozenDict[str, sp.Expr] = attrs.field(default=0, converter=_diffusion)
    domain: tuple[sp.Expr, sp.Expr] = attrs.field(
        default=(-sp.oo, sp.oo), converter=attrs.Converter(_domain, takes_self=True)
    )

    @property
    def noises(self) -> Mapping[str, sp.Expr]:
        return self.diffusion if isinstance(self.diffusion, Mapping) else {self.symbol.name: self.diffusion}


@attrs.frozen
class Extreme:
    side: ClassVar[int]  # which end of the other state's range it is
    symbol: sp.Symbol = attrs.field(converter=symbol_field("A running extreme"))
    of: sp.Symbol = attrs.field(converter=symbol_field("The state of a running extreme"))


@attrs.frozen
class RunningMax(Extreme):
    """A state that is the highest level so far of another."""

    side: ClassVar[int] = 1


@attrs.frozen
class RunningMin(Extreme):
    """A state that is the lowest level so far of another."""

    side: ClassVar[int] = 0


@attrs.frozen
class Control:
    """A quantity chosen at every instant, between bounds that may hold states, time and parameters.

    An adversary works against the objective, and chooses after seeing the other controls.
    """

    symbol: sp.Symbol = attrs.field(converter=symbol_field("A control"))
    lower: sp.Expr = attrs.field(default=-sp.oo, converter=expression_field("A control's lower bound", True))
    upper: sp.Expr = attrs.field(default=sp.oo, converter=expression_field("A control's upper bound", True))
    adversary: bool = attrs.field(default=False, converter=_flag)

    def __attrs_post_init__(self) -> None:
        if self.lower is sp.oo or self.upper is -sp.oo or (self.upper - self.lower).is_extended_negative:
            raise SpecError(f"The control {self.symbol} has no admissible value from {self.lower} to {self.upper}.")


@attrs.frozen
class Stop:
    """The option to end the problem at any time for `payoff`."""

    name: str = attrs.field(converter=name_field("An action's name"))
    payoff: sp.Expr = attrs.field(converter=expression_field("A stopping payoff"))


@attrs.frozen
class Singular:
    """The option to push the states along `moves` at any speed, adding `reward` per unit to the objective."""

    name: str = attrs.field(converter=name_field("An action's name"))
    moves: FrozenDict[sp.Symbol, sp.Expr] = attrs.field(
        converter=mapping_of("moves", symbol_field("A key of `moves`"), expression)
    )
    reward: sp.Expr = attrs.field(default=0, converter=expression_field("An action's reward"))

    def __attrs_post_init__(self) -> None:
        if all(move == 0 for move in self.moves.values()):
            raise SpecError(f"The action {self.name!r} moves no state. Give `moves`, such as {{w: -1}}.")


def _size(value: Any) -> Control:
    if not isinstance(value, Control) or value.adversary:
        raise SpecError(f"An impulse's `size` must be a Control of one's own, such as Control(z, 0, x), not {value!r}.")
    return value


@attrs.frozen
class Impulse:
    """The option to choose `size`, shift the states by `moves` at once, and add `reward` to the objective."""

    name: str = attrs.field(converter=name_field("An action's name"))
    size: Control = attrs.field(converter=_size)
    moves: FrozenDict[sp.Symbol, sp.Expr] = attrs.field(
        converter=mapping_of("moves", symbol_field("A key of `moves`"), expression)
    )
    reward: sp.Expr = attrs.field(default=0, converter=expression_field("An action's reward"))

    def __attrs_post_init__(self) -> None:
        Singular(self.name, self.moves)
