"""Factoring in many symbols. sympy's own takes long to learn that a polynomial has no factors, and most have none."""

from collections import Counter
from functools import lru_cache

import sympy as sp
from sympy.polys.rings import PolyElement, sring


@lru_cache(maxsize=1024)
def factor_rational(expr: sp.Expr) -> sp.Expr:
    """What `sympy.factor` makes of it, and quickly if it is a rational function of symbols."""
    number, powers = sp.S.One, []
    for part in sp.Mul.make_args(sp.together(expr)):
        base, power = part.as_base_exp()
        if part.is_Rational:
            number *= part
        elif base.is_Symbol:
            powers.append(part)
        else:
            ring, poly = sring(base)
            in_symbols = ring.ngens and all(each.is_Symbol for each in ring.symbols)
            if not (poly and power.is_Integer and in_symbols and (ring.domain.is_ZZ or ring.domain.is_QQ)):
                return sp.factor(expr)
            number *= ring.domain.to_sympy(poly.LC) ** power
            for each, count in irreducible_factors(poly).items():
                number /= ring.domain.to_sympy(each.LC) ** (count * power)
                powers.append(each.as_expr() ** (count * power))
    product = sp.Mul(*powers)
    return sp.Mul(number, product, evaluate=False) if product.is_Add and abs(number) != 1 else number * product


def irreducible_factors(poly: PolyElement) -> Counter[PolyElement]:
    """With their multiplicities. Each has whole coefficients without a common divisor, the leading one positive."""
    found: Counter[PolyElement] = Counter()
    if poly.is_ground:
        return found
    degree, k = min((degree, k) for k, degree in enumerate(poly.degrees()) if degree > 0)
    coefficients = [poly.coeff_wrt(k, power) for power in range(degree + 1)]
    # A factor without this symbol divides every coefficient, so the shortest one has it.
    for candidate, most in irreducible_factors(min(filter(None, coefficients), key=len)).items():
        for _ in range(most):
            quotient, remainder = poly.div(candidate)
            if remainder:
                break
            poly = quotient
            found[candidate] += 1
    if degree == 1 or _stays_whole(poly, k):
        rest = [(poly, 1)]
    else:
        present = [symbol for symbol, top in zip(poly.ring.symbols, poly.degrees(), strict=True) if top > 0]
        rest = poly.set_ring(poly.ring.clone(symbols=tuple(present))).factor_list()[1]
    for each, count in rest:
        primitive = each.set_ring(poly.ring).primitive()[1]
        found[primitive if primitive.LC > 0 else -primitive] += count
    return found


def _stays_whole(poly: PolyElement, k: int) -> bool:
    """Whether it keeps its degree in one symbol, and has no factors, with numbers for the others. Any would show."""
    ring = poly.ring
    others = [(symbol, sp.prime(j + 1)) for j, symbol in enumerate(ring.gens) if j != k]
    line = poly.subs(others).set_ring(ring.clone(symbols=(ring.symbols[k],)))
    return line.degree() == poly.degree(k) and [count for _, count in line.factor_list()[1]] == [1]
