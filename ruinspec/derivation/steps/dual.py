"""The Legendre transform, its equation, and the obstacle problem."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.compilers.symbolic.legendre import NoDual
from ruinspec.compilers.symbolic.shortening import neat
from ruinspec.derivation.notation import Notation
from ruinspec.derivation.steps.equation import inequalities
from ruinspec.derivation.steps.limits import boundary_blocks
from ruinspec.forms.dual_form import DualForm
from ruinspec.typesetting.operators import Extremum
from ruinspec.typesetting.prose import Block, Step, equality, listed

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    form = derivation._legendre
    if isinstance(form, NoDual):
        yield notation.step("The Legendre transform", [("There is no dual form: ", form.reason, ".")])
        return
    notation.bare.append(form.unknown)
    yield notation.step("The Legendre transform", _transform(form))
    blocks = [*_equations(form, notation), *inequalities(form), *boundary_blocks(form)]
    yield notation.step("The dual equation", blocks)
    if form._dual.ends:
        yield notation.step("The obstacle problem", _obstacles(form))


def _transform(form: DualForm) -> Iterator[Block]:
    dual, value = form._dual, form._source.unknown
    x, n, old = dual.state, dual.variable, dual.source.jets
    best = Extremum(sp.S(dual.bend), sp.Tuple(value + dual.bend * x * n), sp.Tuple(x))
    shape = "convex" if dual.bend > 0 else "concave"
    if n.is_nonzero:
        shape += " and " + ("decreasing" if (dual.bend * n).is_positive else "increasing")
    yield value, f" is {shape} in ", x, ", so its slope can replace ", x, ". Let ", equality(form.unknown, best), "."
    yield "The way back is"
    yield equality(x, form._applied(dual.back[x]))
    for jet in (old.value, old[x], old[x, x]):
        yield equality(form._source._applied(jet), form._applied(dual.back[jet]))


def _equations(form: DualForm, notation: Notation) -> Iterator[Block]:
    regions, named = form._dual.regions, len(notation.constants)
    if regions[1:]:
        contest = any(optimum.contest for optimum in form._elimination.optima)
        rule = "The best case whose conditions hold" if contest else "The first case that holds"
        yield f"The equation is transformed region by region. {rule} applies."
    for number, region in enumerate(regions, 1):
        kind = "linear" if region.linear else "not linear"
        if len(regions) == 1:
            yield f"The equation is {kind}:"
        elif region.conditions:
            yield f"Case {number}, if ", *listed(map(form._applied, region.conditions)), f", is {kind}:"
        else:
            yield f"Case {number} is {kind}:"
        yield equality(0, form._applied(notation.with_constants(neat(region.equation, form._facts))))
        if form._controls:
            yield "with"
        yield from (equality(u, form._applied(form._chart.control(u, region.controls[u]))) for u in form._controls)
    for constant in notation.constants[named:]:
        yield equality(constant.symbol, constant.definition)


def _obstacles(form: DualForm) -> Iterator[Block]:
    dual = form._dual
    kind = sp.Ge if dual.bend > 0 else sp.Le
    yield (
        "Beyond a free boundary ",
        form.unknown,
        " is a straight line. So the boundaries need not be tracked: for all ",
        dual.variable,
        ",",
    )
    for end in dual.ends:
        # An exit is a choice to stop. A constraint on the state is enforced by a multiplier, which works the other way.
        side = "least" if (dual.bend > 0) == (end.line is not None) else "most"
        yield kind(form._applied(end.gain), 0, evaluate=False)
        yield f"Where this is an equality, the right side of the dual equation is at {side} 0."
    if dual.linear and len({end.line is None for end in dual.ends}) == 1:
        yield "Elsewhere the dual equation holds. This is a linear complementarity problem."
    else:
        yield "Elsewhere the dual equation holds."
