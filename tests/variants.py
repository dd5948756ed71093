"""Short ways to declare a model and to hold its solution against the truth."""

import pytest

import ruinspec as rs


def model(states, objective, **rest):
    return rs.Model(name="variant", parameters={}, states=states, objective=objective, **rest)


def check(solution, truth, tol=1e-6, **point):
    value, error = solution.value(**point), solution.error(**point)
    assert value == pytest.approx(truth, abs=tol, rel=tol)
    assert abs(value - truth) <= error + 1e-10
