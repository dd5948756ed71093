"""Other ways to state a problem, and problems that the shipped models do not resemble."""

import attrs
import numpy as np
import pytest
import sympy as sp
from problems import (
    HALF_LINE,
    MARKET,
    K,
    assert_control,
    assert_solves_to,
    c,
    lam,
    mu,
    perpetual_put_value,
    pi,
    r,
    ruin_investment,
    ruin_model,
    ruin_value,
    sigma,
    w,
    x,
)
from scipy.optimize import brentq, minimize_scalar
from scipy.special import gamma, gammainc, hyp1f1
from tables import TABLES, assert_matches

import ruinspec as rs
from ruinspec._solution import solve_with
from ruinspec.compilers.symbolic.pipeline import Algebra

WEALTH = np.array([0.5, 5, 10, 25, 45])
V = sp.Function("V")(w)
GENERATOR = (r * w + (mu - r) * pi - c) * V.diff(w) + sigma**2 * pi**2 * V.diff(w, 2) / 2 - lam * V
OPTIMIZED = (r * w - c) * V.diff(w) - ((mu - r) / sigma) ** 2 / 2 * V.diff(w) ** 2 / V.diff(w, 2) - lam * V


def ruin_equation(expression, controls=()):
    return rs.HJB(
        name="direct",
        parameters=MARKET,
        unknown=V,
        expression=expression,
        sense="min",
        domain={w: (0, c / r)},
        controls=controls,
        exits=[rs.Exit(w, 0, 1), rs.Exit(w, c / r, 0)],
    )


def test_equation_with_a_control():
    solution = rs.solve(ruin_equation(GENERATOR, [rs.Control(pi)]))
    assert_solves_to(solution, ruin_value(WEALTH), w=WEALTH)
    assert_control(solution, "pi", ruin_investment(WEALTH), w=WEALTH)


def test_equation_with_a_bounded_control():
    assert_matches(
        attrs.evolve(ruin_equation(GENERATOR, [rs.Control(pi, 0, w)]), domain={w: HALF_LINE}, exits=[rs.Exit(w, 0, 1)]),
        "no_borrowing",
    )


def test_equation_already_optimized():
    assert_solves_to(rs.solve(ruin_equation(OPTIMIZED)), ruin_value(WEALTH), w=WEALTH)


def test_equation_with_an_inequality():
    model = rs.HJB(
        name="put",
        parameters={r: 0.06, sigma: 0.2, K: 40},
        unknown=V,
        expression=r * w * V.diff(w) + sigma**2 * w**2 * V.diff(w, 2) / 2 - r * V,
        sense="max",
        domain={w: HALF_LINE},
        inequalities={"exercise": K - w - V},
    )
    solution, (value, level) = rs.solve(model), perpetual_put_value(2 * WEALTH)
    assert_solves_to(solution, value, w=2 * WEALTH)
    assert solution.boundary("exercise") == pytest.approx(level, rel=5e-4)


def test_following_the_rule_of_holding_no_stock():
    assert_solves_to(rs.solve(rs.load("no_borrowing").with_controls(pi=0)), (1 - WEALTH / 50) ** 2, w=WEALTH)


def test_following_the_optimal_rule():
    rule = ruin_investment(0) * sp.Max(1 - w / 50, 0)
    assert_solves_to(rs.solve(ruin_model().with_controls(pi=rule)), ruin_value(WEALTH), w=WEALTH)


def test_following_a_fixed_mix_leaves_no_safe_level():
    """The value is Kummer's function, and is concave at low wealth."""
    solution, wealth = rs.solve(rs.load("no_borrowing").with_controls(pi=0.6 * w)), np.array([2, 10, 50, 120])
    variance, growth = 0.12**2, 0.044
    half = growth / variance - 0.5
    power = half + np.sqrt(half**2 + 2 * 0.04 / variance)
    second, z = 1 + 2 * (power - half), 2 / (variance * wealth)
    assert_solves_to(solution, gamma(second - power) / gamma(second) * z**power * hyp1f1(power, second, -z), w=wealth)
    assert np.isnan(solution.boundary("safe"))


def test_eventual_ruin_without_discounting():
    """Dufresne (1990): the present value of a perpetuity has an inverse gamma law."""
    state = rs.State(w, drift=mu * w - c, diffusion=sigma * w, domain=HALF_LINE)
    model = ruin_model(states=[state], controls=[], objective=rs.LifetimeRuin(w, hazard=0))
    assert_solves_to(rs.solve(model), gammainc(2, 50 / (4 * WEALTH)), w=4 * WEALTH)


