"""Exact arithmetic on products of powers of polynomials, modulo the equations of named radicals."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.rings import PolyElement, ring

from ruinspec.compilers.symbolic.factoring import irreducible_factors

MOST_NAMES = 48
MOST_TERMS = 1500
MOST_DEGREE = 64
MOST_FACTORED = 2500  # terms times names times degree, of a polynomial that is worth factoring
RING = ring([f"x{k}" for k in range(MOST_NAMES)], sp.QQ)[0]


class GiveUp(Exception):
    """The algebra has met its limits, which says nothing about the claim."""


class Budget:
    """Work is counted, not timed, so that a verdict does not depend on the machine."""

    def __init__(self, steps: int) -> None:
        self.left = steps

    def spend(self, steps: int) -> None:
        self.left -= steps
        if self.left < 0:
            raise GiveUp

    @contextmanager
    def at_most(self, steps: int) -> Iterator[None]:
        """For work that a proof may do without: it is dropped once it has taken so many steps."""
        reserve = max(self.left - steps, 0)
        self.left -= reserve
        try:
            with suppress(GiveUp):
                yield
        finally:
            self.left += reserve


class Quotient(NamedTuple):
    """A rational number times integer powers of monic polynomials."""

    number: Any
    factors: frozenset[tuple[PolyElement, int]] = frozenset()

    def times(self, other: "Quotient") -> "Quotient":
        powers = dict(self.factors)
        for factor, power in other.factors:
            powers[factor] = powers.get(factor, 0) + power
        number = self.number * other.number
        return Quotient(number, frozenset(pair for pair in powers.items() if pair[1] and number))

    def power(self, exponent: int) -> "Quotient":
        if abs(exponent) > MOST_DEGREE or (exponent < 0 and not self.number):
            raise GiveUp
        if exponent == 0:
            return constant(1)
        return Quotient(self.number**exponent, frozenset((f, k * exponent) for f, k in self.factors))

    def in_order(self) -> list[tuple[PolyElement, int]]:
        """The factors, simplest first. A set's own order changes from run to run, and a proof would with it."""
        return sorted(self.factors, key=lambda pair: (len(pair[0]), names_in(pair[0]), sorted(pair[0].items())))

    def scaled(self, number: Any) -> "Quotient":
        return self.times(constant(number))


def constant(number: Any) -> Quotient:
    return Quotient(sp.QQ.convert(number))


def single(factor: PolyElement, power: int = 1) -> Quotient:
    return Quotient(sp.QQ.one, frozenset([(factor, power)]))


@lru_cache(maxsize=4096)
def names_in(poly: PolyElement) -> tuple[int, ...]:
    return tuple(k for k, column in enumerate(zip(*poly, strict=True)) if any(column))


@lru_cache(maxsize=4096)
def _factoring_steps(poly: PolyElement) -> int:
    """About what factoring takes; 0 if the polynomial is plainly irreducible, or too large to try."""
    names = names_in(poly)
    for k in names:
        powers = [m[k] for m in poly]
        if max(powers) == 1 and 1 in (powers.count(0), powers.count(1)):  # linear, and one coefficient is one term
            return 0
    steps = len(poly) * len(names) * max(map(sum, poly))
    return steps if steps <= MOST_FACTORED else 0


@lru_cache(maxsize=1024)
def _irreducible(poly: PolyElement) -> tuple[tuple[PolyElement, int], ...]:
    names = names_in(poly)
    small = ring([RING.symbols[k] for k in names], sp.QQ)[0]
    return tuple((f.set_ring(RING).monic(), k) for f, k in irreducible_factors(poly.set_ring(small)).items())


class Arithmetic:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.relations: dict[int, tuple[int, PolyElement]] = {}  # a radical's degree, and what that power equals
        self._paid: set[PolyElement] = set()

    def product(self, one: PolyElement, other: PolyElement) -> PolyElement:
        self.budget.spend(len(one) * len(other))
        result = one * other
        for name, (degree, radicand) in reversed(self.relations.items()):
            while high := {m: c for m, c in result.items() if m[name] >= degree}:
                self.budget.spend(len(high) * len(radicand))
                lowered = {(*m[:name], m[name] - degree, *m[name + 1 :]): c for m, c in high.items()}
                result = result - RING.dtype(high) + RING.dtype(lowered) * radicand
        if len(result) > MOST_TERMS:
            raise GiveUp
        return result

    def expanded(self, number: Any, factors: Iterable[tuple[PolyElement, int]]) -> PolyElement:
        result = RING(number)
        for factor, power in sorted(factors, key=lambda pair: len(pair[0])):
            for _ in range(power):
                result = self.product(result, factor)
        return result

    def of(self, poly: PolyElement) -> Quotient:
        if poly.is_ground:
            return Quotient(poly.LC)
        least = tuple(map(min, zip(*poly, strict=True)))
        factors = [(RING.gens[k], power) for k, power in enumerate(least) if power]
        if len(poly) > 1:
            factors.append((poly.quo_term((least, poly.LC)), 1))
        return Quotient(poly.LC, frozenset(factors))

    def sum(self, *terms: Quotient) -> Quotient:
        terms = tuple(term for term in terms if term.number)
        if len(terms) < 2:
            return terms[0] if terms else constant(0)
        powers = [dict(term.factors) for term in terms]
        common = {f: min(each.get(f, 0) for each in powers) for f in set().union(*powers)}
        total = RING.zero
        for term, own in zip(terms, powers, strict=True):
            total += self.expanded(term.number, ((f, own.get(f, 0) - k) for f, k in common.items()))
        return self.of(total).times(Quotient(sp.QQ.one, frozenset(common.items())))

    def factored(self, value: Quotient) -> Quotient:
        result = Quotient(value.number)
        for poly, power in value.factors:
            steps = _factoring_steps(poly)
            self.budget.spend(5 + len(poly) + 4 * steps * (poly not in self._paid))
            self._paid.add(poly)
            for factor, count in _irreducible(poly) if steps else ((poly, 1),):
                result = result.times(single(factor, count * power))
        return result

    def coefficients(self, poly: PolyElement, name: int) -> list[Quotient]:
        """From the constant term up."""
        self.budget.spend(len(poly))
        return [self.of(poly.coeff_wrt(name, k)) for k in range(poly.degree(name) + 1)]
