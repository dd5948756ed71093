"""The reduction by homogeneity."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ruinspec.compilers.problem import REGIME
from ruinspec.derivation.notation import Notation
from ruinspec.derivation.steps.equation import inequalities, optimal_controls, optimized_equation
from ruinspec.derivation.steps.limits import boundary_blocks
from ruinspec.forms.form import Form
from ruinspec.typesetting.prose import Block, Step, equality, listed

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    reduction, form = derivation._reduction, derivation.reduced
    if form is None:
        why = "no rescaling of the states was found that leaves the equation, the bounds and the exits unchanged"
        why = "the value is already known everywhere" if reduction.safety.everywhere else why
        yield notation.step("Scaling", [f"There is no reduced form: {why}."])
        return
    sizes = [scaling.size.xreplace({REGIME: 0}) for scaling in reduction.scalings if scaling.shifted is None]
    shifted = [scaling.shifted for scaling in reduction.scalings if scaling.shifted is not None]
    ways = [" at every size of ", *listed(sizes)] if sizes else []
    ways += [" and after any shift of " if sizes else " after any shift of ", *listed(shifted)] if shifted else []
    *variables, _ = form._substitutions.items()
    blocks: list[Block] = [
        ("The problem looks the same", *ways, ", so the value has the form"),
        equality(derivation.primal.unknown, form._chart.factor * form.unknown + form._chart.offset),
        *(equality(*pair) for pair in variables),
    ]
    if form._problem.sense != reduction.primal.sense:
        blocks.append(("The factor ", form._chart.factor, " is negative, so dividing by it swaps minimum and maximum."))
    yield notation.step("Scaling", blocks)
    notation.bare += [each.unknown for each in form._system]
    for each in form._system:
        yield _reduced(each, notation)


def _reduced(form: Form, notation: Notation) -> Step:
    opening = "The equation where no action is taken becomes" if form._inequalities else "The equation becomes"
    if form._inequalities and not form._problem.jets.variables:
        opening = "No state is left, so an action is taken at once or never. If never,"
    blocks = [*optimal_controls(form), opening, *optimized_equation(form, notation), *inequalities(form)]
    return notation.step(form._titled("The reduced equation"), [*blocks, *boundary_blocks(form)])
