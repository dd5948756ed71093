"""The safe level and the boundary conditions."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.derivation.notation import Notation
from ruinspec.forms.boundaries import Boundary
from ruinspec.forms.form import Form
from ruinspec.typesetting.prose import Block, Step, listed

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    safety = derivation._reduction.safety
    blocks: list[Block] = [safety.reason]
    if (edge := safety.edge) is not None and derivation.safe_levels:
        blocks = [("No policy can do better than the value ", edge.value, ".")]
        for name, level in derivation.safe_levels.items():
            if level is None:
                blocks.append(f"The regime {name!r} has no safe level.")
            else:
                beyond = (sp.Ge if edge.side > 0 else sp.Le)(edge.state, level, evaluate=False)
                blocks.append((f"In {name!r} that is certain once ", beyond, "."))
        blocks.append(safety.reason)
    elif edge is not None:
        beyond = (sp.Ge if edge.side > 0 else sp.Le)(edge.state, edge.level, evaluate=False)
        blocks = [
            ("No policy can do better than the value ", edge.value, ", and that is certain once"),
            beyond,
            *blocks,
        ]
        if safety.everywhere:
            blocks.append("That is the whole domain, so nothing is left to solve.")
        elif (level := derivation._reach) is not None:
            blocks += [
                (
                    "Safety begins sooner. Putting the control off never pays, so it is used in full until ",
                    edge.state,
                    " can be held at the exit. The safe level is the least that lasts until then:",
                ),
                sp.Ge(edge.state, level, evaluate=False),
                "The value jumps there, and is already the best on the level itself.",
            ]
        elif safety.doubtful:
            blocks.append("Safety may begin sooner, at a level for which no formula was found.")
    yield notation.step("The safe level", blocks)
    for form in derivation.primal._system:
        yield notation.step(form._titled("Boundary conditions"), boundary_blocks(form))


def boundary_blocks(form: Form) -> Iterator[Block]:
    ordered = sorted(form._boundaries, key=_is_silent)
    for (reason, shown), group in groupby(ordered, lambda each: (each.reason, each._shown)):
        yield "At ", *listed(each.place for each in group), ": ", reason, "."
        if shown is not sp.true:
            yield shown


def _is_silent(boundary: Boundary) -> bool:
    return boundary.condition is sp.true
