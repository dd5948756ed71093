"""Small problems with known answers that defeat a careless cut, mesh or linear solve."""

from math import erf, exp, expm1, inf, log, pi, sqrt

import pytest
import sympy as sp
from problems import assert_solves_to, t, x
from scipy.integrate import quad

import ruinspec as rs

u = sp.Symbol("u", real=True)


def solved(state, objective, **rest):
    return rs.solve(rs.Model(name="case", parameters={}, states=[state], objective=objective, **rest))


def step(condition):
    return sp.Piecewise((1, condition), (0, True))


def falling_to_one(growth):
    return solved(rs.State(x, growth * x, 0.2 * x, (1, sp.oo)), rs.Minimize(exits=[rs.Exit(x, 1, 1)]))


@pytest.mark.parametrize("growth", [0.03, 0.04])
def test_undiscounted_power_tail(growth):
    assert_solves_to(falling_to_one(growth), 100 ** (1 - growth / 0.02), x=100)


def test_a_tail_too_slow_to_cut_is_refused():
    with pytest.raises(rs.ConvergenceError, match="far out"):
        falling_to_one(0.021)


def test_narrow_reward():
    solution = solved(rs.State(x, 0, 1), rs.Maximize(1000 * sp.exp(-(((x - 7) / 0.01) ** 2)), 0.5))
    assert_solves_to(solution, 10 * sqrt(pi) * exp(-1 + 0.01**2 / 4), x=6)


def test_narrow_pulse_in_time():
    pulse = sp.exp(-(((t - 3.3) / 0.01) ** 2))
    solution = solved(rs.State(x, 0, 1), rs.Maximize(x**2 + pulse), time=t, horizon=10)
    assert_solves_to(solution, 50 + 0.01 * sqrt(pi), x=0)


def test_linear_quadratic_regulator():
    solution = solved(rs.State(x, u, 1), rs.Minimize(x**2 + u**2, 0.1), controls=[rs.Control(u)])
    assert_solves_to(solution, 11 * (sqrt(4.01) - 0.1) / 2, x=1)


def test_linear_quadratic_regulator_with_a_horizon():
    objective = rs.Minimize(u**2, terminal=x**2)
    solution = solved(rs.State(x, u, 1), objective, controls=[rs.Control(u)], time=t, horizon=2)
    assert_solves_to(solution, 1 / 3 + log(3), x=1)


def test_reward_that_jumps_on_the_whole_line():
    assert_solves_to(solved(rs.State(x, 0, 1), rs.Maximize(step(x > 0.3), 0.5)), 2 - exp(-1), x=1.3)


def test_digital_payoff():
    solution = solved(
        rs.State(x, 0.05 * x, 0.2 * x, (0, sp.oo)), rs.Maximize(terminal=step(x >= 100)), time=t, horizon=1
    )
    assert_solves_to(solution, (1 + erf(0.15 / sqrt(2))) / 2, x=100)


def test_least_time_to_a_goal_is_infinite_only_at_zero():
    state, objective = rs.State(x, 0.02 * x + 0.04 * u, 0.2 * u, (0, 100)), rs.Minimize(1, 0, [rs.Exit(x, 100, 0)])
    assert_solves_to(solved(state, objective, controls=[rs.Control(u)]), log(2) / 0.04, x=50)


def test_perpetuity_under_a_rate_that_may_be_negative():
    def bond(maturity):
        duration = -expm1(-0.2 * maturity) / 0.2
        return exp(-0.05 * duration + 0.045 * (duration - maturity) - 0.0005 * duration**2)

    assert_solves_to(solved(rs.State(x, 0.2 * (0.05 - x), 0.02), rs.Maximize(1, x)), quad(bond, 0, inf)[0], x=0.05)
