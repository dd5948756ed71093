"""Solving through the dual, against the reference tables, closed forms and the primal route."""

import json

import attrs
import numpy as np
import pytest
from click.testing import CliRunner
from problems import (
    assert_control,
    assert_solves_to,
    c,
    dividends,
    merton,
    mu,
    pi,
    r,
    ruin_investment,
    ruin_value,
    sigma,
    w,
)
from scipy.optimize import brentq
from tables import answerable, parameter_sets

import ruinspec as rs
from ruinspec.cli import main

ANNUITIES = [("annuity_constant_hazard", entry) for entry in parameter_sets("annuity_constant_hazard")]
ANNUITIES += [("annuity_gompertz", entry) for entry in parameter_sets("annuity_gompertz")[:2]]
WEALTH = np.array([0.5, 3, 10, 40])


@pytest.mark.parametrize(("name", "entry"), ANNUITIES)
def test_annuities_match_the_tables_and_the_primal(name, entry):
    model = rs.load(name).with_parameters(**entry["parameters"])
    dual, primal = rs.solve(model, via="dual"), rs.solve(model)
    for quantity, point, _, reference, accuracy in answerable(entry):
        kind, *named = quantity.split(":")
        got = getattr(dual, kind)(*named, **point)
        if kind == "value":
            assert abs(got - reference) - accuracy <= dual.error(**point) <= 1e-6
            assert abs(got - primal.value(**point)) <= dual.error(**point) + primal.error(**point)
        else:
            expected, allowed = np.nan if reference is None else reference, 1e-3 if kind == "control" else 5e-4
            assert got == pytest.approx(expected, rel=allowed, abs=allowed, nan_ok=True)


def test_where_acts_and_the_printout():
    solution = rs.solve(rs.load("annuity_constant_hazard"), via="dual")
    assert solution.where(0.05, "w", A=0) == pytest.approx(15.5582, abs=1e-4)
    assert list(solution.acts("annuitize", w=[10, 17], A=0)) == [False, True]
    assert "Legendre dual" in str(solution)


def test_a_flat_safe_level():
    solution, wealth = rs.solve(rs.load("unconstrained"), via="dual"), np.linspace(0, 49.9, 12)
    assert_solves_to(solution, ruin_value(wealth), w=wealth)
    assert_control(solution, "pi", ruin_investment(wealth), w=wealth)


def spending_rate(gamma):
    return (0.05 - (1 - gamma) * (0.02 + 0.02 / gamma)) / gamma


def with_wage(floor):
    state = rs.State(w, drift=r * w + (mu - r) * pi - c + 1, diffusion=sigma * pi, domain=(floor, np.inf))
    return attrs.evolve(merton(), states=[state])


@pytest.mark.parametrize(
    ("model", "gamma", "capital"), [(merton(), 2, 0), (merton(), 0.5, 0), (with_wage(-1 / r), 2, 50)]
)
def test_merton(model, gamma, capital):
    solution, total = rs.solve(model.with_parameters(gamma=gamma), via="dual"), WEALTH + capital
    assert_solves_to(solution, spending_rate(gamma) ** -gamma * total ** (1 - gamma) / (1 - gamma), w=WEALTH)
    assert_control(solution, "pi", 0.8 / gamma * total, w=WEALTH)
    assert_control(solution, "c", spending_rate(gamma) * total, w=WEALTH)


def test_a_bequest_at_the_horizon():
    rate = spending_rate(2)
    annuity = (1 + (rate - 1) * np.exp(-rate * 6)) / rate
    assert_solves_to(rs.solve(merton(horizon=True), via="dual"), -(annuity**2) / WEALTH, w=WEALTH, t=4)


def test_no_borrowing_against_a_wage():
    """U = -2*sqrt(n)/rate + 50*n + D*n**B, with U_n = U_nn = 0 where wealth is 0."""
    rate, power = spending_rate(2), np.roots([0.02, 0.01, -0.05]).max()
    edge = ((power - 0.5) / (power - 1) / (50 * rate)) ** 2
    size = (edge**-0.5 / rate - 50) / (power * edge ** (power - 1))
    slopes = np.array(
        [
            brentq(lambda n, x=x: n**-0.5 / rate - 50 - size * power * n ** (power - 1) - x, 1e-6, edge, xtol=1e-15)
            for x in WEALTH
        ]
    )
    solution = rs.solve(with_wage(0), via="dual")
    assert_solves_to(solution, -2 * slopes**0.5 / rate + (50 + WEALTH) * slopes + size * slopes**power, w=WEALTH)
    assert_control(solution, "c", slopes**-0.5, w=WEALTH)


@pytest.mark.parametrize(
    ("model", "cause"),
    [(rs.load("no_borrowing"), "concave"), (rs.load("borrowing_rate"), "regions"), (dividends(), "no control")],
)
def test_refusals_name_their_cause(model, cause):
    with pytest.raises(rs.UnsupportedError, match=f"{cause}.*via='primal'"):
        rs.solve(model, via="dual")


def test_the_command_line_and_the_emitted_solver():
    solved = CliRunner().invoke(main, ["solve", "unconstrained", "--via", "dual", "--at", "w=10", "--json"])
    assert json.loads(solved.output)["points"][0]["value"] == pytest.approx(ruin_value(10), abs=1e-6)
    module = {"__name__": __name__}
    exec(CliRunner().invoke(main, ["emit", "unconstrained", "--via", "dual"]).output, module)
    solution = module["solve"]({"sigma": 0.3})
    assert "Legendre dual" in str(solution)
    assert solution.value(w=10) == pytest.approx(ruin_value(10, sigma=0.3), abs=1e-6)
    assert CliRunner().invoke(main, ["solve", "unconstrained", "--via", "both"]).exit_code == 2
