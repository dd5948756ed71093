"""The verdict on one claim about one form: a value, an equation, or rules for the controls."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.problem import Region
from ruinspec.compilers.symbolic.algebra import exact
from ruinspec.compilers.symbolic.cells import Cell
from ruinspec.errors import SpecError, UnsupportedError, unknown_name
from ruinspec.forms.dual_form import DualForm
from ruinspec.forms.form import Form
from ruinspec.forms.spelling import rewritten
from ruinspec.verification.duals import Pasting, between_free_boundaries
from ruinspec.verification.ends import end_statements, tends
from ruinspec.verification.equations import equation_statement, on_equation, solvable_for
from ruinspec.verification.links import Reading, gains_in_readings, gains_of
from ruinspec.verification.points import NoValue, Point
from ruinspec.verification.reading import in_jets, read
from ruinspec.verification.trial import STEPS, Failure, Statement, Trial, nonzero
from ruinspec.verification.values import Candidate
from ruinspec.verification.verdict import Verdict

Rules = dict[sp.Symbol, sp.Expr]


def value_verdict(
    form: Form,
    value: sp.Expr,
    rules: Rules | None = None,
    given: Sequence[sp.Basic] = (),
    steps: int = STEPS,
    others: Mapping[int | None, sp.Expr] | None = None,
) -> Verdict:
    """For a value in the compiler's symbols, with relations `given` in the parameters and `others` by regime."""
    rules, gains = rules or {}, gains_of(form, {**(others or {}), None: value})
    trial = Trial(form._facts, _region(form, *rules.values()), [*given, *_where_real(form, value)], steps=steps)
    trial.gains, bounded = gains, form
    pastings: list[Pasting] = []
    if isinstance(form, DualForm):
        bounded, pastings = between_free_boundaries(form, value, _defaults(form, trial))
        region = _region(bounded) + trial.region[len(bounded._problem.region) :]
        trial = Trial(form._facts, region, trial.relations, steps=steps)
    claim = Candidate(bounded, value, trial)
    pasted = [tends(claim, name, claim.of(jet), limit, near) for name, jet, limit, near in pastings]
    if any(rule.atoms(Reading) for rule in rules.values()):
        raise UnsupportedError("A rule that reads the value elsewhere is checked alone. Leave out the value.")
    optimal = [_control_statement(form, u, rule, trial, claim) for u, rule in rules.items()]
    return trial.verdict([*claim.statements(), *end_statements(claim), *pasted, *optimal])


def _defaults(form: Form, trial: Trial) -> Point:
    """The model's own numbers, at some point of the region if there is one."""
    return next(trial.points(1), Point({symbol: exact(sp.Float(v)) for symbol, v in form._facts.values.items()}))


def read_value(form: Form, value: Any) -> sp.Expr:
    if isinstance(value, sp.Eq) and (isinstance(value.lhs, AppliedUndef) or str(value.lhs) == str(form.unknown)):
        value = value.rhs
    claim = read(value, form, "The value")
    allowed = {*form._facts.values, *form._problem.jets.variables}
    if strays := sorted(symbol.name for symbol in claim.free_symbols - allowed):
        raise SpecError(f"The value holds {', '.join(strays)}. Write {form.unknown} in its variables and parameters.")
    return claim


def read_controls(form: Form, controls: Any) -> Rules:
    if not isinstance(controls, Mapping):
        raise SpecError(f"controls must be a dict, such as {{'pi': w/2}}, not {controls!r}.")
    declared, rules = {u.name: u for u in form._controls}, {}
    for key, rule in controls.items():
        name = str(getattr(key, "name", key))
        if name not in declared:
            raise unknown_name("control", name, declared)
        if declared[name] in rules:
            raise SpecError(f"The control {name} is given twice. Keep one.")
        rules[declared[name]] = read(rule, form, f"The control {name}")
        if declared[name] in form._answered[1]:  # a response may be written in the controls that it answers
            answered = {u: best for u, best in optimizers_in_jets(form).items() if u not in form._answered[1]}
            rules[declared[name]] = rewritten(rules[declared[name]], answered.get)
        if rules[declared[name]].has(*declared.values()):
            raise SpecError(f"The rule for {name} holds a control. Write it in the states and the value's derivatives.")
    return rules


def optimizers_in_jets(form: Form) -> Rules:
    if form._problem.links:  # in the gains, which a trial writes out
        return {u: form._chart.control(u, form._best[u]) for u in form._controls}
    return {u: in_jets(best, form) for u, best in form.optimizers.items()}


