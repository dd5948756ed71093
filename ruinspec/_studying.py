"""A convergence study of the textbook methods, against the accurate solver."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import attrs
import numpy as np

from ruinspec._compiling import imported, route
from ruinspec._solution import At, Solution, solve
from ruinspec.compilers.discrete.classroom import Method, completed
from ruinspec.errors import ConvergenceError, SpecError, UnsupportedError
from ruinspec.spec.base import Spec, checked_spec

MOST_CELLS = (100_000, 3200, 400)  # with one, two or three of the states and time
RESOLVED = 3  # an error shows an order only if it is this many times the reference's own
Choice = str | Sequence[str] | None


@attrs.frozen(repr=False)
class Study:
    """Each of the `rows` has `method`, `n`, the largest `error` at the points, the `order` since the row before, and
    CPU `seconds`. `failures` say why a method has no rows."""

    name: str
    rows: list[dict[str, Any]]
    reference_error: float
    failures: list[str]

    @property
    def orders(self) -> dict[str, float]:
        """Each method's order, fitted to all its errors that the reference can resolve."""
        found = {}
        for method, rows in self._by_method().items():
            logs = np.log([(row["n"], row["error"]) for row in rows if row["error"] > RESOLVED * self.reference_error])
            found[method] = float(-np.polyfit(logs[:, 0], logs[:, 1], 1)[0]) if len(logs) > 1 else math.nan
        return found

    def _by_method(self) -> dict[str, list[dict[str, Any]]]:
        methods = dict.fromkeys(row["method"] for row in self.rows)
        return {method: [row for row in self.rows if row["method"] == method] for method in methods}

    def plot(self) -> Any:
        """A matplotlib figure of the error against the number of cells, and against the time."""
        from ruinspec.plotting.convergence import convergence_figure

        return convergence_figure(self.name, self._by_method())

    def __repr__(self) -> str:
        lines = [f"Convergence on {self.name}, against values good to {self.reference_error:.0e}"]
        for method, rows in self._by_method().items():
            lines += [
                "",
                f"{method}: order {_order(self.orders[method])}",
                f"{'n':>8}{'error':>11}{'order':>7}{'seconds':>9}",
            ]
            lines += [f"{r['n']:8}{r['error']:11.2e}{_order(r['order']):>7}{r['seconds']:9.3f}" for r in rows]
        return "\n".join([*lines, *(f"\n{failure}" for failure in self.failures)])


def _order(order: float) -> str:
    return "-" if math.isnan(order) else f"{order:.2f}"


def study(
    model: Spec,
    at: At = None,
    sizes: Iterable[int] | None = None,
    *,
    via: Choice = None,
    differences: Choice = None,
    stepping: Choice = None,
    iteration: Choice = None,
) -> Study:
    """Run textbook solvers on grids of these sizes. Each option is one choice, or a list of those to compare.

    By default all the differences and steppings are compared, at round points across the range.
    """
    from ruinspec._teaching import Course

    courses = {name: Course(checked_spec(model), route(name).dual) for name in _listed(via) or ["primal"]}
    first = next(iter(courses.values()))
    counts = _checked_sizes(sizes, first.dimensions)
    points: Any = first.points if at is None else at
    points = [points] if isinstance(points, Mapping) else points
    reference = _reference(model, points)
    truth = [reference.value(**point) for point in points]
    blur = max(float(np.max(reference.error(**point))) for point in points)
    rows, failures = [], []
    for name, course in courses.items():
        known = course.choices
        options = (
            _listed(differences) or known["differences"],
            _listed(stepping) or known["stepping"],
            _listed(iteration),
        )
        for choice in product(*(each or [None] for each in options)):
            method = completed(Method(*choice), course.lesson.solved, model.name)
            label = ", ".join(filter(None, [None if via is None else name, *attrs.astuple(method)]))
            try:
                rows += _measured(imported(course.source(method)), label, counts, points, truth, blur)
            except (UnsupportedError, RuntimeError, ValueError) as failure:
                failures.append(f"{label}: {failure}")
    if not rows:
        raise UnsupportedError(" ".join(failures))
    return Study(model.name, rows, blur, failures)


def _listed(choice: Choice) -> list[Any]:
    if choice is None:
        return []
    return list(choice) if isinstance(choice, list | tuple) else [choice]


def _checked_sizes(sizes: Any, dimensions: int) -> list[int]:
    if not dimensions:
        raise UnsupportedError("No state is left after the reductions, so there is no grid to refine.")
    if sizes is None:
        return [50, 100, 200, 400] if dimensions < 3 else [25, 50, 100]
    counts = list(sizes) if np.iterable(sizes) else []
    if not counts or not all(isinstance(n, int | np.integer) and n >= 8 for n in counts):
        raise SpecError(f"`sizes` must be whole numbers of at least 8, such as [50, 100, 200], not {sizes!r}.")
    if max(counts) > MOST_CELLS[dimensions - 1]:
        raise UnsupportedError(
            f"For this model a study may use {MOST_CELLS[dimensions - 1]:,} cells, not {max(counts):,}."
        )
    return sorted(set(map(int, counts)))


def _reference(model: Spec, points: Any) -> Solution:
    try:
        return solve(model, at=points)
    except ConvergenceError as failure:
        if not isinstance(failure.solution, Solution):
            raise
        return failure.solution


def _measured(
    module: Any, label: str, counts: list[int], points: Any, truth: list[Any], blur: float
) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for n in counts:
        started = time.process_time()
        solution = module.solve(n=n)
        seconds = time.process_time() - started
        error = float(
            np.max([np.max(np.abs(solution.value(**p) - value)) for p, value in zip(points, truth, strict=True)])
        )
        if math.isnan(error):
            raise ValueError("a point lies beyond the grid.")
        order = math.nan
        if rows and min(error, rows[-1]["error"]) > RESOLVED * blur:
            order = math.log(rows[-1]["error"] / error) / math.log(n / rows[-1]["n"])
        rows.append({"method": label, "n": n, "error": error, "order": order, "seconds": seconds})
    return rows
