"""Problems without noise in which all that can be done is to put an exit off.

The state with the exit is called wealth here, with the sign that puts the exit below it. The other is the holding.
"""

from collections.abc import Iterator

import attrs
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.problem import Edge, Problem
from ruinspec.compilers.symbolic.algebra import Linear, as_linear, linear_parts, tidy
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.kinks import smooth_switches
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.errors import UnsupportedError
from ruinspec.spec.dynamics import Control


@attrs.frozen
class Trade:
    """One direction of a control, or an action, as functions of time per unit of it."""

    name: str
    bounded: bool  # at most one unit
    step: sp.Expr  # of the control
    wealth: sp.Expr
    holding: sp.Expr


@attrs.frozen
class Postponement:
    problem: Problem
    exit: Edge
    holding: sp.Symbol
    best: sp.Expr  # the value if the exit never comes
    hazard: sp.Expr
    interest: sp.Expr  # at rest, wealth' = interest*wealth + payout*holding + inflow
    payout: sp.Expr
    inflow: sp.Expr
    growth: sp.Expr  # at rest, holding' = growth*holding + accrual
    accrual: sp.Expr
    rest: dict[sp.Symbol, sp.Expr]  # the controls from which the trades start
    trades: tuple[Trade, ...]


def find_postponement(reduction: Reduction) -> Postponement | None:
    """None if the problem is of another kind, or if a grid in one state will do."""
    problem, facts = reduction.lowered.problem, reduction.facts
    linear, states = as_linear(problem.hamiltonian, problem.jets), problem.states
    if (
        len(states) < 2
        or linear is None
        or problem.extension
        or reduction.safety.everywhere
        or not reduction.lowered.exits
    ):
        return None
    if sp.Tuple(linear.running).has(*states, *problem.control_symbols):
        return None
    if not all(facts.vanishes(linear.diffusion(x), problem.region) for x in states):
        return None
    actions = {name: as_linear(expr, problem.jets) for name, expr in problem.inequalities.items()}
    moving = [x for x in states if any(each is not None and each.drift(x) != 0 for each in (linear, *actions.values()))]
    exit_ = reduction.lowered.exits[0]
    loss = problem.sense * (exit_.value * linear.discount - linear.running)
    if len(moving) < 2 or not facts.nonnegative(loss, problem.region):
        return None
    try:
        return _read(reduction, linear, actions)
    except _Misfit as misfit:
        if len(reduction.problem.states) < 2:
            return None
        raise UnsupportedError(
            f"{reduction.spec.name} has no noise, so its value can jump, which a grid cannot follow. The method for "
            f"such problems needs {misfit}. Change that, or give {exit_.state} some diffusion."
        ) from None


class _Misfit(Exception):
    """Holds what the method needs and the problem lacks."""


def _need(holds: object, what: str) -> None:
    if not holds:
        raise _Misfit(what)


def _read(reduction: Reduction, linear: Linear, actions: dict[str, Linear | None]) -> Postponement:
    problem, facts, (exit_, *more) = reduction.lowered.problem, reduction.facts, reduction.lowered.exits
    _need(len(problem.states) == 2 and not more, "two states and one exit")
    calls = sp.Tuple(*problem.expressions()).atoms(AppliedUndef)
    _need(not any(call.func in facts.nested for call in calls), "formulas or annuity_price in place of value_of")
    wealth, sign = exit_.state, -exit_.side
    (holding,) = set(problem.states) - {wealth}
    near, far = problem.axis(wealth).ends[::sign]
    _need(near.kind == "exit" and far.at.is_infinite, f"a domain of {wealth} from its exit to infinity")
    _in_time(problem, "the exit's level", exit_.level)
    _in_time(problem, "the discount rate or hazard", linear.discount)
    _need(facts.nonnegative(linear.discount, problem.region), "a discount rate of at least 0")
    best = sp.S.Zero if linear.running == 0 else tidy(linear.running / linear.discount)
    _need(
        facts.is_constant(sp.Tuple(best, exit_.value))
        and not best.has(sp.zoo)
        and facts.positive(problem.sense * (exit_.value - best))
        and (problem.terminal is None or facts.vanishes(problem.terminal - best, problem.region)),
        "one constant amount for the exit, and a better one for avoiding it",
    )
    drifts = sp.Tuple(sign * linear.drift(wealth), linear.drift(holding))
    rest = {u.symbol: _resting(u, problem, facts) for u in problem.controls}
    trades = [trade for u in problem.controls for trade in _directions(u, rest[u.symbol], drifts, problem, facts)]
    for name, action in actions.items():
        _need(action and action.discount == action.running == 0, f"{name!r} to be a Singular action without a reward")
        assert action is not None
        _in_time(
            problem, f"the moves of {name!r}", moves := sp.Tuple(sign * action.drift(wealth), action.drift(holding))
        )
        trades.append(Trade(name, False, sp.S.One, *moves))
    own, other = (linear_parts(facts.at(drift, rest), [wealth, holding]) for drift in drifts)
    _need(own and other, f"drifts that are linear in {wealth} and {holding}")
    assert own is not None and other is not None
    _need(other[0][0] == 0, f"a drift of {holding} that does not depend on {wealth}")
    terms = sign * own[0][0], own[0][1], own[1], other[0][1], other[1]
    return Postponement(problem, exit_, holding, best, linear.discount, *terms, rest, tuple(trades))


def _in_time(problem: Problem, what: str, expr: sp.Basic) -> None:
    found = sorted(map(str, expr.free_symbols & {*problem.states, *problem.control_symbols}))
    _need(not found, f"{what} to depend on time alone, not on {', '.join(found)}")


def _resting(control: Control, problem: Problem, facts: Facts) -> sp.Expr:
    """0 if that is admissible, and else a finite bound."""
    _in_time(problem, f"the bounds of {control.symbol}", sp.Tuple(control.lower, control.upper))
    if all(facts.nonnegative(room, problem.region) for room in (-control.lower, control.upper)):
        return sp.S.Zero
    return control.upper if control.lower.is_infinite else control.lower


def _directions(control: Control, rest: sp.Expr, drifts: sp.Tuple, problem: Problem, facts: Facts) -> Iterator[Trade]:
    u, slopes = control.symbol, []
    before = tuple(entry for entry in problem.region if entry[0] != u)
    for way, bound in ((-1, control.lower), (1, control.upper)):
        if bound == rest:
            continue
        piece = facts.settled(drifts, (*before, (u, *(rest, bound)[::way]))) if smooth_switches(drifts, [u]) else drifts
        parts = [linear_parts(drift, [u]) for drift in piece]
        _need(None not in parts, f"drifts that are linear in {u} on each side of 0")
        slope = sp.Tuple(*(each[0][0] for each in parts if each))
        _in_time(problem, f"the effect of {u}", slope)
        gaps = facts.at(piece, {u: rest}), facts.at(drifts, {u: rest})
        _need(all(facts.vanishes(a - b, before) for a, b in zip(*gaps, strict=True)), f"drifts that do not jump in {u}")
        slopes.append(slope)
        step = sp.S(way) if bound.is_infinite else bound - rest
        yield Trade(u.name, not bound.is_infinite, step, step * slope[0], step * slope[1])
    if len(slopes) == 2:
        down, up = slopes
        concave = facts.nonnegative(down[0] - up[0], before) and facts.vanishes(down[1] - up[1], before)
        _need(concave, f"that a positive and a negative {u} in quick turns gain nothing")
