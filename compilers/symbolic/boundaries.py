"""What holds at an end of the domain that has no exit."""

from functools import partial

import attrs
import sympy as sp

from ruinspec.compilers.problem import End, Problem, Region
from ruinspec.compilers.symbolic.algebra import as_linear, derivative, undefined
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.holding import (
    balancing_policies,
    is_riskless,
    loosened_policies,
    riskless_policies,
    silencing_surfaces,
)
from ruinspec.compilers.symbolic.kinks import branches, joined
from ruinspec.compilers.symbolic.optimizers import Point, faces
from ruinspec.errors import SpecError, UnsupportedError
from ruinspec.spec.dynamics import Control


def classify_ends(problem: Problem, facts: Facts) -> Problem:
    for axis in problem.axes:
        for side, end in enumerate(axis.ends):
            if end.kind == "free" or (end.kind == "exit" and _is_out_of_reach(problem, axis.symbol, side, facts)):
                axis = axis.with_end(side, classified(problem, axis.symbol, side, facts))
        problem = problem.with_axis(axis)
    return problem


def with_escapes(problem: Problem, facts: Facts) -> Problem:
    """Each exit with the actions that may be better than it. Where one is, the value jumps at the exit."""
    for axis in problem.axes:
        for side, end in enumerate(axis.ends):
            if end.kind == "exit":
                names = [name for name in problem.inequalities if _may_escape(problem, name, axis.symbol, side, facts)]
                axis = axis.with_end(side, attrs.evolve(end, escapes=tuple(names)))
        problem = problem.with_axis(axis)
    return problem


def _may_escape(problem: Problem, name: str, state: sp.Symbol, side: int, facts: Facts) -> bool:
    end, gain, outward = problem.axis(state).ends[side], problem.inequalities[name], 2 * side - 1
    there = {state: end.at}

    def never_negative(expr: sp.Expr, more: Region = ()) -> bool:
        region = [(x, *(facts.at(e, there) for e in ends)) for x, *ends in (*problem.region, *more) if x != state]
        return facts.nonnegative(facts.at(expr, there), tuple(region))

    if (impulse := next((link for link in problem.links if gain.has(link.gain)), None)) is not None:
        return not never_negative(outward * (impulse.landing[state] - state), impulse.region)
    if (action := as_linear(gain, problem.jets)) is None:
        return False
    if action.drift(state) != 0:
        return not never_negative(outward * action.drift(state))
    if any(action.drift(x) != 0 and end.value.has(x) for x in problem.states):  # type: ignore[union-attr]
        return True
    return not never_negative(problem.sense * (action.running - action.discount * end.value))


def _is_out_of_reach(problem: Problem, state: sp.Symbol, side: int, facts: Facts) -> bool:
    """Feller's test: the noise dies out at an exit, and no control can make the state drift or diffuse into it.

    The value beside such an exit does not tend to the exit's own.
    """
    at, inward, linear = problem.axis(state).ends[side].at, 1 - 2 * side, as_linear(problem.hamiltonian, problem.jets)
    if linear is None or not facts.is_constant(at):
        return False
    bounds = tuple((u.symbol, *(facts.at(b, {state: at}) for b in (u.lower, u.upper))) for u in problem.controls)
    region = (*(entry for entry in problem.region if entry[0] not in (state, *problem.control_symbols)), *bounds)
    diffusion, drift = linear.diffusion(state), linear.drift(state)
    if not facts.nonnegative(-facts.at(diffusion, {state: at}), region):
        return False
    if diffusion.has(*problem.control_symbols) and any(
        u.lower.has(state) or u.upper.has(state) for u in problem.controls
    ):
        return False
    pushes = [as_linear(expr, problem.jets) for expr in problem.inequalities.values()]
    rooms = [drift - derivative(diffusion, state), *(sp.nan if each is None else each.drift(state) for each in pushes)]
    rooms = [facts.at(sp.S(room), {state: at}) for room in rooms]
    steep = rooms[0] == 0 and _is_infinite(facts.at(derivative(drift, state), {state: at}))
    return not steep and all(not undefined(room) and facts.nonnegative(inward * room, region) for room in rooms)


