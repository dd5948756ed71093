"""The commands `models`, `new`, `solve` and `emit`. Their refusals of bad models are in test_bad_input.py."""

import csv
import json
import subprocess
import sys

import pytest
from click.testing import CliRunner
from problems import ruin_investment, ruin_value

import ruinspec as rs
from ruinspec._files import csv_text
from ruinspec._loading import shipped_files
from ruinspec.cli import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, status=0):
    result = CliRunner().invoke(main, command.split())
    assert result.exit_code == status, result.output
    return result.stderr if status else result.stdout


def test_models_lists_each_with_a_description():
    rows = dict(line.split(maxsplit=1) for line in run("models").splitlines() if line.startswith("  "))
    assert set(rows) == set(shipped_files())
    assert rows["no_borrowing"] == "Lifetime ruin without borrowing or short sales."


def test_solve_in_a_process_of_its_own():
    command = [sys.executable, "-m", "ruinspec", "solve", "no_borrowing", "--at", "w=10"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout.splitlines()[-1].split()[:2] == ["10", "0.549314"]
    assert result.stderr == ""


def test_solve_without_points_prints_a_summary_and_a_table():
    summary, table = run("solve unconstrained").split("\n\n")
    assert {"error", "scheme", "grid", "order", "range"} <= {line.split()[0] for line in summary.splitlines()}
    header, *rows = (line.split() for line in table.splitlines())
    assert header == ["w", "value", "error", "pi"]
    assert (float(rows[0][0]), float(rows[-1][0])) == (0, 50)
    assert [float(row[1]) for row in rows] == pytest.approx([ruin_value(float(row[0])) for row in rows], abs=2e-6)


def test_json_with_settings_points_and_tol():
    whole = json.loads(
        run("solve unconstrained --set sigma=0.25,c=2 --set lam=0.05 --at w=10 --at w=200 --tol 1e-8 --json")
    )
    inside, safe = whole["points"]
    numbers = {"sigma": 0.25, "c": 2, "lam": 0.05}
    assert whole["parameters"] == {"r": 0.02, "mu": 0.06, **numbers}
    assert inside["at"] == {"w": 10}
    assert abs(inside["value"] - ruin_value(10, **numbers)) <= inside["error"] <= 1e-8
    assert inside["controls"] == {"pi": pytest.approx(ruin_investment(10, **numbers), rel=1e-3)}
    assert (safe["value"], safe["controls"]) == (0, {"pi": None})


def test_csv_in_two_states():
    first, second = csv.DictReader(run("solve annuity_constant_hazard --at w=4,A=0 --at A=0.5,w=2 --csv").splitlines())
    assert list(first) == ["w", "A", "value", "error", "pi"]
    assert (float(second["w"]), float(second["A"])) == (2, 0.5)
    assert float(first["value"]) == pytest.approx(float(second["value"]), abs=1e-6)


def test_csv_keeps_text_from_running_as_a_formula():
    assert csv_text([["=1+1", "w", -1.5, float("nan")]]) == "'=1+1,w,-1.5,\n"


def test_new_makes_a_renamed_copy_that_solves():
    run("new mine.py --from unconstrained")
    whole = json.loads(run("solve mine.py --at w=10 --json"))
    assert whole["model"] == "mine"
    assert whole["points"][0]["value"] == pytest.approx(ruin_value(10), abs=1e-6)


def test_emit_prints_or_writes_the_source(tmp_path):
    source = rs.emit(rs.load("unconstrained").with_parameters(c=3))
    assert run("emit unconstrained --set c=3") == source
    run("emit unconstrained --set c=3 -o solver.py")
    assert (tmp_path / "solver.py").read_text(encoding="utf-8") == source


@pytest.mark.parametrize("command", ["new", "emit unconstrained -o"])
def test_a_file_is_replaced_only_by_force(command, tmp_path):
    (path := tmp_path / "kept.py").write_text("precious")
    assert "--force" in run(f"{command} kept.py", status=2)
    assert path.read_text() == "precious"
    run(f"{command} kept.py --force")
    assert "import" in path.read_text(encoding="utf-8")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("new mine.txt", "ends in .py"),
        ("new mine.py --from nothing", "Unknown model"),
        ("new absent/mine.py", "folder absent does not exist"),
        ("emit unconstrained -o .", "is a folder"),
        ("emit annuity_gompertz --set eta=-1 -o solver.py", "hazard"),
    ],
)
def test_a_refusal_leaves_no_file(command, cause, tmp_path):
    assert cause in run(command, status=2)
    assert not list(tmp_path.iterdir())
