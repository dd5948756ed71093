"""A quadratic or one exponential, where no end fixes the value and the equation alone sets the coefficients."""

from collections.abc import Iterator

import sympy as sp

from ruinspec.compilers.symbolic.algebra import derivative, is_zero, linear_parts, tidy
from ruinspec.compilers.symbolic.closed.cases import Line, samples
from ruinspec.compilers.symbolic.closed.modes import EXPONENT, exponents, grouped
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet, equal


def by_coefficients(line: Line, sheet: Sheet) -> Sheet:
    if line.cases[1:] or line.problem.inequalities or not all(end.at.is_infinite for end in line.ends):
        raise NoFormula
    if any(end.value is not None for end in line.ends):
        raise NoFormula
    for shape in (_quadratic, _exponential):
        for found in shape(line, sheet):
            if line.holds(line.curve(found.value, found)(samples(*line.span))):
                return found
    raise NoFormula


def _put_in(line: Line, value: sp.Expr) -> sp.Expr:
    return line.cases[0].equation.xreplace({jet: value.diff(line.x, k) for k, jet in enumerate(line.orders)})


def _matched(line: Line, sheet: Sheet, value: sp.Expr, equations: dict[sp.Symbol, sp.Expr]) -> Iterator[Sheet]:
    """Each coefficient in turn, from an equation that is at most quadratic in it."""
    if not equations:
        sheet.value = value
        yield sheet
        return
    (name, equation), *later = equations.items()
    if equation.has(*dict(later)):
        return
    if (parts := linear_parts(equation, [name])) is not None:
        roots = [tidy(-parts[1] / parts[0][0])] if sheet.number(parts[0][0]) else []
    else:
        roots = exponents(sheet.written_out(equation).xreplace({name: EXPONENT}), line.facts)
    for root in roots:
        # Only a root at which the equation falls is the limit of ever longer horizons.
        slope = derivative(equation, name).xreplace({name: root})
        if sheet.number(slope) < 0:
            sheet.sign(slope)
            if root == 0:
                rest = {other: each.xreplace({name: root}) for other, each in later}
                yield from _matched(line, sheet, value.xreplace({name: root}), rest)
            else:
                (branch := sheet.fork()).define(name, root)
                yield from _matched(line, branch, value, dict(later))


def _quadratic(line: Line, sheet: Sheet) -> Iterator[Sheet]:
    sheet, x = sheet.fork(), line.x
    names = {x**k: sheet.symbol(f"a{k}", "a") for k in (2, 1, 0)}
    value = sp.Add(*(name * part for part, name in names.items()))
    groups = grouped(sp.expand(_put_in(line, value)), [x])
    if groups.keys() == names.keys():
        sheet.say("Try ", equal(line.unknown, value), ". Matching powers of ", x, ", the stable solution has")
        yield from _matched(line, sheet, value, {name: groups[part] for part, name in names.items()})


def _exponential(line: Line, sheet: Sheet) -> Iterator[Sheet]:
    """The equation over the exponential may be linear in the state, as where an optimum holds a logarithm."""
    x, size = line.x, sp.Dummy(positive=True)
    for sign, way in ((-1, -1), (1, 1), (1, -1), (-1, 1)):
        trial = sheet.fork()
        rate, level = trial.symbol("a1", "a", positive=True), trial.symbol("a0", "a")
        power = way * rate * x + level
        jets = {jet: sign * size * (way * rate) ** k for k, jet in enumerate(line.orders)}
        left = sp.expand(line.cases[0].equation.xreplace(jets) / (sign * size)).xreplace({sp.log(size): power})
        if left.has(size, sp.I) or (parts := linear_parts(left, [x])) is None:
            continue
        slope = linear_parts(sp.expand(parts[0][0] / rate), [rate])
        if slope is None or is_zero(slope[0][0]) or sp.Tuple(*slope[0], slope[1]).has(level):
            continue
        if trial.sign(root := tidy(-slope[1] / slope[0][0])) > 0:
            value = sign * sp.exp(power)
            trial.say("Try ", equal(line.unknown, value), ". Matching the terms with and without ", x, " gives")
            trial.define(rate, root)
            yield from _matched(line, trial, value, {level: parts[1]})
