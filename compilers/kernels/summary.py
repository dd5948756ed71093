"""A solution as text: its summary, and a table at sensible points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .equation import Array
from .errors import ConvergenceError
from .layout import along_state
from .roots import crossings, line_samples
from .solution import GridSolution, quietly


@quietly
def summary(solution: GridSolution) -> str:
    layout, answers = solution.layout, solution.answers
    lines = [("error", f"{solution.reached():.1e} relative to max(1, |value|), for tol = {solution.tol:g}")]
    if answers is None:
        lines.append(("scheme", "none: the best value is certain everywhere"))
    else:
        equation, ladder = answers.equation, answers.ladders[0]
        if solution.asked is not None:
            ladder = answers.ladders[-1]
        steps, cells = (count - 1 for count in ladder.top.value.shape)
        method = ["monotone second-order differences"] * bool(cells) + ["BDF2 in time"] * bool(steps)
        method.append("policy iteration" if len(ladder.top.first.controls) or layout.actions else "linear solves")
        sizes = [f"{cells} cells in {equation.state}"] * bool(cells) + [f"{steps} time steps"] * bool(steps)
        lines += [("scheme", ", ".join(method)), ("grid", " x ".join(sizes) or "none: one algebraic equation")]
        if sizes:
            extrapolated = ", then extrapolated" * bool(ladder.estimate.extrapolated)
            exact = (
                not ladder.estimate.order < 10 or np.abs(ladder.changes[-1]).max() < 1e-13 * ladder.top.setting.floor
            )
            lines.append(
                ("order", "exact to rounding" if exact else f"{ladder.estimate.order:.2f} observed{extrapolated}")
            )
            labelled = zip((layout.time, equation.state), answers.range, (steps, cells), strict=True)
            spans = [f"{name} from {low:.6g} to {high:.6g}" for name, (low, high), count in labelled if count]
            asked = solution.asked
            lines.append(("range", ", ".join(spans) if asked is None else f"the points asked for ({asked.shape[1]})"))
    return "\n".join([f"Solution of {layout.name}", *(f"  {label:<7}{text}" for label, text in lines)])


@quietly
def typical_points(solution: GridSolution, count: int = 10) -> list[dict[str, float]]:
    """Round values of one state across the range that matters, with the other states at plain values."""
    layout, state = solution.layout, (solution.layout.kept or [0])[0]
    point = np.array([0.0, *(_plain(lower, upper, True) for lower, upper in layout.domain)])
    for k, (lower, _) in enumerate(layout.domain):
        if k != state and np.isfinite(lower):
            trial = along_state(point, k, np.array([lower]))
            factor, offset, reduced = layout.charted(trial)
            if np.isfinite([factor, offset, *reduced]).all() and factor[0] and not layout.beyond(trial)[0]:
                point[1 + k] = lower
    lower, upper = layout.domain[state]
    ends = [_plain(lower, upper, True), _plain(lower, upper, False)]
    if solution.answers is not None and layout.kept:
        scales = solution.answers.scales
        reach = 2 * np.sqrt(scales.near * scales.far) if scales.far > 20 * scales.near else 2 * scales.far
        for side, end in enumerate(solution.answers.equation.ends):
            place = end.at if np.isfinite(end.at) else scales.anchors[0] + np.sign(end.at) * reach

            def offset_from(x: Array, place: float = place) -> Array:
                return np.asarray(layout.charted(along_state(point, state, x))[2][1] - place)

            ends[side] = (crossings(offset_from, line_samples(lower, upper)) or [ends[side]])[0]
    x = _round_values(min(ends), max(ends), count)
    if solution.answers is not None:
        factor, offset, reduced = layout.charted(along_state(point, state, x))
        cuts = [end.at for end in solution.answers.equation.ends if end.kind == "open"]
        x = x[np.isfinite(factor + offset) & ~np.isin(reduced[1], cuts)]
    rest = dict(zip(layout.states, map(float, point[1:]), strict=True)) | ({layout.time: 0.0} if layout.time else {})
    return [rest | {layout.states[state]: float(value)} for value in x]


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


def records(solution: GridSolution, points: Sequence[dict[str, float]]) -> list[dict[str, Any]]:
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


def value_table(solution: GridSolution, found: Sequence[dict[str, Any]]) -> str:
    names = list(dict.fromkeys(name for record in found for name in record["at"]))
    digits = int(np.clip(np.ceil(-np.log10(solution.tol) - 1e-9), 3, 13))
    rows = [[*names, "value", "error", *solution.layout.controls]]
    for record in found:
        value = record["value"]
        controls = ["?" if u is None else "-" if np.isnan(u) else f"{u:.4g}" for u in record["controls"].values()]
        shown = f"{value:.{digits}f}" if 1e-3 <= abs(value) < 1 or not value else f"{value:#.{digits + 1}g}"
        rows.append(
            [*(f"{record['at'].get(name, 0):.10g}" for name in names), shown, f"{record['error']:.0e}", *controls]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)
