"""Simulate every shipped model, and compare with its solved value: `python benchmarks/simulation.py [MODEL ...]`."""

import sys

from timing import Table, clock, reference_table

import ruinspec as rs
from ruinspec._loading import shipped_files

COLUMNS = [
    *[("", "<38"), ("solved", ">12"), ("simulated", ">12"), ("stderr", ">9"), ("bias", ">9")],
    *[("gap/allowed", ">13"), ("step", ">9"), ("seconds", ">9")],
]
CHOSEN = {  # where there is no table, or its first value is that of stopping at once
    "annuitization_constant_rate": ({"lam": 0.02}, {"w": 1}),
    "annuitization_optimal_consumption": ({"premium": 0.06}, {"w": 1, "r": 0.06}),
    "ratchet_consumption": ({}, {"w": 26}),
}


def start_of(name):
    """A point of the reference table at which something remains to be decided."""
    if name in CHOSEN:
        return CHOSEN[name]
    sets = reference_table(name)["sets"]
    entry = max(sets, key=lambda each: (not each["parameters"], sum(row[0] == "value" for row in each["rows"])))
    controlled = [at for quantity, at, *_ in entry["rows"] if quantity.startswith("control") and all(at.values())]
    points = [at for quantity, at, _, value, _ in entry["rows"] if quantity == "value" and value not in (0, 1)]
    return entry["parameters"], next((at for at in points if at in controlled), points[len(points) // 3])


def main(names, paths=100_000):
    table = Table(*COLUMNS)
    for name in names:
        numbers, point = start_of(name)
        model = rs.load(name).with_parameters(**numbers)
        solution, started = rs.solve(model, tol=1e-4, at=point), clock()
        value, run = solution.value(**point), solution.simulate(paths, **point)
        ratio = abs(run.mean - value) / (4 * run.stderr + run.bias + solution.error(**point) + 1e-14)
        missed = ratio > 1 or (isinstance(model.objective, rs.LifetimeRuin) and run.bias >= 1e-3)
        figures = f"{value:.6g}", f"{run.mean:.6g}", f"{run.stderr:.1e}", f"{run.bias:.1e}", f"{ratio:.2f}"
        table.row(name, *figures, f"{run.step:.2g}", f"{clock() - started:.1f}", missed=missed)
    return int(table.missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(shipped_files())))
