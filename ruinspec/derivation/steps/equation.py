"""The HJB equation, its optimizers, and what is left once they are put in."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.compilers.symbolic.elimination import Optimum
from ruinspec.derivation.notation import Notation
from ruinspec.forms.form import Form
from ruinspec.spec.hjb import HJB
from ruinspec.typesetting.operators import Extremum
from ruinspec.typesetting.prose import Block, Step, equality, listed

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    for form in derivation.primal._system:
        yield notation.step(form._titled("The HJB equation"), _hjb(derivation, form, notation))
        if form._controls:
            title = "The optimal controls" if form._controls[1:] else "The optimal control"
            yield notation.step(form._titled(title), optimal_controls(form))
            opening = "Putting the optimum back in gives"
            if form._inequalities:
                opening += ", where no action is taken,"
            title = "The Isaacs equation" if form._problem.adversaries else "The equation"
            blocks = [opening, *optimized_equation(form, notation)]
            yield notation.step(form._titled(f"{title} without controls"), blocks)


def _hjb(derivation: "Derivation", form: Form, notation: Notation) -> Iterator[Block]:
    spec = derivation._reduction.spec
    hamiltonian, sense = form._applied(derivation._hamiltonian(form)), sp.S(form._problem.sense)
    if isinstance(spec, HJB):
        opening, sense = "As declared", sp.S(1 if spec.sense == "min" else -1)
    elif spec.controls or form._problem.inequalities:
        opening = "By Ito's formula and dynamic programming"
    else:
        opening = "By Ito's formula"
    opening += ", where no action is taken," if form._problem.inequalities else ","
    if spec.controls:
        name = sp.Symbol(notation.facts.fresh("H"))
        best, theirs = name, [u.symbol for u in form._problem.adversaries]
        for way, chosen in ((-sense, theirs), (sense, [u for u in form._controls if u not in theirs])):
            best = Extremum(way, sp.Tuple(best), sp.Tuple(*chosen)) if chosen else best
        yield opening, " ", equality(best, 0), " with"
        yield equality(name, hamiltonian)
    else:
        yield opening
        yield equality(0, hamiltonian)
        if requires := form._elimination.requires:
            yield f"The sense {form.sense!r} picks the branch with ", *listed(map(form._applied, requires)), "."
    yield from inequalities(form)


def inequalities(form: Form) -> Iterator[Block]:
    kind = sp.Ge if form._problem.sense > 0 else sp.Le
    for name, gain in form._inequalities.items():
        yield f"Taking the action {name!r} at once cannot improve on the value, so"
        yield kind(form._applied(gain), 0, evaluate=False)
        for link in form._problem.links:
            if link.size is not None and gain.has(link.gain):
                end = "." if link.barred is sp.false else ", as far as the states stay in their domain."
                yield "where ", link.size.symbol, " runs from ", link.size.lower, " to ", link.size.upper, end
    if form._inequalities:
        yield (
            "Equality holds where the action is taken, and there waiting cannot improve on the value either. "
            f"This is a {'quasi-variational' if form._problem.sizes else 'variational'} inequality."
        )


def optimal_controls(form: Form) -> Iterator[Block]:
    if responses := form._answered[1]:
        yield "The adversary sees the other controls, and responds with"
        for u, response in responses.items():
            yield equality(u, form._applied(form._chart.control(u, form._in_declared_controls(response))))
    for optimum in form._elimination.optima:
        if any(u in form._controls for u in optimum.group.symbols):
            yield from _optimum(form, optimum)


def _optimum(form: Form, optimum: Optimum) -> Iterator[Block]:
    symbols = [u for u in optimum.group.symbols if u in form._controls]
    names, cases = listed(symbols), optimum.cases

    def control(u: sp.Symbol, expr: sp.Expr) -> sp.Expr:
        return form._applied(form._chart.control(u, expr))

    if optimum.first_order:
        yield "No formula was found for the optimal ", *names, ". Write"
        yield from (equality(u, control(u, cases[0].point[u])) for u in symbols)
        yield "Away from bounds and kinks, the optimum satisfies the first-order condition"
        yield from (equality(0, form._applied(slope)) for slope in optimum.first_order)
    elif optimum.contest:
        yield (
            "The optimal ",
            *names,
            " can be at a stationary point, on a bound or on a kink. The best of these candidates wins, among those "
            "whose conditions hold.",
        )
        for number, case in enumerate(cases, 1):
            when = (", if ", *listed(map(form._applied, case.conditions))) if case.conditions else ()
            yield f"Candidate {number}", *when, ":"
            yield from (equality(u, control(u, case.point[u])) for u in symbols)
    else:
        if all(case.point[u.symbol] in (u.lower, u.upper) for case in cases for u in optimum.group.controls):
            which = ", and the slope says which" if len(cases) > 1 else ""
            yield "The optimal ", *names, f" must be on a bound{which}:"
        elif len(cases) == 1:
            yield "The first-order condition in ", *names, " gives"
        else:
            yield (
                "The first-order condition in ",
                *names,
                " gives the optimum if no bound is a local optimum. Otherwise a bound is best. The first case that "
                "holds applies:",
            )
        for u in symbols:
            arms = [(control(u, case.point[u]), form._applied(sp.And(*case.conditions))) for case in cases]
            yield equality(u, sp.Piecewise(*arms, evaluate=False) if arms[1:] else arms[0][0])
    if optimum.requires:
        extreme = "minimum" if form._problem.sense > 0 else "maximum"
        yield f"This is a {extreme} provided that ", *listed(map(form._applied, optimum.requires)), "."


def optimized_equation(form: Form, notation: Notation) -> Iterator[Block]:
    """The equation, with a name for each optimum that has cases, and for long constants."""
    named, elimination = len(notation.constants), form._elimination
    total, details = notation.with_constants(elimination.rest), list[Block]()
    for optimum in elimination.optima:
        values = [notation.with_constants(case.value) for case in optimum.cases]
        if len(values) == 1:
            total += values[0]
            continue
        name = sp.Symbol(notation.facts.fresh("Q", "R", "S"))
        total += name
        if optimum.contest:
            parts = [sp.Symbol(f"{name}_{number}") for number in range(1, len(values) + 1)]
            best = Extremum(sp.S(form._problem.sense), sp.Tuple(*parts), sp.Tuple())
            details.append(("where ", equality(name, best), ", over the candidates whose conditions hold, and"))
            details += [equality(part, form._applied(value)) for part, value in zip(parts, values, strict=True)]
        else:
            arms = [(value, sp.And(*case.conditions)) for value, case in zip(values, optimum.cases, strict=True)]
            details += ["where, case by case,", equality(name, form._applied(sp.Piecewise(*arms, evaluate=False)))]
    yield equality(0, form._applied(total))
    yield from details
    if new := notation.constants[named:]:
        yield "with the constants" if len(new) > 1 else "with the constant"
        yield from (equality(constant.symbol, constant.definition) for constant in new)
