"""The plan of a dual's obstacle problem."""

from typing import Literal

import attrs
import sympy as sp

from ruinspec.compilers.discrete.plan import Plan, make_plan
from ruinspec.compilers.problem import Axis, End, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, by_jets, linear_parts
from ruinspec.compilers.symbolic.boundaries import classified
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.legendre import Dual, NoDual, legendre
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.errors import RuinspecError, UnsupportedError


@attrs.frozen
class ObstaclePlan:
    """For the transform in the state less `origin`, so that no straight line swamps U near a singular end."""

    plan: Plan
    bend: int
    origin: sp.Expr
    controls: tuple[sp.Expr, ...]  # in the dual's jets


def plan_obstacle(reduction: Reduction) -> tuple[Plan, ObstaclePlan]:
    """A primal plan that is only good for reading scales, and the plan of its dual."""
    facts, source = reduction.facts, reduction.problem
    # No policy is sought on the primal grid, so none has to hold the state at an end.
    survey = make_plan(attrs.evolve(reduction, problem=_relabelled(source, source, "pushed")))
    dual = legendre(_relabelled(survey.problem, source, "held"), facts)
    if isinstance(dual, NoDual) or (why := _unsolvable(dual, facts)) is not None:
        why = dual.reason if isinstance(dual, NoDual) else why
        raise UnsupportedError(f"{reduction.spec.name} cannot be solved through its dual: {why}. Use via='primal'.")
    n, jets, lower = dual.variable, dual.problem.jets, dual.source.axes[0].ends[0]
    origin = lower.at if lower.kind == "open" and not lower.at.is_infinite else sp.S.Zero
    line = dual.bend * origin * n
    shift = {jets.value: jets.value + line, jets[n]: jets[n] + dual.bend * origin}
    # A line that U meets only at n = 0 needs no obstacle: the equation keeps U off it.
    ends = [end for end in dual.ends if end.level != 0]
    sign = -1 if any(end.line is None for end in ends) else 1
    problem = attrs.evolve(
        dual.problem,
        axes=(Axis(n, (End(sp.S.Zero, "open"), End(sp.oo, "open"))),),
        sense=sign * dual.bend,
        hamiltonian=by_jets(dual.problem.hamiltonian.xreplace(shift), jets),
        inequalities={f"end {end.side}": sign * end.gain.xreplace(shift) for end in ends},
        terminal=None if dual.problem.terminal is None else dual.problem.terminal - line,
    )
    controls = tuple(dual.regions[0].controls[u].xreplace(shift) for u in source.control_symbols)
    return survey, ObstaclePlan(make_plan(attrs.evolve(reduction, problem=problem)), dual.bend, origin, controls)


def _relabelled(problem: Problem, source: Problem, kind: Literal["held", "pushed"]) -> Problem:
    """With this kind at each end that is held in the source."""
    for k, axis in enumerate(source.axes):
        for side in (side for side, end in enumerate(axis.ends) if end.kind == "held"):
            own = problem.axes[k]
            problem = problem.with_axis(own.with_end(side, attrs.evolve(own.ends[side], kind=kind)))
    return problem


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
    if len({end.line is None for end in dual.ends if end.level != 0}) > 1:
        return "an exit at one end and a constraint at the other make the dual a game"
    if any(end.end.kind == "exit" and _can_be_held(dual, end.side, facts) for end in dual.ends):
        return "the state can be held just short of an exit, which makes the dual a game"
    return None


def _never_binds(gain: sp.Expr, dual: Dual, facts: Facts) -> bool:
    """Whether an action only moves the state the way in which the value worsens."""
    source = dual.source
    parts = linear_parts(gain, [source.jets[dual.state]])
    if parts is None or parts[1] != 0 or parts[0][0].has(*source.jets):
        return False
    return facts.nonnegative(-source.sense * dual.bend * parts[0][0], source.region)


def _can_be_held(dual: Dual, side: int, facts: Facts) -> bool:
    """Whether the state can stay just short of an exit, which may be better than taking it."""
    try:
        return classified(dual.source, dual.state, side, facts).kind == "held"
    except RuinspecError:
        return False
