"""Models that keep two states."""

import runpy
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from problems import assert_control, assert_solves_to, t, w, x
from scipy.linalg import solve_continuous_are

import ruinspec as rs

y, v, u, consumed = sp.symbols("y v u consumed", real=True)


def heston_put(actions=()):
    return rs.Model(
        name="heston_put",
        parameters={},
        time=t,
        horizon=1,
        states=[
            rs.State(x, 0.05 * x, {"B": sp.sqrt(v) * x}, (0, sp.oo)),
            rs.State(v, 1.5 * (0.04 - v), {"Z": 0.3 * sp.sqrt(v)}, (0, sp.oo)),
        ],
        correlations={("B", "Z"): -0.7},
        actions=actions,
        objective=rs.Maximize(discount=0.05, terminal=sp.Max(100 - x, 0)),
    )


def test_heston_put():
    solution = rs.solve(heston_put(), tol=1e-5, at={"x": 100, "v": 0.04})
    assert_solves_to(solution, 5.4848115, 1e-5, x=100, v=0.04)
    assert "alternating directions" in str(solution)


def test_hazard_without_noise_is_gompertz():
    gompertz = rs.solve(rs.load("fixed_mix_gompertz"), at={"w": 20}).value(w=20)
    point = {"w": 20, "h": float(rs.gompertz(65, 87.8, 9.5))}
    random = rs.solve(rs.load("stochastic_hazard").with_parameters(sigma_h=0, mu_h=1 / 9.5), tol=1e-4, at=point)
    assert random.value(**point) == pytest.approx(gompertz, abs=random.error(**point) + 1e-6)


def test_regulator_of_position_and_speed():
    model = rs.Model(
        name="regulator",
        parameters={},
        states=[rs.State(x, y, 0.5), rs.State(y, u, 1)],
        controls=[rs.Control(u)],
        objective=rs.Minimize(x**2 + y**2 + u**2, 0.2),
    )
    form, point = solve_continuous_are([[-0.1, 1], [0, -0.1]], [[0], [1]], np.eye(2), [[1]]), np.array([1, 0.5])
    solution = rs.solve(model, tol=1e-4, at={"x": 1, "y": 0.5})
    assert_solves_to(solution, point @ form @ point + (0.25 * form[0, 0] + form[1, 1]) / 0.2, 1e-4, x=1, y=0.5)
    assert_control(solution, "u", -(form @ point)[1], x=1, y=0.5)


def test_stopping_whose_frontier_is_a_slanted_line():
    """Only x + y/2 matters, a Brownian motion of variance 1.75 here, whose call is exercised at 1/rate."""
    model = rs.Model(
        name="slanted",
        parameters={},
        states=[rs.State(x, 0, {"B": 1}), rs.State(y, 0, {"Z": 1})],
        correlations={("B", "Z"): 0.5},
        actions=[rs.Stop("sell", x + y / 2)],
        objective=rs.Maximize(discount=0.875),
    )
    rate = np.sqrt(2 * 0.875 / 1.75)
    solution = rs.solve(model, tol=1e-3, at={"x": 0, "y": 0.4})
    assert_solves_to(solution, np.exp(0.2 * rate - 1) / rate, 1e-3, x=0, y=0.4)
    assert solution.boundary("sell", y=0.4) == pytest.approx(1 / rate - 0.2, abs=5e-3)
    assert solution.acts("sell", x=[0.5, 1.5], y=0.4).tolist() == [False, True]


def test_linear_evolution_with_coefficients_that_vary_in_time():
    model = rs.Model(
        name="waves",
        parameters={},
        time=t,
        horizon=1,
        states=[rs.State(x, 0, sp.sqrt(t), (0, 1)), rs.State(y, 0, 0.5, (0, 1))],
        objective=rs.Maximize(
            exits=[rs.Exit(state, end, 1 - t) for state in (x, y) for end in (0, 1)],
            running=1,
            terminal=sp.sin(sp.pi * x) * sp.sin(sp.pi * y),
        ),
    )
    solution = rs.solve(model, tol=1e-5, at={"x": 0.5, "y": 0.25})
    assert_solves_to(solution, 1 + np.exp(-(np.pi**2) * 0.375) * np.sqrt(0.5), 1e-5, x=0.5, y=0.25)


def test_bounded_purchases_with_a_stock_lie_between_their_limits():
    runpy.run_path(str(Path(__file__).parents[1] / "examples/bounded_purchase_with_stock.py"), run_name="__main__")


def test_wage_and_stock_without_borrowing_agree_with_the_dual():
    model = rs.Model(
        name="wage",
        parameters={},
        states=[rs.State(w, 0.02 * w + 0.04 * u + 1 - consumed, 0.2 * u, (0, sp.oo))],
        controls=[rs.Control(u), rs.Control(consumed, 0)],
        objective=rs.Maximize(-1 / consumed, 0.05),
    )
    assert rs.solve(model).value(w=5) == pytest.approx(rs.solve(model, via="dual").value(w=5), rel=2e-6)
