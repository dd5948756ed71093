"""What is left when scaling has removed every state: an algebraic equation, or one in time alone."""

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.symbolic.algebra import derivative, is_zero, solutions, tidy, undefined
from ruinspec.compilers.symbolic.closed.cases import Equation, SmoothCase, rooms_of
from ruinspec.compilers.symbolic.closed.modes import grouped
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet


def algebraic(equation: Equation, sheet: Sheet) -> Sheet:
    problem, h = equation.problem, equation.jets.value
    gains = [problem.sense * gain for gain in problem.inequalities.values()]
    shape = rooms_of(equation.elimination.requires)
    whole = problem.sense * equation.elimination.equation

    def admitted(root: sp.Expr, weak: list[sp.Expr], strict: list[sp.Expr]) -> bool:
        rooms = [room.xreplace({h: root}) for room in (*strict, *weak)]
        if undefined(sp.Tuple(root, *rooms)):
            return False
        numbers = np.array([sheet.number(room) for room in rooms])
        if not (np.isfinite(sheet.number(root)) and np.all(numbers >= 0) and np.all(numbers[: len(strict)] > 0)):
            return False
        for room in rooms:
            sheet.facts.nonnegative(room)
        return True

    for case in equation.cases:
        tidied = sp.Add(*(tidy(size) * part for part, size in grouped(_split(case.equation, h), [h]).items()))
        for root in solutions(tidied, h) or solutions(sp.expand_mul(tidied / h), h) or ():
            # Only a root at which the equation falls is the limit of ever longer horizons.
            falls = _falling(tidied, h)
            if admitted(root, [*case.rooms, *gains], [*shape, *falls]) and _optimal(equation, case, root, sheet):
                _rule_out_rivals(equation, case, root, sheet)
                sheet.say("The equation", *equation.label(case), " is algebraic. Its admissible root is")
                sheet.value = sheet.define(f"{equation.unknown}0", root)
                if gains:
                    sheet.say("No action improves on it, so none is ever taken.")
                return sheet
    for name, gain in problem.inequalities.items():
        for root in solutions(gain, h) or ():
            others = [each for each in gains if each != problem.sense * gain]
            if admitted(root, [sheet.facts.settled(whole.xreplace({h: root})), *others], list(shape)):
                sheet.say(f"Waiting cannot improve on the action {name!r}, so it is taken at once:")
                sheet.value = sheet.define(f"{equation.unknown}0", root)
                return sheet
    raise NoFormula("no admissible root of the algebraic equation has a formula; the value may be infinite")


def _rule_out_rivals(equation: Equation, case: SmoothCase, root: sp.Expr, sheet: Sheet) -> None:
    """A case may apply only because the others do not, so a condition that each of them breaks is recorded."""
    for rival in equation.cases:
        rooms = (room.xreplace({equation.jets.value: root}) for room in rival.rooms if rival != case)
        if broken := [room for room in rooms if not undefined(room) and sheet.number(room) < 0]:
            sheet.sign(broken[0])


def _split(expr: sp.Expr, h: sp.Symbol) -> sp.Expr:
    """With the unknown alone under each power."""
    powers = [p for p in expr.atoms(sp.Pow) if p.base.is_Mul and h in p.base.args and not p.exp.has(h)]
    return expr.xreplace({p: (p.base / h) ** p.exp * h**p.exp for p in powers})


def _falling(expr: sp.Expr, h: sp.Symbol) -> list[sp.Expr]:
    """What is positive if the expression falls at its root. For two powers it is free of the root."""
    groups = grouped(expr, [h])
    others = [part for part in groups if part != h]
    if h in groups and len(others) == 1 and others[0].as_base_exp()[0] == h:
        return [tidy(-groups[h] * (1 - others[0].exp))]
    return [-derivative(expr, h)]


def _optimal(equation: Equation, case: SmoothCase, root: sp.Expr, sheet: Sheet) -> bool:
    there = {equation.jets.value: sp.Float(sheet.number(root), 17)}
    size = sum(abs(sheet.number(term.xreplace(there))) for term in sp.Add.make_args(case.equation))
    return abs(sheet.number(equation.elimination.equation.xreplace(there))) <= 1e-9 * size + 1e-14


