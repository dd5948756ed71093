"""Jumps, regimes, impulses, running extremes and adversaries, alone and with time, controls and actions."""

import numpy as np
import pytest
import sympy as sp
from problems import assert_control, assert_solves_to, ruin_value, t, w, x
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import norm, poisson
from sympy import stats
from tables import TABLES

import ruinspec as rs

a, c, f, z, peak, hazard, size = sp.symbols("a c f z peak hazard size", real=True)
WEALTH = rs.State(w, 0.02 * w + 0.04 * a - c, 0.2 * a, (0, sp.oo))


def model(states, objective, **rest):
    return rs.Model(name="case", parameters=rest.pop("parameters", {}), states=states, objective=objective, **rest)


def stock(drift=0.05):
    return rs.State(x, drift * x, 0.2 * x, (0, sp.oo))


def black_call(forward, variance):
    spread = np.sqrt(variance)
    high = np.log(forward / 100) / spread + spread / 2
    return forward * norm.cdf(high) - 100 * norm.cdf(high - spread)


def surplus(claim):
    jumps = [rs.Jump(1, {x: -claim})]
    return model([rs.State(x, 1.5, 0, (0, sp.oo))], rs.Minimize(exits=[rs.Exit(x, 0, 1)]), jumps=jumps)


def test_classical_ruin_where_the_exit_is_reached_only_by_a_jump():
    levels = np.array([1e-6, 0.5, 3, 10])
    solution = rs.solve(surplus(stats.Exponential("Y", 1)), tol=1e-5)
    assert_solves_to(solution, np.exp(-levels / 3) / 1.5, 1e-5, x=levels)
    assert solution.value(x=0) == 1


def test_claims_of_one_size():
    level, rho = 2.5, 1 / 1.5
    survival = (1 - rho) * sum((rho * (k - level)) ** k * np.exp(rho * (level - k)) / [1, 1, 2][k] for k in range(3))
    assert_solves_to(rs.solve(surplus(1), tol=1e-5, at={"x": level}), 1 - survival, 1e-5, x=level)


@pytest.mark.parametrize(
    ("law", "mean", "square"),
    [
        (stats.Gamma("Y", 0.5, 2), 1, 3),
        (stats.Uniform("Y", -1, 3), 1, 7 / 3),
        (stats.Poisson("Y", 2), 2, 6),
        (stats.Die("Y", 3), 2, 14 / 3),
        (stats.LogNormal("Y", 0, 0.5), np.exp(0.125), np.exp(0.5)),
    ],
    ids=str,
)
def test_second_moment_under_each_kind_of_law(law, mean, square):
    case = model([rs.State(x, -x, 0.5)], rs.Maximize(x**2, 1), jumps=[rs.Jump(0.5, {x: law})])
    slope = mean / 6  # of the value x**2/3 + slope*x + constant
    exact = 1 / 3 + slope + 0.25 / 3 + 0.5 * (square / 3 + slope * mean)
    assert_solves_to(rs.solve(case, tol=1e-5, at={"x": 1}), exact, 1e-5, x=1)


def test_mertons_jump_diffusion_call():
    growth = np.exp(-0.1 + 0.15**2 / 2)
    jumps = [rs.Jump(0.5, {x: x * (sp.exp(stats.Normal("Y", -0.1, 0.15)) - 1)})]
    case = model([stock()], rs.Maximize(terminal=sp.Max(x - 100, 0)), jumps=jumps, time=t, horizon=1)
    exact = sum(poisson.pmf(n, 0.5) * black_call(100 * np.exp(0.05) * growth**n, 0.04 + n * 0.15**2) for n in range(15))
    assert_solves_to(rs.solve(case, tol=1e-5, at={"x": 100}), exact, 1e-5, x=100)


def test_portfolio_that_can_crash():
    case = model(
        [rs.State(w, (0.02 + 0.06 * f) * w, 0.2 * f * w, (0, sp.oo))],
        rs.Maximize(terminal=-1 / w),
        controls=[rs.Control(f)],
        jumps=[rs.Jump(0.1, {w: -0.3 * f * w})],
        time=t,
        horizon=5,
    )
    best = minimize_scalar(lambda s: -0.02 - 0.06 * s + 0.04 * s**2 + 0.1 * (1 / (1 - 0.3 * s) - 1), bounds=(0, 3))
    solution = rs.solve(case)
    assert_solves_to(solution, -np.exp(5 * best.fun) / 2, w=2)
    assert_control(solution, "f", best.x, w=2)


