import csv
import io
import json
import math
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest
import sympy as sp
from click.testing import CliRunner
from distributed import Client

import ruinspec as rs
from ruinspec import _sweeping
from ruinspec.cli import main

MODEL = rs.load("unconstrained")
VALUES = {"sigma": [0.1, 0.2, 0.3], "lam": [0.02, 0.04]}


def young(w=10, sigma=0.2, lam=0.04, r=0.02, mu=0.06):
    total = r + lam + (mu - r) ** 2 / sigma**2 / 2
    return (1 - r * w) ** ((total + math.sqrt(total**2 - 4 * r * lam)) / (2 * r))


def test_every_combination_in_order_with_an_honest_error():
    rows = rs.sweep(MODEL, VALUES, at={"w": 10})
    assert [(row["sigma"], row["lam"]) for row in rows] == [(s, k) for s in VALUES["sigma"] for k in VALUES["lam"]]
    for row in rows:
        assert list(row) == ["sigma", "lam", "value", "error", "failure"] and row["failure"] is None
        assert abs(row["value"] - young(10, row["sigma"], row["lam"])) <= row["error"] <= 1e-6


def test_the_same_rows_in_one_process_on_threads_on_processes_and_on_dask():
    rows = rs.sweep(MODEL, VALUES, {"w": 10}, jobs=1)
    assert rs.sweep(MODEL, VALUES, {"w": 10}, jobs=2) == rows
    with ThreadPoolExecutor(2) as threads:
        assert rs.sweep(MODEL, VALUES, {"w": 10}, executor=threads) == rows
    with Client(host="127.0.0.1", n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
        assert rs.sweep(MODEL, VALUES, {"w": 10}, executor=client.get_executor()) == rows
        with pytest.raises(rs.SpecError, match="get_executor"):
            rs.sweep(MODEL, VALUES, {"w": 10}, executor=client)


def test_a_state_is_swept_and_a_failing_row_loses_no_other():
    rows = rs.sweep(MODEL, {"sigma": [-1, 0.2], "w": [-1, 20]}, jobs=1)
    assert "declared positive" in rows[1]["failure"] and math.isnan(rows[1]["value"])
    assert "outside the domain" in rows[2]["failure"]
    assert rows[3]["value"] == pytest.approx(young(20), abs=1e-6)


def test_it_compiles_once_for_each_case_of_the_algebra(monkeypatch):
    compiled = []
    monkeypatch.setattr(_sweeping, "emit", lambda model: compiled.append(model) or rs.emit(model))
    gamma, w, c = sp.symbols("gamma w c", positive=True)
    cake = rs.Model(
        name="cake",
        parameters={gamma: 2},
        states=[rs.State(w, drift=-c, domain=(0, sp.oo))],
        controls=[rs.Control(c, lower=0)],
        objective=rs.Maximize(running=c ** (1 - gamma) / (1 - gamma), discount=0.1),
    )
    rows = rs.sweep(cake, {"gamma": [2, 0.5, 3, 0.6, 4]}, {"w": 1}, jobs=1)
    assert len(compiled) == 2
    for row in rows:
        assert row["value"] == pytest.approx((0.1 / row["gamma"]) ** -row["gamma"] / (1 - row["gamma"]), rel=1e-6)


@pytest.mark.parametrize(("failure", "said"), [(KeyboardInterrupt, "Interrupted"), (RuntimeError, "RuntimeError")])
@pytest.mark.filterwarnings("ignore:The sweep was interrupted after 2 of 6")
def test_finished_rows_outlive_an_interrupt_or_a_broken_executor(failure, said):
    class Failing(Executor):
        left = 2

        def submit(self, call, *arguments):
            self.left -= 1
            if self.left < 0:
                raise failure
            future = Future()
            future.set_result(call(*arguments))
            return future

    rows = rs.sweep(MODEL, VALUES, {"w": 10}, executor=Failing())
    assert rows[1]["value"] == pytest.approx(young(10, 0.1), abs=1e-6)
    assert all(row["failure"].startswith(said) for row in rows[2:])


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ({"sigm": [1]}, {}, "Did you mean 'sigma'"),
        ({"sigma": 0.2}, {}, "must be a list"),
        ({"sigma": []}, {}, "empty"),
        ({"sigma": ["0.2"]}, {}, "sigma"),
        ({"sigma": range(1, 10**4), "lam": range(1, 10**4)}, {}, "1,000,000 combinations"),
        (VALUES, {"at": {}}, "lacks w"),
        (VALUES, {"at": [{"w": 1}]}, "one point"),
        ({"w": [1]}, {}, "both swept and fixed"),
        (VALUES, {"tol": 2}, "tol"),
        (VALUES, {"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_refused_at_once(values, options, message):
    with pytest.raises(rs.RuinspecError, match=message):
        rs.sweep(MODEL, values, **{"at": {"w": 10}} | options)


def run(*arguments):
    return CliRunner().invoke(main, ["sweep", "unconstrained", "--at", "w=10", "--jobs", "1", *arguments])


def test_the_command_prints_a_table_csv_and_json(tmp_path):
    assert float(run("--vary", "sigma=0.1:0.3:3").stdout.split()[-2]) == pytest.approx(young(10, 0.3), abs=1e-6)
    rows = list(csv.DictReader(io.StringIO(run("--vary", "sigma=0.1:0.3:3", "--vary", "lam=0.04,-1", "--csv").stdout)))
    assert [row["sigma"] for row in rows[::2]] == ["0.1", "0.2", "0.3"]
    assert float(rows[2]["value"]) == pytest.approx(young(), abs=1e-6) and "positive" in rows[3]["failure"]
    assert json.loads(run("--vary", "lam=-1", "--json").stdout)["rows"][0]["value"] is None
    (taken := tmp_path / "rows.csv").write_text("mine")
    assert run("--vary", "lam=0.04", "-o", str(taken)).exit_code == 2 and taken.read_text() == "mine"


@pytest.mark.parametrize("text", ["sigma", "sigma=1:2", "sigma=0.1:0.3:0.05", "sigma=1+1", "sigma=0:1:1e9"])
def test_the_command_refuses_a_bad_range(text):
    result = run("--vary", text)
    assert result.exit_code == 2 and "Traceback" not in result.output


def test_the_command_keeps_its_rows_on_an_interrupt(tmp_path):
    pty = pytest.importorskip("pty")
    reader, terminal = pty.openpty()
    command = [sys.executable, "-m", "ruinspec", "sweep", "unconstrained", "--vary", "sigma=0.2:0.3:5000"]
    command += ["--at", "w=10", "--jobs", "2", "-o", str(tmp_path / "rows.csv")]
    with subprocess.Popen(
        command,
        stdout=subprocess.DEVNULL,
        stderr=terminal,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        os.close(terminal)
        assert b"/5000" in os.read(reader, 1000)  # the progress bar
        time.sleep(0.3)
        os.killpg(process.pid, signal.SIGINT)
        try:
            assert process.wait(60) == 130
        finally:
            process.kill()
    assert b"Traceback" not in os.read(reader, 100_000)
    rows = list(csv.DictReader((tmp_path / "rows.csv").open()))
    finished = [row for row in rows if not row["failure"]]
    assert len(rows) == 5000 > len(finished) > 0
    assert all(float(row["value"]) == pytest.approx(young(10, float(row["sigma"])), abs=1e-6) for row in finished)
