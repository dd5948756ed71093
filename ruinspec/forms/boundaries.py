"""The conditions at the ends of the domain, at the horizon, and on the frontiers of actions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import attrs
import sympy as sp

from ruinspec.compilers.problem import End, Jets, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, by_jets, tidy, undefined
from ruinspec.compilers.symbolic.boundaries import _is_out_of_reach, classified, tangent_terms
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.errors import RuinspecError
from ruinspec.typesetting.printers import plain
from ruinspec.typesetting.prose import Sentence, equality

if TYPE_CHECKING:
    from ruinspec.forms.form import Form


@attrs.frozen(repr=False)
class Boundary:
    """`place` is a relation such as `w = 0`. `condition` is one too, or `True` where nothing is imposed."""

    place: sp.Basic
    condition: sp.Basic
    reason: str
    # The condition as a derivation displays it.
    _shown: sp.Basic = attrs.field(default=attrs.Factory(lambda self: self.condition, takes_self=True), eq=False)

    def __repr__(self) -> str:
        condition = "no condition" if self.condition is sp.true else plain(self.condition)
        return f"At {plain(self.place)}: {condition} ({self.reason})"


def without_unreached_exits(problem: Problem, reduction: Reduction) -> Problem:
    """As in the solver, an exit that the state cannot drift or diffuse into gives no boundary value."""
    for axis in problem.axes:
        for side, end in enumerate(axis.ends):
            if end.kind == "exit" and _is_out_of_reach(problem, axis.symbol, side, reduction.facts):
                try:
                    end = classified(problem, axis.symbol, side, reduction.facts)
                except RuinspecError:
                    if not reduction.scalings:
                        raise
                    end = End(end.at, "open", reason="the reduced form says what happens there")
                reason = (
                    f"the state cannot drift or diffuse into this exit, which gives no boundary value; {end.reason}"
                )
                end = attrs.evolve(end, reason=reason.replace("there is no exit, so ", ""))
                problem = problem.with_axis(problem.axis(axis.symbol).with_end(side, end))
    return problem


def find_boundaries(form: "Form") -> Iterator[Boundary]:
    """In the compiler's short names for annuity prices."""
    problem = form._problem
    for axis in problem.axes:
        for side, end in enumerate(axis.ends):
            yield _at_end(form, axis.symbol, side, end)
    if problem.terminal is not None:
        last = {problem.time: problem.horizon}
        condition = form._applied(equality(problem.jets.value, problem.terminal), last)
        yield Boundary(equality(problem.time, problem.horizon), condition, "the terminal amount is paid at the horizon")
    elif problem.time is not None:
        reason = "there is no horizon, so the discounted value must fade as time goes on"
        yield Boundary(equality(problem.time, sp.oo), sp.true, reason)
    safety = form._reduction.safety
    for name in problem.inequalities if problem.states else ():
        if safety.edge is None or safety.edge.action != name or safety.doubtful or _stops(form, name):
            yield from _at_frontier(form, name)


def _at_end(form: "Form", state: sp.Symbol, side: int, end: End) -> Boundary:
    problem, facts, there = form._problem, form._facts, {state: end.at}
    place = equality(state, end.at)
    if end.kind == "free":
        end = classified_late(form, state, side)
    condition, reason = sp.true, end.reason
    if end.value is not None:
        condition = equality(problem.jets.value, end.value)
        if end.escapes and not problem.sizes:
            gains = [end.value - problem.jets.value, *(facts.at(problem.inequalities[n], there) for n in end.escapes)]
            condition = equality((sp.Min if problem.sense > 0 else sp.Max)(*gains, evaluate=False), 0)
        if end.escapes:
            reason += f", unless {' or '.join(map(repr, end.escapes))} just short of it is better"
        if end.kind == "safe" and (edge := form._reduction.safety.edge) is not None and edge.action is not None:
            reason += f"; the action {edge.action!r} is taken, and the value may have a kink, so no smooth pasting"
    elif end.condition is not None:
        condition = equality(facts.at(end.condition, there), 0)
        diffusion = tangent_terms(problem, state)[0]
        if diffusion == 0 or diffusion.has(*(u.symbol for u in problem.choices)):
            reason = Sentence(reason, ", unless the state has no noise there and does not drift outwards")
    elif end.kind == "pushed":
        name = pushing_action(problem, end)
        gain = form._inequalities[name] if problem.sizes else facts.at(problem.inequalities[name], there)
        condition = equality(gain, 0)
    elif end.kind == "held":
        diffusion, drift = (facts.at(term, there) for term in tangent_terms(problem, state))
        if sp.Tuple(diffusion, drift).has(*(u.symbol for u in problem.choices)):
            inward = (sp.Ge, sp.Le)[side](tidy(drift), 0, evaluate=False)
            condition = sp.And(equality(diffusion, 0) if diffusion != 0 else sp.true, inward)
            condition = sp.true if condition.atoms(sp.Dummy) else form._in_declared_controls(condition)
        elif not undefined(equation := facts.at(form._elimination.equation, there)):
            condition = equality(equation, 0)
            if problem.controls or problem.adversaries:  # in print it would only repeat the equation
                return Boundary(place, form._applied(condition, there), reason, sp.true)
    return Boundary(place, form._applied(condition, there), reason)


