"""Removing a state by a shift under which the value gains a constant factor, or a constant amount."""

from collections.abc import Iterator, Sequence

import attrs
import sympy as sp

from ruinspec.compilers.problem import Axis, Chart, Jets, Problem
from ruinspec.compilers.symbolic.algebra import is_zero, tidy, undefined
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.scaling import Scaling
from ruinspec.compilers.symbolic.variables import changed


def shift_out(problem: Problem, facts: Facts) -> Scaling | None:
    """The problem without a state that ranges over the whole line. This is a scaling in that state's exponential."""
    for pivot in (axis.symbol for axis in problem.axes if all(end.at.is_infinite for end in axis.ends)):
        tied = [axis.symbol for axis in problem.axes if any(end.at.has(pivot) for end in axis.ends)]
        for power, slope in _responses(problem, [pivot, *tied], facts):
            if _is_invariant(problem, [pivot, *tied], power, slope):
                return _without(problem, pivot, tied, power, slope, facts)
    return None


def _responses(problem: Problem, moved: Sequence[sp.Symbol], facts: Facts) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The value's rate of growth and its slope along the shift, as the amounts suggest them. One of the two is 0."""
    nothing = dict.fromkeys([*problem.jets, *problem.gains], sp.S.Zero)
    for amount in (problem.terminal or sp.S.Zero, problem.hamiltonian, *problem.inequalities.values()):
        amount = amount.xreplace(nothing)
        if not undefined(amount) and (slope := sp.Add(*map(amount.diff, moved))) != 0:
            if facts.is_constant(slope):
                # Without a horizon, going on for ever pays 0 from any level.
                yield from [(sp.S.Zero, slope)] * (problem.terminal is not None)
            elif facts.is_constant(power := tidy(slope / amount)):
                yield power, sp.S.Zero


def _is_invariant(problem: Problem, moved: Sequence[sp.Symbol], power: sp.Expr, slope: sp.Expr) -> bool:
    step = sp.Dummy(real=True)
    growth, gain = sp.exp(power * step), slope * step
    shift = {x: x + step for x in moved} | {jet: growth * jet for jet in (*problem.jets, *problem.gains)}
    shift[problem.jets.value] += gain

    def follows(expr: sp.Expr, factor: sp.Expr = sp.S.One, added: sp.Expr = sp.S.Zero) -> bool:
        return bool(expr.is_infinite) or is_zero(sp.expand(expr.xreplace(shift) - factor * expr - added))

    ends = [(axis.symbol, end) for axis in problem.axes for end in axis.ends]
    places = [*((x, end.at) for x, end in ends), *(pair for link in problem.links for pair in link.landing.items())]
    equations = [problem.hamiltonian, *problem.inequalities.values(), *(end.condition for _, end in ends)]
    amounts = [problem.terminal, *(end.value for _, end in ends)]
    return (
        not any(link.known or link.barred.has(*moved) or (link.factor, link.offset) != (1, 0) for link in problem.links)
        and all(follows(place, added=step * int(x in moved)) for x, place in places)
        and all(follows(bound) for u in problem.choices for bound in (u.lower, u.upper))
        and all(follows(amount, growth, gain) for amount in amounts if amount is not None)
        and all(follows(equation, growth) for equation in equations if equation is not None)
    )


def _without(
    problem: Problem, pivot: sp.Symbol, tied: Sequence[sp.Symbol], power: sp.Expr, slope: sp.Expr, facts: Facts
) -> Scaling:
    gaps = {x: sp.Symbol(facts.fresh("z", "y", "x"), real=True) for x in tied}
    back = {pivot: sp.S.Zero, **gaps}
    axes = []
    for axis in (axis for axis in problem.axes if axis.symbol != pivot):
        lower, upper = (attrs.evolve(end, at=end.at.xreplace(back)) for end in axis.ends)
        axes.append(Axis(gaps.get(axis.symbol, axis.symbol), (lower, upper)))
    coordinates, origins = {z: x - pivot for x, z in gaps.items()}, {z: x for x, z in gaps.items()}
    chart = Chart(sp.exp(power * pivot), slope * pivot, coordinates, origins=origins)
    jets = Jets(facts.fresh("F", "G") if gaps else facts.fresh("h", "g"), tuple(a.symbol for a in axes), problem.time)
    return Scaling(changed(problem, chart, jets, axes, back, facts), chart, sp.exp(pivot), power, pivot)