def test_three_correlated_stocks_without_short_sales():
    named = {name: sp.Symbol(name, real=True) for name in TABLES["no_short_sales"]["defaults"]}
    named |= {"r": r, "lam": lam, "c": c}
    amounts = dict(zip("123", sp.symbols("a1:4", real=True), strict=True))
    drift = r * w - c + sum((named[f"mu{k}"] - r) * amount for k, amount in amounts.items())
    model = ruin_model(
        parameters={named[name]: value for name, value in TABLES["no_short_sales"]["defaults"].items()},
        states=[rs.State(w, drift, {k: named[f"s{k}"] * amount for k, amount in amounts.items()}, HALF_LINE)],
        controls=[rs.Control(amount, lower=0) for amount in amounts.values()],
        correlations={tuple(pair): named[f"rho{pair}"] for pair in ("12", "13", "23")},
    )
    assert_matches(model, "no_short_sales")


def test_insurer_whose_claims_are_correlated_with_the_stock():
    alpha, s, rho, a = sp.symbols("alpha s rho a", real=True)
    model = rs.Model(
        name="insurer",
        parameters={alpha: 0.3, s: 1, mu: 0.08, sigma: 0.25, rho: -0.3},
        states=[rs.State(x, drift=alpha + mu * a, diffusion={"B": sigma * a, "Z": s}, domain=HALF_LINE)],
        correlations={("B", "Z"): rho},
        controls=[rs.Control(a)],
        objective=rs.Minimize(exits=[rs.Exit(x, 0, 1)]),
    )
    assert_matches(model, "insurer_investment")


def test_a_control_whose_optimum_has_no_formula():
    """With constant coefficients the value is exp(-k*x), and k makes the least Hamiltonian vanish."""
    model = rs.Model(
        name="effort",
        parameters={lam: 0.1},
        states=[rs.State(x, drift=sp.sin(pi) + sp.log(1 + pi) / 4, diffusion=1 + pi / 2, domain=HALF_LINE)],
        controls=[rs.Control(pi, 0, 3)],
        objective=rs.Minimize(discount=lam, exits=[rs.Exit(x, 0, 1)]),
    )

    def least(k):
        def hamiltonian(u):
            return -k * (np.sin(u) + np.log1p(u) / 4) + (k * (1 + u / 2)) ** 2 / 2 - 0.1

        return minimize_scalar(hamiltonian, bounds=(0, 3), method="bounded", options={"xatol": 1e-10})

    k, places = brentq(lambda k: least(k).fun, 0.1, 5, xtol=1e-14), np.array([0.1, 1, 3])
    solution = rs.solve(model)
    assert_solves_to(solution, np.exp(-k * places), x=places)
    assert_control(solution, "pi", least(k).x, x=places)


def test_the_numerical_optimizer_agrees_with_the_formula():
    solution = solve_with(rs.load("unconstrained"), Algebra(optimizers=False))
    assert_solves_to(solution, ruin_value(WEALTH), w=WEALTH)
    assert_control(solution, "pi", ruin_investment(WEALTH), w=WEALTH)


def test_a_running_reward_that_jumps():
    b, a = sp.Symbol("b", positive=True), sp.Symbol("a", real=True)
    model = ruin_model(
        parameters=MARKET | {b: 10},
        states=[rs.State(w, drift=r * w + (mu - r) * a - c, diffusion=sigma * a, domain=HALF_LINE)],
        controls=[rs.Control(a)],
        objective=rs.Maximize(sp.Piecewise((lam, w >= b), (0, True)), lam, [rs.Exit(w, 0, 0)]),
    )
    assert_matches(model, "bequest_goal")


def test_where_inverts_the_value():
    solution = rs.solve(rs.load("unconstrained"))
    assert solution.where(ruin_value(WEALTH[:4]), "w") == pytest.approx(WEALTH[:4], rel=1e-5)


def test_points_broadcast_and_scalars_stay_scalars():
    solution = rs.solve(rs.load("annuity_constant_hazard"))
    grid = solution.value(w=np.array([[1], [2], [3]]), A=[0, 0.5])
    assert grid.shape == (3, 2)
    assert grid[1, 0] == pytest.approx(grid[0, 1], abs=1e-6)  # both have w/(c - A) = 2
    assert isinstance(solution.value(w=1, A=0), float)
