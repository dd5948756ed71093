"""A solution found through the Legendre dual."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .answers import FINEST, Allowance, Answers, widened
from .conditions import parameter_values
from .conjugate import conjugated, fitted_jets
from .equation import STATES, Array, Equation, Mask, filled
from .errors import ConvergenceError, UnsupportedError
from .ladder import LEVELS, Ladder
from .layout import Layout
from .pilot import Pilot
from .promise import default_box
from .scales import Scales
from .solution import Points, quietly
from .standalone import Solution

ROUGH_DUAL = 1e-3  # the tolerance at which the slopes that matter are looked for
MOST_SEARCHES = 8  # for slopes beyond the rough grids
INSET = 1e-5  # of the range: at an end itself, a whole interval of slopes is optimal


@dataclass(frozen=True)
class Transform:
    primal: Equation  # never solved: it only says which range of the state matters
    dual: Equation
    bend: int  # 1 if the value is convex, -1 if it is concave
    origin: float  # from which the state is measured in the transform
    controls: Callable[..., Sequence[Any]]  # of time, the regime, n, U, U_n and U_nn


class DualAnswers(Answers):
    """Questions come in the primal equation's variables, and are answered from the dual's grids."""

    def __init__(self, transform: Transform, tol: float, at: Array | None) -> None:
        self.transform, self.equation, self.tol = transform, transform.primal, max(tol, FINEST)
        self.bend, self.scales = transform.bend, Scales(transform.primal, at)
        # Moving free boundaries make each time costly, so later ones are refined when they are asked for.
        self.range = ((0.0, 0.0), *default_box(self.scales)[1:])
        self.rough = Answers(transform.dual, ROUGH_DUAL, None)
        self.probes = self._across_range()
        self.dual = Answers(transform.dual, tol, self._located(self.probes if at is None or not at.size else at))

    @property
    def ladders(self) -> list[Ladder]:  # type: ignore[override]
        raise UnsupportedError("This needs a grid in the states, which the dual lacks. Solve with via='primal'.")

    def _across_range(self) -> Array:
        low, high = self.range[STATES]
        origin = self.scales.axes[0].axis.ends[0].at
        levels = np.linspace(low, high, 20)
        if np.isfinite(origin) and low > origin:
            levels = origin + np.geomspace(low - origin, high - origin, 20)
        return self._inset(np.array([0 * levels, 0 * levels, levels]))

    def _inset(self, points: Array) -> Array:
        lengths = self.scales.axes[0]
        lower, upper = (
            end.at + way * INSET * lengths.near * (end.kind != "open")
            for end, way in zip(lengths.axis.ends, (1, -1), strict=True)
        )
        return np.array([*points[:STATES], np.clip(points[STATES], lower, upper)])

    def _measured(self, points: Array) -> Array:
        return np.array([*points[:STATES], points[STATES] - self.transform.origin])

    def _best_of(self, ladders: Sequence[Ladder], points: Array) -> Array:
        found = np.array([conjugated(ladder, self._measured(points), self.bend) for ladder in ladders])
        return np.asarray(found[np.nan_to_num(found[:, 1], nan=np.inf).argmin(axis=0), :, np.arange(points.shape[1])].T)

    def _located(self, points: Array) -> Array:
        """Roughly, the dual's points that stand for these."""
        points = self._inset(points)
        rough = self.rough
        for _ in range(MOST_SEARCHES):
            value, error, slope = self._best_of(rough.ladders, points)
            found = np.array([*points[:STATES], slope])
            lost = ~(error < 10 * ROUGH_DUAL * np.maximum(np.abs(value), rough.ladders[0].top.setting.floor))
            lost &= ~np.any([ladder.contains(found) for ladder in rough.ladders], axis=0)
            if not lost.any():
                break
            try:
                rough.keep(Pilot(rough.scales, rough.focus(found[:, lost]), ROUGH_DUAL).ladder().at_rung(LEVELS - 1))
            except ConvergenceError:
                break
        return found

    def values(self, points: Array, allowed: Allowance, relative: bool = False) -> tuple[Array, Array, Array]:
        def check(ladder: Ladder, chosen: Mask) -> tuple[Array, Array]:
            value, error, _ = conjugated(ladder, self._measured(points[:, chosen]), self.bend)
            return np.array([value, error]), np.nan_to_num(error / allowed(value, chosen), nan=np.inf, posinf=np.inf)

        (value, error), shortfall = self.dual.best(self._located(points), check, relative)
        return value, error, shortfall

    def controls(self, points: Array, which: int, allowed: Allowance, action: int = 0) -> tuple[Array, Array]:
        inside = self._measured(self._inset(points))

        def check(ladder: Ladder, chosen: Mask) -> tuple[Array, Array]:
            slopes = conjugated(ladder, inside[:, chosen], self.bend)[2]
            pairs = [self._control(ladder, *each, which) for each in zip(inside[:, chosen].T, slopes, strict=True)]
            found, error = np.array([pair[0] for pair in pairs]).T, np.array([pair[1] for pair in pairs])
            return found, np.nan_to_num(error / allowed(found[which], chosen), nan=np.inf, posinf=np.inf)

        return self.dual.best(self._located(points), check, relative=True)

    def _control(self, ladder: Ladder, point: Array, slope: float, which: int) -> tuple[Array, float]:
        """From the fit that changes least with the grid and with its own width."""
        jets = np.moveaxis(fitted_jets(ladder, point, slope, self.bend), -1, 0)
        found = np.array([filled(u, jets[0]) for u in self.transform.controls(*point[:STATES], *jets)])
        coarse, middle, fine = found[which].T
        error = np.fmax(np.abs(fine - middle), np.abs(middle - coarse) / 4)[1:] + np.abs(np.diff(fine))
        error = np.where(np.isnan(error), np.inf, error)
        return found[:, error.argmin() + 1, -1], float(error.min())

    def typical_control(self, which: int, points: Array | None = None) -> float:
        return float(np.median(self.scales.policy([0.0, self.probes[STATES]])[0][which]))

    def glance(self, points: Array) -> tuple[Array, Array]:
        value, error, _ = self._best_of([*self.dual.ladders, *self.rough.ladders], points)
        return value, error

    def widen(self, t: float, wider: float) -> None:
        box = widened(self.scales, ((t, t), *self.range[1:]), np.array([[t], [np.nan], [np.nan]]), wider)
        self._located(np.array([[t, t], [0, 0], box[STATES]]))