def test_effort_that_lowers_a_switching_rate():
    regimes = [rs.Regime("well", {"ill": 0.5 - a}, {size: 0}), rs.Regime("ill", where={size: 1})]
    case = model(
        [rs.State(x, -x)], rs.Minimize(size + 20 * a**2, 0.1), controls=[rs.Control(a, 0, 0.5)], regimes=regimes
    )
    gap = brentq(lambda gap: 0.5 * gap - gap**2 / 80 - 0.1 * (10 - gap), 0, 10)
    solution = rs.solve(case)
    assert_solves_to(solution, np.array([10 - gap, 10]), x=0, regime=["well", "ill"])
    assert_control(solution, "a", gap / 40, x=0)


def test_markets_that_switch_back_and_forth():
    regimes = [rs.Regime("calm", {"wild": 3}, {size: 0.1}), rs.Regime("wild", {"calm": 6}, {size: 0.4})]
    state = rs.State(x, 0.05 * x, size * x, (0, sp.oo))
    case = model([state], rs.Maximize(terminal=x**2 + x), regimes=regimes, time=t, horizon=2)
    exact = 4 * expm(2 * np.array([[0.11 - 3, 3], [6, 0.26 - 6]])).sum(axis=1) + 2 * np.exp(0.1)
    assert_solves_to(rs.solve(case, tol=1e-5, at={"x": 2}), exact, 1e-5, x=2, regime=["calm", "wild"])


def test_two_lives_under_gompertz_mortality_last_as_the_survivor_does():
    first, second = rs.gompertz(65 + t, 88, 10), rs.gompertz(62 + t, 92, 9)
    regimes = [
        rs.Regime("both", {"first": second, "second": first}, {hazard: 0}),
        rs.Regime("first", where={hazard: first}),
        rs.Regime("second", where={hazard: second}),
    ]
    case = model([rs.State(w, 0.02 * w - 1, 0, (0, sp.oo))], rs.LifetimeRuin(w, hazard), regimes=regimes, time=t)
    years = -np.log(1 - 0.02 * 18) / 0.02
    dead = [1 - np.exp(np.exp((age - m) / b) * (1 - np.exp(years / b))) for age, m, b in ((65, 88, 10), (62, 92, 9))]
    assert_solves_to(rs.solve(case, tol=1e-5, at={"w": 18}), 1 - dead[0] * dead[1], 1e-5, w=18)


def test_a_regime_is_only_as_safe_as_those_that_may_follow():
    regimes = [rs.Regime("well", {"ill": 0.03}, {c: 1}), rs.Regime("ill", where={c: 2})]
    solution = rs.solve(model([WEALTH], rs.LifetimeRuin(w, 0.04), controls=[rs.Control(a)], regimes=regimes))
    assert solution.boundary("safe", regime=["well", "ill"]) == pytest.approx([100, 100])
    assert_solves_to(solution, ruin_value(30, c=2), w=30, regime="ill")
    assert ruin_value(30) < solution.value(w=30) < ruin_value(30, c=2)


def test_a_safe_level_that_only_some_regimes_have():
    regimes = [rs.Regime("exposed", {"covered": 0.1}, {size: 0.5}), rs.Regime("covered", where={size: 0})]
    state = rs.State(w, 0.02 * w + 0.04 * a - 1, {"B": 0.2 * a, "Z": size}, (0, sp.oo))
    solution = rs.solve(model([state], rs.LifetimeRuin(w, 0.04), controls=[rs.Control(a)], regimes=regimes), 1e-5)
    assert solution.boundary("safe", regime=["exposed", "covered"]) == pytest.approx([np.nan, 50], nan_ok=True)
    assert_solves_to(solution, ruin_value(np.array([20, 60])), 1e-5, w=[20, 60], regime="covered")


