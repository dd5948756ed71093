"""Powers and exponentials that solve an equation, and particular solutions of a linear one."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import attrs
import sympy as sp

from ruinspec.compilers.symbolic.algebra import is_zero, linear_parts, multiplied_out, solutions, tidy
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet
from ruinspec.compilers.symbolic.facts import Facts

EXPONENT = sp.Dummy("p", real=True)


@attrs.frozen
class Family:
    """Powers of the distance from an origin, or exponentials if there is none."""

    x: sp.Symbol
    origin: sp.Expr | None = None
    direction: int = 1

    @property
    def distance(self) -> sp.Expr:
        return self.direction * (self.x - self.origin)

    def mode(self, exponent: sp.Expr, unit: sp.Expr | None = None) -> sp.Expr:
        """Equal to 1 at `unit`, if that is given."""
        if self.origin is None:
            return sp.exp(exponent * (self.x - (unit or 0)))
        if unit is None:
            return self.distance**exponent
        ratio = (self.x - self.origin) / (unit - self.origin)
        return (sp.expand(ratio) if unit == 0 else tidy(ratio)) ** exponent

    def growth(self, place: sp.Expr) -> int:
        """The sign of the exponents whose modes are infinite at a place, or 0 at an ordinary point."""
        if place.is_infinite:
            return int(sp.sign(place)) if self.origin is None else 1
        return -1 if self.origin is not None and is_zero(place - self.origin) else 0

    def jets(self, orders: Sequence[sp.Symbol], p: sp.Expr, size: sp.Expr, y: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """A mode and its derivatives where it equals `size` and the distance is `y`."""
        if self.origin is None:
            return {self.x: y} | {jet: size * p**k for k, jet in enumerate(orders)}
        slopes = size, size * p * self.direction / y, size * p * (p - 1) / y**2
        return {self.x: self.origin + self.direction * y} | dict(zip(orders, slopes, strict=True))


def grouped(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> dict[sp.Expr, sp.Expr]:
    """The non-zero coefficient of each combination of the symbols."""
    return dict(_grouped(expr, tuple(symbols)))


@lru_cache(maxsize=512)
def _grouped(expr: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> dict[sp.Expr, sp.Expr]:
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in multiplied_out(expr, symbols):
        coefficient, part = term.as_independent(*symbols, as_Add=False)
        part = sp.powsimp(part) if part.is_Mul else part
        groups[part] = groups.get(part, sp.S.Zero) + coefficient
    return {part: coefficient for part, coefficient in groups.items() if not is_zero(coefficient)}


def families(
    equation: sp.Expr, x: sp.Symbol, orders: Sequence[sp.Symbol], ends: Sequence[sp.Expr], facts: Facts
) -> Iterator[tuple[Family, sp.Expr]]:
    """Each family whose modes turn the equation into one for the exponent alone, with that equation."""
    groups = grouped(equation, orders)
    origins = [end for end in ends if not end.is_infinite] + [sp.S.Zero]
    origins += [tidy(root) for root in solutions(groups.get(orders[1], sp.S.One), x) or ()]
    origins += [root for base in groups.get(orders[2], x).atoms(sp.Add) for root in solutions(base, x) or ()]
    for origin in [None, *dict.fromkeys(origins)]:
        outside = [1] if origin is None else []
        for way, end in zip((1, -1), ends, strict=True):
            if origin is not None and not end.is_infinite and way * facts.number(end - origin) >= -1e-13:
                outside.append(way)
        if outside:
            family = Family(x, origin, outside[0])
            if (characteristic := _characteristic(equation, family, tuple(orders))) is not None:
                yield family, characteristic
                return


@lru_cache(maxsize=256)
def _characteristic(equation: sp.Expr, family: Family, orders: tuple[sp.Symbol, ...]) -> sp.Expr | None:
    size, y = sp.Dummy(positive=True), sp.Dummy(positive=True)
    parts = grouped(equation.xreplace(family.jets(orders, EXPONENT, size, y)) / size, [EXPONENT, size, y])
    if not parts or sp.Tuple(*parts).has(size, y):
        return None
    return sp.Add(*(tidy(coefficient) * part for part, coefficient in parts.items()))


def exponents(characteristic: sp.Expr, facts: Facts) -> list[sp.Expr]:
    """The distinct real roots, the larger first."""
    hidden = {sp.Dummy(): each for each in grouped(characteristic, [EXPONENT]).items()}
    numerator = sp.Add(*(mark * part for mark, (part, _) in hidden.items())).as_numer_denom()[0]
    if (polynomial := numerator.as_poly(EXPONENT)) is None:
        return []
    if polynomial.degree() > 2:
        polynomial = (
            sp.cancel(sp.Add(*(m * part for m, (part, _) in hidden.items()))).as_numer_denom()[0].as_poly(EXPONENT)
        )
    terms = [each.xreplace({mark: size for mark, (_, size) in hidden.items()}) for each in polynomial.all_coeffs()]
    while terms and not facts.sign(terms[0]):
        terms.pop(0)
    if len(terms) not in (2, 3):
        return []
    if len(terms) == 2:
        return [tidy(-terms[1] / terms[0])]
    a, b, c = (facts.sign(terms[0]) * term for term in terms)
    if not facts.number(b**2 - 4 * a * c) > 0:
        return []
    for plain in (0, 1, -1):
        if is_zero(a * plain**2 + b * plain + c):
            roots = [sp.S(plain), tidy(c / (a * plain) if plain else -b / a)]
            return roots[:: facts.sign(roots[0] - roots[1]) or 1]
    square = min(b, -b, key=lambda e: str(e).count("-")) ** 2 - sp.Mul(4, a, c)
    # A parabola that is not positive somewhere has real roots, and then nothing need be assumed.
    if not any(sp.factor(each).is_nonpositive for each in (c, a + b + c)):
        facts.positive(square)
    return [(-b + sign * sp.sqrt(square)) / sp.factor_terms(2 * a) for sign in (1, -1)]


@attrs.frozen
class General:
    """The solutions of a linear equation: any sum of the modes, and a particular one."""

    family: Family
    characteristic: sp.Expr
    roots: list[sp.Expr]
    particular: sp.Expr
    forced: list[sp.Expr]  # the exponents in the particular solution

    def named_roots(self, sheet: Sheet) -> list[sp.Expr]:
        p = sheet.fork().symbol("B", "p")
        kind = "has constant coefficients" if self.family.origin is None else "is of Euler's type"
        sheet.say(f"This linear equation {kind}, so ", self.family.mode(p), " solves its homogeneous part if")
        sheet.show(0, self.characteristic.xreplace({EXPONENT: p}))
        sheet.say("The roots are" if self.roots[1:] else "The root is")
        return [sheet.define(sheet.symbol(f"B{k}", "B"), root) for k, root in enumerate(self.roots, 1)]


def general_solution(
    equation: sp.Expr, x: sp.Symbol, orders: Sequence[sp.Symbol], ends: Sequence[sp.Expr], facts: Facts
) -> General:
    if (parts := linear_parts(equation, orders)) is None:
        raise NoFormula
    homogeneous = sp.Add(*(factor * jet for factor, jet in zip(parts[0], orders, strict=True)))
    for family, characteristic in families(homogeneous, x, orders, ends, facts):
        if roots := exponents(characteristic, facts):
            return General(family, characteristic, roots, *_particular(parts[1], family, characteristic, facts))
    raise NoFormula


def _particular(forcing: sp.Expr, family: Family, symbol: sp.Expr, facts: Facts) -> tuple[sp.Expr, list[sp.Expr]]:
    """In the variable s that makes the coefficients constant, each term must be a polynomial times exp(q*s)."""
    s, x = sp.Dummy(real=True), family.x
    forcing = forcing.xreplace({x: s if family.origin is None else family.origin + family.direction * sp.exp(s)})
    total, forced = sp.S.Zero, []
    for part, size in grouped(sp.expand(forcing), [s]).items():
        growing = sp.Mul(*(factor for factor in sp.Mul.make_args(part) if isinstance(factor, sp.exp)))
        q, left = sp.expand(sp.log(growing)).diff(s), part / growing
        if q.has(s) or not left.is_polynomial(s) or sp.degree(left, s) > 6:
            raise NoFormula("no particular solution was found for the running amount")
        taylor = [tidy(symbol.diff(EXPONENT, k).xreplace({EXPONENT: q}) / sp.factorial(k)) for k in range(3)]
        resonance = next(k for k, each in enumerate(taylor) if facts.sign(each))
        lead, *later = taylor[resonance:]
        factor = sp.S.Zero
        for _ in range(sp.degree(left, s) + 1):
            factor = -(left + sum(each * factor.diff(s, k) for k, each in enumerate(later, 1))) / lead
        if resonance:
            factor = sp.Poly(factor, s).integrate((s, resonance)).as_expr()
        back = x if family.origin is None else sp.log(family.distance)
        total += tidy(size * growing.xreplace({s: 0}) * factor).xreplace({s: back}) * family.mode(q)
        forced.append(q)
    return total, forced
