"""Measure the compiler against its targets: print a table of ratios, and exit with status 1 if one misses."""

import json
import math
import os
import re
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as CPU time

import numpy as np
import peers
import symbolic
import two_states

import ruinspec as rs

COMPILED = (
    "self_annuitization",
    "unconstrained",
    "no_borrowing",
    "borrowing_rate",
    "proportional_consumption",
    "piecewise_consumption",
)
COLD_COMPILE = """
import sys, time
started = time.process_time()
import sympy
importing = time.process_time() - started
import ruinspec as rs
model = rs.load(sys.argv[1])
started = time.process_time()
rs.derive(model)
rs.emit(model)
print(time.process_time() - started, importing)
"""
MARKETS = [
    {"r": 0.02, "mu": 0.06, "sigma": 0.25, "lam": 0.04, "c": 1},
    {"r": 0.03, "mu": 0.08, "sigma": 0.2, "lam": 0.06, "c": 60_000},
    {"r": 0.015, "mu": 0.05, "sigma": 0.18, "lam": 0.03, "c": 12},
]
TOL = 1e-6


def least_seconds(ours, theirs, repeats):
    """CPU time of each, taken in turns so that both meet the same load."""

    def seconds(run):
        started = time.process_time()
        run()
        return time.process_time() - started

    return np.min([[seconds(ours), seconds(theirs)] for _ in range(repeats)], axis=0)


def in_milliseconds(label, ours, theirs, limit):
    return label, f"{1e3 * ours:.3g} ms", f"{1e3 * theirs:.3g} ms", ours / theirs, limit


def compiling(name):
    command = [sys.executable, "-c", COLD_COMPILE, name]
    runs = [list(map(float, subprocess.check_output(command).split())) for _ in range(3)]
    return in_milliseconds(f"derive and emit {name} / import sympy", *np.min(runs, axis=0), 3)


def solving_seconds(name, numbers, w, exact, sizes, repeats, equal_accuracy, **rest):
    """The peer gets the first of `sizes` that is accurate enough."""
    model, peer = rs.load(name), getattr(peers, name)

    def ours():
        return rs.solve(model.with_parameters(**numbers), tol=TOL).value(w=w, **rest)

    rs.solve(model, tol=1e-3)  # compiles
    if not (error := np.abs(ours() - exact).max()) <= TOL:
        sys.exit(f"{name} is wrong by {error:.1e} at {numbers}.")
    needed = error if equal_accuracy else TOL
    cells = next(cells for cells in sizes if np.abs(peer(w, cells, **numbers) - exact).max() <= needed)
    return least_seconds(ours, lambda: peer(w, cells, **numbers), repeats)


def solving_unconstrained():
    shares, seconds = np.linspace(0.04, 0.96, 24), []
    for numbers in MARKETS:
        r, mu, sigma, lam, c = numbers.values()
        total = r + lam + ((mu - r) / sigma) ** 2 / 2
        exact = (1 - shares) ** ((total + math.sqrt(total**2 - 4 * r * lam)) / (2 * r))
        seconds.append(solving_seconds("unconstrained", numbers, shares * c / r, exact, range(10, 2000, 10), 20, True))
    return in_milliseconds("solve unconstrained / by hand", *np.mean(seconds, axis=0), 20)


def solving_annuity(changes):
    table = json.loads((Path(__file__).parents[1] / "tests/reference/annuity_gompertz.json").read_text())
    (rows,) = (entry["rows"] for entry in table["sets"] if entry["parameters"] == changes)
    w, exact = np.transpose(
        [(at["w"], value) for quantity, at, _, value, _ in rows if quantity == "value" and at["A"] == at["t"] == 0]
    )
    numbers = table["defaults"] | changes
    seconds = solving_seconds("annuity_gompertz", numbers, w, exact, range(50, 400, 10), 5, False, A=0)
    return in_milliseconds(f"solve annuity_gompertz at {numbers['age']} / by hand", *seconds, 10)


def memory():
    """How much the peak grows from a loose tolerance to a tight one, against how much the finest grid does."""
    model, peaks, nodes = rs.load("annuity_gompertz"), [], []
    rs.solve(model, tol=1e-3)
    for tol in (1e-5, 1e-8):
        tracemalloc.start()
        solution = rs.solve(model, tol=tol)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        nodes.append(math.prod(int(count) + 1 for count in re.findall(r"(\d+) (?:cells|time steps)", str(solution))))
    if nodes[1] < 2 * nodes[0]:
        sys.exit("The two tolerances give the same grid, so they show nothing about memory.")
    growth, grid = peaks[1] / peaks[0], nodes[1] / nodes[0]
    return "annuity_gompertz: memory growth / grid growth", f"{growth:.1f} x", f"{grid:.1f} x", growth / grid, 1


def measurements():
    yield from map(compiling, COMPILED)
    yield from (in_milliseconds(*row) for row in symbolic.measurements())
    yield from two_states.measurements()
    yield solving_unconstrained()
    yield from map(solving_annuity, [{}, {"age": 65}])
    yield memory()


def main():
    print(f"{'':56}{'ruinspec':>10}{'against':>10}{'ratio':>8}{'limit':>7}")
    missed = False
    for label, ours, theirs, ratio, limit in measurements():
        missed |= ratio > limit
        print(f"{label:56}{ours:>10}{theirs:>10}{ratio:8.2f}{limit:7}{'  MISSED' * bool(ratio > limit)}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
