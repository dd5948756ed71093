"""The one immutable form that `Model` and `HJB` lower to, and that passes map to itself."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Literal

import attrs
import sympy as sp

from ruinspec.spec.dynamics import Control
from ruinspec.spec.events import DRAW, Law

REGIME = sp.Dummy("regime", real=True)  # the regime's position, from 0
Region = tuple[tuple[sp.Symbol, sp.Expr, sp.Expr], ...]  # a variable's ends may hold the variables before it


def by_regime(values: Sequence[sp.Expr]) -> sp.Expr:
    """One value a regime. It is defined between the positions too, so that REGIME can be sampled as a range."""
    arms = [(value, sp.Lt(REGIME, k + sp.S.Half)) for k, value in enumerate(values[:-1])]
    return values[0] if len(set(values)) == 1 else sp.Piecewise(*arms, (values[-1], True))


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
    kind: Literal["free", "exit", "safe", "held", "pushed", "open", "reflecting"] = "free"
    value: sp.Expr | None = None
    reason: str = ""
    condition: sp.Expr | None = None  # in the jets: zero at a reflecting end
    escapes: tuple[str, ...] = ()  # actions that, taken just short of this exit, may be better than it


@attrs.frozen
class Axis:
    symbol: sp.Symbol
    ends: tuple[End, End]

    def with_end(self, side: int, end: End) -> "Axis":
        return Axis(self.symbol, (self.ends[0], end) if side else (end, self.ends[1]))


@attrs.frozen
class Link:
    """A jump, a switch of regime or an impulse. `gain` stands for the expected value after it, less that before.

    The value after it is that of the first of `known` whose condition holds, and else `factor*V(landing) + offset`.
    """

    gain: sp.Symbol
    landing: Mapping[sp.Symbol, sp.Expr]  # of every state
    law: Law | None = None  # of DRAW
    size: Control | None = None  # that an impulse chooses
    regime: int | None = None  # that a switch leads to
    known: tuple[tuple[sp.Expr, sp.Basic], ...] = ()  # each value with its condition
    barred: sp.Basic = sp.false  # where it would leave the domain
    factor: sp.Expr = sp.S.One
    offset: sp.Expr = sp.S.Zero

    def after(self, expr: sp.Basic) -> sp.Basic:
        return expr.xreplace({**self.landing, **({} if self.regime is None else {REGIME: sp.S(self.regime)})})

    @property
    def parts(self) -> sp.Tuple:
        known = (part for pair in self.known for part in pair)
        return sp.Tuple(*self.landing.values(), *known, self.barred, self.factor, self.offset)

    @property
    def region(self) -> Region:
        draw = () if self.law is None else ((DRAW, *self.law.ends),)
        return draw if self.size is None else ((self.size.symbol, self.size.lower, self.size.upper),)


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
    links: tuple[Link, ...] = ()
    regimes: tuple[str, ...] = ()
    adversaries: tuple[Control, ...] = ()  # who choose after the controls, and the other way

    @property
    def extension(self) -> str | None:
        """What makes this more than a controlled diffusion with stopping and pushing, in words."""
        kinds = {
            "regimes": self.regimes,
            "impulses": any(link.size is not None for link in self.links),
            "jumps": self.links,
            "an adversary": self.adversaries,
            "a running extreme": any(end.kind == "reflecting" for axis in self.axes for end in axis.ends),
        }
        return next((kind for kind, present in kinds.items() if present), None)

    @property
    def gains(self) -> tuple[sp.Symbol, ...]:
        return tuple(link.gain for link in self.links)

    @property
    def sizes(self) -> tuple[Control, ...]:
        return tuple(link.size for link in self.links if link.size is not None)

    @property
    def choices(self) -> tuple[Control, ...]:
        return *self.controls, *self.sizes, *self.adversaries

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
            *[(REGIME, sp.S.Zero, sp.S(len(self.regimes) - 1))] * bool(self.regimes),
            *([] if self.time is None else [(self.time, sp.S.Zero, self.horizon)]),
            *((axis.symbol, axis.ends[0].at, axis.ends[1].at) for axis in axes),
            *((control.symbol, control.lower, control.upper) for control in (*self.adversaries, *self.controls)),
        )

    def axis(self, state: sp.Symbol) -> Axis:
        return self.axes[self.states.index(state)]

    def with_axis(self, axis: Axis) -> "Problem":
        return attrs.evolve(self, axes=tuple(axis if old.symbol == axis.symbol else old for old in self.axes))

    def expressions(self) -> Iterator[sp.Expr]:
        yield self.hamiltonian
        yield from self.inequalities.values()
        yield from (bound for control in self.choices for bound in (control.lower, control.upper))
        yield from (
            part
            for axis in self.axes
            for end in axis.ends
            for part in (end.at, end.value, end.condition)
            if part is not None
        )
        yield from (link.parts for link in self.links)
        if self.terminal is not None:
            yield self.terminal


@attrs.frozen
class Chart:
    """The way back from a transformed problem, in the variables of the original one.

    The original value is `factor*unknown + offset`, and each original control `scale*new + shift`.
    """

    factor: sp.Expr = sp.S.One
    offset: sp.Expr = sp.S.Zero
    coordinates: Mapping[sp.Symbol, sp.Expr] = attrs.field(factory=dict)  # only those that changed
    scales: Mapping[sp.Symbol, sp.Expr] = attrs.field(factory=dict)
    origins: Mapping[sp.Symbol, sp.Symbol] = attrs.field(factory=dict)  # the state that each coordinate stands for
    shifts: Mapping[sp.Symbol, sp.Expr] = attrs.field(factory=dict)

    def control(self, u: sp.Symbol, new: sp.Expr) -> sp.Expr:
        """The original control, given the new one."""
        scaled = self.scales.get(u, 1) * new
        return scaled + self.shifts[u] if u in self.shifts else scaled

    @property
    def new_controls(self) -> dict[sp.Symbol, sp.Expr]:
        """Each control that changed, in terms of the original one."""
        return {u: (u - self.shifts.get(u, 0)) / self.scales.get(u, 1) for u in (*self.scales, *self.shifts)}

    def then(self, later: "Chart") -> "Chart":
        def back(expr: sp.Expr) -> sp.Expr:
            return expr.xreplace(self.coordinates)

        return Chart(
            self.factor * back(later.factor),
            self.offset + self.factor * back(later.offset),
            {**self.coordinates, **{z: back(expr) for z, expr in later.coordinates.items()}},
            {**self.scales, **{u: self.scales.get(u, 1) * back(scale) for u, scale in later.scales.items()}},
            {**self.origins, **{z: self.origins.get(x, x) for z, x in later.origins.items()}},
            {**self.shifts, **{u: self.control(u, back(shift)) for u, shift in later.shifts.items()}},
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
