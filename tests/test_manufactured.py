"""A sample of the manufactured problems. benchmarks/manufactured.py runs them all."""

import numpy as np
import pytest
from manufacture import FAMILIES, KINDS, RANGES, built, drawn, outcome, scored

import ruinspec as rs

SAMPLED = [1, 3, 6, 17, 19, 21, 28, 31, 33, 35, 39]  # families


def test_the_sample_has_every_kind():
    assert {FAMILIES[k].kind for k in SAMPLED} == set(KINDS)


@pytest.mark.parametrize("family", SAMPLED)
def test_tol_is_met_and_the_estimate_bounds_the_error(family):
    score = scored([outcome(family + k * len(FAMILIES)) for k in range(2)])
    assert (score.met, score.bounded) == (1, 1)


def test_the_estimate_of_a_smooth_problem_is_within_30_times_its_error():
    assert scored([outcome(1 + k * len(FAMILIES)) for k in range(8)]).ratio <= 30


def test_both_bounds_of_the_control_bind():
    problem = drawn(0)
    numbers = {symbol.name: value for symbol, value in problem.model.parameters.items()}
    z = np.linspace(0.01, 0.99, 21)
    expected = np.clip(3 * (z - numbers["centre"]), -numbers["least"], numbers["most"])
    assert (expected[0], expected[-1]) == (-numbers["least"], numbers["most"])
    found = rs.solve(problem.model).control("u", x=numbers["length"] * (z + numbers["origin"]))
    assert found == pytest.approx(expected, abs=1e-3)


def test_the_estimate_covers_a_frontier_that_stays_on_one_node():
    problem = drawn(439)
    numbers = {symbol.name: problem.model.parameters[symbol] for symbol in RANGES}
    x = numbers["length"] * (numbers["origin"] + numbers["frontier"] + np.linspace(-0.05, 0.02, 300))
    exact, _ = built(problem.family)[1](x, 0, 0, *numbers.values())
    solution = rs.solve(problem.model, 1e-4, {"x": x[213]})
    assert (np.abs(solution.value(x=x) - exact) <= solution.error(x=x)).all()
