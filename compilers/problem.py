"""The one immutable form that `Model` and `HJB` lower to, and that passes map to itself."""

from collections.abc import Iterator, Mapping
from itertools import combinations_with_replacement
from typing import Literal

import attrs
import sympy as sp

from ruinspec.spec.dynamics import Control

Region = tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]  # a variable's ends may hold the variables before it


@attrs.frozen
class Jets:
    """Plain symbols for an unknown function and its derivatives, on which algebra is fast."""

    name: str
    states: tuple[sp.Symbol, ...]
    time: sp.Symbol | None
    symbols: Mapping[tuple[sp.Symbol, ...], sp.Symbol] = attrs.field(init=False, eq=False)

    @symbols.default
    def _named(self) -> dict[tuple[sp.Symbol, ...], sp.Symbol]:
        orders = [(), *((x,) for x in self.variables), *combinations_with_replacement(self.states, 2)]
        return {
            order: sp.Dummy(self.name + "_" * bool(order) + "".join(x.name for x in order), real=True)
            for order in orders
        }

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return self.states if self.time is None else (*self.states, self.time)

    @property
    def value(self) -> sp.Symbol:
        return self.symbols[()]

    def __getitem__(self, order: sp.Symbol | tuple[sp.Symbol, ...]) -> sp.Symbol:
        order = order if isinstance(order, tuple) else (order,)
        return self.symbols[tuple(sorted(order, key=self.variables.index))]

    def __iter__(self) -> Iterator[sp.Symbol]:
        return iter(self.symbols.values())

    @property
    def unknown(self) -> sp.Expr:
        return sp.Function(self.name)(*self.variables)

    def applied(self, expr: sp.Basic) -> sp.Basic:
        """The expression in terms of the function and its derivatives."""
        unknown = self.unknown
        return expr.xreplace({jet: unknown.diff(*order) if order else unknown for order, jet in self.symbols.items()})


@attrs.frozen
class End:
    """One end of a state's range. It is "free" until the boundary pass has given it one of the kernels' kinds."""

    at: sp.Expr
    kind: Literal["free", "exit", "safe", "held", "pushed", "open"] = "free"
    value: sp.Expr | None = None
    reason: str = ""


@attrs.frozen
class Axis:
    symbol: sp.Symbol
    ends: tuple[End, End]

    def with_end(self, side: int, end: End) -> "Axis":
        return Axis(self.symbol, (self.ends[0], end) if side else (end, self.ends[1]))


@attrs.frozen
class Problem:
    """The best of the Hamiltonian over the controls, and of the inequalities, is zero."""

    jets: Jets
    axes: tuple[Axis, ...]
    sense: int  # 1 to minimize, -1 to maximize
    hamiltonian: sp.Expr  # V_t included, with coefficient 1
    controls: tuple[Control, ...] = ()
    inequalities: Mapping[str, sp.Expr] = attrs.field(factory=dict)
    horizon: sp.Expr = sp.oo
    terminal: sp.Expr | None = None

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self.jets.states

    @property
    def time(self) -> sp.Symbol | None:
        return self.jets.time

    @property
    def control_symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(control.symbol for control in self.controls)

    @property
    def region(self) -> Region:
        axes = sorted(self.axes, key=lambda axis: any(end.at.has(*self.states) for end in axis.ends))
        return (
            *([] if self.time is None else [(self.time, sp.S.Zero, self.horizon)]),
            *((axis.symbol, axis.ends[0].at, axis.ends[1].at) for axis in axes),
            *((control.symbol, control.lower, control.upper) for control in self.controls),
        )

    def axis(self, state: sp.Symbol) -> Axis:
        return self.axes[self.states.index(state)]

    def with_axis(self, axis: Axis) -> "Problem":
        return attrs.evolve(self, axes=tuple(axis if old.symbol == axis.symbol else old for old in self.axes))

    def expressions(self) -> Iterator[sp.Expr]:
        yield self.hamiltonian
        yield from self.inequalities.values()
        yield from (bound for control in self.controls for bound in (control.lower, control.upper))
        yield from (part for axis in self.axes for end in axis.ends for part in (end.at, end.value) if part is not None)
        if self.terminal is not None:
            yield self.terminal


@attrs.frozen
class Chart:
    """The way back from a transformed problem, in the variables of the original one.

    The original value is `factor*unknown + offset`, and each original control is its scale times the new one.
    """

    factor: sp.Expr = sp.S.One
    offset: sp.Expr = sp.S.Zero
    coordinates: Mapping[sp.Symbol, sp.Expr] = attrs.field(factory=dict)  # only those that changed
    scales: Mapping[sp.Symbol, sp.Expr] = attrs.field(factory=dict)
    origins: Mapping[sp.Symbol, sp.Symbol] = attrs.field(factory=dict)  # the state that each coordinate stands for

    def then(self, later: "Chart") -> "Chart":
        def back(expr: sp.Expr) -> sp.Expr:
            return expr.xreplace(self.coordinates)

        return Chart(
            self.factor * back(later.factor),
            self.offset + self.factor * back(later.offset),
            {**self.coordinates, **{z: back(expr) for z, expr in later.coordinates.items()}},
            {**self.scales, **{u: self.scales.get(u, 1) * back(scale) for u, scale in later.scales.items()}},
            {**self.origins, **{z: self.origins.get(x, x) for z, x in later.origins.items()}},
        )


@attrs.frozen
class Edge:
    """A level of a declared state, at and beyond which the value is known: an exit, or the safe level."""

    state: sp.Symbol
    side: int  # 1 if beyond is above
    level: sp.Expr
    value: sp.Expr
    safe: bool = False
    action: str | None = None
