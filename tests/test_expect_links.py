"""Expectations under the policies of models with regimes and jumps."""

import numpy as np
import pytest
import sympy as sp
from sympy.stats import Exponential
from variants import check, model

import ruinspec as rs

w, x, pi, hazard = sp.symbols("w x pi hazard", real=True)
CLAIMS = [rs.Jump(1, {x: -Exponential("claim", 1)})]


@pytest.fixture(scope="module")
def couple():
    return rs.solve(rs.load("couple_ruin"))


def test_a_couple_meets_its_own_chance_of_ruin(couple):
    again = couple.expect(discount=hazard, exits=[rs.Exit(w, 0, 1)], tol=1e-5)
    assert again.value(w=[10, 40]) == pytest.approx(couple.value(w=[10, 40]), abs=1e-5)


def test_a_couple_s_years_alive_and_solvent(couple):
    """With the years that remain after ruin added, they are the expected life of the last survivor."""
    lives = {"both": 1 / 0.05 + 1 / 0.035 - 1 / 0.085, "only_x": 1 / 0.05}
    years = couple.expect(running=1, discount=hazard, exits=[rs.Exit(w, 0, 0)], tol=1e-5)
    check(years, (1 - couple.value(w=10, regime="only_x")) / 0.05, 1e-5, w=10, regime="only_x")
    check(years, lives["both"], w=60)
    after = sp.Piecewise((lives["both"], sp.Eq(hazard, 0)), (1 / (hazard + 1e-30), True))
    whole = couple.expect(running=1, discount=hazard, exits=[rs.Exit(w, 0, after)], tol=1e-5)
    check(whole, lives["both"], 1e-5, w=20)


def test_an_amount_that_runs_for_ever_once_safe(couple):
    with pytest.raises(rs.UnsupportedError, match="hazard"):
        couple.expect(running=1, exits=[rs.Exit(w, 0, 0)])


def test_the_deficit_at_ruin():
    insurer = rs.solve(model([rs.State(x, 1.5)], rs.Minimize(exits=[rs.Exit(x, 0, 1, "below")]), jumps=CLAIMS))
    check(insurer.expect(exits=[rs.Exit(x, 0, x**2, "below")]), 2 * np.exp(-2 / 3) / 1.5, x=2)


def test_the_time_to_ruin_under_a_dividend_barrier():
    objective = rs.Maximize(discount=0.05, exits=[rs.Exit(x, 0, 0, "below")])
    firm = rs.solve(model([rs.State(x, 1.5)], objective, jumps=CLAIMS, actions=[rs.Singular("pay", {x: -1}, 1)]))
    time = firm.expect(running=1, exits=[rs.Exit(x, 0, 0, "below")], tol=1e-3)
    barrier = firm.boundary("pay")
    assert time.value(x=2) == pytest.approx(np.exp(barrier / 3) * (9 - 6 * np.exp(-2 / 3)) - 6, rel=1e-3)


def test_ruin_when_the_stock_may_crash():
    retiree = model(
        [rs.State(w, 0.02 * w + 0.04 * pi - 1, 0.2 * pi, (0, sp.oo))],
        rs.LifetimeRuin(w, 0.04),
        controls=[rs.Control(pi, 0, w)],
        jumps=[rs.Jump(0.05, {w: -0.3 * pi})],
    )
    solution = rs.solve(retiree)
    years = solution.expect(running=1, discount=0.04, exits=[rs.Exit(w, 0, 0)], tol=1e-4)
    assert years.value(w=20) == pytest.approx((1 - solution.value(w=20)) / 0.04, rel=1e-4)
