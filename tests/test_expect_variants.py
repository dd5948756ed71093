"""Expectations with safe levels, scalings, time, two states and actions, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from test_expect import assert_honest, solved

import ruinspec as rs

w, A, t, c, r, pi, lam, age, m, b = sp.symbols("w A t c r pi lam age m b")
x, y, u = sp.symbols("x y u", real=True)
RUIN = rs.Exit(w, 0, 1)
WEALTH = np.array([1.0, 10, 30])


def shortfall(hazard):
    """In `unconstrained`, 50 - w is a geometric Brownian motion: its log drift, its variance, and pi over it."""
    total = 0.04 + hazard
    share = 1 / ((total + np.sqrt(total**2 - 0.08 * hazard)) / 0.04 - 1)
    return 0.02 - 0.04 * share - 0.02 * share**2, 0.04 * share**2, share


def test_expected_time_to_ruin_is_infinite_from_the_safe_level_on():
    found = solved("unconstrained", lam=0.1).expect(running=1, exits=[rs.Exit(w, 0, 0)])
    assert_honest(found, -np.log(1 - WEALTH / 50) / shortfall(0.1)[0], w=WEALTH)
    assert list(found.value(w=[0, 50, 60])) == [0, np.inf, np.inf]
    assert "expectation" in repr(found)


@pytest.mark.parametrize("hazard", [0.01, 0.04])
def test_expected_time_to_ruin_is_infinite_unless_wealth_drifts_down(hazard):
    assert shortfall(hazard)[0] < 1e-15
    found = solved("unconstrained", lam=hazard).expect(running=1, exits=[rs.Exit(w, 0, 0)])
    assert list(found.value(w=[0, 10, 60])) == [0, np.inf, np.inf]


def test_chance_of_ruin_without_death():
    drift, variance, _ = shortfall(0.01)
    found = solved("unconstrained", lam=0.01).expect(exits=[RUIN], tol=1e-5)
    assert_honest(found, (1 - WEALTH / 50) ** (-2 * drift / variance), tol=1e-5, w=WEALTH)


def test_time_to_ruin_without_noise():
    found = solved("self_annuitization").expect(running=1, exits=[rs.Exit(w, 0, 0)])
    assert_honest(found, -50 * np.log(1 - WEALTH / 50), w=WEALTH)
    assert found.value(w=51) == np.inf


def test_running_amount_holds_controls_and_states():
    drift, variance, share = shortfall(0.04)
    power, growth = (np.sqrt(drift**2 + 0.2 * variance) - drift) / variance, drift + variance / 2
    found = solved("unconstrained").expect(running=pi, discount=0.1, exits=[rs.Exit(w, 0, 0)])
    left = 1 - WEALTH / 50
    assert_honest(found, 50 * share * (left - left**power) / (0.1 - growth), w=WEALTH)
    beyond = solved("unconstrained").expect(running=w, discount=0.1, exits=[rs.Exit(w, 0, 0)])
    assert_honest(beyond, 500 + 10 / 0.08, 1e-12, w=60)


def test_dual_solution_and_a_clock():
    solution = rs.solve(rs.load("unconstrained"), via="dual")
    found = solution.expect(exits=[rs.Exit(w, 0, sp.exp(-lam * t))], time=t, tol=1e-4, at={"w": 10, "t": 5})
    assert_honest(found, np.exp(-0.2) * 0.8 ** (2 + np.sqrt(2)), tol=1e-4, w=10, t=5)


@pytest.mark.parametrize("barrier", [(c - A) * rs.annuity_price(sp.Symbol("lam_o"), r), (1 - A) / 0.06])
def test_chance_of_reaching_the_annuity_barrier(barrier):
    """The marginal value, as a multiple n of that at the barrier, is a geometric Brownian motion."""
    powers = np.roots([0.02, 0, -0.04])
    weights = np.linalg.solve([[1, 1], 1 - 1 / powers], [1 / 0.06 - 50, 0])

    def multiple(wealth):
        return brentq(lambda n: 50 + weights @ n ** (powers - 1) - wealth, 1, 9, xtol=1e-14)

    exits = [rs.Exit(w, 0, 0), rs.Exit(w, barrier, 1, "above")]
    found = solved("annuity_constant_hazard").expect(exits=exits)
    assert_honest(found, 1 - np.log(multiple(10)) / np.log(multiple(0)), 1e-12, w=[10, 5], A=[0, 0.5])


def test_annuitizing_is_not_ruin():
    solution = solved("annuity_constant_hazard")
    found = solution.expect(discount=0.04, exits=[RUIN])
    point = {"w": [0, 5, 20, 0], "A": [0, 0.2, 0, 1]}
    assert_honest(found, solution.value(**point), solution.error(**point), **point)
    assert solution.expect(running=1, exits=[rs.Exit(w, 0, 0)]).value(w=5, A=0) == np.inf


def test_ruin_and_barrier_and_death_exhaust_the_outcomes_under_gompertz():
    solution, hazard, point = solved("annuity_gompertz"), rs.gompertz(age + t, m, b), {"w": 12, "A": 0}
    exits = [rs.Exit(w, 0, 0), rs.Exit(w, (c - A) * rs.annuity_price(hazard, r), 1, "above")]
    found = solution.expect(running=hazard, discount=hazard, exits=exits)
    assert_honest(found, 1 - solution.value(**point), solution.error(**point), **point)


def test_scaled_out_wealth():
    """Merton's consumption, discounted at 0.1."""
    model = rs.Model(
        name="merton",
        parameters={},
        states=[rs.State(x, drift=0.02 * x + 0.04 * u - y, diffusion=0.2 * u, domain=(0, sp.oo))],
        controls=[rs.Control(u), rs.Control(y, lower=0)],
        objective=rs.Maximize(running=-1 / y, discount=0.05),
    )
    solution = rs.solve(model)
    assert_honest(solution.expect(running=y, discount=0.1), 0.04 * 3 / 0.1, 1e-12, x=3)
    assert_honest(solution.expect(running=1, exits=[rs.Exit(x, 1, 0, "below")], at={"x": 3}), np.log(3) / 0.005, x=3)


