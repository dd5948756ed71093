"""Coordinates in which the grid stands still."""

import attrs
import sympy as sp

from ruinspec.compilers.problem import Axis, Chart, End, Jets, Problem
from ruinspec.compilers.symbolic.algebra import solutions, tidy
from ruinspec.compilers.symbolic.continuity import leaps, turns
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.variables import changed
from ruinspec.errors import UnsupportedError


def without_idle_time(problem: Problem) -> Problem:
    """A problem in which nothing depends on time is stationary."""
    time = problem.time
    if time is None or problem.horizon is not sp.oo or any(expr.has(time) for expr in problem.expressions()):
        return problem
    jets = Jets(problem.jets.name, problem.states, None)
    renamed = {jet: jets.symbols.get(order, sp.S.Zero) for order, jet in problem.jets.symbols.items()}

    def steady(end: End) -> End:
        return end if end.condition is None else attrs.evolve(end, condition=end.condition.xreplace(renamed))

    axes = tuple(Axis(axis.symbol, (steady(axis.ends[0]), steady(axis.ends[1]))) for axis in problem.axes)
    inequalities = {name: expr.xreplace(renamed) for name, expr in problem.inequalities.items()}
    return attrs.evolve(
        problem, jets=jets, axes=axes, hamiltonian=problem.hamiltonian.xreplace(renamed), inequalities=inequalities
    )


def before_collapse(problem: Problem, axis: Axis, facts: Facts) -> Problem:
    """Where a state's ends meet, nothing is left to solve: the other state's range stops short of that."""
    room = axis.ends[1].at - axis.ends[0].at
    other = next((each for each in problem.axes if room.has(each.symbol)), None)
    if other is None or room.has(sp.oo, -sp.oo):
        return problem
    if any(end.at.has(*problem.states) for end in other.ends):
        raise UnsupportedError(f"The ends of {axis.symbol} and {other.symbol} depend on each other. Fix one state's.")
    roots = solutions(room, other.symbol)
    for root in (tidy(root) for root in roots or ()):
        rooms = [
            sp.oo if end.at.is_infinite else way * (root - end.at) for way, end in zip((1, -1), other.ends, strict=True)
        ]
        if facts.is_constant(root) and all(map(facts.nonnegative, rooms)):
            side = int(not facts.nonnegative(facts.at(room.diff(other.symbol), {other.symbol: root}), problem.region))
            other = other.with_end(side, End(root, "open", reason=f"the range of {axis.symbol} closes there"))
    problem = problem.with_axis(other)
    if not facts.nonnegative(room, problem.region):
        raise UnsupportedError(
            f"The ends of {axis.symbol}, {axis.ends[0].at} and {axis.ends[1].at}, cross as {other.symbol} varies. "
            f"Narrow the domain of {other.symbol}."
        )
    return problem


def _require_smooth(level: sp.Expr, state: sp.Symbol, problem: Problem, facts: Facts) -> None:
    """The chain rule would miss a leap of the level, and the local time that noise spends at a kink."""
    noisy = [x for x in problem.states if problem.hamiltonian.has(problem.jets[x, x])]
    kinked = any(True for _ in turns(level, noisy, problem.region, facts))
    if kinked or leaps(level, problem.jets.variables, problem.region, facts):
        raise UnsupportedError(
            f"The range of {state} ends at {level}, which {'has a kink in a noisy state' if kinked else 'leaps'}. "
            "Make the change gradual, or solve each period as a model of its own and join them with value_of."
        )


def held_still(problem: Problem, facts: Facts) -> tuple[Problem, Chart]:
    """Measure each state from its moving ends, and the value from its safe one, so that small chances stay exact."""
    axes, coordinates, back = [], {}, {}
    for axis in problem.axes:
        problem = before_collapse(problem, axis, facts)
    for axis in problem.axes:
        lower, upper = (end.at for end in axis.ends)
        if facts.is_constant(sp.Tuple(lower, upper)):
            axes.append(axis)
            continue
        for level in (lower, upper):
            _require_smooth(level, axis.symbol, problem, facts)
        origin = upper if lower.is_infinite else lower
        length = sp.S.One if lower.is_infinite or upper.is_infinite else upper - lower
        y = sp.Symbol(facts.fresh("y", "xi"), real=True)
        coordinates[y], back[axis.symbol] = (axis.symbol - origin) / length, origin + length * y
        places = (-sp.oo, sp.S.Zero) if lower.is_infinite else (sp.S.Zero, sp.oo if upper.is_infinite else sp.S.One)
        axes.append(Axis(y, (attrs.evolve(axis.ends[0], at=places[0]), attrs.evolve(axis.ends[1], at=places[1]))))
    best = next((end.value for axis in problem.axes for end in axis.ends if end.kind == "safe"), None) or sp.S.Zero
    chart = Chart(offset=best, coordinates=coordinates, origins=dict(zip(coordinates, back, strict=True)))
    if not coordinates and best == 0:
        return problem, chart
    jets = Jets(problem.jets.name, tuple(axis.symbol for axis in axes), problem.time)
    return changed(problem, chart, jets, axes, back, facts), chart
