"""Small algebra that works by structure, so that it is quick or gives up at once."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from math import comb, prod
from typing import NamedTuple

import sympy as sp

from ruinspec.compilers.problem import Jets
from ruinspec.compilers.symbolic.factoring import factor_rational


def exact(expr: sp.Basic) -> sp.Basic:
    """Floats as the decimals, or the simple fractions, that they were typed as."""

    def fraction(number: sp.Float) -> sp.Rational:
        simple = Fraction(float(number)).limit_denominator(10_000)
        close = abs(simple - Fraction(float(number))) <= 4e-16 * abs(simple)
        return sp.Rational(simple if close else Fraction(repr(float(number))))

    return expr.xreplace({number: fraction(number) for number in expr.atoms(sp.Float)})


def opaque(expr: sp.Basic) -> tuple[sp.Basic, dict[sp.Symbol, sp.Expr]]:
    """The expression as a rational function, with a symbol for each part that is not one, and the way back."""
    parts: dict[sp.Expr, sp.Symbol] = {}

    def hide(node: sp.Basic) -> sp.Basic:
        if node.is_Atom:
            return node
        if node.is_Add or node.is_Mul:
            return node.func(*map(hide, node.args))
        if node.is_Pow and node.exp.is_Integer and abs(node.exp) < 9:
            return hide(node.base) ** node.exp
        return parts.setdefault(node, sp.Dummy())

    return hide(expr), {symbol: part for part, symbol in parts.items()}


@lru_cache(maxsize=1024)
def is_zero(expr: sp.Expr) -> bool:
    """Whether an expression vanishes as a rational function of its parts. False may also mean "not shown"."""
    if expr.is_Atom:
        return bool(expr == 0)
    if sp.count_ops(expr) > 60 and _is_clearly_not_zero(expr):
        return False  # expanding a long expression can take minutes
    hidden, parts = opaque(expr)
    numerator = sp.expand(hidden.as_numer_denom()[0])
    if numerator != 0 and any(part.is_Pow for part in parts.values()):
        numerator = sp.expand(numerator.xreplace(parts), power_base=False, power_exp=False, log=False)
    return bool(numerator == 0)


def _is_clearly_not_zero(expr: sp.Expr) -> bool:
    symbols = sorted(expr.free_symbols, key=sp.default_sort_key)
    try:
        values = [
            expr.xreplace({s: sp.Float(k + 2, digits) ** -0.7 for k, s in enumerate(symbols)}) for digits in (30, 60)
        ]
        rough, fine = map(complex, values)
    except (TypeError, ValueError):
        return False
    return abs(rough - fine) < 1e-6 * abs(fine)


def _expanded_terms(expr: sp.Expr) -> int:
    """At most how many terms expanding makes, denominators included. A short nest of powers can make millions."""
    counts = [_expanded_terms(part) for part in expr.args]
    if expr.is_Pow and expr.exp.is_Rational:
        power = min(max(abs(int(expr.exp)), 1), 1000)
        return comb(min(counts[0], 10_000) + power - 1, power)
    return sum(counts) if expr.is_Add else prod(counts)


@lru_cache(maxsize=1024)
def tidy(expr: sp.Expr) -> sp.Expr:
    """The shortest of a few cheap rewritings."""
    if expr.is_Atom or (size := sp.count_ops(expr)) > 120 or expr.has(sp.oo, -sp.oo, sp.zoo, sp.nan):
        return expr
    hidden, parts = opaque(expr)
    if _expanded_terms(hidden) > 1000:
        return expr
    top, bottom = sp.fraction(hidden)
    if bottom.has(sp.Add):  # expanded whole, every term would carry a copy of the denominator
        forms = [sp.factor_terms(sp.expand(top)) / sp.factor_terms(sp.expand(bottom))]
    else:
        forms = [sp.factor_terms(sp.expand(hidden))]
    if size <= 45:
        forms.append(factor_rational(hidden))
    return min([expr, *(form.xreplace(parts) for form in forms)], key=sp.count_ops)


def by_jets(expr: sp.Expr, jets: Iterable[sp.Symbol]) -> sp.Expr:
    """The expression as a sum with one tidy coefficient for each combination of the jets."""
    jets = list(jets)
    grouped: dict[sp.Expr, sp.Expr] = {}
    for term in multiplied_out(expr, jets):
        coefficient, part = term.as_independent(*jets, as_Add=False)
        grouped[part] = grouped.get(part, 0) + coefficient
    return sp.Add(*(tidy(coefficient) * part for part, coefficient in grouped.items()))


def multiplied_out(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The terms of the expression, with only those sums opened that hold the symbols."""
    if expr.is_Add and expr.has(*symbols):
        return [term for arg in expr.args for term in multiplied_out(arg, symbols)]
    products = [sp.S.One]
    for factor in sp.Mul.make_args(expr):
        opened = multiplied_out(factor, symbols) if factor.is_Add and factor.has(*symbols) else [factor]
        products = [product * term for product in products for term in opened]
    return products


