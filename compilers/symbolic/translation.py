"""Removing a state by a shift under which the value gains a constant factor, or a constant amount."""

from collections.abc import Iterator, Mapping, Sequence

import attrs
import sympy as sp

from ruinspec.compilers.problem import Axis, Chart, Jets, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, is_zero, linear_parts, tidy, undefined
from ruinspec.compilers.symbolic.facts import Accrual, Facts
from ruinspec.compilers.symbolic.scaling import Scaling
from ruinspec.compilers.symbolic.variables import changed


@attrs.frozen
class _Shift:
    """What one unit of the shift does. One of `power` and `slope` is 0."""

    power: sp.Expr  # added to the value's logarithm
    slope: sp.Expr = sp.S.Zero  # added to the value
    stride: sp.Expr = sp.S.One  # added to the states; it may depend on time
    controls: Mapping[sp.Symbol, sp.Expr] = attrs.field(factory=dict)  # added to each


def shift_out(problem: Problem, facts: Facts) -> Scaling | None:
    """The problem without a state that ranges over the whole line. This is a scaling in that state's exponential."""
    for pivot in (axis.symbol for axis in problem.axes if all(end.at.is_infinite for end in axis.ends)):
        tied = [axis.symbol for axis in problem.axes if any(end.at.has(pivot) for end in axis.ends)]
        for shift in _shifts(problem, [pivot, *tied], facts):
            if _is_invariant(problem, [pivot, *tied], shift, facts):
                return _without(problem, pivot, tied, shift, facts)
    return None


def _shifts(problem: Problem, moved: Sequence[sp.Symbol], facts: Facts) -> Iterator[_Shift]:
    """Those that the amounts suggest. For a plain diffusion, only exponential amounts make a grid dear."""
    nothing = dict.fromkeys([*problem.jets, *problem.gains], sp.S.Zero)
    for amount in (problem.terminal or sp.S.Zero, problem.hamiltonian, *problem.inequalities.values()):
        amount = amount.xreplace(nothing)
        if not undefined(amount) and (slope := sp.Add(*map(amount.diff, moved))) != 0:
            if facts.is_constant(slope):
                # Without a horizon, going on for ever pays 0 from any level.
                yield from [_Shift(sp.S.Zero, slope)] * bool(problem.terminal is not None and problem.extension)
            elif amount.has(sp.exp) and facts.is_constant(power := tidy(slope / amount)):
                yield _Shift(power)
    if len(moved) == 1 and (shift := _compounding(problem, moved[0], facts)) is not None:
        yield shift


def _compounding(problem: Problem, x: sp.Symbol, facts: Facts) -> _Shift | None:
    """A shift that grows with the state's own drift, less what controls inside exponential amounts draw from it."""
    if (linear := as_linear(problem.hamiltonian, problem.jets)) is None:
        return None
    stride, time = sp.Dummy(), problem.time
    paces = {x: stride} | {u: sp.Dummy() for u in problem.control_symbols}

    def change(expr: sp.Expr) -> sp.Expr:
        return sp.Add(*(pace * expr.diff(each) for each, pace in paces.items()))

    def exponents(amount: sp.Expr) -> list[sp.Expr]:
        found = sp.powsimp(sp.expand_mul(amount), combine="exp").atoms(sp.exp)
        return sorted((change(each.exp) for each in found if each.has(*paces)), key=sp.default_sort_key)

    def only_time(expr: sp.Basic) -> bool:
        return facts.is_constant(expr.xreplace({time: sp.S.Zero, stride: sp.S.One}))

    running, last = exponents(linear.running), exponents(problem.terminal or sp.S.Zero)
    if not (last if problem.horizon is not sp.oo else running):
        return None
    own = [paces[u] for u in problem.control_symbols]
    solved = next(iter(sp.linsolve([each + 1 for each in running], own)), None) if running and own else own
    if solved is None or not only_time(drawn := sp.Tuple(*solved).xreplace(dict.fromkeys(own, sp.S.Zero))):
        return None
    parts = linear_parts(sp.expand(change(linear.drift(x)).xreplace(dict(zip(own, drawn, strict=True)))), [stride])
    final = tidy(-stride / last[0]).xreplace({time: problem.horizon}) if last else sp.S.Zero
    if parts is None or not only_time(sp.Tuple(rate := parts[0][0], flow := -parts[1], final)):
        return None
    if not any(all(facts.nonnegative(sign * each, problem.region) for each in (flow, final)) for sign in (1, -1)):
        return None  # the stride could pass through 0
    if not last and (flow == 0 or not facts.nonnegative(rate, problem.region) or facts.vanishes(rate, problem.region)):
        return None
    if flow == 0 and not rate.has(time):
        length = final * sp.exp(rate * (time - problem.horizon))
    else:
        length = facts.accrued(Accrual(rate, flow, problem.horizon, final), time, "m")
    controls = {u: pace.xreplace({stride: length}) for u, pace in zip(problem.control_symbols, drawn, strict=True)}
    return _Shift(sp.S.NegativeOne, stride=length, controls={u: pace for u, pace in controls.items() if pace != 0})