def tangent_terms(problem: Problem, state: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The coefficients of a state's second and first derivative; in a nonlinear equation they hold jets."""
    if (linear := as_linear(problem.hamiltonian, problem.jets)) is not None:
        return linear.diffusion(state), linear.drift(state)
    pieces = branches(problem.hamiltonian, list(problem.jets))
    curve, slope = problem.jets[state, state], problem.jets[state]
    return joined(pieces, partial(derivative, symbol=curve)), joined(pieces, partial(derivative, symbol=slope))


def classified(problem: Problem, state: sp.Symbol, side: int, facts: Facts) -> End:
    at, inward = problem.axis(state).ends[side].at, 1 - 2 * side
    if at.is_infinite:
        return End(at, "open", reason="it is never reached, so the value only has to grow no faster than the amounts")
    there = {state: at}
    whole_diffusion, whole_drift = tangent_terms(problem, state)
    diffusion, drift = facts.at(whole_diffusion, there), facts.at(whole_drift, there)
    bounds = [(u.symbol, facts.at(u.lower, there), facts.at(u.upper, there)) for u in problem.controls]
    region = tuple(entry for entry in problem.region if entry[0] not in (state, *problem.control_symbols))
    if any(map(undefined, [diffusion, drift, *(bound for _, *pair in bounds for bound in pair)])):
        return _singular_end(problem, state, side, whole_drift, facts)
    if sp.Tuple(diffusion, drift).has(*problem.jets):
        raise UnsupportedError(
            f"The optimized equation does not say what happens at {state} = {at}. "
            "Add an Exit there, or declare the equation with its controls."
        )
    at_end = attrs.evolve(
        problem, controls=tuple(Control(*bound) for bound in bounds), hamiltonian=facts.at(problem.hamiltonian, there)
    )
    riskless = riskless_policies(at_end, diffusion, facts, region)
    balanced = [other for policy in riskless for other in balancing_policies(policy, drift, diffusion)]
    balanced += [other for policy in riskless for other in loosened_policies(policy, at_end, diffusion)]
    riskless += [policy for policy in balanced if is_riskless(policy, at_end, diffusion, facts, region)]
    holding = [policy for policy in riskless if facts.nonnegative(inward * facts.at(drift, policy), region)]
    pushing = [
        name
        for name, expr in problem.inequalities.items()
        if (linear := as_linear(expr, problem.jets)) is not None
        and (move := facts.at(linear.drift(state), there)) != 0
        and facts.nonnegative(inward * move, region)
    ]
    impulses = [link for link in problem.links if link.size is not None and link.landing[state] != state]
    pushing += [name for name, expr in problem.inequalities.items() if expr.has(*(link.gain for link in impulses))]
    if holding and problem.terminal is not None and _is_infinite(facts.at(problem.terminal, there)):
        return End(at, "open", reason="the terminal amount is not finite there, and the state need never reach it")
    # Only the controls that move this state are forced; the others remain free to keep the amounts finite.
    forced = [{u: value for u, value in policy.items() if sp.Tuple(diffusion, drift).has(u)} for policy in holding]
    finite = [policy for policy in forced if not _is_infinite(facts.at(at_end.hamiltonian, policy))]
    if any(not _accrues_for_ever(at_end, policy, facts) for policy in finite):
        if diffusion == 0 and not drift.has(*problem.control_symbols):
            return End(at, "held", reason="diffusion vanishes and the drift does not point out, so the equation holds")
        return End(
            at, "held", reason="there is no exit, so the equation holds under controls that keep the state inside"
        )
    if pushing:
        return End(
            at, "pushed", reason=f"only the action {pushing[0]!r} keeps the state inside, so its inequality binds"
        )
    if holding:
        return End(at, "open", reason="the amounts are infinite there, so it is never reached")
    raise SpecError(
        f"{state} can leave its domain at {at}, and no control can hold it there. "
        f"Add an Exit at that level, or a Singular action that pushes {state} back, or widen the domain."
    )


def _accrues_for_ever(at_end: Problem, policy: Point, facts: Facts) -> bool:
    """Whether the policy leaves everything at rest, with an amount that is never discounted."""
    linear = as_linear(facts.at(at_end.hamiltonian, policy), at_end.jets)
    if linear is None or at_end.terminal is not None or at_end.inequalities or linear.running == 0:
        return False
    moves = [factor for order, factor in linear.coefficients.items() if order not in ((), (at_end.time,))]
    steady = facts.is_constant(sp.Tuple(linear.discount, linear.running)) and all(move == 0 for move in moves)
    return steady and facts.nonnegative(-linear.discount) and not facts.vanishes(linear.running)


def _is_infinite(expr: sp.Expr) -> bool:
    return undefined(expr) or bool(expr.has(sp.oo, -sp.oo))


def _singular_end(problem: Problem, state: sp.Symbol, side: int, drift: sp.Expr, facts: Facts) -> End:
    """A coefficient has no value at the end. Feller's test, to leading order, shows whether it is out of reach."""
    at, inward = problem.axis(state).ends[side].at, 1 - 2 * side
    diffusion, distance = tangent_terms(problem, state)[0], sp.Dummy(positive=True)
    jets = [term for term in sp.Add.make_args(sp.expand_mul(drift)) if term.has(*problem.jets)]
    if not diffusion.has(*problem.jets) and not jets:
        near = {state: at + inward * distance}
        # The logarithm of the distance must not run off to minus infinity in finite time.
        pull = (inward * drift / distance - diffusion / distance**2).xreplace(near) + 1000 * (1 - sp.log(distance))
        others = tuple(entry for entry in problem.region if entry[0] != state and not sp.Tuple(*entry).has(state))
        if facts.nonnegative(pull, (*others, (distance, sp.S.Zero, (sp.Abs(at) + 1) / 10**6))):
            return End(at, "open", reason="the drift keeps the state from ever reaching it")
    raise UnsupportedError(
        f"The dynamics of {state} are singular at {at}, and it may get there. Add an Exit, or narrow the domain."
    )


def holding_surfaces(problem: Problem, facts: Facts) -> list[sp.Expr]:
    """Where the optimal controls may lie at the ends that constrain them."""
    surfaces = []
    for axis in problem.axes:
        for end in axis.ends:
            if end.kind == "held" and problem.controls:
                diffusion, drift = (
                    facts.at(term, {axis.symbol: end.at}) for term in tangent_terms(problem, axis.symbol)
                )
                quiet = silencing_surfaces(diffusion, problem.control_symbols)
                silent = next(faces(quiet, problem.control_symbols), None) or {}
                surfaces += [
                    *quiet,
                    *(piece.expr for piece in branches(facts.at(drift, silent), problem.control_symbols)),
                ]
    return [surface for surface in surfaces if surface.has(*problem.control_symbols)]
