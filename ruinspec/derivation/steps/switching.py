"""The switching function of a control that enters linearly."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.compilers.symbolic.algebra import by_jets, linear_parts
from ruinspec.derivation.notation import Notation
from ruinspec.forms.form import Form
from ruinspec.forms.links import steering
from ruinspec.typesetting.prose import Block, Step, equality

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    for form in derivation.primal._system:
        if not form._problem.adversaries and not steering(form._problem):
            yield from _switching(form, notation)


def _switching(form: Form, notation: Notation) -> Iterator[Step]:
    problem, blocks = form._problem, list[Block]()
    for control in problem.controls:
        u, parts = control.symbol, linear_parts(problem.hamiltonian, [control.symbol])
        if u not in form._controls or parts is None:
            continue
        (slope,), _ = parts
        if slope == 0 or slope.has(*problem.control_symbols):
            continue
        name = sp.Symbol(notation.facts.fresh("Phi", "Psi"))
        negative, positive = (control.upper, control.lower)[:: problem.sense]
        blocks += [
            ("The equation is linear in ", u, ", whose factor is the switching function"),
            equality(name, form._applied(by_jets(slope, problem.jets))),
            (
                *("The control is bang-bang: ", equality(u, negative), " where ", name, " is negative, and "),
                *(equality(u, positive), " where it is positive. It can lie between only while ", name, " stays at 0."),
            ),
        ]
        if negative.is_infinite or positive.is_infinite:
            blocks.append("An infinite rate is a lump sum.")
    if blocks:
        yield notation.step(form._titled("The switching function"), blocks)