def pushing_action(problem: Problem, end: End) -> str:
    """The action that keeps the state inside at a "pushed" end."""
    return next(name for name in problem.inequalities if repr(name) in end.reason)


def classified_late(form: "Form", state: sp.Symbol, side: int) -> End:
    """An end that the passes had no need to look at, since a reduction came first."""
    at = form._problem.axis(state).ends[side].at
    if form._reduction.safety.everywhere:
        return End(at, "open", reason="the value is the same everywhere")
    if any(state == extreme.symbol for extreme in getattr(form._reduction.spec, "_extremes", ())):
        return End(at, "open", reason="a running extreme has no motion of its own, so nothing is imposed")
    try:
        return classified(form._problem, state, side, form._facts)
    except RuinspecError:
        if not form._reduction.scalings:
            raise
        return End(at, "open", reason="the reduced form says what happens there")


def _stops(form: "Form", name: str) -> bool:
    linear = as_linear(form._problem.inequalities[name], form._problem.jets)
    return linear is not None and not any(map(linear.drift, form._problem.states))


def _at_frontier(form: "Form", name: str) -> Iterator[Boundary]:
    problem, facts, jets = form._problem, form._facts, form._problem.jets
    gain, stops = problem.inequalities[name], _stops(form, name)
    noisy = [x for x in problem.states if tangent_terms(problem, x)[0] != 0]
    kept = [*form._reduction.problem.states, *form._reduction.chart.origins.values()]
    state = max(problem.states, key=lambda x: (x in kept, x in noisy))
    if state not in kept:
        return  # the problem is the same at every level of every state
    level = _frontier_level(form, name, state)

    def boundary(condition: sp.Basic, *reason: str | sp.Basic) -> Boundary:
        there = form._applied(condition, {state: level})
        return Boundary(equality(state, level), there, Sentence(*reason), form._applied(condition))

    frontier = f"on any frontier of the region where {name!r} is taken"
    if gain.has(*problem.gains):
        pasting = (", with smooth pasting, since ", state, " has noise") if state in noisy else ()
        yield boundary(equality(form._inequalities[name], 0), f"value matching {frontier}", *pasting)
        return
    yield boundary(_balanced(gain, jets), f"{'value matching' if stops else 'the inequality binds'} {frontier}")
    if state in noisy and not any(len(order) > 1 and gain.has(jet) for order, jet in jets.symbols.items()):
        slope = facts.diff(gain, state)
        slope += sum(gain.diff(jet) * jets[(*order, state)] for order, jet in jets.symbols.items() if gain.has(jet))
        fit = (
            "smooth pasting there, where the payoff is smooth and"
            if stops
            else "smooth fit of second order there, where"
        )
        yield boundary(_balanced(slope, jets), f"{fit} ", state, " has noise")


def _frontier_level(form: "Form", action: str, state: sp.Symbol) -> sp.Expr:
    """Such as w_b, or w_b2(t) for the second of several actions in a model with time."""
    actions, others = list(form._problem.inequalities), [x for x in form._problem.jets.variables if x != state]
    label = f"{state.name}_b{actions.index(action) + 1 if len(actions) > 1 else ''}"
    label = form._facts.fresh(label) if label in form._facts.names else label
    return sp.Function(label, real=True)(*others) if others else sp.Symbol(label, real=True)


def _balanced(expr: sp.Expr, jets: Jets) -> sp.Basic:
    """That the expression is zero, with the unknown on the left and the rest on the right."""
    rest, unknowns = by_jets(expr, jets).as_independent(*jets, as_Add=True)
    return equality(-unknowns, rest) if unknowns.could_extract_minus_sign() else equality(unknowns, -rest)
