"""The closed form, or the reason why there is none."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.symbolic.closed.search import find_solution
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet
from ruinspec.compilers.symbolic.closed.stateless import without_accruals
from ruinspec.derivation.notation import Constant, Notation
from ruinspec.errors import RuinspecError
from ruinspec.forms.spelling import rewritten, spelled
from ruinspec.typesetting.prose import Block, Step, equality
from ruinspec.verification.claims import read_value, value_verdict

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation

TITLE = "The solution"
PROOF_STEPS = 25_000  # a derivation should be quick, and `verify` can be asked to try harder
CHECKED = "The equation and its inequalities were checked numerically along the solution, at the model's numbers."


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    facts, safety = derivation._facts, derivation._reduction.safety
    if safety.everywhere and safety.edge is not None:
        notation.closed_form = spelled(safety.edge.value, facts)
        yield notation.step(TITLE, [equality(derivation.primal.unknown, safety.edge.value)])
        return
    if (extension := derivation._reduction.primal.extension) is not None:
        yield notation.step(TITLE, [f"No closed form is sought for a model with {extension}. verify can check one."])
        return
    form, recorded = derivation.reduced or derivation.primal, dict(facts.conditions)
    try:
        sheet = find_solution(form._elimination, facts, form.unknown, form._chart, _dual_names(derivation))
        ending = list(_conclusion(derivation, sheet, notation))
    except NoFormula as reason:
        facts.conditions = recorded
        yield notation.step(TITLE, [f"No closed form was found: {reason}."])
        return
    facts.names |= sheet.names
    notation.constants += [
        Constant(symbol, spelled(named.definition, facts), named.value) for symbol, named in sheet.constants.items()
    ]
    yield notation.step(TITLE, [*sheet.blocks, *ending])


def _dual_names(derivation: "Derivation") -> tuple[str, ...]:
    """The dual's variable, its unknown and its two free boundaries, as the steps before have called them."""
    facts, dual = derivation._facts, derivation.dual
    if dual is None:
        variable, function = facts.fresh("n", "v", "q"), facts.fresh("U", "W", "G")
    else:
        variable, function = dual._dual.variable.name, dual.unknown.func.__name__
    declared = {symbol.name for symbol in derivation._reduction.spec._roles()}
    levels = (variable + mark for mark in "b0")
    return variable, function, *(facts.fresh(name) if name in declared else name for name in levels)


def _conclusion(derivation: "Derivation", sheet: Sheet, notation: Notation) -> Iterator[Block]:
    if sheet.value is None:
        yield f"This solution is not one formula in the model's own symbols. {CHECKED}"
        return
    chart = derivation._reduction.chart
    inner = rewritten(sheet.value, chart.coordinates.get)
    value = without_accruals(chart.factor * inner + chart.offset, sheet)
    yield "The value is"
    yield equality(derivation.primal.unknown, value)
    full = sheet.written_out(value)
    if full.has(*sheet.constants) or full.atoms(AppliedUndef):
        yield f"Part of it is known only numerically. {CHECKED}"
        return
    full = spelled(full, derivation._facts)
    yield _verified(derivation, full)
    notation.closed_form = full


def _verified(derivation: "Derivation", value: sp.Expr) -> str:
    form = derivation.primal
    try:
        verdict = value_verdict(form, read_value(form, value), steps=PROOF_STEPS)
    except RuinspecError as refusal:
        raise NoFormula(f"a formula was found, but it could not be verified ({refusal})") from None
    if (example := verdict.counterexample) is not None:
        raise NoFormula(f"a formula fits the model's numbers, but it fails {example.check} with {example}")
    if verdict:
        return "This is proved by exact algebra, under the conditions below."
    return "This is plausible: it passed every check at many admissible points, but not all of them were proved."
