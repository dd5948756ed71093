"""Levels that leap, and questions asked where the value is tiny or a frontier near."""

import numpy as np
import pytest
import sympy as sp
from variants import model

import ruinspec as rs

w, y, A, pi, t = sp.symbols("w y A pi t", real=True)
POSITIVE, STOCK = (0, sp.oo), [rs.Control(pi)]
PRICE = sp.Piecewise((25, t < 2), (15, True))


def wealth(spending):
    return rs.State(w, 0.02 * w + 0.04 * pi - spending, {"B": 0.2 * pi}, POSITIVE)


def power(r, hazard, sharpe):
    return np.roots([r, -(r + hazard + sharpe**2 / 2), hazard]).max()


def test_a_ruin_level_that_leaps_is_refused():
    stepping = rs.LifetimeRuin(w, 0.04, level=sp.Piecewise((0, t < 5), (60, True)))
    with pytest.raises(rs.UnsupportedError, match="leaps"):
        rs.solve(model([wealth(1)], stepping, controls=STOCK, time=t))


def test_an_annuity_price_that_leaps_is_refused():
    buy = rs.Singular("buy", {w: -PRICE, A: 1})
    states = [wealth(1 - A), rs.State(A, domain=POSITIVE)]
    with pytest.raises(rs.UnsupportedError, match="leaps"):
        rs.solve(model(states, rs.LifetimeRuin(w, 0.04), controls=STOCK, actions=[buy], time=t))


def test_without_a_stock_she_waits_for_the_price_to_fall():
    buy = rs.Singular("buy", {w: -PRICE, A: 1})
    states = [rs.State(w, 0.02 * w + A - 1, 0, POSITIVE), rs.State(A, domain=POSITIVE)]
    solution = rs.solve(model(states, rs.LifetimeRuin(w, 0.04), actions=[buy], time=t))
    assert solution.boundary("safe", A=0) == pytest.approx(50 - 35 * np.exp(-0.04), rel=5e-4)


def test_a_safe_level_that_a_hedge_makes_is_not_denied():
    spending = rs.State(y, 0, {"B": 0.05 * y}, POSITIVE)
    solution = rs.solve(model([wealth(y), spending], rs.LifetimeRuin(w, 0.04), controls=STOCK), tol=1e-4)
    with pytest.raises(rs.UnsupportedError, match="No formula for the safe level"):
        solution.boundary("safe", y=1)


def test_spending_that_falls_for_ever():
    """In units of the day's spending, the interest rate is higher by the rate of the fall."""
    solution = rs.solve(model([wealth(sp.exp(-0.035 * t))], rs.LifetimeRuin(w, 0.04), controls=STOCK, time=t))
    assert solution.value(w=10) == pytest.approx(0.45 ** power(0.055, 0.04, 0.2), abs=1e-6)


def test_a_control_where_ruin_is_all_but_impossible():
    numbers = {"r": 0.015, "c1": 0.013, "sigma": 0.15, "w_l": 300}
    solution = rs.solve(rs.load("piecewise_consumption").with_parameters(**numbers))
    try:
        found = solution.control("pi", w=310)
    except rs.ConvergenceError as failure:
        assert "does not settle" in str(failure)
    else:
        assert found == pytest.approx(0.045 / 0.15**2 * 190 / (power(0.002, 0.04, 0.3) - 1), rel=1e-3)


def test_acts_agrees_with_a_frontier_far_from_the_points_asked_for():
    r, growth, sigma, cost = 0.0256, 0.616 * 0.0256, 0.193, 5.47 * 1.383
    regimes = [rs.Regime("early", {"late": 0.0425}, {y: 5.47}), rs.Regime("late", {}, {y: cost})]
    project = rs.State(w, growth * w, sigma * w, POSITIVE)
    option = model([project], rs.Maximize(discount=r), actions=[rs.Stop("go", w - y)], regimes=regimes)
    root = np.roots([sigma**2 / 2, growth - sigma**2 / 2, -r]).max()
    shares = np.array([0.98, 0.99, 0.996, 1.004])
    solution = rs.solve(option, at=[{"w": x} for x in (0.466, 6.99, 16.3, 22.6)])
    assert list(solution.acts("go", w=shares * cost * root / (root - 1), regime="late")) == list(shares > 1)


def test_a_steep_control_beside_the_safe_level_is_not_excused_as_a_jump():
    r, premium, sigma, lam, c = 0.048, 0.011, 0.313, 0.0347, 1409
    solution = rs.solve(rs.load("unconstrained").with_parameters(r=r, mu=r + premium, sigma=sigma, lam=lam, c=c))
    exact = premium / sigma**2 * 0.0005 * c / r / (power(r, lam, premium / sigma) - 1)
    assert solution.control("pi", w=0.9995 * c / r) == pytest.approx(exact, rel=1e-3)
