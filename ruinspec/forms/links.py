"""Jumps, switches and impulses, written as readings of the value somewhere else."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import attrs
import sympy as sp

from ruinspec.compilers.problem import Link, Problem
from ruinspec.compilers.symbolic.algebra import linear_parts
from ruinspec.compilers.symbolic.elimination import Case, Elimination, Optimum, eliminate
from ruinspec.compilers.symbolic.optimizers import ControlGroup
from ruinspec.forms.spelling import rewritten
from ruinspec.spec.dynamics import Singular
from ruinspec.spec.events import DRAW, Law

if TYPE_CHECKING:
    from ruinspec.forms.form import Form


def steering(problem: Problem) -> list[sp.Symbol]:
    """The controls that decide where a jump lands."""
    return [u for u in problem.control_symbols if any(link.parts.has(u) for link in problem.links)]


def value_after(form: "Form", link: Link, value: sp.Expr) -> sp.Expr:
    """The expected value once the link is followed, where `value` is that of the regime it leads to."""
    inside = link.factor * rewritten(value, _landing(form, link).get) + link.offset
    known = [(amount, when) for amount, when in link.known if _may_hold(form, link, when)]
    whole = sp.Piecewise(*known, (inside, True), evaluate=False) if known else inside
    if (law := link.law) is None:
        return whole
    if law.atoms is not None:
        return sp.Add(*(chance * rewritten(whole, {DRAW: y}.get) for y, chance in zip(*law.atoms, strict=True)))
    draw, density = draw_symbol(form, law), law.density
    if isinstance(density, sp.Piecewise) and [arm for arm, _ in density.args[1:]] == [0]:
        density = density.args[0][0]  # the law's ends say where it applies
    parts = None if law.whole else _stretches(known, inside, *law.ends)
    total = sp.Sum if law.whole else sp.Integral
    return sp.Add(
        *(
            total(rewritten(amount * density, {DRAW: draw}.get), (draw, low, high))
            for amount, low, high in parts or [(whole, *law.ends)]
            if amount != 0
        )
    )


def draw_symbol(form: "Form", law: Law) -> sp.Symbol:
    name, taken = law.name, {x.name for x in (*form._reduction.spec._roles(), *form._problem.states)}
    while name in taken or name in {parameter.name for parameter in form._facts.values}:
        name += "0"
    return sp.Symbol(name, real=True)


def _landing(form: "Form", link: Link) -> dict[sp.Symbol, sp.Expr]:
    """A landing past an end, from which an action pushes the state back, is read at that end."""
    problem, landing = form._problem, dict(link.landing)
    if link.barred is sp.false and any(isinstance(a, Singular) for a in getattr(form._reduction.spec, "actions", ())):
        for axis in problem.axes:
            for inward, clip, end in zip((1, -1), (sp.Max, sp.Min), axis.ends, strict=True):
                x = axis.symbol
                free = end.value is None and end.kind != "reflecting" and not end.at.is_infinite and landing[x] != x
                room = inward * (link.landing[x] - end.at)
                if free and not form._facts.nonnegative(room, (*problem.region, *link.region)):
                    landing[x] = clip(landing[x], end.at)
    return landing


def _may_hold(form: "Form", link: Link, condition: sp.Basic) -> bool:
    """A level that a switch reaches from one regime may be out of its reach from another."""
    if link.regime is None or not isinstance(condition, sp.Ge):
        return condition is not sp.false
    return not form._facts.nonnegative(condition.lts - condition.gts, form._problem.region)


def _stretches(
    known: list[tuple[sp.Expr, sp.Basic]], inside: sp.Expr, low: sp.Expr, high: sp.Expr
) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]] | None:
    """Each amount with its range of draws, if every condition cuts that range at one point."""
    found = []
    for amount, condition in known:
        parts = linear_parts(condition.gts - condition.lts, [DRAW]) if isinstance(condition, sp.Ge) else None
        if parts is None:
            return None
        (slope,), rest = parts
        if not slope.is_nonzero or slope.is_positive is None:
            return None
        cut = sp.Max(low, sp.Min(high, -rest / slope))
        if slope.is_positive:
            found.append((amount, cut, high))
            high = cut
        else:
            found.append((amount, low, cut))
            low = cut
    return [(inside, low, high), *found]


def gains(form: "Form", value_in: Callable[[int | None], sp.Expr]) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
    """What each link changes, given the value in a regime; None stands for the form's own."""
    for link in form._problem.links:
        yield link.gain, _inside(form, value_after(form, link, value_in(link.regime))) - value_in(None)


def _inside(form: "Form", expr: sp.Expr) -> sp.Expr:
    """Without the clipping of an integral's limits that the states' own ranges make needless."""

    def rule(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, sp.Max | sp.Min) and len(node.args) == 2 and node.free_symbols <= known:
            way = 1 if isinstance(node, sp.Max) else -1
            pairs = (node.args, node.args[::-1])
            return next((a for a, b in pairs if form._facts.nonnegative(way * (a - b), form._problem.region)), None)
        return None

    known = {*form._facts.values, *form._problem.jets.variables}
    return rewritten(expr, rule) if expr.has(sp.Integral) else expr


def eliminate_steered(form: "Form", problem: Problem) -> Elimination:
    """Controls that move a landing have no formula in the value's derivatives, only first-order conditions."""
    facts, variables, symbols = form._facts, problem.jets.variables, problem.control_symbols
    steered = {link.gain: form._gains[link.gain] for link in problem.links if link.parts.has(*symbols)}
    rest, terms = problem.hamiltonian.as_independent(*symbols, *steered, as_Add=True)
    terms = rewritten(terms, steered.get)
    names = {u: facts.fresh(f"{u.name}_opt") for u in symbols}
    point = {u: sp.Function(n, real=True)(*variables) if variables else sp.Symbol(n) for u, n in names.items()}

    def by_state(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, sp.Subs) and node.variables[0] in getattr(node.expr.expr, "args", ()):
            call, (mark,) = node.expr.expr, node.variables
            x, places = variables[call.args.index(mark)], call.xreplace({mark: node.point[0]}).args
            return sp.Subs(call.func(*variables).diff(x), variables, places)
        return None

    def slope(u: sp.Symbol) -> sp.Expr:
        # Under an integral the integrand may jump, so the derivative stays outside.
        each = (sp.Derivative(t, u) if t.has(sp.Integral, sp.Sum) else t.diff(u) for t in sp.Add.make_args(terms))
        return rewritten(rewritten(sp.Add(*each), by_state), point.get)

    group, case = ControlGroup(problem.controls, terms, (), False), Case(point, rewritten(terms, point.get))
    local = eliminate(attrs.evolve(problem, hamiltonian=rest, controls=()), facts)
    return Elimination(problem, local.rest, (Optimum(group, (case,), first_order=tuple(map(slope, symbols))),))
