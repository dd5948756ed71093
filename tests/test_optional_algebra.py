"""The optional passes only save work: without them the one-state models give the same answers."""

import numpy as np
import pytest
from tables import TABLES, parameter_sets

import ruinspec as rs
from ruinspec._loading import shipped_files
from ruinspec._solution import solve_with
from ruinspec.compilers.symbolic.pipeline import Algebra

TOL = 1e-4
PASSES = ["scaling", "safe_level", "optimizers"]
ONE_STATE = [name for name in TABLES if name in shipped_files() and len(rs.load(name).states) == 1]
QUICK = ["no_borrowing", "merton_log", "perturbed_cramer_lundberg", "self_annuitization"]


def pytest_generate_tests(metafunc):
    metafunc.parametrize("name", ONE_STATE if metafunc.config.getoption("--all-sets") else QUICK)


@pytest.mark.parametrize("off", [*PASSES, " ".join(PASSES)])
def test_values_are_the_tables_without_the_algebra(name, off):
    entry = next(entry for entry in parameter_sets(name) if any(row[0] == "value" for row in entry["rows"]))
    model = rs.load(name).with_parameters(**TABLES[name]["defaults"] | entry["parameters"])
    _, points, _, expected, accuracy = zip(*(row for row in entry["rows"] if row[0] == "value"), strict=True)
    solution = solve_with(model, Algebra(**dict.fromkeys(off.split(), False)), TOL, points)
    errors = np.abs([solution.value(**point) for point in points] - np.array(expected)) - accuracy
    assert (errors <= TOL * np.maximum(np.abs(expected), 1)).all()
