"""Expectations under the optimal policy, against Uratani's first-passage figures and closed forms."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from tables import TABLES

import ruinspec as rs

w, t, c, w_l = sp.symbols("w t c w_l")
URATANI = TABLES["piecewise_consumption"]
FIRST_PRICE, BETA = 1 / 0.055, -np.log(0.055) / 25


@cache
def solved(name, **parameters):
    return rs.solve(rs.load(name).with_parameters(**parameters))


def assert_honest(solution, truth, accuracy=0.0, tol=1e-6, **point):
    error = solution.error(**point)
    assert np.all(np.abs(solution.value(**point) - truth) <= error + accuracy)
    assert np.all(error <= 1.01 * tol * np.maximum(1, np.abs(truth)))


def cases(*names):
    found = [
        {
            "parameters": entry["parameters"],
            "quantity": quantity,
            "at": at,
            "reference": reference,
            "accuracy": accuracy,
        }
        for entry in URATANI["sets"]
        for quantity, at, _, reference, accuracy in entry["rows"]
        if quantity.removeprefix("other:") in names
    ]
    assert found
    return pytest.mark.parametrize("case", found, ids=lambda case: f"{case['quantity']}{case['parameters']}")


def after_the_cut(level, running, discount, value):
    """Wealth over the falling price of an annuity, until it buys one."""
    rate, share = 0.005 - 1 / level, 0.045**2 / 0.08
    total = rate + 0.04 + share
    fraction = min(1, 0.045 / 0.04 / (1 - (total + np.sqrt(total**2 - 0.16 * rate)) / (2 * rate)))
    y = sp.Symbol("y", real=True)
    model = rs.Model(
        name="purchase",
        parameters={},
        states=[rs.State(y, drift=rate + 0.045 * fraction + BETA - 0.02 * fraction**2, diffusion=0.2 * fraction)],
        objective=rs.Minimize(running, discount, [rs.Exit(y, np.log(FIRST_PRICE), value, "above")]),
    )
    return model


@cases("laplace_ruin_time", "laplace_tau_l", "mean_tau_l")
def test_first_passage(case):
    parameters, name = dict(case["parameters"]), case["quantity"]
    theta, level = parameters.pop("theta", 0.1), c if "ruin" in name else w_l
    running, discount, value = (1, 0, 0) if "mean" in name else (0, theta, 1)
    found = solved("piecewise_consumption", **parameters).expect(running, discount, [rs.Exit(w, level, value, "below")])
    assert_honest(found, case["reference"], case["accuracy"], **case["at"])


@cases("laplace_tau_la", "mean_tau_la")
def test_passage_after_the_cut(case):
    amounts = (1, 0, 0) if "mean" in case["quantity"] else (0, 0.1, 1)
    model = after_the_cut(case["at"]["w"], 0, 1, 1)
    found = rs.solve(model).expect(*amounts[:2], [rs.Exit(sp.Symbol("y"), np.log(FIRST_PRICE), amounts[2], "above")])
    assert_honest(found, case["reference"], case["accuracy"], y=np.log(case["at"]["w"]))


@cases("annuity_price_restart", "annuity_price", "mean_time_to_buy")
def test_purchase_of_an_annuity(case):
    name, level = case["quantity"], case["parameters"].get("w_l", URATANI["defaults"]["w_l"])
    running, discount, value = (1, 0, 0) if "time" in name else (0, BETA, FIRST_PRICE)
    start = np.log(level) + (0 if "restart" in name else BETA * t)
    exit_ = rs.Exit(w, w_l, rs.value_of(after_the_cut(level, running, discount, value))(start), "below")
    solution = solved("piecewise_consumption", **case["parameters"])
    found = solution.expect(running, discount, [exit_], time=t, tol=1e-4, at=case["at"])
    assert_honest(found, case["reference"], case["accuracy"], tol=1e-4, **case["at"])


@cases("ratchet_value")
def test_ratchet(case):
    assert_honest(
        solved("ratchet_consumption", **case["parameters"]), case["reference"], case["accuracy"], **case["at"]
    )
