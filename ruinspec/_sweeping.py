"""Solving a model at every combination of some values. Workers get the emitted solver, and do no algebra."""

import math
import warnings
import zlib
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from functools import lru_cache
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np

from ruinspec._compiling import imported
from ruinspec._emitting import emit
from ruinspec._workers import completed, progress_bar, workers
from ruinspec.compilers.kernels.conditions import finite_number
from ruinspec.compilers.kernels.errors import ConditionError
from ruinspec.errors import RuinspecError, SpecError, UnsupportedError, unknown_name
from ruinspec.spec.base import Spec, checked_spec

MOST_ROWS = 1_000_000
INTERRUPTED = "Interrupted before it was solved."
RESULTS = ("value", "error", "failure")
Row = dict[str, Any]


def sweep(
    model: Spec,
    values: Mapping[Any, Iterable[Any]],
    at: Mapping[str, Any] | None = None,
    tol: float = 1e-6,
    executor: Executor | None = None,
    *,
    jobs: int | None = None,
) -> list[Row]:
    """One record for each combination of `values`: those, then `value`, `error` and `failure` at the point `at`.

    Without an executor it runs on `jobs` processes, by default one a core. An interrupt returns what is finished.
    """
    axes = _checked_axes(checked_spec(model), values)
    point = _checked_point(model, axes, {} if at is None else at)
    if not 0 < finite_number(tol, "tol") < 1:
        raise SpecError(f"tol must lie between 0 and 1, not {tol!r}.")
    unsolved = {"value": math.nan, "error": math.nan, "failure": INTERRUPTED}
    rows = [dict(zip(axes, each, strict=True)) | unsolved for each in product(*axes.values())]
    try:
        with workers(executor, jobs, len(rows)) as pool, progress_bar(len(rows)) as advance:
            for _ in _filled(model, rows, point, tol, pool):
                advance()
    except KeyboardInterrupt:
        finished = sum(row["failure"] != INTERRUPTED for row in rows)
        warnings.warn(f"The sweep was interrupted after {finished} of {len(rows)} rows.", stacklevel=2)
    return rows


def _filled(model: Spec, rows: list[Row], point: Row, tol: float, pool: Executor | None) -> Iterator[None]:
    """Yields as each row is finished. The rows that one derivation does not cover wait for the next, in order."""
    defaults = {symbol.name: value for symbol, value in model.parameters.items()}

    def numbers(row: Row) -> dict[str, float]:
        return {name: row[name] for name in row if name in defaults and name not in RESULTS}

    def task(solver: bytes, row: Row) -> tuple[Any, ...]:
        moved = {name: row[name] for name in row if name not in defaults and name not in RESULTS}
        return solver, defaults | numbers(row), point | moved, tol

    waiting = []
    for row in rows:
        try:
            model.with_parameters(**numbers(row))
            waiting.append(row)
        except SpecError as failure:
            row["failure"] = str(failure)
            yield
    while waiting:
        try:
            solver = zlib.compress(emit(model.with_parameters(**numbers(waiting[0]))).encode())
        except RuinspecError as failure:
            waiting.pop(0)["failure"] = str(failure)
            yield
            continue
        uncovered = []
        for position, outcome in completed(pool, _solved, (task(solver, row) for row in waiting)):
            if isinstance(outcome, ConditionError) and position:
                uncovered.append(position)
                continue
            waiting[position] |= {"failure": _message(outcome)} if isinstance(outcome, Exception) else outcome
            yield
        waiting = [waiting[position] for position in sorted(uncovered)]


def _message(failure: Exception) -> str:
    return str(failure) if isinstance(failure, RuinspecError) else f"{type(failure).__name__}: {failure}"


@lru_cache(2)
def _module(solver: bytes) -> ModuleType:
    return imported(zlib.decompress(solver).decode())


def _solved(solver: bytes, parameters: dict[str, float], point: Row, tol: float) -> Row | ConditionError:
    try:
        solution = _module(solver).solve(parameters, tol, point)
        return {"value": solution.value(**point), "error": solution.error(**point), "failure": None}
    except ConditionError as failure:
        return ConditionError(str(failure))
    except RuinspecError as failure:  # its message alone, since it may hold a whole solution
        return {"failure": str(failure)}


def _coordinates(model: Spec) -> list[str]:
    names = [symbol.name for symbol in (*model._domain(), model.time) if symbol is not None]
    return [*names, "regime"] if getattr(model, "regimes", ()) else names


def _checked_axes(model: Spec, values: Any) -> dict[str, list[Any]]:
    if not isinstance(values, Mapping) or not values:
        raise SpecError(f"Give the values to sweep as a dict, such as {{'sigma': [0.1, 0.2]}}, not {values!r}.")
    known, axes = [*(symbol.name for symbol in model.parameters), *_coordinates(model)], {}
    for key, given in values.items():
        if (name := str(key)) not in known:
            raise unknown_name("parameter", name, known)
        if name in RESULTS:
            raise SpecError(f"{name} cannot be swept, since each record has a {name} of its own. Rename it.")
        if isinstance(given, str) or not np.iterable(given):
            raise SpecError(f"The values of {name} must be a list, not {given!r}.")
        axes[name] = [value for value, _ in zip(given, range(MOST_ROWS + 1), strict=False)]
        if not axes[name]:
            raise SpecError(f"The list of values of {name} is empty.")
    if math.prod(map(len, axes.values())) > MOST_ROWS:
        raise UnsupportedError(f"A sweep may have {MOST_ROWS:,} combinations. Split this one.")
    return {name: [_checked_value(name, value) for value in axis] for name, axis in axes.items()}


def _checked_value(name: str, value: Any) -> float | str:
    return value if name == "regime" and isinstance(value, str) else finite_number(value, f"A value of {name}")


def _checked_point(model: Spec, axes: Mapping[str, Any], at: Any) -> Row:
    if not isinstance(at, Mapping):
        raise SpecError(f"`at` must be one point, as a dict, not {at!r}. A state may be swept as a parameter is.")
    point = {str(key): value for key, value in at.items()}
    for name in point:
        if name not in _coordinates(model):
            raise unknown_name("coordinate", name, _coordinates(model))
        if name in axes:
            raise SpecError(f"{name} is both swept and fixed by `at`. Keep one.")
    if missing := [x.name for x in model._domain() if x.name not in point and x.name not in axes]:
        raise SpecError(f"The point lacks {', '.join(missing)}: give every state, as in {missing[0]}=1.")
    return {name: _checked_value(name, value) for name, value in point.items()}
