"""The plan of a dual's obstacle problem."""

import attrs
import sympy as sp

from ruinspec.compilers.discrete.plan import Plan, make_plan
from ruinspec.compilers.problem import Axis, End, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, linear_parts
from ruinspec.compilers.symbolic.boundaries import classified
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.legendre import Dual, NoDual, legendre
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.errors import RuinspecError, UnsupportedError


def plan_obstacle(reduction: Reduction, primal: Problem) -> tuple[Dual, Plan]:
    """The dual of a planned problem, whose ends stand still, and its own plan."""
    facts = reduction.facts
    dual = legendre(primal, facts)
    if isinstance(dual, NoDual) or (why := _unsolvable(dual, facts)) is not None:
        why = dual.reason if isinstance(dual, NoDual) else why
        raise UnsupportedError(f"{reduction.spec.name} cannot be solved through its dual: {why}. Use via='primal'.")
    ends = End(sp.S.Zero, "open"), End(sp.oo, "open")
    problem = attrs.evolve(dual.problem, axes=(Axis(dual.variable, ends),), inequalities=_obstacles(dual, facts))
    return dual, make_plan(attrs.evolve(reduction, problem=problem))


def _unsolvable(dual: Dual, facts: Facts) -> str | None:
    source, n = dual.source, dual.variable
    if len(source.states) > 1:
        return "more than one state is left"
    if not n.is_positive:
        return "the value is not known to be convex and decreasing, or concave and increasing"
    if len(dual.regions) > 1:
        return "the controls' bounds or kinks split the dual equation into regions, so it is not linear"
    if (linear := as_linear(dual.problem.hamiltonian, dual.problem.jets)) is None:
        return "an amount or a rate is not linear in the state, so the dual equation is not linear"
    if facts.at(linear.drift(n), {n: sp.S.Zero}) != 0:
        return "an amount grows in proportion to the state, so the transform is not finite at every slope"
    if source.terminal is not None and dual.problem.terminal is None:
        return "the terminal amount has no transform in closed form"
    if binding := [name for name, gain in source.inequalities.items() if not _never_binds(gain, dual, facts)]:
        return f"the action {binding[0]!r} may be taken between the ends"
    return None


def _never_binds(gain: sp.Expr, dual: Dual, facts: Facts) -> bool:
    """Whether an action only moves the state the way in which the value worsens."""
    source = dual.source
    parts = linear_parts(gain, [source.jets[dual.state]])
    if parts is None or parts[1] != 0 or parts[0][0].has(*source.jets):
        return False
    return facts.nonnegative(-source.sense * dual.bend * parts[0][0], source.region)


def _obstacles(dual: Dual, facts: Facts) -> dict[str, sp.Expr]:
    found = {}
    for end in dual.ends:
        if end.level != 0:  # otherwise the equation keeps U off the line by itself
            found[f"end {end.side}"] = end.gain
        if end.end.kind == "exit" and _can_be_held(dual, end.side, facts):
            found[f"short of end {end.side}"] = (1 - 2 * end.side) * (dual.problem.jets[dual.variable] - end.slope)
    return found


def _can_be_held(dual: Dual, side: int, facts: Facts) -> bool:
    """Whether the state can stay just short of an exit, which may be better than taking it."""
    try:
        return classified(dual.source, dual.state, side, facts).kind == "held"
    except RuinspecError:
        return False