def _region(form: Form, *claims: sp.Expr) -> Region:
    """The form's own variables, and the declared states that the controls' units still hold."""
    problem, primal = form._problem, form._reduction.primal
    own = tuple(entry for entry in problem.region if entry[0] not in [u.symbol for u in problem.choices])
    if not claims or form._whole is primal:
        return own
    held = sp.Tuple(*claims, *optimizers_in_jets(form).values()).free_symbols
    others = [x for x in primal.states if x in held and x not in problem.states]
    return (*own, *(entry for entry in primal.region if entry[0] in others))


def _where_real(form: Form, value: sp.Expr) -> Iterator[sp.Basic]:
    """A power or logarithm of the parameters alone claims nothing where it is not real."""
    facts = form._facts
    nodes = sorted(value.atoms(sp.Pow, sp.log), key=sp.default_sort_key)
    bases = [node.args[0] for node in nodes if not (node.is_Pow and node.exp.is_Integer)]
    bases = [base for base in dict.fromkeys(bases) if facts.is_constant(base) and not base.is_positive]
    if bases and not value.has(sp.Piecewise):
        trial = Trial(facts, (), (), steps=STEPS // 20)
        for base in bases:
            with suppress(NoValue):
                if _defaults(form, trial)(base) > 0 and not trial.cell.proves(
                    lambda cell, base=base: cell.sign(trial.pinned(base)) == 1  # type: ignore[misc]
                ):
                    yield sp.Gt(base, 0, evaluate=False)


def _jet_trial(form: Form, region: Region, *claims: sp.Expr) -> Trial:
    """Any derivatives are admissible under which the optima exist, and the value improves towards the safe level."""
    problem, gains = form._problem, gains_in_readings(form)
    shape = [rewritten(relation, gains.get) for relation in form._elimination.requires]
    for axis in problem.axes:
        if len(problem.axes) == 1 and {end.kind for end in axis.ends} == {"safe", "exit"}:
            way = problem.sense * (1 if axis.ends[0].kind == "safe" else -1)
            shape.append((sp.Gt if way > 0 else sp.Lt)(problem.jets[axis.symbol], 0, evaluate=False))
    whole = sp.Tuple(form._elimination.equation, *claims, *shape, *(end for _, *ends in region for end in ends))
    calls = sorted(whole.atoms(AppliedUndef, sp.Derivative), key=sp.default_sort_key)
    readings = sorted(sp.Tuple(whole, *gains.values()).atoms(Reading), key=str)
    trial = Trial(form._facts, region, shape, [*problem.jets, *readings, *calls])
    trial.gains = gains
    return trial


def equation_verdict(form: Form, equation: Any) -> Verdict:
    claim = read(equation.lhs - equation.rhs if isinstance(equation, sp.Eq) else equation, form, "The equation")
    optimizers = optimizers_in_jets(form) if claim.has(*form._controls) else {}
    own = {*form._facts.values, *form._problem.jets, *form._problem.jets.variables}
    strays = claim.free_symbols - claim.atoms(Reading) - own
    trial = _jet_trial(form, _region(form, claim) if strays else _region(form), claim)
    return trial.verdict([equation_statement(form, claim, optimizers, trial)])


def rules_verdict(form: Form, rules: Rules) -> Verdict:
    """For rules that are compared with the optimizers whatever the value's derivatives are."""
    trial = _jet_trial(form, _region(form, *rules.values()), *rules.values())
    return trial.verdict(_control_statement(form, u, rule, trial) for u, rule in rules.items())


def _control_statement(
    form: Form, u: sp.Symbol, rule: sp.Expr, trial: Trial, claim: Candidate | None = None
) -> Statement:
    read_in, best = trial.pinned if claim is None else claim.of, optimizers_in_jets(form)
    gap = sp.Add(read_in(rule), -read_in(best[u]), evaluate=False)
    equation = trial.pinned(form._elimination.equation)
    unknowns = solvable_for(equation, form)
    # Another control is optimal too if it is within its bounds and loses nothing.
    own = [each for each in form._problem.controls if each.symbol == u and not form._chart.new_controls]
    rooms = [read_in(room) for each in own for room in (rule - each.lower, each.upper - rule) if not room.has(sp.oo)]
    loss = read_in(rewritten(form._answered[0].hamiltonian, (best | {u: rule}).get) - equation) if own else sp.S.One

    def failure(point: Point) -> Failure | None:
        if claim is None:
            point = next(on_equation(point, equation, unknowns, trial), point)
        elif claim.acts(point):
            return None
        if found := nonzero(point, gap):
            with suppress(NoValue):
                if point.sharper()(loss) == 0 and all(point(room) >= 0 for room in rooms):
                    return None
        return found

    def proof(cell: Cell) -> bool:
        return any(map(cell.is_zero, [*(claim.gains if claim else ()), gap]))

    return Statement(f"the control {u}", failure, proof)
