"""Problems from outside retirement, against closed forms and reference tables."""

import attrs
import numpy as np
import pytest
import sympy as sp
from problems import (
    HALF_LINE,
    K,
    assert_control,
    assert_solves_to,
    dividends,
    merton,
    mu,
    perpetual_put_value,
    put,
    r,
    sigma,
    x,
)
from scipy.special import ndtr
from tables import assert_matches

import ruinspec as rs

WEALTH = np.array([0.5, 5, 40, 300])
RISK_AVERSIONS = [0.5, 1, 2, 5]


def test_perpetual_put():
    spot, solution = np.array([5, 29, 31, 40, 60, 200]), rs.solve(put())
    value, level = perpetual_put_value(spot)
    assert_solves_to(solution, value, x=spot)
    assert solution.boundary("exercise") == pytest.approx(level, rel=5e-4)
    assert list(solution.acts("exercise", x=spot)) == list(spot < level)


def test_american_put():
    assert_matches(put(horizon=True), "american_put")


def test_european_put_despite_its_terminal_kink():
    spot, left = np.array([[25], [38], [40], [43], [70]]), np.array([1, 0.5, 0.1])
    upper = (np.log(spot / 40) + 0.08 * left) / (0.2 * np.sqrt(left))
    value = 40 * np.exp(-0.06 * left) * ndtr(0.2 * np.sqrt(left) - upper) - spot * ndtr(-upper)
    assert_solves_to(rs.solve(put(horizon=True, american=False), tol=1e-5), value, 1e-5, x=spot, t=1 - left)


def test_dividend_barrier():
    assert_matches(dividends(), "dividend_barrier")


def test_option_to_invest():
    alpha = sp.Symbol("alpha", real=True)
    model = rs.Model(
        name="option_to_invest",
        parameters={r: 0.05, alpha: 0.02, sigma: 0.25, K: 1},
        states=[rs.State(x, drift=alpha * x, diffusion=sigma * x, domain=HALF_LINE)],
        actions=[rs.Stop("invest", x - K)],
        objective=rs.Maximize(discount=r),
    )
    assert_matches(model, "option_to_invest")


def spending_rate(gamma):
    return (0.05 + (gamma - 1) * (0.02 + 0.02 / gamma)) / gamma


@pytest.mark.parametrize("gamma", RISK_AVERSIONS)
def test_merton_for_ever(gamma):
    solution, rate = rs.solve(merton().with_parameters(gamma=gamma)), spending_rate(gamma)
    if gamma == 1:
        value = np.log(0.05 * WEALTH) / 0.05 + (0.02 + 0.02 - 0.05) / 0.05**2
    else:
        value = WEALTH ** (1 - gamma) / (1 - gamma) / rate**gamma
    assert_solves_to(solution, value, w=WEALTH)
    assert_control(solution, "c", rate * WEALTH, w=WEALTH)
    assert_control(solution, "pi", 0.8 / gamma * WEALTH, w=WEALTH)


@pytest.mark.parametrize("gamma", RISK_AVERSIONS)
def test_merton_until_a_horizon(gamma):
    solution, rate = rs.solve(merton(horizon=True).with_parameters(gamma=gamma)), spending_rate(gamma)

    def annuity(left):
        return 1 / rate + (1 - 1 / rate) * np.exp(-rate * left)

    for now in (0, 6.5):
        if gamma == 1:  # the constant solves k' = delta*k + log(a) + 1 - (r + sharpe**2/2)*a, with k(T) = 0
            nodes, weights = np.polynomial.legendre.leggauss(40)
            later = (10 - now) * (nodes + 1) / 2
            flow = 0.04 * annuity(10 - now - later) - np.log(annuity(10 - now - later)) - 1
            value = annuity(10 - now) * np.log(WEALTH) + (10 - now) / 2 * weights @ (np.exp(-0.05 * later) * flow)
        else:
            value = WEALTH ** (1 - gamma) / (1 - gamma) * annuity(10 - now) ** gamma
        assert_solves_to(solution, value, w=WEALTH, t=now)
        assert_control(solution, "c", WEALTH / annuity(10 - now), w=WEALTH, t=now)


@pytest.mark.parametrize("gamma", RISK_AVERSIONS)
@pytest.mark.parametrize("premium", [0.02, 0.05])
def test_annuitizing_now_or_never_at_any_risk_aversion(gamma, premium):
    """At a constant rate the value is the better of Merton's and the annuity's, whatever the sign of utility."""
    rho, lam, rate, gain = 0.06, 0.02, 0.04, premium**2 / (2 * gamma * 0.2**2)
    if gamma == 1:
        never = np.log((rho + lam) * WEALTH) / (rho + lam) + (rate + gain - rho - lam) / (rho + lam) ** 2
        now = np.log((rate + lam) * WEALTH) / (rho + lam)
    else:
        never = WEALTH ** (1 - gamma) / (1 - gamma) / ((rho + lam + (gamma - 1) * (rate + gain)) / gamma) ** gamma
        now = ((rate + lam) * WEALTH) ** (1 - gamma) / (1 - gamma) / (rho + lam)
    model = rs.load("annuitization_constant_rate")
    solution = rs.solve(model.with_parameters(gamma=gamma, premium=premium, rho=rho, lam=lam, r=rate))
    assert_solves_to(solution, np.maximum(now, never), w=WEALTH)
    assert list(solution.acts("annuitize", w=WEALTH)) == list(now > never)


def test_an_action_that_never_pays_has_no_frontier():
    solution = rs.solve(attrs.evolve(dividends(), actions=[*dividends().actions, rs.Stop("quit", -1 - mu)]))
    assert np.isnan(solution.boundary("quit"))
    assert solution.boundary("dividend") == pytest.approx(4.50791609966, rel=5e-4)


@pytest.mark.parametrize("volatility", [0.1, 0.3], ids=["feller", "reaches zero"])
def test_annuity_under_a_cir_rate(volatility):
    """Against the integral of Cox, Ingersoll and Ross's (1985) bond prices."""
    model = rs.Model(
        name="price",
        parameters={sigma: volatility},
        states=[rs.State(x, drift=0.25 * (0.06 - x), diffusion=sigma * sp.sqrt(x), domain=HALF_LINE)],
        objective=rs.Maximize(running=1, discount=x + 0.05),
    )
    rates, root = np.array([0, 0.01, 0.06, 0.3]), np.sqrt(0.25**2 + 2 * volatility**2)
    nodes, weights = np.polynomial.legendre.leggauss(400)
    term = 250 * (nodes[:, None] + 1)
    bottom = (root + 0.25) * np.expm1(root * term) + 2 * root
    level = (2 * root * np.exp((0.25 + root) * term / 2) / bottom) ** (0.03 / volatility**2)
    bonds = level * np.exp(-2 * np.expm1(root * term) / bottom * rates - 0.05 * term)
    assert_solves_to(rs.solve(model), 250 * weights @ bonds, x=rates)