class DualSolution(Solution):
    """A model solved through its dual, with the same questions as one solved directly."""

    answers: DualAnswers

    def _answer(self, equation: Any, at: Array | None) -> None:
        self.answers = DualAnswers(equation, self.tol, at)
        if at is None:
            floor = self.answers.dual.ladders[0].top.setting.floor if equation.dual.relative else 1.0
            self._worst = (
                self.tol
                * self.answers.values(
                    self.answers.probes, lambda value, _: self.tol * np.maximum(floor, np.abs(value))
                )[2].max()
            )

    def reached(self) -> float:
        return float(self._worst) if self.asked is None else super().reached()

    def _advice(self, reached: float) -> str:
        return "Loosen tol, pass `at` to need it only where you look, or solve with via='primal'."

    @quietly
    def __repr__(self) -> str:
        answers, ladder = self.answers, self.answers.dual.ladders[-1]
        dual, (steps, _, cells) = answers.transform.dual, (count - 1 for count in ladder.top.value.shape)
        method = ["Legendre dual", "monotone second-order differences", *([dual.march.name] if steps else [])]
        method.append("linear complementarity by policy iteration" if ladder.top.acted else "linear solves")
        spans = [
            (answers.equation.axes[0].name, answers.range[STATES]),
            *[(self.layout.time or "", answers.range[0])] * bool(steps),
        ]
        covered = ", ".join(f"{name} from {low:.6g} to {high:.6g}" for name, (low, high) in spans)
        lines = {
            "error": f"{self.reached():.1e} relative to max(1, |value|), for tol = {self.tol:g}",
            "scheme": ", ".join(method),
            "grid": f"{cells} cells in the slope {dual.axes[0].name}" + f" x {steps} time steps" * bool(steps),
            "order": f"{ladder.fit.order:.2f} observed" if ladder.fit.order < 10 else "exact to rounding",
            "range": covered if self.asked is None else f"the points asked for ({self.asked.shape[1]})",
        }
        return "\n".join([f"Solution of {self.layout.name}", *(f"  {label:<7}{text}" for label, text in lines.items())])


@quietly
def solve_transformed(
    declare: Callable[[dict[str, Any]], tuple[Any, Layout]],
    defaults: Mapping[str, float],
    parameters: Mapping[str, Any] | None,
    tol: float,
    at: Points,
) -> Solution:
    transform, layout = declare(parameter_values(defaults, parameters))
    return DualSolution(layout, transform, tol, at)
