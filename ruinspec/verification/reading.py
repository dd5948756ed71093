"""From a claim as the user spelled it to the compiler's own symbols."""

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.symbolic.algebra import derivative, exact
from ruinspec.compilers.symbolic.cells import KINKED
from ruinspec.compilers.symbolic.facts import CLOCK, Accrual, Facts
from ruinspec.errors import SpecError, UnsupportedError, unknown_name
from ruinspec.forms.form import Form
from ruinspec.forms.spelling import nested_function, rewritten
from ruinspec.spec.fields import expression
from ruinspec.spec.functions import AnnuityPrice
from ruinspec.verification.links import in_readings

MOST_NODES = 5000


def vocabulary(form: Form) -> dict[str, sp.Symbol]:
    """The symbols that a claim may hold, by name."""
    problem, primal = form._problem, form._reduction.primal
    jets = {jet.name: jet for jet in problem.jets}
    symbols = [*form._facts.values, *primal.jets.variables, *primal.control_symbols, *problem.jets.variables]
    symbols += [each.unknown for each in form.regimes.values() if each.unknown.is_Symbol]
    return jets | {symbol.name: symbol for symbol in symbols}


def read(claim: Any, form: Form, what: str) -> sp.Expr:
    claim = expression(claim, what)
    if any(k > MOST_NODES for k, _ in enumerate(sp.preorder_traversal(claim))):
        raise UnsupportedError(f"{what} has more than {MOST_NODES} parts. Shorten it.")
    names = vocabulary(form)
    for symbol in sorted(claim.free_symbols, key=str):
        if symbol.name not in names:
            raise unknown_name("symbol", symbol.name, names)
    return in_jets(exact(claim).xreplace({s: names[s.name] for s in claim.free_symbols}), form)


def in_jets(expr: sp.Expr, form: Form) -> sp.Expr:
    facts, jets, expr = form._facts, form._problem.jets, in_readings(expr, form)
    nested = {nested_function(function, facts).__name__: function for function in facts.nested}
    own = {*facts.nested, *facts.accruals}
    implicit = {f"{u.name}_opt" for u in form._controls}
    calls = [
        call for call in expr.atoms(AppliedUndef) if call.func not in own and call.name not in {*nested, *implicit}
    ]
    if len({call.name for call in calls}) > 1 or any(set(call.args) != set(jets.variables) for call in calls):
        raise SpecError(f"The claim holds {', '.join(sorted(map(str, calls)))}, but the unknown is {form.unknown}.")

    def named(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, AnnuityPrice):
            return facts.accrued(Accrual(sp.Add(*node.args), sp.S.One), jets.time, "abar")
        if isinstance(node, AppliedUndef) and node.name in nested:
            return nested[node.name](*node.args)
        return None

    def slopes(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, sp.Derivative) and node.expr not in calls:
            result = node.expr
            for x in node.variables:
                result = slope(result, x, facts)
            return result
        return None

    expr = rewritten(rewritten(expr, named), slopes)
    meanings = dict.fromkeys(calls, jets.value)
    for term in expr.atoms(sp.Derivative):
        if term.expr in calls:
            order = tuple(sorted(term.variables, key=jets.variables.index))
            if order not in jets.symbols:
                raise SpecError(f"The claim holds {term}, which no equation of this model can. Check its order.")
            meanings[term] = jets[order]
    if form.unknown.is_Symbol:
        meanings[form.unknown] = jets.value
    marks = {key: sp.Dummy() for key in meanings if isinstance(key, sp.Derivative)}
    return rewritten(rewritten(expr, marks.get), (meanings | {marks[key]: meanings[key] for key in marks}).get)


def slope(expr: sp.Expr, x: sp.Symbol, facts: Facts) -> sp.Expr:
    """A derivative away from kinks, with each accrual's own replaced by its equation."""
    if not expr.has(x):
        return sp.S.Zero
    if expr.func in facts.accruals and expr.args == (x,):
        accrual = facts.accruals[expr.func]
        return (accrual.rate * expr - accrual.flow).xreplace({CLOCK: x})
    if isinstance(expr, KINKED):
        if isinstance(expr, sp.Piecewise):
            arms = [tuple(pair) for pair in expr.args]
        elif isinstance(expr, sp.Max | sp.Min):
            beats = sp.Ge if isinstance(expr, sp.Max) else sp.Le
            rivals = [(arm, expr.args[k + 1 :]) for k, arm in enumerate(expr.args)]
            arms = [(arm, sp.And(*(beats(arm, rival, evaluate=False) for rival in rest))) for arm, rest in rivals]
        elif isinstance(expr, sp.Abs):
            arms = [(expr.args[0], sp.Ge(expr.args[0], 0, evaluate=False)), (-expr.args[0], sp.true)]
        else:
            return sp.S.Zero
        return sp.Piecewise(*((slope(arm, x, facts), when) for arm, when in arms), evaluate=False)
    if expr.is_Add:
        return sp.Add(*(slope(arg, x, facts) for arg in expr.args))
    if expr.is_Mul:
        args = expr.args
        return sp.Add(*(sp.Mul(*args[:k], slope(a, x, facts), *args[k + 1 :]) for k, a in enumerate(args) if a.has(x)))
    if expr.is_Pow and not expr.exp.has(x):
        return expr.exp * expr.base ** (expr.exp - 1) * slope(expr.base, x, facts)
    if expr.is_Atom or isinstance(expr, AppliedUndef | sp.Derivative):
        return expr.diff(x)
    marks = {sp.Dummy(real=True): arg for arg in expr.args}
    outer = expr.func(*marks)
    return sp.Add(
        *(derivative(outer, m).xreplace(marks) * slope(arg, x, facts) for m, arg in marks.items() if arg.has(x))
    )
