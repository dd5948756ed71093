"""The quick factoring, against sympy's own."""

import random

import pytest
import sympy as sp

from ruinspec.compilers.symbolic.factoring import factor_rational

a, b, c, d = SYMBOLS = sp.symbols("a b c d")


@pytest.mark.parametrize(
    "expr",
    [
        a**2 - b**2,
        2 * b - 2 * a,
        b / 2 - a / 3,
        a**3 * b - a**2 * b,
        sp.expand((a * b - c) ** 2 * (c + d) ** 3),
        sp.expand(((b - 3) * a + 1) * (a * b + 2)),  # of lower degree at the numbers that are tried
        a**2 + b**2 - 18,  # has factors at those numbers alone
        (a**2 - 1) / (2 - 2 * a),
        1 / (a - b) + 1 / (a + b),
        (a + 1) ** 2 - a**2 - 2 * a - 1,
        (a + 1) ** 2 - a**2 - 2 * a + 1,
        sp.pi * a + sp.pi**2 * b,
        0.5 * a**2 - 0.5,
        sp.sqrt(b - a) * (a**2 - 1),
        sp.exp(a) * (sp.sqrt(b) + a * sp.sqrt(b)),
    ],
    ids=str,
)
def test_special_cases(expr):
    assert factor_rational(expr) == sp.factor(expr)


@pytest.mark.parametrize("seed", range(20))
def test_random_quotients(seed):
    draw = random.Random(seed)

    def polynomial():
        return sum(
            draw.choice([-3, -1, 1, 2]) * sp.Mul(*draw.choices(SYMBOLS, k=k)) for k in (draw.randint(0, 1), 2, 3)
        )

    expr = sp.expand(polynomial() * polynomial() / 6) / polynomial()
    assert factor_rational(expr) == sp.factor(expr)