def linear_parts(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> tuple[list[sp.Expr], sp.Expr] | None:
    """The coefficients of the symbols and the rest, if the expression is linear in them."""
    coefficients, rest = dict.fromkeys(symbols, sp.S.Zero), sp.S.Zero
    for term in multiplied_out(expr, symbols):
        coefficient, part = term.as_independent(*symbols, as_Add=False)
        if part in coefficients:
            coefficients[part] += coefficient
        elif not term.has(*symbols):
            rest += term
        elif isinstance(part, sp.Piecewise) and (arms := _linear_arms(part, symbols)) is not None:
            for symbol, arm in zip(symbols, arms, strict=False):
                coefficients[symbol] += coefficient * arm
            rest += coefficient * arms[-1]
        else:
            return None
    return list(coefficients.values()), rest


def _linear_arms(expr: sp.Piecewise, symbols: Sequence[sp.Symbol]) -> list[sp.Expr] | None:
    arms = [linear_parts(arm, symbols) for arm, _ in expr.args]
    conditions = [condition for _, condition in expr.args]
    if any(arm is None for arm in arms) or any(condition.has(*symbols) for condition in conditions):
        return None
    columns = zip(*([*arm[0], arm[1]] for arm in arms if arm is not None), strict=True)
    return [sp.Piecewise(*zip(column, conditions, strict=True)) for column in columns]


class Linear(NamedTuple):
    """An expression that is linear in the jets: a generator, less a discount, plus an amount."""

    coefficients: dict[tuple[sp.Symbol, ...], sp.Expr]
    running: sp.Expr

    @property
    def discount(self) -> sp.Expr:
        return -self.coefficients[()]

    def drift(self, state: sp.Symbol) -> sp.Expr:
        return self.coefficients[(state,)]

    def diffusion(self, state: sp.Symbol) -> sp.Expr:
        """The coefficient of the second derivative: half the variance."""
        return self.coefficients[state, state]


def as_linear(expr: sp.Expr, jets: Jets) -> Linear | None:
    parts = linear_parts(expr, list(jets))
    return None if parts is None else Linear(dict(zip(jets.symbols, parts[0], strict=True)), parts[1])


class _Power(sp.Function):
    """A power whose derivative is again one power, which sympy's own is not."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent = self.args
        return exponent * _Power(base, exponent - 1) if argindex == 1 else self * sp.log(base)


def derivative(expr: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    hidden = expr.replace(
        lambda node: node.is_Pow and not node.exp.is_Integer and node.base.has(symbol), lambda node: _Power(*node.args)
    )
    return hidden.diff(symbol).replace(_Power, sp.Pow)


def solutions(expr: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr] | None:
    """Every real root of a smooth expression, or None if it has no formula here. Some may not be real."""
    grouped: dict[sp.Expr, sp.Expr] = {}
    for term in multiplied_out(expr, [symbol]):
        coefficient, part = term.as_independent(symbol, as_Add=False)
        part = sp.powsimp(part) if part.is_Mul else part
        grouped[part] = grouped.get(part, 0) + coefficient
    grouped = {part: coefficient for part, coefficient in grouped.items() if coefficient != 0}
    rest = grouped.pop(sp.S.One, sp.S.Zero)
    if not grouped:
        return []
    if len(grouped) == 1:
        ((part, coefficient),) = grouped.items()
        return _inverted(part, -rest / coefficient, symbol)
    if len(grouped) == 2 and rest == 0:
        (one, first), (other, second) = grouped.items()
        if one.as_base_exp()[0] == other.as_base_exp()[0] and not isinstance(one, sp.exp):
            roots = _inverted(sp.powsimp(one / other), -second / first, symbol)
            return None if roots is None else [*roots, *(solutions(one.as_base_exp()[0], symbol) or [])]
    if all(part.is_polynomial(symbol) for part in grouped):
        slope = expr.diff(symbol)
        curve = slope.diff(symbol)
        if not curve.has(symbol):
            slope, rest = slope.xreplace({symbol: 0}), expr.xreplace({symbol: 0})
            if is_zero(curve):
                return [] if is_zero(slope) else [-rest / slope]
            return [(-slope + sign * sp.sqrt(slope**2 - 2 * curve * rest)) / curve for sign in (1, -1)]
    return None


def _inverted(part: sp.Expr, target: sp.Expr, symbol: sp.Symbol) -> list[sp.Expr] | None:
    if part == symbol:
        return [target]
    if isinstance(part, sp.log):
        inner, targets = part.args[0], [sp.exp(target)]
    elif isinstance(part, sp.exp) or (part.is_Pow and not part.base.has(symbol)):
        base, inner = part.as_base_exp()
        targets = [] if target == 0 else [sp.log(target) / sp.log(base)]
    elif part.is_Pow and not part.exp.has(symbol):
        inner, power = part.args
        if target == 0:
            targets = [] if power.is_negative else [target]
        elif power == -1:
            targets = [1 / target]
        elif power.is_Integer:
            targets = [target ** (1 / power), -((-target if power.is_odd else target) ** (1 / power))]
        else:
            targets = [target ** (1 / power)]
    else:
        return None
    found = [solutions(inner - each, symbol) for each in targets]
    return None if None in found else [root for roots in found for root in roots or ()]


def undefined(expr: sp.Basic) -> bool:
    return bool(expr.has(sp.nan, sp.zoo, sp.I))