def test_economic_order_quantity():
    order = rs.Impulse("order", rs.Control(z, 0), {x: z}, reward=4)
    solution = rs.solve(model([rs.State(x, -1, 0, (0, sp.oo))], rs.Minimize(0.5 * x, 0.1), actions=[order]), tol=1e-5)

    def cost(q):
        return (4 + quad(lambda s: 0.5 * (q - s) * np.exp(-0.1 * s), 0, q)[0]) / -np.expm1(-0.1 * q)

    best = minimize_scalar(cost, bounds=(1, 20), options={"xatol": 1e-9})
    assert_solves_to(solution, best.fun, 1e-5, x=0)


def test_an_impulse_has_a_size_only_where_it_is_given():
    solution = rs.solve(rs.load("dividend_fixed_cost"))
    target = next(row[3] for row in TABLES["dividend_fixed_cost"]["sets"][0]["rows"] if "target" in row[0])
    assert_control(solution, "z", 10 - target, x=10)
    assert np.isnan(solution.control("z", x=1))


def test_lookback_put():
    case = model([stock(), rs.RunningMax(peak, x)], rs.Maximize(0, 0.05, terminal=peak - x), time=t, horizon=1)

    def beyond(level):
        return norm.sf((level - 0.03) / 0.2) + np.exp(1.5 * level) * norm.sf((level + 0.03) / 0.2)

    exact = np.exp(-0.05) * (110 + quad(lambda y: 100 * np.exp(y) * beyond(y), np.log(1.1), 4)[0]) - 100
    solution = rs.solve(case, at={"x": 100, "peak": 110})
    assert_solves_to(solution, exact, x=100, peak=110)
    with pytest.raises(rs.SpecError, match="x cannot exceed peak"):
        solution.value(x=120, peak=110)


def test_running_minimum_of_a_brownian_motion_at_a_random_time():
    case = model([rs.State(x, 0, 1), rs.RunningMin(peak, x)], rs.Minimize(0.5 * peak, 0.5))
    assert_solves_to(rs.solve(case, tol=1e-4, at={"x": 1, "peak": 0.5}), 0.5 - np.exp(-0.5), 1e-4, x=1, peak=0.5)


def test_an_adversary_with_bounds_picks_the_worst_drift():
    state = rs.State(w, 0.02 * w + (0.05 + z) * a - 1, 0.2 * a, (0, sp.oo))
    controls = [rs.Control(a), rs.Control(z, -0.01, 0.01, adversary=True)]
    solution = rs.solve(model([state], rs.LifetimeRuin(w, 0.04), controls=controls))
    assert_solves_to(solution, ruin_value(20), w=20)
    assert_control(solution, "z", -0.01, w=20)


def test_uncertain_volatility_is_the_highest_for_a_convex_payoff():
    state, controls = rs.State(x, 0, z * x, (0, sp.oo)), [rs.Control(z, 0.1, 0.3, adversary=True)]
    case = model([state], rs.Minimize(terminal=sp.Max(x - 100, 0)), controls=controls, time=t, horizon=1)
    assert_solves_to(rs.solve(case, tol=1e-5, at={"x": 100}), black_call(100, 0.09), 1e-5, x=100)


@pytest.mark.parametrize(
    ("declare", "error", "pattern"),
    [
        (
            lambda: rs.solve(model([stock()], rs.Maximize(x, 1), jumps=[rs.Jump(1, {x: -1})])),
            rs.SpecError,
            "out of its domain",
        ),
        (
            lambda: model([stock()], rs.Maximize(x, 1), regimes=[rs.Regime("a", {"b": 1})]),
            rs.SpecError,
            "Unknown regime",
        ),
        (
            lambda: model([stock(size)], rs.Maximize(x, 1), regimes=[rs.Regime("a", where={size: 1}), rs.Regime("b")]),
            rs.SpecError,
            "size .* regime 'b' is not declared",
        ),
        (
            lambda: rs.Jump(1, {x: stats.Normal("Y", 0, 1) + stats.Normal("Z", 0, 1)}),
            rs.UnsupportedError,
            "limit is one",
        ),
        (lambda: model([stock(), rs.RunningMax(peak, w)], rs.Maximize(x, 1)), rs.SpecError, "not a State"),
        (lambda: rs.solve(rs.load("couple_ruin")).value(w=1, regime="only"), rs.SpecError, "Did you mean 'only_"),
    ],
)
def test_bad_declarations(declare, error, pattern):
    with pytest.raises(error, match=pattern):
        declare()
