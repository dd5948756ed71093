"""A solution as text: its summary, and a table at sensible points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .equation import STATES, Array
from .errors import ConvergenceError
from .layout import along_state
from .solution import GridSolution, quietly


@quietly
def summary(solution: GridSolution) -> str:
    layout, answers = solution.layout, solution.answers
    lines = [("error", f"{solution.reached():.1e} relative to max(1, |value|), for tol = {solution.tol:g}")]
    if answers is None:
        lines.append(("scheme", "none: the best value is certain everywhere"))
    else:
        ladder, axes = answers.ladders[0 if solution.asked is None else -1], answers.equation.axes
        steps, _, *cells = (count - 1 for count in ladder.top.value.shape)
        method = ["monotone second-order differences"] * bool(cells)
        method += [answers.equation.march.name] if steps else []
        method.append("policy iteration" if len(ladder.top.solved.controls) or layout.actions else "linear solves")
        sizes = [f"{count} cells in {axis.name}" for count, axis in zip(cells, axes, strict=True)]
        sizes += [f"{steps} time steps"] * bool(steps)
        lines += [("scheme", ", ".join(method)), ("grid", " x ".join(sizes) or "none: the equation is algebraic")]
        if sizes:
            order = f"{ladder.fit.order:.2f} observed{', then extrapolated' * bool(ladder.fit.share)}"
            lines.append(("order", order if ladder.fit.order < 10 else "exact to rounding"))
            labelled = [*zip([axis.name for axis in axes], answers.promised[STATES:], strict=True)]
            labelled += [(layout.time or "", answers.promised[0])] * bool(steps)
            spans = ", ".join(f"{name} from {low:.6g} to {high:.6g}" for name, (low, high) in labelled)
            asked = solution.asked
            lines.append(("range", spans if asked is None else f"the points asked for ({asked.shape[1]})"))
    return "\n".join([f"Solution of {layout.name}", *(f"  {label:<7}{text}" for label, text in lines)])


@quietly
def typical_point(solution: GridSolution) -> Array:
    """A point with plain values: an end for a state that is scaled out, and a round one for a state that is kept."""
    layout, answers = solution.layout, solution.answers
    point = np.array([0.0, 0.0, *(_plain(lower, upper, True) for lower, upper in layout.domain)])
    for k, (lower, _) in enumerate(layout.domain):
        if k not in (layout.kept or [0]) and np.isfinite(lower):
            trial = along_state(point, k, np.array([lower]))
            factor, offset, reduced = layout.charted(trial)
            if np.isfinite([factor, offset, *reduced]).all() and factor[0] and not layout.beyond(trial)[0]:
                point[STATES + k] = lower
    for lesser, greater in layout.ordered:
        if (
            not point[STATES + greater] >= point[STATES + lesser]
            or min(point[STATES + np.array([lesser, greater])]) == 0
        ):
            point[STATES + lesser] = point[STATES + greater] = _plain(*layout.domain[lesser], True)
    for axis, state in reversed(list(enumerate(layout.kept if answers else ()))):
        for level in layout.levels_at(axis, answers.scales.typical[axis], point, state)[:1] if answers else ():
            point[STATES + state] = np.clip(float(f"{level:.2g}"), *layout.domain[state])
    return point


@quietly
def typical_range(solution: GridSolution, point: Array, state: int) -> tuple[float, float]:
    """The levels of a state that matter, on the line through a point."""
    if hasattr(solution, "typical_range"):  # a method without a grid
        return solution.typical_range(point, state)  # type: ignore[no-any-return]
    layout, (lower, upper) = solution.layout, solution.layout.ends_along(point, state)
    ends = [_plain(lower, upper, True), _plain(lower, upper, False)]
    if solution.answers is not None and state in layout.kept:
        lengths = solution.answers.scales.axes[axis := layout.kept.index(state)]
        reach = 2 * np.sqrt(lengths.near * lengths.far) if lengths.far > 20 * lengths.near else 2 * lengths.far
        if lengths.mean is not None:
            reach = max(reach, 3 * abs(lengths.mean - lengths.anchors[0]))
        for side, end in enumerate(lengths.axis.ends):
            outer = np.clip(lengths.anchors[0] + np.sign(end.at) * reach, *lengths.span)
            levels = layout.levels_at(axis, end.at if np.isfinite(end.at) else outer, point, state)
            ends[side] = float(levels[0]) if len(levels) else ends[side]
    return min(ends), max(ends)


@quietly
def typical_points(solution: GridSolution, count: int = 10) -> list[dict[str, Any]]:
    """Round values of one state across the range that matters, with the other states at plain values."""
    layout, state, point = solution.layout, (solution.layout.kept or [0])[0], typical_point(solution)
    x = _round_values(*typical_range(solution, point, state), count)
    if solution.answers is not None:
        factor, offset, reduced = layout.charted(along_state(point, state, x))
        x = x[np.isfinite(factor + offset) & ~solution.answers.at_cut_end(reduced)]
    rest = dict(zip(layout.states, map(float, point[STATES:]), strict=True))
    rest |= {layout.time: 0.0} if layout.time else {}
    regimes = [{"regime": name} for name in layout.regimes] or [{}]
    return [{**rest, layout.states[state]: float(value), **regime} for regime in regimes for value in x]


def _plain(lower: float, upper: float, small: bool) -> float:
    wanted = 1.0 if small else 10.0
    if lower < wanted < upper:
        return wanted
    if np.isfinite(upper - lower):
        return lower + (upper - lower) * (0.1 if small else 1)
    return lower + wanted * max(abs(lower), 1) if np.isfinite(lower) else upper - wanted * max(abs(upper), 1)


def _round_values(lower: float, upper: float, count: int) -> Array:
    rough = (upper - lower) / count * (1 - 1e-9)
    step = next(step for step in 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 2.5, 5, 10]) if step >= rough)
    ticks = step * np.arange(np.ceil(lower / step - 1e-9), np.floor(upper / step + 1e-9) + 1)
    return np.clip([float(f"{tick:.12g}") + 0.0 for tick in ticks], lower, upper)


def records(solution: GridSolution, points: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """For each point, its value, error and controls. A control that does not settle is None."""

    def control(name: str, point: dict[str, float]) -> float | None:
        try:
            return float(solution.control(name, **point))
        except ConvergenceError:
            return None

    return [
        {
            "at": point,
            "value": solution.value(**point),
            "error": solution.error(**point),
            "controls": {name: control(name, point) for name in solution.layout.controls},
        }
        for point in points
    ]


def _cell(coordinate: float | str) -> str:
    return coordinate if isinstance(coordinate, str) else f"{coordinate:.10g}"


def value_table(solution: GridSolution, found: Sequence[dict[str, Any]]) -> str:
    names = list(dict.fromkeys(name for record in found for name in record["at"]))
    digits = int(np.clip(np.ceil(-np.log10(solution.tol) - 1e-9), 3, 13))
    rows = [[*names, "value", "error", *solution.layout.controls]]
    for record in found:
        value = record["value"]
        controls = ["?" if u is None else "-" if np.isnan(u) else f"{u:.4g}" for u in record["controls"].values()]
        shown = f"{value:.{digits}f}" if 1e-3 <= abs(value) < 1 or not value else f"{value:#.{digits + 1}g}"
        rows.append(
            [
                *(_cell(record["at"].get(name, "" if name == "regime" else 0)) for name in names),
                shown,
                f"{record['error']:.0e}",
                *controls,
            ]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
