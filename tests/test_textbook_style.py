"""Textbook solvers are short, stand alone, and converge as their schemes should."""

import ast
import math
from functools import cache

import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner
from problems import dividends, merton, perpetual_put_value, put, ruin_investment, ruin_value
from tables import TABLES
from test_emitted import ODD, python
from test_two_states import heston_put
from test_variants import GENERATOR, OPTIMIZED, pi, ruin_equation

import ruinspec as rs
from ruinspec._compiling import imported
from ruinspec._loading import shipped_files
from ruinspec.cli import main

UNCOVERED = ["bounded_purchase", "lifetime_drawdown", "stochastic_volatility_ruin"]
COVERED = [name for name in shipped_files() if name not in UNCOVERED]
# Implicit Euler, and drift without noise, are of first order.
FIRST_ORDER = {"american_put", "annuitant_consumption", "annuitization_cir_gompertz", "annuity_gompertz"}
FIRST_ORDER |= {"annuitization_optimal_consumption", "heston_portfolio", "unbounded_purchase"}
ALONE = """
import runpy, sys
sys.modules.update(dict.fromkeys(["ruinspec", "sympy", "attrs", "matplotlib"]))  # importing these fails
runpy.run_path(sys.argv[1], run_name="__main__")
"""


@cache
def source(name, **options):
    return rs.emit(rs.load(name), "textbook", **options)


def solver(model, **options):
    return imported(rs.emit(model, "textbook", **options)).solve


def references(name):
    """The first parameters that have values, with those; for a model without a table, the accurate solver's."""
    for entry in TABLES.get(name, {"sets": []})["sets"]:
        if values := [(at, value) for quantity, at, _, value, _ in entry["rows"] if quantity == "value"]:
            return entry["parameters"], values
    points = [{"w": 26}, {"w": 50}] if name == "ratchet_consumption" else [{"w": 1, "r": 0.06}, {"w": 1, "r": 0.2}]
    accurate = rs.solve(rs.load(name), 1e-5, at=points)
    return {}, [(point, accurate.value(**point)) for point in points]


def worst_error(solution, values):
    return max(abs(solution.value(**at) - value) / max(1, abs(value)) for at, value in values)


def unused_functions(text):
    tree = ast.parse(text)
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return [node.name for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and node.name not in used]


@pytest.mark.parametrize("name", COVERED)
def test_it_is_short_clean_and_converges_at_its_order(name, tmp_path, capsys):
    text, (parameters, values) = source(name), references(name)
    assert text.count("\n") <= 200 and max(map(len, text.splitlines())) <= 130 and not unused_functions(text)
    assert all(f"\n{part}:" in text for part in ("Problem", "Equation", "Optimizer", "Boundaries"))
    (path := tmp_path / "solver.py").write_text(text)
    assert "passed" in python("-m", "ruff", "check", "--isolated", "--no-cache", str(path))
    coarse, fine = (worst_error(imported(text).solve(parameters, n), values) for n in (50, 200))
    assert fine < 5e-3
    # Layers and free boundaries cost second-order schemes a little.
    assert fine < 1e-9 or math.log(coarse / fine, 4) > (0.8 if name in FIRST_ORDER else 1.4)


@pytest.mark.parametrize("name", UNCOVERED)
def test_the_rest_are_refused_with_the_reason(name):
    with pytest.raises(rs.UnsupportedError, match="two states"):
        source(name)


@pytest.mark.parametrize("name", ["annuity_gompertz", "couple_ruin", "merton_log", "stochastic_hazard"])
def test_it_prints_a_table_where_nothing_else_is_installed(name, tmp_path):
    (path := tmp_path / "solver.py").write_text(source(name))
    header, *rows = (line.split() for line in python("-c", ALONE, str(path)).splitlines())
    assert header[1] == "value" and len(rows) >= 5 and all(np.isfinite(float(row[1])) for row in rows)


def test_projected_sor_on_the_dual_gives_the_printed_table():
    text = source("annuity_constant_hazard", via="dual", iteration="sor")
    assert "projected_sor" in text and "policy_iteration" not in text
    solution = imported(text).solve(n=400)
    rows = [
        row for entry in TABLES["annuity_constant_hazard"]["sets"] if not entry["parameters"] for row in entry["rows"]
    ]
    printed = [(at, figure) for quantity, at, figure, *_ in rows if quantity == "value" and figure is not None]
    assert len(printed) >= 14
    assert [float(f"{solution.value(**at):.{2 if figure in (0.03, 0.0074) else 3}g}") for at, figure in printed] == [
        f for _, f in printed
    ]


@pytest.mark.parametrize(
    ("name", "options", "allowed"),
    [
        ("annuity_gompertz", {"stepping": "crank-nicolson"}, 1e-4),
        ("annuity_gompertz", {"via": "dual", "iteration": "sor"}, 3e-4),
        ("unconstrained", {"via": "dual"}, 3e-3),
        ("stochastic_hazard", {"iteration": "adi"}, 3e-3),
    ],
)
def test_other_methods(name, options, allowed):
    parameters, values = references(name)
    assert worst_error(imported(source(name, **options)).solve(parameters, 100), values) < allowed