def test_two_states():
    """A regulator that steers x to y; the optimal control is y - x, so their difference reverts at the rate 2."""
    model = rs.Model(
        name="tracking",
        parameters={},
        states=[rs.State(x, drift=u - x, diffusion=0.5), rs.State(y, drift=-y, diffusion=0.5)],
        controls=[rs.Control(u)],
        objective=rs.Minimize(running=4 * (x - y) ** 2 + u**2, discount=1),
    )
    point = {"x": 0.5, "y": 0.0}
    found = rs.solve(model, 1e-3, point).expect(running=u**2, discount=1, tol=1e-3, at=point)
    assert_honest(found, 0.15, tol=1e-3, **point)


def test_finite_horizon():
    """The optimal speed, -x/(2 - t), takes x half way to 0 on average."""
    model = rs.Model(
        name="steering",
        parameters={},
        time=t,
        horizon=1,
        states=[rs.State(x, drift=u, diffusion=1)],
        controls=[rs.Control(u)],
        objective=rs.Minimize(running=u**2, terminal=x**2),
    )
    assert_honest(rs.solve(model).expect(running=u, tol=1e-5, at={"x": 1}), -0.5, tol=1e-5, x=1)


def test_a_control_that_jumps():
    model = rs.Model(
        name="centring",
        parameters={},
        states=[rs.State(x, drift=u, diffusion=1)],
        controls=[rs.Control(u, -1, 1)],
        objective=rs.Minimize(running=(x - 0.3) ** 2, discount=1),
    )
    exits = [rs.Exit(x, -0.7, 0, "below"), rs.Exit(x, 1.3, 0, "above")]
    assert_honest(rs.solve(model).expect(1, exits=exits, tol=1e-3), (np.exp(2) - 3) / 2, tol=1e-3, x=0.3)


def test_reflection_at_an_end_of_the_domain():
    model = rs.Model(
        name="reflected",
        parameters={},
        states=[rs.State(x, diffusion=1, domain=(0, sp.oo))],
        actions=[rs.Singular("push", {x: 1}, reward=1)],
        objective=rs.Minimize(running=x, discount=1),
    )
    assert_honest(rs.solve(model).expect(1, exits=[rs.Exit(x, 1, 0, "above")], tol=1e-4), 0.75, tol=1e-4, x=0.5)


