"""Simulate every shipped model, and compare with its solved value: `python benchmarks/simulation.py [MODEL ...]`."""

import json
import sys
import time
from pathlib import Path

import ruinspec as rs
from ruinspec._loading import shipped_files

TABLES = {path.stem: path for path in (Path(__file__).parents[1] / "tests/reference").rglob("*.json")}
CHOSEN = {  # where there is no table, or its first value is that of stopping at once
    "annuitization_constant_rate": ({"lam": 0.02}, {"w": 1}),
    "annuitization_optimal_consumption": ({"premium": 0.06}, {"w": 1, "r": 0.06}),
    "ratchet_consumption": ({}, {"w": 26}),
}


def start_of(name):
    """A point of the reference table at which something remains to be decided."""
    if name in CHOSEN:
        return CHOSEN[name]
    sets = json.loads(TABLES[name].read_text())["sets"]
    entry = max(sets, key=lambda each: (not each["parameters"], sum(row[0] == "value" for row in each["rows"])))
    controlled = [at for quantity, at, *_ in entry["rows"] if quantity.startswith("control") and all(at.values())]
    points = [at for quantity, at, _, value, _ in entry["rows"] if quantity == "value" and value not in (0, 1)]
    return entry["parameters"], next((at for at in points if at in controlled), points[len(points) // 3])


def main(names, paths=100_000):
    print(f"{'':38}{'solved':>12}{'simulated':>12}{'stderr':>9}{'bias':>9}{'gap/allowed':>13}{'step':>9}{'seconds':>9}")
    missed = False
    for name in names:
        numbers, point = start_of(name)
        model = rs.load(name).with_parameters(**numbers)
        solution, started = rs.solve(model, tol=1e-4, at=point), time.process_time()
        value, run = solution.value(**point), solution.simulate(paths, **point)
        ratio = abs(run.mean - value) / (4 * run.stderr + run.bias + solution.error(**point) + 1e-14)
        miss = ratio > 1 or (isinstance(model.objective, rs.LifetimeRuin) and run.bias >= 1e-3)
        missed |= miss
        figures = f"{value:12.6g}{run.mean:12.6g}{run.stderr:9.1e}{run.bias:9.1e}{ratio:13.2f}{run.step:9.2g}"
        print(f"{name:38}{figures}{time.process_time() - started:9.1f}{'  MISSED' * miss}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(shipped_files())))
