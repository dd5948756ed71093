import numpy as np
import pytest
import sympy as sp
from tables import TABLES

import ruinspec as rs


def reference_value(name, point):
    """The first tabled value that is at this point, or else the first that is neither 0 nor 1."""
    for entry in TABLES[name]["sets"]:
        for quantity, at, _, value, _ in entry["rows"]:
            if quantity == "value" and value not in (0, 1) and point in (None, at):
                return rs.load(name).with_parameters(**TABLES[name]["defaults"] | entry["parameters"]), at, value
    raise LookupError(name)


def agrees(run, truth):
    return abs(run.mean - truth) <= 4 * run.stderr + run.bias


@pytest.mark.parametrize(
    ("name", "point"),
    [
        ("no_borrowing", {"w": 10}),
        ("annuity_constant_hazard", None),
        ("american_put", None),
        ("couple_ruin", {"w": 12, "regime": "both"}),
        ("dividend_fixed_cost", None),
        ("perturbed_cramer_lundberg", {"x": 0.5}),
        ("self_annuitization", None),
        ("heston_portfolio", None),
    ],
)
def test_the_mean_is_the_reference_value(name, point):
    model, point, truth = reference_value(name, point)
    run = rs.solve(model, 1e-4, at=point).simulate(3000, **point)
    assert agrees(run, truth)
    assert 4 * run.stderr + run.bias < 0.15 * abs(truth)


def test_a_worse_rule_shows_as_a_worse_mean():
    best = rs.load("unconstrained")
    run = rs.solve(best.with_controls(pi=0.1 * sp.Symbol("w"))).simulate(5000, w=10)
    assert run.mean - 4 * run.stderr - run.bias > rs.solve(best).value(w=10)


def test_exits_between_steps_are_counted():
    x, t = sp.symbols("x t")
    objective = rs.Minimize(exits=[rs.Exit(x, 0, 1)], terminal=0)
    states = [rs.State(x, diffusion=1, domain=(0, sp.oo))]
    model = rs.Model(name="passage", parameters={}, states=states, objective=objective, time=t, horizon=1)
    run = rs.solve(model, 1e-4).simulate(x=0.3)
    assert agrees(run, float(sp.erfc(0.3 / sp.sqrt(2)))) and run.bias < 1e-3


def test_seeds_and_sample_paths():
    solution = rs.solve(rs.load("no_borrowing"))
    run = solution.simulate(500, seed=3, w=10)
    assert run.mean == solution.simulate(500, seed=3, w=10).mean != solution.simulate(500, seed=4, w=10).mean
    for path in run.samples:
        assert list(path) == ["time", "w", "pi"] and path["w"][0] == 10
        assert np.all(np.diff(path["time"]) > 0) and np.all(path["pi"] <= path["w"])
    assert solution.simulate(10, w=60).mean == 0 and solution.simulate(10, w=0).mean == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [({"paths": 1}, "paths"), ({"paths": 10**9}, "limit"), ({"seed": -1}, "seed"), ({"w": [1, 2]}, "one point")],
)
def test_bad_options(options, message):
    with pytest.raises(rs.SpecError, match=message):
        rs.solve(rs.load("no_borrowing")).simulate(**{"w": 10} | options)


def test_an_equation_has_no_dynamics_to_simulate():
    x = sp.Symbol("x")
    unknown = sp.Function("V")(x)
    exits = [rs.Exit(x, 0, 0), rs.Exit(x, 1, 1)]
    equation = rs.HJB(
        name="line",
        parameters={},
        unknown=unknown,
        expression=unknown.diff(x, 2),
        sense="min",
        domain={x: (0, 1)},
        exits=exits,
    )
    with pytest.raises(rs.UnsupportedError, match="HJB"):
        rs.solve(equation).simulate(x=0.5)