def test_stopping_at_once_leaves_nothing():
    solution = solved("annuitization_constant_rate")
    assert solution.acts("annuitize", w=1)
    assert solution.expect(running=1).value(w=1) == 0


def test_stopping_ends_the_expectation():
    model = rs.Model(
        name="perpetual_put",
        parameters={},
        states=[rs.State(x, drift=0.05 * x, diffusion=0.2 * x, domain=(0, sp.oo))],
        actions=[rs.Stop("exercise", 1 - x)],
        objective=rs.Maximize(discount=0.05),
    )
    found = rs.solve(model).expect(running=0.05, discount=0.05, tol=1e-5)
    assert_honest(found, [0, 1 - 1.4**-2.5], 1e-12, tol=1e-5, x=[0.5, 1])


def test_a_singular_action_reflects():
    """De Finetti's dividends: the expected time to ruin under the optimal barrier."""
    model = rs.Model(
        name="dividends",
        parameters={},
        states=[rs.State(x, drift=0.5, diffusion=1, domain=(0, sp.oo))],
        actions=[rs.Singular("pay", {x: -1}, reward=1)],
        objective=rs.Maximize(discount=0.1, exits=[rs.Exit(x, 0, 0)]),
    )
    low, high = np.sort(np.roots([0.5, 0.5, -0.1]))
    barrier = 2 * np.log(-low / high) / (high - low)
    start = np.array([1, barrier])
    found = rs.solve(model).expect(running=1, exits=[rs.Exit(x, 0, 0)], tol=1e-4)
    assert_honest(found, 2 * np.exp(barrier) * (1 - np.exp(-start)) - 2 * start, tol=1e-4, x=[1, 9])


@pytest.mark.parametrize(
    ("name", "amounts", "error", "words"),
    [
        ("unconstrained", {"running": 1, "discount": 0.1}, rs.SpecError, r"add Exit\(w, 0"),
        ("piecewise_consumption", {"exits": [RUIN]}, rs.SpecError, r"add Exit\(w, c"),
        ("unconstrained", {"discount": y, "exits": [RUIN]}, rs.SpecError, "y in the discount"),
        ("fixed_mix_gompertz", {"time": y, "exits": [RUIN]}, rs.SpecError, "already has the time"),
        ("annuitization_cir_gompertz", {"running": 1, "discount": 0.1}, rs.UnsupportedError, "annuitize"),
        (
            "annuity_constant_hazard",
            {"exits": [RUIN, rs.Exit(w, 1 / 0.06, 1, "above")]},
            rs.UnsupportedError,
            "touches",
        ),
        ("annuity_constant_hazard", {"exits": [rs.Exit(w, 1, 1, "below")]}, rs.UnsupportedError, "safe level"),
    ],
)
def test_refusals(name, amounts, error, words):
    with pytest.raises(error, match=words):
        rs.solve(rs.load(name), tol=1e-3).expect(**amounts)


def test_reflection_with_a_state_scaled_out():
    """Dividends from assets x against liabilities y. log(x/y) has drift 0.02 and variance 0.04."""
    ruin = rs.Exit(x, y, 0, "below")
    model = rs.Model(
        name="assets",
        parameters={},
        states=[rs.State(x, 0.05 * x, 0.2 * x, (0, sp.oo)), rs.State(y, 0.01 * y, domain=(0, sp.oo))],
        actions=[rs.Singular("pay", {x: -1}, reward=1)],
        objective=rs.Maximize(discount=0.06, exits=[ruin]),
    )
    low, high = np.sort(np.roots([0.02, 0.02, -0.05]))
    barrier = np.log(low * (low - 1) / (high * (high - 1))) / (high - low)
    start = np.array([np.log(1.2), barrier])
    found = rs.solve(model).expect(running=1, exits=[ruin], tol=1e-4)
    assert_honest(found, 50 * (np.exp(barrier) * (1 - np.exp(-start)) - start), tol=1e-4, x=[2.4, 50], y=2)
