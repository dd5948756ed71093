"""Expressions and relations as short as a paper would write them."""

from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from ruinspec.compilers.problem import Problem
from ruinspec.compilers.symbolic.algebra import by_jets, is_zero, opaque, tidy
from ruinspec.compilers.symbolic.factoring import factor_rational
from ruinspec.compilers.symbolic.facts import Facts

LARGEST_FACTORED = 80  # operations


@lru_cache(maxsize=1024)
def factored(expr: sp.Expr) -> sp.Expr:
    if expr.is_Atom or sp.count_ops(expr) > LARGEST_FACTORED or expr.has(sp.oo, -sp.oo):
        return expr
    hidden, parts = opaque(expr)
    return sp.Mul(*(factor_rational(f) if f.has(sp.Add) else f for f in sp.Mul.make_args(hidden))).xreplace(parts)


def is_radical(node: sp.Basic) -> bool:
    """Whether this is a power that is real only for a base of at least 0."""
    return bool(node.is_Pow and not node.exp.is_integer)


def neat(expr: sp.Expr, facts: Facts) -> sp.Expr:
    """Products in which `a - b` and `b - a` have merged, and sums face the way in which they are positive."""

    def faces_back(total: sp.Expr) -> bool:
        if facts.is_constant(total) and not total.atoms(sp.Function) and total.as_coeff_Add()[0] == 0:
            return facts.number(total) < 0
        return all(term.as_coeff_Mul()[0] < 0 for term in total.args)

    def product(node: sp.Expr) -> sp.Expr:
        sign, powers = 1, dict[sp.Expr, sp.Expr]()
        for factor in sp.Mul.make_args(node):
            base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
            if base.is_Add and power.is_Integer and (-base in powers or (base not in powers and faces_back(base))):
                base, sign = -base, sign * (-1) ** abs(power)
            powers[base] = powers.get(base, 0) + power
        result = sp.Mul(sign, *(base**power for base, power in powers.items()))
        if result.as_coeff_Mul()[0] < 0:
            for base, power in powers.items():
                if base.is_Add and power.is_odd and base.as_coeff_Add()[0] < 0 and facts.is_constant(base):
                    return sp.Mul(-sign, *((-b if b is base else b) ** p for b, p in powers.items()))
        return result

    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        expr = expr.func(*(neat(arg, facts) for arg in expr.args))
    return product(expr) if expr.is_Mul else expr


def collected(expr: sp.Expr, jets: Iterable[sp.Symbol]) -> sp.Expr:
    """`by_jets`, with the powers of one base merged."""
    jets = list(jets)
    expr = expr.replace(
        lambda node: node.is_Pow and is_radical(node.base), lambda node: node.base.base ** (node.base.exp * node.exp)
    )
    marks: dict[tuple[sp.Expr, sp.Expr], sp.Symbol] = {}
    split = {}
    for power in expr.atoms(sp.Pow):
        if is_radical(power) and power.base.has(*jets):
            whole, rest = sp.expand(power.exp).as_coeff_Add()
            whole, rest = sp.floor(whole), rest + whole - sp.floor(whole)
            split[power] = power.base**whole * marks.setdefault((power.base, rest), sp.Dummy())
    terms = []
    for term in sp.Add.make_args(by_jets(expr.xreplace(split), [*jets, *marks.values()])):
        for (base, rest), mark in marks.items():
            options = [(term / base**k).xreplace({mark: 1}) * base ** (rest + k) for k in (0, 1, -1)]
            if not (term / mark).has(mark):
                term = options[min(range(3), key=lambda k: sp.count_ops(term / base ** (0, 1, -1)[k]))]
        if marks and term.has(*jets):
            coefficient, part = term.as_independent(*jets, as_Add=False)
            term = factored(coefficient) * part
        terms.append(term.xreplace({mark: base**rest for (base, rest), mark in marks.items()}))
    return sp.Add(*terms)


class Signs:
    """Writes relations without the factors whose sign is known inside the problem's region."""

    def __init__(self, problem: Problem, facts: Facts) -> None:
        self.problem, self.facts = problem, facts
        self.inside = {x: sp.Dummy(positive=True) for x, low, _ in problem.region if low.is_nonnegative}

    def relation(
        self, expr: sp.Expr, strict: bool = True, given: Iterable[sp.Basic] = (), decide: bool = False
    ) -> sp.Basic:
        """That the expression is above 0. `decide` settles factors in the parameters at their values, on record."""
        if {sp.oo, -sp.oo} & set(terms := sp.Add.make_args(expr)):
            return sp.S(sp.oo in terms)
        if is_zero(expr):
            return sp.S(not strict)
        recorded = [each.relation for each in self.facts.conditions.values() if not each.region]
        known = [r.gts - r.lts for r in (*given, *self.facts.assumptions, *recorded) if isinstance(r, sp.Gt | sp.Lt)]
        sign, kept = 1, []
        for factor in sp.Mul.make_args(factored(expr)):
            base, power = factor.args if factor.is_Pow else (factor, sp.S.One)
            if is_radical(factor) or (power.is_even and (power < 0 or not base.has(*self.problem.jets))):
                continue
            if own := self._sign(base, known, decide):
                sign *= own ** abs(power)
            else:
                kept.append(base ** (2 if power.is_even else 1))
        if not kept:
            return sp.S(sign > 0)
        left = sp.Mul(*(by_jets(f, self.problem.jets) if f.is_Add else f for f in kept))
        left = neat(left, self.facts)
        if 2 * sum(bool(term.as_coeff_Mul()[0] < 0) for term in sp.Add.make_args(left)) > len(sp.Add.make_args(left)):
            left, sign = -left, -sign
        kind = ((sp.Le, sp.Lt), (sp.Ge, sp.Gt))[bool(sign > 0)][strict]
        return kind(left, 0, evaluate=False)

    def _sign(self, expr: sp.Expr, known: list[sp.Expr], decide: bool) -> int:
        signed = expr.xreplace(self.inside)
        if signed.is_nonnegative or signed.is_nonpositive:
            return 1 if signed.is_nonnegative else -1
        for positive in known:
            for sign in (1, -1):
                if expr.free_symbols == positive.free_symbols and is_zero(expr - sign * positive):
                    return sign
        if decide and self.facts.is_constant(expr) and not expr.atoms(sp.Function):
            return self.facts.sign(tidy(expr))
        return 0