def _is_invariant(problem: Problem, moved: Sequence[sp.Symbol], shift: _Shift, facts: Facts) -> bool:
    step, jets = sp.Dummy(real=True), problem.jets
    growth, gain, stride = sp.exp(shift.power * step), shift.slope * step, shift.stride * step
    after = {x: x + stride for x in moved} | {jet: growth * jet for jet in (*jets, *problem.gains)}
    after |= {u: u + pace * step for u, pace in shift.controls.items()}
    after[jets.value] += gain
    if problem.time is not None:
        after[jets[problem.time]] -= growth * facts.diff(stride, problem.time) * sp.Add(*(jets[x] for x in moved))

    def follows(expr: sp.Expr, factor: sp.Expr = sp.S.One, added: sp.Expr = sp.S.Zero, last: bool = False) -> bool:
        gap = expr.xreplace(after) - factor * expr - added
        return bool(expr.is_infinite) or is_zero(sp.expand(_at_horizon(gap, problem, facts) if last else gap))

    ends = [(axis.symbol, end) for axis in problem.axes for end in axis.ends]
    places = [*((x, end.at) for x, end in ends), *(pair for link in problem.links for pair in link.landing.items())]
    equations = [problem.hamiltonian, *problem.inequalities.values(), *(end.condition for _, end in ends)]
    bounds = [(bound, shift.controls.get(u.symbol, 0) * step) for u in problem.choices for bound in (u.lower, u.upper)]
    return (
        not any(link.known or link.barred.has(*moved) or (link.factor, link.offset) != (1, 0) for link in problem.links)
        and all(follows(place, added=stride * int(x in moved)) for x, place in places)
        and all(follows(bound, added=added) for bound, added in bounds)
        and all(follows(end.value, growth, gain) for _, end in ends if end.value is not None)
        and (problem.terminal is None or follows(problem.terminal, growth, gain, last=True))
        and all(follows(equation, growth) for equation in equations if equation is not None)
    )


def _at_horizon(expr: sp.Expr, problem: Problem, facts: Facts) -> sp.Expr:
    finals = {f(problem.time): each.final for f, each in facts.accruals.items() if each.horizon == problem.horizon}
    return expr.xreplace(finals).xreplace({problem.time: problem.horizon})


def _without(problem: Problem, pivot: sp.Symbol, tied: Sequence[sp.Symbol], shift: _Shift, facts: Facts) -> Scaling:
    gaps = {x: sp.Symbol(facts.fresh("z", "y", "x"), real=True) for x in tied}
    back = {pivot: sp.S.Zero, **gaps}
    axes = []
    for axis in (axis for axis in problem.axes if axis.symbol != pivot):
        lower, upper = (attrs.evolve(end, at=end.at.xreplace(back)) for end in axis.ends)
        axes.append(Axis(gaps.get(axis.symbol, axis.symbol), (lower, upper)))
    coordinates, origins = {z: x - pivot for x, z in gaps.items()}, {z: x for x, z in gaps.items()}
    units = pivot / shift.stride
    shifts = {u: pace * units for u, pace in shift.controls.items()}
    chart = Chart(sp.exp(shift.power * units), shift.slope * units, coordinates, origins=origins, shifts=shifts)
    jets = Jets(facts.fresh("F", "G") if gaps else facts.fresh("h", "g"), tuple(a.symbol for a in axes), problem.time)
    return Scaling(changed(problem, chart, jets, axes, back, facts), chart, sp.exp(pivot), shift.power, pivot)
