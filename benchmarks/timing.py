"""Measuring CPU time and memory, and the tables that hold the figures. Import this before numpy."""

import json
import math
import os
import resource
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # idle threads would count as CPU time
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode, as sympy does

ROOT = Path(__file__).parents[1]


def clock():
    """Seconds of CPU time used by this process and by those that it has waited for."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(run):
    """The result, and the seconds that it took."""
    started = clock()
    return run(), clock() - started


def least_seconds(*runs, budget=1.0):
    """The least time of each, run in turns so that all meet the same load: 3 times, or up to 20 within the budget."""
    least, started = [math.inf] * len(runs), clock()
    for repeat in range(20):
        if repeat >= 3 and clock() - started > budget:
            break
        least = [min(best, timed(run)[1]) for best, run in zip(least, runs, strict=True)]
    return least


def peak_bytes(run):
    """The most that the run holds at once, of what Python and numpy allocate."""
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def python(*arguments):
    """What a fresh interpreter prints."""
    return subprocess.check_output([sys.executable, *arguments], text=True)


def reference_table(name):
    (path,) = (ROOT / "tests/reference").rglob(f"{name}.json")
    return json.loads(path.read_text())


def milliseconds(seconds):
    return f"{1e3 * seconds:.{int(seconds < 0.1)}f} ms"


class Table:
    """Rows printed as they come. Each heading comes with its column's format."""

    def __init__(self, *columns):
        headings, self.formats = zip(*columns, strict=True)
        self.missed = False
        self.row(*headings)

    def row(self, *cells, missed=False):
        self.missed |= bool(missed)
        line = "".join(format(cell, form) for cell, form in zip(cells, self.formats, strict=True))
        print(line.rstrip() + "  MISSED" * bool(missed), flush=True)
