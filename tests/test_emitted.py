"""An emitted solver stands alone."""

import json
import runpy
import subprocess
import sys

import pytest
from problems import annuity_model, merton, ruin_value

import ruinspec as rs

ALONE = """
import json, runpy, sys
sys.modules.update(dict.fromkeys(["ruinspec", "sympy", "attrs", "attr", "click", "findiff"]))  # importing these fails
path, parameters, point, control = json.loads(sys.argv[1])
solution = runpy.run_path(path)["solve"](parameters)
print(json.dumps([solution.value(**point), solution.error(**point), solution.control(control, **point)]))
"""
ODD = annuity_model(["lambda", "gamma", "I", "np", "θ", "l", "O", "sum"], 'a """ name\non \'two\' lines\\')


def written(model, path):
    path.write_text(rs.emit(model), encoding="utf-8")
    return str(path)


def python(*arguments):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize(
    ("model", "parameters", "point", "control"),
    [
        (rs.load("no_borrowing"), {"sigma": 0.25}, {"w": 10}, "pi"),
        (rs.load("annuity_gompertz"), {"age": 65}, {"w": 10, "A": 0.1, "t": 2}, "pi"),
        (ODD, {"lambda": 0.03}, {"l": 5, "O": 0}, "sum"),
    ],
    ids=["stationary", "with time", "odd names"],
)
def test_same_numbers_without_ruinspec_or_sympy(model, parameters, point, control, tmp_path):
    alone = python("-c", ALONE, json.dumps([written(model, tmp_path / "solver.py"), parameters, point, control]))
    solution = rs.solve(model.with_parameters(**parameters))
    assert json.loads(alone) == [solution.value(**point), solution.error(**point), solution.control(control, **point)]


def test_as_a_script_it_prints_a_table(tmp_path):
    rows = [line.split() for line in python(written(rs.load("unconstrained"), tmp_path / "solver.py")).splitlines()]
    (shown,) = (float(row[1]) for row in rows if row[:1] == ["10"])
    assert shown == pytest.approx(ruin_value(10), abs=1.5e-6)  # tol, and half of the last digit shown


@pytest.mark.parametrize(
    ("parameters", "pattern"),
    [({"mu": 0.01}, "mu > r"), ({"sigm": 1}, "Did you mean 'sigma'"), ({"c": float("nan")}, "c must be a finite")],
)
def test_it_checks_its_parameters(parameters, pattern, tmp_path):
    solver = runpy.run_path(written(rs.load("unconstrained"), tmp_path / "solver.py"))
    with pytest.raises(solver["SpecError"], match=pattern):
        solver["solve"](parameters)


def test_it_refuses_numbers_that_need_another_derivation(tmp_path):
    solver = runpy.run_path(written(merton(), tmp_path / "solver.py"))
    with pytest.raises(solver["SpecError"], match="gamma"):
        solver["solve"]({"gamma": 1})
