"""Emitting a textbook solver. The accurate one chooses its ranges, and checks it before it is handed over."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from ruinspec._compiling import imported
from ruinspec.compilers.discrete.classroom import Method, available, completed
from ruinspec.compilers.discrete.obstacle import plan_obstacle
from ruinspec.compilers.discrete.plan import make_plan
from ruinspec.compilers.discrete.survey import Survey, survey_of
from ruinspec.compilers.emit.module import emit_module
from ruinspec.compilers.emit.textbook.module import Lesson, textbook_module
from ruinspec.compilers.kernels.summary import typical_points
from ruinspec.compilers.symbolic.legendre import last_with_a_state
from ruinspec.compilers.symbolic.pipeline import Algebra, Reduction, reduce_spec
from ruinspec.errors import ConvergenceError, UnsupportedError
from ruinspec.spec.base import Spec

MOST_OFF = 0.03  # of the value's size, on the default grid


class Course:
    """A model's textbook solvers, by any of the methods that apply."""

    def __init__(self, model: Spec, dual: bool) -> None:
        reduction = reduce_spec(model, Algebra())
        if reduction.safety.everywhere:
            raise UnsupportedError(f"In {model.name} the best value is certain everywhere, so nothing is solved.")
        reduction = last_with_a_state(reduction) if dual else reduction
        plan, obstacle = plan_obstacle(reduction) if dual else (make_plan(reduction), None)
        self.name, self.choices = model.name, available(plan if obstacle is None else obstacle.plan)
        completed(Method(), plan, model.name)  # refuses what is not covered, before anything is solved
        self.dimensions = len(plan.problem.jets.variables)
        accurate = _roughly_solved(reduction)
        inner = {call: Lesson(each, make_plan(each), _surveyed(each)) for call, each in reduction.facts.nested.items()}
        self.points = [p for p in typical_points(accurate) if p.get("regime") in (None, *reduction.primal.regimes[:1])]
        self.truth = np.array([_rough_value(accurate, point) for point in self.points])
        self.lesson = Lesson(reduction, plan, _surveyed(reduction, accurate), inner, obstacle)

    def source(self, method: Method) -> str:
        """Where the differences are left open and central ones fail, upwind ones are tried."""
        whole = completed(method, self.lesson.solved, self.name)
        tried = [whole]
        if whole.differences and not method.differences:
            tried.append(attrs.evolve(whole, differences="upwind"))
        for each in tried:
            source = textbook_module(self.lesson, each, self.points)
            if (fault := _fault(source, self.points, self.truth)) is None:
                return source
        advice = "Try other options, or use" if method != Method() else "Use"
        raise UnsupportedError(f"The textbook method fails on {self.name}: {fault}. {advice} the accurate style.")


def _surveyed(reduction: Reduction, accurate: Any = None) -> Survey:
    if accurate is None or accurate.answers is None:
        accurate = _roughly_solved(reduction, on_grid=True)
    return survey_of(accurate.answers)


def _roughly_solved(reduction: Reduction, on_grid: bool = False) -> Any:
    cheap = len(reduction.problem.jets.variables) < 2 and not reduction.problem.links
    try:
        return imported(emit_module(reduction, on_grid)).solve(tol=1e-5 if cheap else 1e-3)
    except ConvergenceError as failure:
        if failure.solution is None or not (on_grid or failure.error < MOST_OFF / 3):
            raise
        return failure.solution


def _rough_value(accurate: Any, point: Mapping[str, Any]) -> float:
    """Or nan where it is too uncertain to judge by."""
    try:
        value = accurate.value(**point)
        return float(value if accurate.error(**point) < 3e-3 * max(1, abs(value)) else np.nan)
    except ConvergenceError:
        return np.nan


def _fault(source: str, points: Sequence[Mapping[str, Any]], truth: Any) -> str | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            solution = imported(source).solve()
            found = np.array([solution.value(**point) for point in points], dtype=float)
    except (RuntimeError, ValueError) as failure:
        return f"its iteration breaks down ({str(failure).rstrip('.')})"
    off = np.abs(found - truth) / np.maximum(np.abs(truth), np.nanmedian(np.abs(truth)) + np.nanmax(np.abs(truth)) / 2)
    bad = ~(off <= MOST_OFF) & ~np.isnan(truth) & (found != truth)
    if bad.any():
        k = int(bad.argmax())
        place = ", ".join(f"{name}={value}" for name, value in points[k].items())
        return f"at {place} it gives {found[k]:.4g}, where the value is {truth[k]:.4g}"
    return None
