"""`verify`: from a target and its claims to a verdict, with the closed form where a claim needs one."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import attrs
import sympy as sp

from ruinspec.compilers.problem import Chart
from ruinspec.compilers.symbolic.algebra import exact
from ruinspec.derivation.result import derive
from ruinspec.errors import SpecError, UnsupportedError, unknown_name
from ruinspec.forms.form import Form
from ruinspec.forms.regimes import in_every_regime
from ruinspec.forms.relations import tidied
from ruinspec.forms.spelling import rewritten
from ruinspec.spec.base import checked_spec
from ruinspec.verification.claims import (
    Rules,
    equation_verdict,
    optimizers_in_jets,
    read_controls,
    read_value,
    rules_verdict,
    value_verdict,
)
from ruinspec.verification.links import Reading, check_supported
from ruinspec.verification.points import NoValue, Point
from ruinspec.verification.reading import in_jets
from ruinspec.verification.verdict import Check, Verdict


def verify(target: Any, value: Any = None, controls: Mapping[Any, Any] | None = None, equation: Any = None) -> Verdict:
    """Check a value, controls or an equation against a model or a `Form`, for all admissible parameters."""
    form = target if isinstance(target, Form) else derive(checked_spec(target)).primal
    by_regime = isinstance(controls, Mapping) and any(isinstance(each, Mapping) for each in controls.values())
    policies = _per_regime(form, controls, "controls") if by_regime else {form: {} if controls is None else controls}
    rules = {each: read_controls(each, policy) for each, policy in policies.items()}
    equations = {} if equation is None else _per_regime(form, equation, "equation")
    values = {} if value is None else _per_regime(form, value, "value")
    values = {each: read_value(each, claim) for each, claim in values.items()}
    if not values and not any(rules.values()) and not equations:
        raise SpecError("There is nothing to verify. Give a value, controls or an equation.")
    if values and len(values) < len(form._system):
        raise SpecError(f"The regimes' values depend on each other. Give a dict with {', '.join(form.regimes)}.")
    checks, conditions = list[Check](), list[sp.Basic]()
    for each in form._system:
        check_supported(each)
        verdicts = [equation_verdict(each, equations[each])] if each in equations else []
        if values and each._whole.extension:
            others: dict[int | None, sp.Expr] = {other._position: claim for other, claim in values.items()}
            verdicts.append(value_verdict(each, values[each], rules.get(each), others=others))
        elif values:
            verdicts.append(_conditional_verdict(each, values[each], rules[each]))
        elif rules.get(each):
            verdicts.append(_controls_verdict(each, rules[each]))
        checks += [attrs.evolve(check, name=each._titled(check.name)) for one in verdicts for check in one.checks]
        conditions += [each._public(relation) for one in verdicts for relation in one.conditions]
    return Verdict(tuple(checks), tuple(tidied(in_every_regime(conditions, len(form._system)), form._facts)))


def _per_regime(form: Form, claim: Any, what: str) -> dict[Form, Any]:
    """A dict goes by the regimes' names; anything else is about the form's own regime."""
    if not isinstance(claim, Mapping):
        return {form: claim}
    if not form.regimes or not claim:
        raise SpecError(f"{what} is a dict that names no regime of the model. Give it directly.")
    for name in claim:
        if name not in form.regimes:
            raise unknown_name("regime", str(name), form.regimes)
    return {form.regimes[name]: each for name, each in claim.items()}


def _conditional_verdict(form: Form, value: sp.Expr, rules: Rules) -> Verdict:
    """A value that fails only at other numbers than the model's is held to the case that these numbers select."""
    verdict = value_verdict(form, value, rules)
    if (example := verdict.counterexample) is None:
        return verdict
    numbers = {symbol: example.point[symbol.name] for symbol in form._facts.values}
    if numbers == form._facts.values:
        return verdict
    given = _solved(form)[1]
    with suppress(NoValue):
        if all(map(Point({symbol: exact(sp.Float(number)) for symbol, number in numbers.items()}), given)):
            return verdict
    return value_verdict(form, value, rules, given)


def _solved(form: Form) -> tuple[sp.Expr | None, list[sp.Basic]]:
    """The model's closed form, and the relations in the parameters under which it holds."""
    solved = derive(form._reduction.spec)
    if solved.closed_form is None:
        return None, []
    return solved.closed_form, [relation for relation in solved.conditions if form._facts.is_constant(relation)]


def _controls_verdict(form: Form, rules: Rules) -> Verdict:
    """Rules in the value's derivatives are compared with the optimizers; others need the value itself."""
    jets, best = form._problem.jets, optimizers_in_jets(form)
    explicit = [u for u, rule in rules.items() if not rule.has(*jets, Reading) and best[u].has(*jets, *form._gains)]
    if not explicit:
        verdict = rules_verdict(form, rules)
        if verdict or form._whole is not form._reduction.primal:
            return verdict
    declared = {u: rewritten(rule, form._chart.coordinates.get) for u, rule in rules.items()}
    primal = Form(form._reduction, form._reduction.primal, Chart())
    known = {*form._facts.values, *primal._problem.jets.variables}
    if form._whole is primal._whole or sp.Tuple(*declared.values()).free_symbols <= known:
        value, given = _solved(form)
        if value is not None:
            return value_verdict(primal, in_jets(value, primal), declared, given)
    if explicit:
        raise UnsupportedError(
            f"The rule for {explicit[0]} cannot be checked alone, since the value has no closed form here. "
            f"Give the value too, or write the rule in the derivatives of {form.unknown}."
        )
    return verdict
