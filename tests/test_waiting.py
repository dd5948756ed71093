"""The gain from waiting to annuitize, when the annuitant then spends optimally."""

import runpy

import pytest
from problems import numbers_of

import ruinspec as rs
from ruinspec._loading import shipped_files

NAME = "annuitization_optimal_consumption"


@pytest.mark.parametrize(
    ("changes", "gain"), [({}, 0), ({"m": 92.63, "b": 8.78, "age": 60}, 0.007584), ({"premium": 0.06}, 0.043640)]
)
def test_gain_from_waiting(changes, gain):
    declared = runpy.run_path(str(shipped_files()[NAME]))
    numbers = numbers_of(declared["model"]) | changes

    def value(model, tol, **point):
        own = model.with_parameters(**{name: numbers[name] for name in numbers_of(model)})
        return rs.solve(own, tol=tol, at=point).value(**point)

    price = value(declared["annuity"], 1e-6, r=0.06)
    payoff = value(declared["annuitant"], 1e-6, A=1 / price, r=0.06)
    ratio = value(declared["model"], 5e-6, w=1, r=0.06) / payoff
    assert ratio ** (1 / (1 - numbers["gamma"])) - 1 == pytest.approx(gain, abs=1e-5)
