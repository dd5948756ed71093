"""Proofs of identities and signs on a region.

Radicals, logarithms and powers get names, so that an expression becomes a quotient of polynomials. A sign is 1 or -1
if it holds off a set without interior, 0 for an identity, and None if it was not shown.
"""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import product
from math import comb

import sympy as sp
from sympy.polys.rings import PolyElement

from ruinspec.compilers.problem import Region
from ruinspec.compilers.symbolic.algebra import derivative, undefined
from ruinspec.compilers.symbolic.quotients import (
    MOST_NAMES,
    RING,
    Arithmetic,
    Budget,
    GiveUp,
    Quotient,
    constant,
    names_in,
    single,
)

Bound = Quotient | None  # None is infinite
MOST_DERIVATIVES = 3
LEARNING = 12_000  # steps for reading one given fact
DOUBTING = 1500  # of which so many go to the sign of each of its factors


class Prover(Arithmetic):
    def __init__(self, region: Region, positives: Iterable[sp.Expr], budget: Budget) -> None:
        super().__init__(budget)
        self.region, self.positives = region, tuple(positives)
        self.meanings: list[sp.Expr] = []
        self.name_signs: dict[int, int | None] = {}
        self.logarithms: dict[int, Quotient] = {}  # the base behind each name of a logarithm
        self.powers: dict[Quotient | None, list[tuple[Quotient, int]]] = {}  # by base, None for e: exponent and name
        self.known: dict[PolyElement, int] = {}
        self.bounds: dict[int, tuple[list[Quotient], list[Quotient]]] = {}
        self._values: dict[sp.Expr, Quotient] = {}
        self._signs: dict[PolyElement, int | None] = {}
        self._slopes: dict[sp.Expr, int | None] = {}
        self._depth = 0
        rooms = [room for x, low, high in region for room in (x - low, high - x, high - low)]
        plain = [room for room in rooms if room.is_Symbol]  # other facts may hold powers of these
        for room in dict.fromkeys([*plain, *sorted(self.positives, key=sp.count_ops), *rooms]):
            if not room.has(sp.oo, -sp.oo):
                with budget.at_most(LEARNING):
                    self._learn(room)

    def _learn(self, positive: sp.Expr) -> None:
        value = self.factored(self.value(positive))
        sign = 1 if value.number > 0 else -1
        open_: list[PolyElement] = []
        for factor, power in value.in_order():
            if power % 2:
                found = self.known.get(factor) or self._evident(factor)
                if found is None and not open_:
                    with self.budget.at_most(DOUBTING):
                        found = self._sign(factor)
                sign *= found or 1
                open_ += [factor] * (found is None)
        self._signs = {poly: found for poly, found in self._signs.items() if found}
        if len(open_) != 1:
            self._slopes[positive] = 1 if value.number else 0
            return
        (poly,) = open_
        self.known[poly] = sign
        for name in names_in(poly):
            if poly.degree(name) == 1:
                rest, slope = self.coefficients(poly, name)
                if way := self.sign_of(slope):
                    level = rest.times(slope.power(-1)).scaled(-1)
                    self.bounds.setdefault(name, ([], []))[way * sign < 0].insert(0, level)
        self._signs = {poly: found for poly, found in self._signs.items() if found}

    def _name(self, meaning: sp.Expr, sign: int | None) -> int:
        if meaning not in self.meanings:
            if len(self.meanings) == MOST_NAMES:
                raise GiveUp
            self.name_signs[len(self.meanings)] = sign
            self.meanings.append(meaning)
        return self.meanings.index(meaning)

    def expression(self, value: Quotient) -> sp.Expr:
        def written(poly: PolyElement) -> sp.Expr:
            terms = ((c, zip(self.meanings, m, strict=False)) for m, c in poly.items())
            return sp.Add(*(sp.Mul(sp.QQ.to_sympy(c), *(x**k for x, k in pairs if k)) for c, pairs in terms))

        return sp.Mul(sp.QQ.to_sympy(value.number), *(written(f) ** k for f, k in value.factors))

    def value(self, expr: sp.Expr) -> Quotient:
        if expr not in self._values:
            self.budget.spend(10)
            self._values[expr] = self._read(expr)
        return self._values[expr]

    def _read(self, expr: sp.Expr) -> Quotient:
        if expr.is_Rational:
            return constant(expr)
        if expr.is_Add:
            return self.sum(*map(self.value, expr.args))
        if expr.is_Mul:
            return reduce(Quotient.times, map(self.value, expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return self.value(expr.base).power(int(expr.exp))
        if expr is sp.E or isinstance(expr, sp.exp):
            return self._exponential(self.value(expr.as_base_exp()[1]))
        if expr.is_Pow:
            exponent = self.value(expr.exp)
            if not self.value(expr.base).number and self.sign_of(exponent) == 1:
                return constant(0)
            parts = (self._power(base, exponent.times(k)) for base, k in self._bases(self.value(expr.base)))
            return reduce(Quotient.times, parts, constant(1))
        if isinstance(expr, sp.log):
            return self.sum(*(self._logarithm(base).times(k) for base, k in self._bases(self.value(expr.args[0]))))
        if isinstance(expr, sp.sinh | sp.cosh | sp.tanh):
            return self.value(expr.rewrite(sp.exp, deep=False))
        if undefined(expr) or expr.has(sp.oo, -sp.oo):
            raise GiveUp
        return single(RING.gens[self._name(expr, 1 if expr.is_nonnegative else -1 if expr.is_nonpositive else None)])

    def _logarithm(self, base: Quotient | None) -> Quotient:
        if base is None:
            return constant(1)
        sign = self.sign_of(self.sum(base, constant(-1)))
        if sign == 0:
            return constant(0)
        name = self._name(sp.log(self.expression(base), evaluate=False), sign)
        self.logarithms[name] = base
        return single(RING.gens[name])

    def _bases(self, value: Quotient) -> list[tuple[Quotient | None, Quotient]]:
        """A positive quantity as a product of powers of positive ones."""
        value = self.factored(value)
        if not value.number:
            raise GiveUp
        size = sp.QQ.to_sympy(abs(value.number))
        found: list[tuple[Quotient | None, Quotient]] = []
        found += [(constant(p), constant(k)) for p, k in sp.factorrat(size, limit=100).items() if p != 1]
        named = {RING.gens[name]: (base, e) for base, pairs in self.powers.items() for e, name in pairs}
        rest = constant(1 if value.number > 0 else -1)
        for factor, power in value.in_order():
            if factor in named:
                found.append((named[factor][0], named[factor][1].scaled(power)))
            elif sign := self._sign(factor):
                found.append((single(factor).scaled(sign), constant(power)))
                rest = rest.scaled(sign ** (power % 2))
            else:
                rest = rest.times(single(factor, power))
        if rest != constant(1):
            if self.sign_of(rest) != 1 and self._by_slopes(self.expression(rest)) != 1:
                raise GiveUp
            found.append((rest, constant(1)))
        return found

    def _exponential(self, exponent: Quotient) -> Quotient:
        for factor, power in exponent.in_order():
            for name in names_in(factor):
                if name in self.logarithms and power == 1 == factor.degree(name):
                    others = exponent.times(single(factor, -1))
                    rest, slope = (part.times(others) for part in self.coefficients(factor, name))
                    return self._power(self.logarithms[name], slope).times(self._exponential(rest))
        return self._power(None, exponent)

    def _rational(self, value: Quotient) -> sp.Rational | None:
        if not value.factors:
            return sp.QQ.to_sympy(value.number)
        above = self.expanded(value.number, value.factors)
        below = self.expanded(1, ((f, -k) for f, k in value.factors))
        return sp.QQ.to_sympy(above.LC / below.LC) if below and above * below.LC == below * above.LC else None

    def _power(self, base: Quotient | None, exponent: Quotient) -> Quotient:
        """In the names that this base already has, if the exponent is a small combination of theirs."""
        if (number := self._rational(exponent)) is not None and (base is not None or number == 0):
            return constant(1) if base is None else self._root(base, number)
        pairs = self.powers.setdefault(base, [])
        recent = pairs[-3:]
        counts = product((0, 1, -1, 2, -2)[: 5 if len(recent) < 3 else 3], repeat=len(recent))
        for multiples in sorted(counts, key=lambda each: sum(map(abs, each)))[1:]:
            chosen = [(e, name, k) for (e, name), k in zip(recent, multiples, strict=True) if k]
            rest = self._rational(self.sum(exponent, *(e.scaled(-k) for e, _, k in chosen)))
            if rest is not None and (rest == 0 if base is None else rest.q <= 2):
                parts = (single(RING.gens[name], k) for _, name, k in chosen)
                return reduce(Quotient.times, parts, self._power(base, constant(rest)))
        name = self._name((sp.E if base is None else self.expression(base)) ** self.expression(exponent), 1)
        pairs.append((exponent, name))
        return single(RING.gens[name])

    def _root(self, base: Quotient, exponent: sp.Rational) -> Quotient:
        whole, part = divmod(exponent.p, exponent.q)
        if not part:
            return base.power(whole)
        root = sp.Pow(self.expression(base), sp.Rational(1, exponent.q))
        if exponent.q > 12 or any(k < 0 for _, k in base.factors):
            return base.power(whole).times(single(RING.gens[self._name(root**part, 1)]))
        name = self._name(root, 1)
        self.relations.setdefault(name, (exponent.q, self.expanded(*base)))
        return base.power(whole).times(single(RING.gens[name], part))

    def is_zero(self, expr: sp.Expr) -> bool:
        return not self.value(expr).number

    def sign(self, expr: sp.Expr) -> int | None:
        found = self.sign_of(self.value(expr))
        if found is None and isinstance(expr, sp.log):
            return self.sign(expr.args[0] - 1)
        if found is None and expr.is_Mul and expr.has(sp.log) and all(signs := list(map(self.sign, expr.args))):
            return (-1) ** signs.count(-1)
        return self._by_slopes(expr) if found is None else found

    def sign_of(self, value: Quotient, used: frozenset[int] = frozenset()) -> int | None:
        if not value.number:
            return 0
        sign = 1 if value.number > 0 else -1
        plain = [(f, k, self.known.get(f) or self._evident(f)) for f, k in value.factors if k % 2]
        rest = self.factored(Quotient(sp.QQ.one, frozenset((f, k) for f, k, found in plain if not found)))
        for _, _, found in plain:
            sign *= found or 1
        for factor, power in rest.in_order():
            if power % 2:
                if (found := self._sign(factor, used)) is None:
                    return None
                sign *= found
        return sign

    def never_zero(self, expr: sp.Expr) -> bool:
        """Whether it keeps clear of zero inside the region, which a square need not."""
        moving = [x for x, _, _ in self.region]
        factors = self.factored(self.value(expr)).in_order()
        open_ = [k for f, k in factors if self.expression(single(f)).has(*moving) and not self._sign(f)]
        return not open_ or (len(open_) == 1 and open_[0] % 2 == 1 and bool(self.sign(expr)))

    def _evident(self, poly: PolyElement) -> int | None:
        signs = set()
        for monomial, number in poly.items():
            sign = 1 if number > 0 else -1
            for name in names_in(poly):
                if monomial[name] % 2:
                    sign *= self.name_signs[name] or self.known.get(RING.gens[name], 0)
            signs.add(sign)
        return signs.pop() or None if len(signs) == 1 else None

    def _sign(self, poly: PolyElement, used: frozenset[int] = frozenset()) -> int | None:
        if found := self.known.get(poly) or self._evident(poly):
            return found
        if poly not in self._signs:
            self.budget.spend(100)
            self._signs[poly] = None
            self._signs[poly] = next(filter(None, self._arguments(poly, used)), None)
        return self._signs[poly]

    def _agreed(self, values: Iterable[Quotient], used: frozenset[int]) -> int | None:
        common = 0
        for value in values:
            sign = self.sign_of(value, used)
            if sign is None or sign * common < 0:
                return None
            common = common or sign
        return common

    def _arguments(self, poly: PolyElement, used: frozenset[int]) -> Iterator[int | None]:
        names, moving = names_in(poly), [x for x, _, _ in self.region]
        yield self._of_two_powers(poly, used)
        for name in (name for name in names if self.meanings[name] in moving and name not in used):
            yield from self._on_intervals(poly, name, used)
        roots = [name for name in names if self.relations.get(name, (0,))[0] == 2 and poly.degree(name) == 1]
        if roots:
            rest, slope = self.coefficients(poly, roots[-1])
            first, second = self.sign_of(rest, used), self.sign_of(slope, used)
            if first == second:
                yield first
            radicand = self.of(self.relations[roots[-1]][1])
            if first or second:
                norm = self.sign_of(self.sum(rest.power(2), slope.power(2).times(radicand).scaled(-1)), used)
                yield first if norm == 1 else second if norm == -1 else None
        for name in sorted(names, key=lambda name: (name not in self.bounds, poly.degree(name))):
            if name not in used and self.meanings[name] not in moving and (name in self.bounds or not roots):
                yield from self._on_intervals(poly, name, used)
        for name in names:
            if poly.degree(name) == 2 and not roots and len(poly) < 40:
                c, b, a = self.coefficients(poly, name)
                if (sign := self.sign_of(a, used)) and self.sign_of(c, used) == sign:
                    gap = self.sum(a.times(c).scaled(4), b.power(2).scaled(-1))
                    yield sign if self.sign_of(gap, used | {name}) == 1 else None

    def _of_two_powers(self, poly: PolyElement, used: frozenset[int]) -> int | None:
        """The difference of two products of powers with a common exponent has the sign of that of their bases."""
        named = {name: (base, e) for base, pairs in self.powers.items() if base is not None for e, name in pairs}
        if sorted(poly.values()) != [-1, 1] or not named.keys() >= set(names_in(poly)):
            return None
        (plus, minus), ratio = sorted(poly, key=poly.get, reverse=True), constant(1)
        common = named[names_in(poly)[0]][1]
        for name in names_in(poly):
            base, exponent = named[name]
            multiple = self._rational(exponent.times(common.power(-1)))
            if multiple is None or multiple.q != 1:
                return None
            ratio = ratio.times(base.power(int(multiple) * (plus[name] - minus[name])))
        return self.sign_of(common.times(self.sum(ratio, constant(-1))), used)

    def _on_intervals(self, poly: PolyElement, name: int, used: frozenset[int]) -> Iterator[int | None]:
        """A polynomial has a sign on an interval if all its Bernstein coefficients do."""
        sides: list[list[Bound]] = [
            [level for level in side[:3] if not any(used.intersection(names_in(f)) for f, _ in level.factors)]
            for side in self.bounds.get(name, ([], []))
        ]
        for base, pairs in list(self.powers.items()):
            for exponent in (e for e, other in pairs if other == name):
                excess = constant(1) if base is None else self.sum(base, constant(-1))
                if way := self.sign_of(exponent.times(excess), used | {name}):
                    sides[way < 0].append(constant(1))
        if way := self.name_signs[name]:
            sides[way < 0].append(constant(0))
        terms = self.coefficients(poly, name)
        for low, high in product(sides[0] or [None], sides[1] or [None]):
            if low is not None or high is not None:
                yield self._agreed(self._bernstein(terms, low, high), used | {name})

    def _bernstein(self, terms: list[Quotient], low: Bound, high: Bound) -> Iterator[Quotient]:
        """The coefficients in s > 0, once the variable is (low + high*s)/(1 + s), low + s, or high*s - 1 over s."""
        degree = len(terms) - 1
        start, first = (constant(-1), 0) if low is None else (low, 1)
        end, last = (constant(1), 0) if high is None else (high, 1)
        for j in range(degree + 1):
            parts = []
            for k, term in enumerate(terms):
                for i in range(max(0, j + k - degree), min(j, k) + 1):
                    if weight := comb(k, i) * comb(degree - k, j - i) * last ** (j - i) * first ** (degree - k - j + i):
                        parts.append(term.times(start.power(k - i)).times(end.power(i)).scaled(weight))
            yield self.sum(*parts)

    def is_smooth(self, expr: sp.Expr) -> bool:
        """Inside the region."""
        moving = [x for x, _, _ in self.region]
        nodes = [node for node in expr.atoms(sp.Pow, sp.log) if node.args[0].has(*moving)]
        risky = [node for node in nodes if not (node.is_Pow and node.exp.is_Integer and node.exp > 0)]
        return all(self.never_zero(node.args[0]) for node in risky) and not expr.has(sp.tan, sp.floor, sp.ceiling)

    def _by_slopes(self, expr: sp.Expr) -> int | None:
        """A function that moves away from zero, from one end on, keeps its sign. So does a positive multiple."""
        if expr in self._slopes or self._depth == MOST_DERIVATIVES:
            return self._slopes.get(expr)
        self._slopes[expr] = None
        self._depth += 1
        try:
            self._slopes[expr] = next(filter(None, self._monotone(expr)), None)
        finally:
            self._depth -= 1
        return self._slopes[expr]

    def _monotone(self, expr: sp.Expr) -> Iterator[int | None]:
        for x, low, high in reversed(self.region):
            if (
                not expr.has(x)
                or expr.is_rational_function(x)
                or any(e.has(x) for _, *ends in self.region for e in ends)
            ):
                continue
            scales = sorted((node for node in expr.atoms(sp.exp) if node.has(x)), key=sp.default_sort_key)
            if not all(self.never_zero(n.base) for n in expr.atoms(sp.Pow) if n.base.has(x) and n.exp.is_negative):
                continue
            for scale in [sp.S.One, *scales[:2]]:
                if slope := self.sign(derivative(expr / scale, x)):
                    for end, way in ((low, slope), (high, -slope)):
                        try:
                            if not end.is_infinite and self.sign(expr.xreplace({x: end})) in (0, way):
                                yield way
                        except GiveUp:  # it has no value at this end
                            continue