@pytest.mark.parametrize("name", ["american_put", "dividend_barrier", "no_borrowing"])
def test_projected_sor_and_policy_iteration_solve_the_same_discrete_problem(name):
    relaxed, exact = (imported(source(name, iteration=each)).solve(n=60) for each in ("sor", "policy"))
    for at, _ in references(name)[1]:
        assert relaxed.value(**at) == pytest.approx(exact.value(**at), abs=1e-7)


def test_policy_frontier_and_other_units():
    solution, wealth = imported(source("unconstrained")).solve({"c": 60_000}), np.array([1e5, 1e6, 2e6])
    assert solution.value(w=wealth) == pytest.approx(ruin_value(wealth, c=60_000), abs=1e-4)
    assert solution.control("pi", w=wealth) == pytest.approx(ruin_investment(wealth, c=60_000), rel=1e-2)
    assert solution.boundary("safe") == pytest.approx(3e6)
    solution, (value, level) = solver(put())({"K": 4000}, 800), perpetual_put_value(4000, K=4000)
    assert solution.value(x=4000) == pytest.approx(value, rel=1e-3)
    assert solution.boundary("exercise") == pytest.approx(level, rel=2e-2)
    assert np.isnan(solution.value(x=1e12))
    with pytest.raises(ValueError, match="does not hold"):
        imported(source("unconstrained")).solve({"sigma": -1})


@pytest.mark.parametrize("model", [ruin_equation(OPTIMIZED), ruin_equation(GENERATOR, [rs.Control(pi)])])
def test_from_an_equation(model):
    assert solver(model)().value(w=10) == pytest.approx(ruin_value(10), abs=1e-4)


def test_alternating_directions_with_a_mixed_term():
    assert solver(heston_put())().value(x=100, v=0.04) == pytest.approx(5.484811, abs=2e-2)


@pytest.mark.parametrize(
    ("model", "point"),
    [(ODD, {"l": 5, "O": 0}), (merton(horizon=True), {"w": 2, "t": 1}), (dividends(), {"x": 2})],
    ids=["odd names", "no state", "singular"],
)
def test_variants_agree_with_the_accurate_solver(model, point):
    assert solver(model)().value(**point) == pytest.approx(rs.solve(model, at=point).value(**point), rel=5e-3)


def test_a_life_table(tmp_path):
    lines = [f"{age},{1 - math.exp(math.exp((age - 90) / 9) * (1 - math.exp(1 / 9)))}" for age in range(40, 121)]
    (path := tmp_path / "table.csv").write_text("\n".join(["age,qx", *lines]))
    w, t = sp.symbols("w t", real=True)
    model = rs.Model(
        name="tabled",
        parameters={},
        time=t,
        states=[rs.State(w, drift=0.02 * w - 1, domain=(0, sp.oo))],
        objective=rs.LifetimeRuin(w, hazard=rs.LifeTable.read(path).hazard(65 + t)),
    )
    lasts = -math.log(1 - 0.02 * 15) / 0.02
    survival = math.exp(math.exp((65 - 90) / 9) * (1 - math.exp(lasts / 9)))
    assert solver(model)().value(w=15) == pytest.approx(survival, abs=5e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"style": "textbok"}, "Did you mean 'textbook'"),
        ({"differences": "upwind"}, "style 'textbook'"),
        ({"style": "textbook", "differences": "upwnd"}, "Did you mean 'upwind'"),
        ({"style": "textbook", "stepping": "implicit"}, "does not apply"),
        ({"style": "textbook", "iteration": "adi"}, "policy, sor"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(rs.SpecError, match=message):
        rs.emit(rs.load("unconstrained"), **options)


def test_the_study_shows_first_order_for_upwind_and_second_for_central():
    study = rs.study(rs.load("fixed_mix_gompertz"), at={"w": 20}, stepping="crank-nicolson")
    assert list(study.orders.values()) == pytest.approx([2, 1], abs=0.15)
    assert [row["order"] for row in study.rows if row["n"] == 400] == pytest.approx([2, 1], abs=0.15)
    assert "upwind, crank-nicolson" in str(study) and len(study.plot().axes) == 2


def test_the_commands(tmp_path):
    run = CliRunner().invoke
    assert "def upwind" in run(main, ["emit", "unconstrained", "--style", "textbook", "--differences", "upwind"]).stdout
    arguments = [
        "study",
        "unconstrained",
        "--sizes",
        "20,40",
        "--via",
        "primal,dual",
        "--plot",
        str(tmp_path / "a.png"),
    ]
    assert "dual, upwind" in run(main, arguments).stdout and (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"
    assert run(main, arguments).exit_code == 2  # the picture is there already
    for sizes in ("1e9", "2,4", "9999999"):
        assert run(main, ["study", "unconstrained", "--sizes", sizes]).exit_code == 2
