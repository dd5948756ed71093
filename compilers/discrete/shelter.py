"""A safe level in a model with a running extreme, which the grid then need not cross."""

import attrs
import sympy as sp

from ruinspec.compilers.discrete.coordinates import before_collapse
from ruinspec.compilers.problem import Axis, End, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, solutions, tidy
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.compilers.symbolic.safe_level import Safety, find_safety


def sheltered(reduction: Reduction) -> Reduction:
    """The reduction with a state ending at its running extreme or at its safe level, whichever comes first."""
    problem, facts = reduction.problem, reduction.facts
    places = [(axis, side) for axis in problem.axes for side in (0, 1) if axis.ends[side].kind == "reflecting"]
    plain = not (reduction.scalings or problem.links or problem.inequalities or problem.adversaries)
    if len(places) != 1 or len(problem.axes) != 2 or not plain or not reduction.algebra.safe_level:
        return reduction
    ((axis, side),) = places
    safety = _safety(problem, axis, side, facts)
    if safety is None or (edge := safety.edge) is None:
        return reduction
    end, extreme = axis.ends[side], axis.ends[side].at
    problem = before_collapse(problem, axis, facts)
    own = problem.axis(extreme)
    if (exit_ := axis.ends[1 - side].at).has(extreme):
        roots = solutions(exit_ - edge.level, extreme) or []
        if len(roots) != 1 or not own.ends[side].at.is_infinite or not facts.positive(tidy(exit_.diff(extreme))):
            return reduction
        own = own.with_end(side, End(tidy(roots[0]), "open", reason="beyond it, the exit lies past the safe level"))
    before = (sp.Lt if side else sp.Gt)(extreme, edge.level)
    at = sp.Piecewise((extreme, before), (edge.level, True))
    condition = sp.Piecewise((end.condition, before), (edge.value - problem.jets.value, True))
    problem = problem.with_axis(own).with_axis(axis.with_end(side, attrs.evolve(end, at=at, condition=condition)))
    return attrs.evolve(reduction, problem=problem, safety=safety)


def _safety(problem: Problem, axis: Axis, side: int, facts: Facts) -> Safety | None:
    """That of the problem without the extreme, if its policy never lets the state fall back towards the exit."""
    extreme, exit_, linear = axis.ends[side].at, axis.ends[1 - side], as_linear(problem.hamiltonian, problem.jets)
    if extreme not in problem.states or linear is None or exit_.kind != "exit":
        return None
    bounds = [bound for u in problem.controls for bound in (u.lower, u.upper)]
    farthest = facts.at(exit_.at, {extreme: problem.axis(extreme).ends[1 - side].at})
    if sp.Tuple(problem.hamiltonian, exit_.value, problem.terminal or 0, *bounds).has(extreme) or farthest.is_infinite:
        return None
    outward = 2 * side - 1
    free = axis.with_end(side, End(outward * sp.oo)).with_end(1 - side, attrs.evolve(exit_, at=farthest))
    safety = find_safety(relaxed := problem.with_axis(free), facts)
    if (edge := safety.edge) is None or safety.doubtful or safety.everywhere:
        return None
    if (edge.state, edge.side) != (axis.symbol, outward) or not facts.is_constant(sp.Tuple(edge.level, edge.value)):
        return None
    beyond = relaxed.with_axis(free.with_end(1 - side, End(edge.level))).region
    drift, noise = (facts.at(term(axis.symbol), dict(safety.policy)) for term in (linear.drift, linear.diffusion))
    return safety if facts.nonnegative(outward * drift, beyond) and facts.vanishes(noise, beyond) else None
