"""Accuracy over wide ranges of parameters, and indifference to names and units."""

import numpy as np
import pytest
from problems import annuity_model, assert_control, assert_solves_to, ruin_investment, ruin_model, ruin_value

import ruinspec as rs

SHARES = np.array([0, 1e-4, 0.01, 0.07, 0.2, 0.37, 0.5, 0.73, 0.9, 0.99, 0.9999, 1, 1.5])  # of the safe level


def drawn_market(seed):
    """Hazard, volatility, exponent and consumption are drawn; the rate and the premium follow from them."""
    random = np.random.default_rng(seed)
    lam, sigma, d, c = np.exp(random.uniform(np.log([0.005, 0.05, 1.1, 0.01]), np.log([0.3, 0.6, 30, 1e6])))
    return market(lam, sigma, d, c, excess=random.uniform(1.05, 4))


def market(lam, sigma, d, c, excess=2.0):
    r = excess * lam / d  # d exceeds lam/r, the exponent without a risky asset
    return {"r": r, "mu": r + sigma * np.sqrt(2 * (d - 1) * (r - lam / d)), "sigma": sigma, "lam": lam, "c": c}


@pytest.mark.parametrize("numbers", list(map(drawn_market, range(40))))
def test_optimal_investment_matches_its_closed_form(numbers):
    solution = rs.solve(rs.load("unconstrained").with_parameters(**numbers))
    w = SHARES * numbers["c"] / numbers["r"]
    assert_solves_to(solution, ruin_value(w, **numbers), w=w)
    assert_control(solution, "pi", ruin_investment(w[:6], **numbers), w=w[:6])
    assert solution.boundary("safe") == pytest.approx(numbers["c"] / numbers["r"], rel=1e-12)


@pytest.mark.parametrize("seed", range(100, 120))
def test_riskless_drawdown_matches_its_closed_form(seed):
    lam, d, c = np.exp(np.random.default_rng(seed).uniform(np.log([0.005, 1.1, 0.01]), np.log([0.3, 30, 1e6])))
    solution = rs.solve(rs.load("self_annuitization").with_parameters(r=lam / d, lam=lam, c=c))
    assert_solves_to(solution, np.maximum(1 - SHARES, 0) ** d, w=SHARES * c * d / lam)


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_tol_is_reached(tol):
    w = 50 * SHARES
    solution = rs.solve(rs.load("unconstrained"), tol=tol)
    assert_solves_to(solution, ruin_value(w), tol, w=w)
    assert solution.error(w=w).max() <= tol


@pytest.mark.parametrize("c", [0.01, 60_000])
@pytest.mark.parametrize("name", ["no_borrowing", "annuity_constant_hazard"])
def test_the_unit_of_money_does_not_matter(name, c):
    w, rest = np.array([0.5, 3, 10, 15]), {"A": 0} if "annuity" in name else {}
    plain, scaled = rs.solve(rs.load(name)), rs.solve(rs.load(name).with_parameters(c=c))
    assert scaled.value(w=c * w, **rest) == pytest.approx(plain.value(w=w, **rest), abs=1e-6)
    assert scaled.control("pi", w=c * w, **rest) / c == pytest.approx(plain.control("pi", w=w, **rest), rel=2e-3)


def test_the_unit_of_time_does_not_matter():
    daily = {"r": 0.02 / 365, "mu": 0.06 / 365, "sigma": 0.2 / 365**0.5, "lam": 0.04 / 365, "c": 1 / 365}
    assert_solves_to(rs.solve(ruin_model().with_parameters(**daily)), ruin_value(50 * SHARES), w=50 * SHARES)


def answers(names, title="plain"):
    solution, (w, A, pi) = rs.solve(annuity_model(names, title)), names[5:]
    point = {w: np.array([1, 4, 9]), A: 0.25}
    assert title.split()[0] in str(solution)
    return [*solution.value(**point), *solution.control(pi, **point), solution.boundary(title, **{A: 0.25})]


@pytest.mark.parametrize(
    ("names", "title"),
    [
        (["c", "lam", "w", "pi", "A", "r", "mu", "sigma"], "permuted"),
        (["lambda", "gamma", "I", "np", "θ", "E", "S", "N"], "it's \"quoted\" '''and'''\nbroken \"\"\" \\"),
        (["np", "values", "declare", "Layout", "exp", "self", "lambda", "name"], "{braces} %s"),
        (["V", "V_w", "z", "t", "x", "value", "point", "V_ww"], "clashing"),
        ([r"\rho", "a b", "1st", "ﬁ", "fi", "w'", "A_{0}", "π"], "unspellable"),
    ],
)
def test_renaming_every_symbol_changes_nothing(names, title):
    assert answers(names, title) == pytest.approx(answers(["r", "mu", "sigma", "lam", "c", "w", "A", "pi"]), rel=1e-9)
