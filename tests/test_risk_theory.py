"""An insurer's surplus under random claims, at the default tolerance."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special
from sympy.stats import Exponential, Gamma, LogNormal, Pareto
from variants import check, model

import ruinspec as rs

x, q = sp.symbols("x q", real=True)
RUIN = rs.Minimize(exits=[rs.Exit(x, 0, 1, "below")])
CLAIM = Exponential("claim", 1)


def renewal(tail, level):
    """The chance of ruin at a premium of 1.5 and claims of mean 1, by its renewal equation."""

    def on(cells):
        y, h = np.linspace(0, level, cells + 1, retstep=True)
        beyond, safe = tail(y), np.full(cells + 1, 1 / 3)
        for k in range(1, cells + 1):
            known = safe[1:k] @ beyond[k - 1 : 0 : -1] + safe[0] * beyond[k] / 2
            safe[k] = (1 / 3 + h * known / 1.5) / (1 - h / 3)
        return 1 - safe[-1]

    return (4 * on(2000) - on(1000)) / 3


@pytest.mark.parametrize(
    ("claim", "tail"),
    [
        (Gamma("claim", 2, sp.S.Half), lambda y: (1 + 2 * y) * np.exp(-2 * y)),
        (Pareto("claim", 2, 3) - 2, lambda y: (1 + y / 2) ** -3),
        (LogNormal("claim", -0.5, 1), lambda y: special.ndtr(-np.log(y + 1e-300) - 0.5)),
    ],
)
def test_laws_of_claims(claim, tail):
    check(rs.solve(model([rs.State(x, 1.5)], RUIN, jumps=[rs.Jump(1, {x: -claim})])), renewal(tail, 3), x=3)


def test_interest_on_the_surplus():
    def beyond(level):
        return integrate.quad(lambda y: np.exp(-y) * (1 + y / 30) ** 19, level, np.inf)[0]

    insurer = model([rs.State(x, 1.5 + 0.05 * x)], RUIN, jumps=[rs.Jump(1, {x: -CLAIM})])
    check(rs.solve(insurer), beyond(2) / (1.5 + beyond(0)), x=2)


def test_proportional_reinsurance_against_ruin():
    """Small surpluses keep whole claims, as if nothing could be ceded; large ones maximize Lundberg's exponent."""
    kept = optimize.minimize_scalar(lambda k: 1 / (1.7 * k - 0.2) - 1 / k, bounds=(0.3, 1)).x
    insurer = model(
        [rs.State(x, 1.7 * q - 0.2)], RUIN, controls=[rs.Control(q, 0, 1)], jumps=[rs.Jump(1, {x: -q * CLAIM})]
    )
    solution, levels = rs.solve(insurer), np.array([0.2, 1.2])
    scales = (1 - solution.value(x=levels)) / (1 - np.exp(-levels / 3) / 1.5)
    assert scales[0] == pytest.approx(scales[1], rel=5e-6)
    assert scales[0] > 1.1
    assert solution.control("q", x=1) == pytest.approx(1, abs=1e-3)
    assert rs.solve(insurer, 1e-4, {"x": 7}).control("q", x=7) == pytest.approx(kept, abs=3e-3)


@pytest.mark.parametrize("premium", [1.5, 1.5 * (1 + 1e-9)])  # the far tail is rounding, which must not matter
def test_investment_against_ruin(premium):
    """A large surplus holds the stock that maximizes Lundberg's exponent, at which the chance of ruin then falls."""
    exponent = optimize.brentq(lambda z: z / (1 - z) - premium * z - 0.02, 0.1, 0.9)
    surplus = rs.State(x, premium + 0.04 * q, 0.2 * q)
    insurer = model([surplus], RUIN, controls=[rs.Control(q)], jumps=[rs.Jump(1, {x: -CLAIM})])
    solution = rs.solve(insurer)
    assert solution.control("q", x=6) == pytest.approx(1 / exponent, rel=1e-3)
    assert solution.value(x=7) / solution.value(x=6) == pytest.approx(np.exp(-exponent), rel=1e-4)
