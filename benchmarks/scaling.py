"""How time and memory grow with the grid. The exit status is 1 if a limit is missed."""

import math
import sys
from dataclasses import replace
from functools import partial

from timing import Table, least_seconds, milliseconds, peak_bytes, python

# isort: split
import numpy as np

import ruinspec as rs

LINEAR = 1.5  # the most that the cost of a node may grow, in one state
PLANE = 4  # the same for time in two states, where factors fill in: for each tenfold of the nodes
HAZARD_POINTS = [{"w": w, "h": 0.0243} for w in (10, 20, 30, 40)]
RESIDENT = f"""
import resource, sys, ruinspec as rs
rs.solve(rs.load("stochastic_hazard"), tol=1e-5, at={HAZARD_POINTS})
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""
COLUMNS = [
    *[("", "<20"), ("nodes", ">9"), ("time", ">10"), ("memory", ">10")],
    *[("nodes grow", ">12"), ("time a node", ">13"), ("memory a node", ">15"), ("limit", ">7")],
]


def refined(ladder):
    """A copy of the ladder, with the next finer grid solved anew."""
    return replace(ladder).higher


def ladders(name, steps, **options):
    """Those whose next grid is the finest of a usual solve, and then each time at least ten times as large."""
    ladder = rs.solve(rs.load(name), **options)._solved.answers.ladders[-1]
    found = [replace(ladder, levels=ladder.levels[:-1], rungs=ladder.rungs - 1)]
    for _ in range(steps):
        ladder = found[-1]
        while ladder.top.value.size < 10 * found[-1].top.value.size:
            ladder = ladder.higher
        found.append(ladder)
    return found


def measure(table, name, chain, limit):
    """`limit` takes the growth of the nodes."""
    runs = [partial(refined, ladder) for ladder in chain]
    before = None
    for ladder, run, seconds in zip(chain, runs, least_seconds(*runs), strict=True):
        nodes, peak = math.prod(len(mesh.refined().nodes) for mesh in ladder.top.grid), peak_bytes(run)
        figures = name, nodes, milliseconds(seconds), f"{peak / 1e6:.1f} MB"
        if before is None:
            table.row(*figures, "", "", "", "")
        else:
            growth = nodes / before[0]
            time, memory = seconds / before[1] / growth, peak / before[2] / growth
            ratios = f"{growth:.1f} x", f"{time:.2f} x", f"{memory:.2f} x", f"{limit(growth):.1f}"
            table.row(*figures, *ratios, missed=max(time, memory) > limit(growth))
        before = nodes, seconds, peak


def main():
    np.seterr(all="ignore")  # as in `solve`, whose grids are refined directly here
    table = Table(*COLUMNS)
    measure(table, "no_borrowing", ladders("no_borrowing", 2), lambda _: LINEAR)
    measure(table, "american_put", ladders("american_put", 1, tol=1e-4, at={"x": 40}), lambda _: LINEAR)
    plane = ladders("stochastic_hazard", 1, tol=1e-3, at=HAZARD_POINTS)
    measure(table, "stochastic_hazard", plane, lambda growth: PLANE ** math.log10(growth))
    resident = float(python("-c", RESIDENT)) / 1e9
    print(f"stochastic_hazard to 1e-5, the whole process: {resident:.2f} GB, limit 1 GB{'  MISSED' * (resident > 1)}")
    return int(table.missed or resident > 1)


if __name__ == "__main__":
    sys.exit(main())
