"""A sweep of 1,000 points in one process, on all cores and on dask, and its memory: `python benchmarks/sweeps.py`."""

import sys
import time

from timing import peak_bytes

# isort: split
import numpy as np
from distributed import Client

import ruinspec as rs

MODEL = rs.load("no_borrowing")


def swept(count, **options):
    values = {"sigma": np.linspace(0.1, 0.4, count // 25), "lam": np.linspace(0.02, 0.1, 25)}
    return rs.sweep(MODEL, values, {"w": 10}, **options)


def by_wall_clock(**options):
    started = time.perf_counter()
    return swept(1000, **options), time.perf_counter() - started


def main():
    rows, seconds = by_wall_clock(jobs=1)
    others = {"processes": by_wall_clock()}
    with Client(host="127.0.0.1", threads_per_worker=1, dashboard_address="127.0.0.1:0") as client:
        others["dask"] = by_wall_clock(executor=client.get_executor())
    print(f"one process: {seconds:.1f} s, {sum(row['failure'] is not None for row in rows)} failures")
    for name, (found, taken) in others.items():
        print(f"{name}: {taken / seconds:.2f} of that time, {'the same' if found == rows else 'DIFFERENT'} rows")
    growth = peak_bytes(lambda: swept(500, jobs=1)) / peak_bytes(lambda: swept(50, jobs=1))
    print(f"peak memory for 500 rows over that for 50: {growth:.2f}")
    return int(growth > 1.5 or any(found != rows for found, _ in others.values()))


if __name__ == "__main__":
    sys.exit(main())
