"""Computed solutions satisfy their equations and inequalities, and converge at second order.

The derivatives here come from findiff, applied to values that the solution reports.
"""

import re

import numpy as np
import pytest
import sympy as sp
from findiff import Diff
from problems import dividends, put, ruin_value, t, x
from scipy.integrate import quad

import ruinspec as rs


def derivatives(value, step):
    return Diff(0, step, acc=4)(value), (Diff(0, step, acc=4) ** 2)(value)


def assert_complementary(equation, inequality, acting, slack):
    """For a maximum: neither term is positive, one is zero, and `acts` says which."""
    smooth = np.convolve(np.abs(np.diff(acting * 1, prepend=acting[0])), np.ones(7), "same") == 0
    assert (acting & smooth).any() and (~acting & smooth).any()
    assert np.abs(equation[smooth & ~acting]).max() < slack
    assert np.abs(inequality[smooth & acting]).max() < slack
    assert equation[smooth & acting].max() < 0
    assert inequality[smooth & ~acting].max() < 0


def test_no_admissible_investment_beats_the_reported_one():
    solution, (w, step) = rs.solve(rs.load("no_borrowing"), tol=1e-8), np.linspace(2, 45, 173, retstep=True)
    value = solution.value(w=w)
    slope, curvature = derivatives(value, step)

    def hamiltonian(pi):
        return (0.02 * w + 0.04 * pi - 1) * slope + 0.02 * pi**2 * curvature - 0.04 * value

    assert curvature.min() < 0 < curvature.max()
    assert np.abs(hamiltonian(solution.control("pi", w=w))).max() < 2e-5
    assert hamiltonian(np.linspace(0, 1, 101)[:, None] * w).min() > -2e-5


def test_stopping_is_complementary():
    solution, (spot, step) = rs.solve(put()), np.linspace(20, 60, 81, retstep=True)
    value = solution.value(x=spot)
    slope, curvature = derivatives(value, step)
    equation = 0.06 * spot * slope + 0.02 * spot**2 * curvature - 0.06 * value
    assert_complementary(equation, 40 - spot - value, solution.acts("exercise", x=spot), 2e-3)


def test_stopping_before_a_horizon_is_complementary():
    solution, (spot, step) = rs.solve(put(horizon=True), tol=1e-5), np.linspace(24, 50, 53, retstep=True)
    values = solution.value(x=spot[:, None], t=np.array([0.28, 0.3, 0.32]))
    value, (slope, curvature) = values[:, 1], derivatives(values[:, 1], step)
    equation = (values[:, 2] - values[:, 0]) / 0.04 + 0.06 * spot * slope + 0.02 * spot**2 * curvature - 0.06 * value
    assert_complementary(equation, 40 - spot - value, solution.acts("exercise", x=spot, t=0.3), 1e-2)


def test_singular_control_is_complementary():
    solution, (reserve, step) = rs.solve(dividends()), np.linspace(0.5, 8, 61, retstep=True)
    value = solution.value(x=reserve)
    slope, curvature = derivatives(value, step)
    equation = 0.5 * slope + 0.72 * curvature - 0.06 * value
    assert_complementary(equation, 1 - slope, solution.acts("dividend", x=reserve), 1e-3)


def test_annuities_are_not_worth_buying_below_the_barrier():
    solution = rs.solve(rs.load("annuity_constant_hazard"), tol=1e-8)
    w, step = np.linspace(0.5, 12, 47, retstep=True)
    below, value, above = (solution.value(w=w, A=A) for A in (0.199, 0.2, 0.201))
    slope, curvature = derivatives(value, step)
    assert np.abs((0.02 * w - 0.8) * slope - 0.02 * slope**2 / curvature - 0.04 * value).max() < 1e-5
    assert ((above - below) / 0.002 - slope / 0.06).min() > 0
    assert not solution.acts("annuitize", w=w, A=0.2).any()
    assert solution.acts("annuitize", w=0.8 / 0.06 + 0.01, A=0.2)


def orders(solution, exact):
    """The order at which the error at time 0 falls from grid to grid, before any extrapolation."""
    levels = solution._solved.answers.ladders[0].levels[-3:]
    errors = np.array([np.abs(level.value[0, 0] - exact(level.grid[-1].nodes)).max() for level in levels])
    return np.log2(errors[:-1] / errors[1:])


def reported_order(solution):
    return float(re.search(r"([\d.]+) observed", str(solution))[1])


def test_second_order_in_space():
    solution = rs.solve(rs.load("unconstrained"), tol=1e-8)
    top = solution._solved.answers.ladders[0].top.grid[-1].nodes[-1]
    assert orders(solution, lambda nodes: ruin_value(50 * nodes / top)) == pytest.approx([2, 2], abs=0.2)
    assert reported_order(solution) == pytest.approx(2, abs=0.2)


def test_second_order_in_time():
    """The value is quadratic in x, which central differences get exactly: what remains is the time step's error."""
    model = rs.Model(
        name="quadratic",
        parameters={},
        time=t,
        horizon=2,
        states=[rs.State(x, diffusion=sp.sqrt(x * (1 - x)), domain=(0, 1))],
        objective=rs.Maximize(running=x * (1 - x) * sp.cos(t), discount=t),
    )
    factor = quad(lambda s: np.cos(s) * np.exp(-s - s**2 / 2), 0, 2)[0]
    solution = rs.solve(model, tol=1e-7)
    assert orders(solution, lambda nodes: factor * nodes * (1 - nodes)) == pytest.approx([2, 2], abs=0.2)


def test_second_order_in_space_and_time_together():
    model = rs.Model(
        name="heat",
        parameters={},
        time=t,
        horizon=1,
        states=[rs.State(x, diffusion=0.5, domain=(0, 1))],
        objective=rs.Maximize(exits=[rs.Exit(x, 0, 0), rs.Exit(x, 1, 0)], terminal=sp.sin(sp.pi * x)),
    )
    solution = rs.solve(model)
    assert orders(solution, lambda nodes: np.exp(-(np.pi**2) / 8) * np.sin(np.pi * nodes)) == pytest.approx(
        [2, 2], abs=0.2
    )
    assert reported_order(solution) == pytest.approx(2, abs=0.2)
