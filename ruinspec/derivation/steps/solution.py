"""The closed form, or the reason why there is none."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.symbolic.closed.search import find_solution
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet
from ruinspec.compilers.symbolic.closed.stateless import without_accruals
from ruinspec.compilers.symbolic.shortening import is_radical
from ruinspec.derivation.argument import Block, Constant, Notation, Step
from ruinspec.derivation.form import Form
from ruinspec.derivation.spelling import equality, rewritten, spelled
from ruinspec.errors import RuinspecError
from ruinspec.verification.ends import end_statements
from ruinspec.verification.reading import read
from ruinspec.verification.trial import Trial
from ruinspec.verification.values import Candidate
from ruinspec.verification.verdict import Verdict

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation

TITLE = "The solution"
CHECKED = "The equation and its inequalities were checked numerically along the solution, at the model's numbers."


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    facts, safety = derivation._facts, derivation._reduction.safety
    if safety.everywhere and safety.edge is not None:
        notation.closed_form = spelled(safety.edge.value, facts)
        yield notation.step(TITLE, [equality(derivation.primal.unknown, safety.edge.value)])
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
    from ruinspec.verification.claims import verify  # it derives forms in its turn

    form = derivation.primal
    # Comparing rival optima under a square root takes the prover far longer than a derivation may.
    hard = any(each.contest for each in form._elimination.optima) and any(map(is_radical, value.atoms(sp.Pow)))
    try:
        verdict = _tried(form, value) if hard else verify(form, value=value)
    except RuinspecError as refusal:
        raise NoFormula(f"a formula was found, but it could not be verified ({refusal})") from None
    if (example := verdict.counterexample) is not None:
        raise NoFormula(f"a formula fits the model's numbers, but it fails {example.check} with {example}")
    if verdict:
        return "This is proved by exact algebra, under the conditions below."
    return "This is plausible: it passed every check at many admissible points, but not all of them were proved."


def _tried(form: Form, value: sp.Expr) -> Verdict:
    """The checks of `verify` at its many points, with no attempt at a proof."""
    trial = Trial(form._facts, tuple(e for e in form._problem.region if e[0] in form._problem.jets.variables), ())
    claim = Candidate(form, read(value, form, "The value"), trial)
    return trial.verdict(each._replace(proof=lambda _: False) for each in (*claim.statements(), *end_statements(claim)))
