"""What the annuity prices and nested values stand for."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.compilers.symbolic.facts import CLOCK
from ruinspec.derivation.notation import Notation
from ruinspec.derivation.steps.equation import inequalities, optimal_controls, optimized_equation
from ruinspec.derivation.steps.limits import boundary_blocks
from ruinspec.forms.form import Form
from ruinspec.spec.base import value_of
from ruinspec.typesetting.prose import Block, Step, equality

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    if blocks := list(_accruals(derivation)):
        yield notation.step("Functions of time", blocks)
    for form in derivation._nested:
        spec = form._reduction.spec
        whole = value_of(spec)(*form._reduction.primal.jets.variables)
        blocks = [("The function ", sp.Symbol(spec.name), f" is the value of the model {spec.name!r}.")]
        if form._substitutions:
            *variables, (_, value) = form._substitutions.items()
            blocks += [
                ("With a function ", sp.Symbol(str(form.unknown.name)), " of fewer variables, it scales as"),
                equality(whole, value),
                *(equality(*pair) for pair in variables),
            ]
        notation.bare.append(form.unknown)
        blocks += [
            *optimal_controls(form),
            ("Then ", form.unknown, " satisfies"),
            *optimized_equation(form, notation),
            *inequalities(form),
        ]
        step = notation.step(f"The value of {spec.name}", [*blocks, *boundary_blocks(form)])
        notation.bare.remove(form.unknown)
        yield step


def _accruals(derivation: "Derivation") -> Iterator[Block]:
    facts, time = derivation._facts, derivation._reduction.spec.time
    times = [time, *(form._problem.time for form in derivation._nested)]
    time = next((each for each in times if each is not None), CLOCK)
    prices = {call.func for call in facts.spellings}
    used = sp.Tuple(*facts.spellings, *(part for form in derivation._forms for part in _parts(form)))
    for function, accrual in facts.accruals.items():
        if not used.has(function):
            continue
        call, rate, flow = function(time), accrual.rate.xreplace({CLOCK: time}), accrual.flow.xreplace({CLOCK: time})
        if function in prices:
            yield (
                "The annuity price ",
                call,
                " is the value of 1 a year for life, discounted with interest and mortality at ",
                rate,
                ". So",
            )
        else:
            yield "Let ", call, " be the present value of the flow ", flow, ", discounted at ", rate, ". Then"
        yield equality(call.diff(time), rate * call - flow)
        if accrual.horizon is sp.oo:
            yield "and it is the solution whose discounted value fades as time goes on."
        else:
            yield "with ", equality(function(accrual.horizon), accrual.final), "."


def _parts(form: Form) -> list[sp.Expr]:
    return [*form._problem.expressions(), form._chart.offset]