def in_time(equation: Equation, sheet: Sheet) -> Sheet:
    problem, facts, h = equation.problem, equation.facts, equation.jets.value
    t, horizon = problem.time, problem.horizon
    if problem.inequalities or equation.cases[1:]:
        raise NoFormula("the best choice may change as time passes")
    groups = grouped(_split(equation.cases[0].equation, h), [h, equation.jets[t]])
    lead = groups.pop(equation.jets[t], sp.S.One)
    rate, power, flow = tidy(-groups.pop(h, sp.S.Zero) / lead), sp.S.One, sp.S.Zero
    for part, size in groups.items():
        if len(groups) > 1 or not (part == 1 or part.as_base_exp()[0] == h):
            raise NoFormula("the equation in time is neither linear nor of Bernoulli's type")
        power, flow = (sp.S.One if part == 1 else tidy(1 - part.exp)), size / lead
    rate, flow = tidy(rate * power), tidy(flow * power)
    if rate.has(t) or horizon.is_infinite:
        raise NoFormula("the equation in time is linear, but its solution is an integral with no elementary form")
    final = facts.at((problem.terminal or sp.S.Zero) ** power, {t: horizon})
    if undefined(final) or final.is_infinite:
        raise NoFormula("the terminal amount leaves the equation in time singular")
    sheet.say("The equation is linear in ", equation.unknown**power, ", which it discounts at the rate")
    named = sheet.define("nu", rate) if facts.sign(rate) else sp.S.Zero
    linear = _discounted(rate, named, flow, final, equation, sheet)
    sheet.say("Integrating back from the horizon gives the solution.")
    if power != 1 and not np.all(sheet.function([t], linear)(np.linspace(0, facts.number(horizon), 200)[:-1])[0] > 0):
        raise NoFormula("the solution in time blows up before the horizon")
    sheet.value = linear ** (1 / power)
    return sheet


def _discounted(
    rate: sp.Expr, name: sp.Expr, flow: sp.Expr, final: sp.Expr, equation: Equation, sheet: Sheet
) -> sp.Expr:
    """The solution of y' = rate*y - flow that ends at `final`."""
    facts, t, horizon = equation.facts, equation.problem.time, equation.problem.horizon
    total = sp.S.Zero
    flow = flow.xreplace({each: sp.expand_log(each) for each in flow.atoms(sp.log)})
    for call in sorted(flow.atoms(AppliedUndef), key=str):
        # An accrual e at the same rate has (e*log(e))' = rate*e*log(e) - flow*log(e) + e'.
        accrual, mark = facts.accruals.get(call.func), sp.Dummy()
        marked = flow.xreplace({sp.log(call): mark})
        if accrual is None or accrual.flow == 0 or not is_zero(accrual.rate - rate):
            continue
        if facts.is_constant(share := tidy(marked.diff(mark) / accrual.flow)):
            total += share * call * sp.log(call)
            final -= share * accrual.final * sp.log(accrual.final) if accrual.final != 0 else 0
            flow = marked.xreplace({mark: 0}) + share * (rate * call - accrual.flow)
    left = sp.Dummy(positive=True)  # the time to the horizon
    flow = sp.expand(without_accruals(flow, sheet).xreplace({t: horizon - left}))
    fading, steady = final, sp.S.Zero
    for part, size in grouped(flow, [left]).items():
        growth = tidy(part.diff(left) / part)
        if growth.has(left):
            raise NoFormula("the equation in time is linear, but no elementary form was found for its integral")
        if facts.sign(growth + rate):
            weight = tidy(size) / (name if growth == 0 else tidy(growth + rate))
            steady, fading = steady + weight * part, fading - weight
        else:
            fading += tidy(size) * left
    return without_accruals(total, sheet) + (steady + fading * sp.exp(-name * left)).xreplace({left: horizon - t})


def without_accruals(expr: sp.Expr, sheet: Sheet) -> sp.Expr:
    """With each accrual that has constant terms written out."""
    facts, known = sheet.facts, {}
    for call in expr.atoms(AppliedUndef):
        accrual = facts.accruals.get(call.func)
        if accrual is not None and facts.is_constant(sp.Tuple(accrual.rate, accrual.flow)):
            left = accrual.horizon - call.args[0]
            if facts.sign(accrual.rate):
                steady = accrual.flow / accrual.rate
                known[call] = steady + (accrual.final - steady) * sp.exp(-accrual.rate * left)
            else:
                known[call] = accrual.final + accrual.flow * left
    return expr.xreplace(known)
