"""Actions beside exits, pushes that change the value's scale, and dates from which nothing can go wrong."""

import attrs
import numpy as np
import pytest
import sympy as sp
from problems import HALF_LINE, MARKET, assert_solves_to, c, lam, mu, pi, r, ruin_model, ruin_value, sigma, t, w, x
from scipy import optimize
from variants import model

import ruinspec as rs

y, u = sp.symbols("y u", real=True)


def test_a_stop_that_is_better_than_ruin_replaces_it():
    insured = ruin_model(actions=[rs.Stop("settle", 0.5)])
    solution, wealth = rs.solve(insured), np.array([0.01, 10, 40])
    assert_solves_to(solution, ruin_value(wealth) / 2, w=wealth)
    assert solution.value(w=0) == 1
    assert solution.boundary("settle") == pytest.approx(0, abs=1e-6)
    simulated = solution.simulate(w=10, paths=2000, seed=1)
    assert abs(simulated.mean - ruin_value(10) / 2) < 4 * simulated.stderr + simulated.bias
    with pytest.raises(rs.UnsupportedError, match="just short of an exit"):
        solution.expect(running=1)


@pytest.mark.parametrize(("share", "verdict"), [(0.5, "proved"), (1, "refuted"), (0.4, "refuted")])
def test_only_the_value_with_the_better_ending_is_proved(share, verdict):
    total = r + lam + (mu - r) ** 2 / (2 * sigma**2)
    power = (total + sp.sqrt(total**2 - 4 * r * lam)) / (2 * r)
    insured = attrs.evolve(rs.load("unconstrained"), actions=[rs.Stop("settle", 0.5)])
    assert rs.verify(insured, value=share * (1 - r * w / c) ** power).status == verdict


@pytest.mark.parametrize("cost", [1.3, 100])
def test_capital_is_injected_at_zero_only_if_that_beats_bankruptcy(cost):
    """Lokka and Zervos (2008): the value is the better of the two problems' values."""
    low, high = np.sort(np.roots([0.5, 0.5, -0.05]))

    def below_barrier(distance, order=0):
        parts = high * low ** (order - 1) * np.exp(low * distance), low * high ** (order - 1) * np.exp(high * distance)
        return (parts[0] - parts[1]) / (high - low)

    injecting = optimize.brentq(lambda barrier: below_barrier(-barrier, 1) - cost, 0, 20)
    failing = optimize.brentq(lambda barrier: below_barrier(-barrier), 0, 20)
    actions = [rs.Singular("pay", {x: -1}, 1), rs.Singular("inject", {x: 1}, -cost)]
    objective = rs.Maximize(discount=0.05, exits=[rs.Exit(x, 0, 0)])
    solution = rs.solve(model([rs.State(x, 0.5, 1, HALF_LINE)], objective, actions=actions))
    assert_solves_to(solution, below_barrier(0.5 - min(injecting, failing)), x=0.5)
    assert solution.boundary("pay") == pytest.approx(min(injecting, failing), rel=5e-4)


def test_irreversible_investment_pushes_along_a_ray():
    """Pindyck (1988): capacity is added when the price over it reaches a threshold."""
    states = [rs.State(x, 0.01 * x, 0.2 * x, HALF_LINE), rs.State(y, 0, 0, HALF_LINE)]
    solution = rs.solve(model(states, rs.Maximize(sp.sqrt(x * y), 0.08), actions=[rs.Singular("invest", {y: 1}, -1)]))
    power = np.roots([0.02, -0.01, -0.08]).max()
    threshold = (0.16 * power / (power - 0.5)) ** 2
    option = (np.sqrt(threshold) / 0.16 - 1) / (power - 1) * (0.02 / threshold) ** power
    assert_solves_to(solution, np.sqrt(0.02) / 0.08 + option, x=0.02, y=1)
    assert solution.boundary("invest", y=1) == pytest.approx(threshold, rel=5e-4)


def test_trading_costs_open_a_band_of_the_known_width():
    """For a small cost, Janecek and Shreve (2004) give the band around Merton's share, and the loss of welfare."""
    cost, share, aversion, consumed = 1e-4, 0.24, 2, 0.0618
    states = [rs.State(x, 0.02 * x - u, 0, HALF_LINE), rs.State(y, 0.05 * y, 0.25 * y, HALF_LINE)]
    actions = [rs.Singular("buy", {x: -1 - cost, y: 1}), rs.Singular("sell", {x: 1 - cost, y: -1})]
    solution = rs.solve(model(states, rs.Maximize(-1 / u, 0.1), controls=[rs.Control(u, 0)], actions=actions))
    half_width = (3 / (2 * aversion) * (share * (1 - share)) ** 2 * cost) ** (1 / 3)
    lower, upper = (stock / (1 + stock) for stock in (solution.boundary(name, x=1) for name in ("buy", "sell")))
    assert (upper - lower) / 2 == pytest.approx(half_width, rel=0.02)
    loss = -solution.value(x=1 - share, y=share) * consumed**2 - 1
    assert loss == pytest.approx(aversion * 0.25**2 * half_width**2 / 2 / consumed, rel=0.15)


def test_a_pension_that_covers_everything_is_a_horizon():
    pension = sp.Piecewise((0, t < 10), (1.2, True))
    waiting = ruin_model(states=[rs.State(w, r * w + (mu - r) * pi - c + pension, sigma * pi, HALF_LINE)], time=t)
    solution = rs.solve(waiting, 1e-4)
    assert solution.value(w=5) == pytest.approx(rs.solve(ruin_model(time=t, horizon=10), 1e-4).value(w=5), abs=2e-4)
    assert solution.value(w=1, t=12) == 0
    assert solution.boundary("safe") == pytest.approx(MARKET[c] * (1 - np.exp(-0.2)) / 0.02)


def test_drift_for_free_has_no_best_control():
    with pytest.raises(rs.SpecError, match="No best control exists"):
        rs.solve(ruin_model(states=[rs.State(w, r * w + (mu - r) * pi - c, 1, HALF_LINE)]))
