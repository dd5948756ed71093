"""Answers in the equation's own variables, each from grids that are good enough for it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .boxes import Box, window
from .climbing import climbed
from .equation import LAST_STRETCH, STATES, Array, Equation, Mask
from .errors import ConvergenceError, RuinspecError
from .interpolation import field_at
from .ladder import Ladder
from .lengths import SLIVER
from .pilot import Pilot
from .promise import as_promised, default_box, promised_box
from .readings import controls_at
from .scales import Scales

Check = Callable[[Ladder, Mask], tuple[Array, Array]]  # at the chosen points: results, and error over what is allowed
Allowance = Callable[[Array, Mask], Array]  # the error allowed, given the results at the chosen points
FINEST = 1e-12  # no grid is aimed at less; rounding is not far below
CHEAP = 30_000  # nodes of a grid that costs less to refine than to aim anew


def widened(scales: Scales, box: Box, points: Array, wider: float = 1.0) -> Box:
    """The box with the points in it, and so many times further towards the open ends. Singular ends stay outside."""
    latest = min(float(np.nanmax(points[0], initial=box[0][1])), (1 - 1e-7) * scales.equation.horizon)
    ranges = [(min(float(np.nanmin(points[0], initial=box[0][0])), latest), latest), box[1]]
    for lengths, x, old in zip(scales.axes, points[STATES:], box[STATES:], strict=True):
        x, edges = x[np.isfinite(x)], []
        for end, usual, edge, outward in zip(lengths.axis.ends, lengths.span, old, (-1, 1), strict=True):
            edge = outward * max(outward * edge, (outward * x).max(initial=-np.inf))
            if np.isinf(end.at):
                edge = lengths.anchors[0] + wider * (edge - lengths.anchors[0])
            elif outward * (edge - end.at) >= 0:
                edge = usual
            elif end.kind == "open":
                edge = end.at - outward * max(abs(edge - end.at) / wider, 1e-6 * abs(end.at), 1e-100)
            edges.append(float(edge))
        ranges.append((min(edges), max(edges)))
    return tuple(ranges)


class Answers:
    """The first ladder serves most questions. Others are added for those that it cannot answer."""

    def __init__(self, equation: Equation, tol: float, at: Array | None) -> None:
        self.equation, self.tol = equation, max(tol, FINEST)
        self.scales = Scales(equation, at)
        self.range = default_box(self.scales)
        self.promised = promised_box(self.scales, self.range)
        ladder = Pilot(self.scales, self.promised if at is None or not at.size else self.focus(at), self.tol).ladder()
        if at is None:
            ladder = as_promised(self.scales, ladder, self.tol)
            self.promised = ladder.box
        self.ladders = [climbed(ladder, lambda _: 0.0)[0]]

    def focus(self, points: Array) -> Box:
        """A box that just holds the points."""
        margins = [0.03 * lengths.length(x) for lengths, x in zip(self.scales.axes, points[STATES:], strict=True)]
        margin = np.array([0 * points[0], 0 * points[1], *margins])
        usual = np.array(self.range)[:, :, None]
        lower = np.maximum(points - margin, np.minimum(points, usual[:, 0]))
        upper = np.minimum(points + margin, np.maximum(points, usual[:, 1]))
        nothing = ((np.inf, 0.0), self.range[1], *[(np.inf, -np.inf)] * len(margins))
        return widened(self.scales, nothing, np.hstack([lower, upper]))

    def near_singularity(self, points: Array) -> Mask:
        near = (points[0] > (1 - LAST_STRETCH) * self.equation.horizon) | self.equation.before_kink(points[0])
        for lengths, x in zip(self.scales.axes, points[STATES:], strict=True):
            for end, singular in zip(lengths.axis.ends, lengths.singular, strict=True):
                near |= singular and end.kind != "open" and np.abs(x - end.at) <= SLIVER * lengths.near
        return np.asarray(near)

    def at_cut_end(self, points: Array) -> Mask:
        """Whether each point is at an end that is never reached."""
        found = np.zeros(points.shape[1], dtype=bool)
        for axis, x in zip(self.equation.axes, points[STATES:], strict=True):
            found |= np.isin(x, [end.at for end in axis.ends if end.kind == "open"])
        return found

    def keep(self, ladder: Ladder) -> None:
        """Ladders are only ever added, so that a value and its error, asked apart, come from the same one."""
        if all(ladder is not other for other in self.ladders):
            self.ladders.append(ladder)

    def best(self, points: Array, check: Check, relative: bool) -> tuple[Array, Array]:
        """Results from the first ladder that is good enough at each point, and their shortfalls."""
        results, shortfall = check(self.ladders[0], np.ones(points.shape[1], dtype=bool))

        def consult(ladder: Ladder) -> float:
            self.keep(ladder)
            lacking = shortfall > 1
            found, missing = check(ladder, lacking)
            better = missing <= shortfall[lacking]
            chosen = np.flatnonzero(lacking)[better]
            results[:, chosen], shortfall[chosen] = found[:, better], missing[better]
            return float(missing.max())

        for ladder in self.ladders[1:]:
            if shortfall.max(initial=0) > 1:
                consult(ladder)
        ladder, exhausted = self.ladders[0], False
        for attempt in range(4 if relative else 2):
            lacking = points[:, shortfall > 1]
            if not lacking.size or not ladder.has_grid:
                break
            # Beside a singular point, `tol` is not promised and may be out of any grid's reach.
            most = 3 if self.near_singularity(lacking).all() and not relative else 99
            cut_too_near = np.any(2 * ladder.truncation_at(lacking) >= ladder.error_at(lacking))
            try:
                if attempt:
                    if exhausted and not relative and not cut_too_near:
                        break
                    before, ladder = ladder, self._aimed(lacking, ladder, relative, float(shortfall.max()))
                    if attempt > 1 and ladder.top.setting.floor > 1e-2 * before.top.setting.floor:
                        break
                elif ladder.box != self.range and ladder.contains(lacking).all() and not cut_too_near:
                    exhausted = shortfall.max() < 1e6 or not relative
                    most = most if exhausted else 0
                else:
                    most = 3 * (shortfall.max() < 200 and ladder.top.value.size < CHEAP and not cut_too_near)
                ladder = climbed(ladder, consult, most)[0] if most else ladder
            except ConvergenceError:
                continue
        return results, shortfall

    def _aimed(self, points: Array, guide: Ladder, relative: bool, shortfall: float) -> Ladder:
        box, floor = self.focus(points), self.ladders[0].top.setting.floor
        if relative:
            inner = np.clip(points, *np.array(box).T[:, :, None])
            size = np.abs(field_at(guide.top.grid, guide.top.value, inner, 2)).min()
            floor = min(floor, max(float(size) / 10, 1e-280))
        tol = self.tol if np.isinf(shortfall) or relative else max(self.tol / min(shortfall, 1e3), FINEST)
        return Pilot(self.scales, box, tol, floor).ladder()

    def values(self, points: Array, allowed: Allowance, relative: bool = False) -> tuple[Array, Array, Array]:
        """The values, their errors, and those over the errors allowed."""

        def check(ladder: Ladder, chosen: Mask) -> tuple[Array, Array]:
            value, error = ladder.value_at(points[:, chosen]), ladder.error_at(points[:, chosen])
            return np.array([value, error]), np.nan_to_num(error / allowed(value, chosen), nan=np.inf, posinf=np.inf)

        (value, error), shortfall = self.best(points, check, relative)
        # Extrapolation must not turn a tiny chance negative.
        coarse = self.ladders[0].levels[0]
        for sign in (1, -1):
            crossed = (sign * value < 0) & (np.abs(value) <= error)
            if crossed.any() and (sign * coarse.value).min() > -1e-2 * coarse.setting.floor:
                value = np.where(crossed, 0.0, value)
        return value, error, shortfall

    def controls(self, points: Array, which: int, allowed: Allowance, action: int = 0) -> tuple[Array, Array]:
        """All the controls, and the error in one of them over what is allowed."""

        def check(ladder: Ladder, chosen: Mask) -> tuple[Array, Array]:
            found, error = controls_at(ladder, points[:, chosen], action)
            size, rounding = np.abs(found[which]), 1e-6 * self.typical_control(which, points[:, chosen])
            shortfall = error[which] / np.maximum(allowed(found[which], chosen), rounding)
            for k, lengths in enumerate(self.scales.axes if shortfall.max() > 1 else (), start=STATES):
                # No grid can tell on which side of a jump a point right beside it lies.
                step = np.zeros(points[:, chosen].shape)
                step[k] = 2.5e-4 * lengths.length(points[k, chosen])
                around = np.hstack([points[:, chosen] + far * step for far in (-3, -1, 1, 3)])
                before, below, above, after = np.hsplit(np.array(controls_at(ladder, around, action))[:, which], 4)
                jump = np.abs(above[0] - below[0])
                sudden = (jump > 0.05 * size) & (np.abs(after[0] - before[0]) < 1.6 * jump)  # not just steep
                shortfall[sudden & (below[1] + above[1] < 1e-2 * jump) & (error[which] < 2 * jump)] = 1
            return found, np.where(np.isnan(shortfall) | self._too_faint(ladder, points[:, chosen]), np.inf, shortfall)

        return self.best(points, check, relative=True)

    def _too_faint(self, ladder: Ladder, points: Array) -> Mask:
        """Where the value is too small for the ladder to have cared for it. Its grids may all share a wrong policy."""
        grid, around = ladder.top.grid, [points]
        for k, lengths in enumerate(self.scales.axes, start=STATES):
            for sign in (-1, 1):
                around.append(points.copy())
                around[-1][k] = np.clip(points[k] + sign * 0.02 * lengths.near, *grid[k].nodes[[0, -1]])
        size = np.max([np.abs(field_at(grid, ladder.top.value, each, 2)) for each in around], axis=0)
        faint = size < 100 * min(self.tol, 1e-5) * ladder.top.setting.floor
        if len(ladder.levels) > 1:
            # In a tail that the cells do not resolve, the value falls at their rate and not at its own.
            coarse, fine = (field_at(level.grid, level.value, points, 2) for level in ladder.levels[-2:])
            tail = size < 1e-4 * self.ladders[0].top.setting.floor
            faint |= tail & ~(np.abs(fine - coarse) < 0.3 * np.abs(fine))
        return np.asarray(faint & ~self.near_singularity(points))

    def typical_control(self, which: int, points: Array | None = None) -> Any:
        """A control's natural size on the usual range, or about these points if it is less there."""
        level = self.ladders[0].top
        if which >= len(level.setting.sizes):
            return 1.0
        sizes = np.broadcast_to(level.setting.sizes[which], level.value.shape)
        usual = float(np.median(sizes[0][window(level.grid, self.range)[1:]]))
        return usual if points is None else np.clip(field_at(level.grid, sizes, points, 2), 1e-2 * usual, usual)

    def glance(self, points: Array) -> tuple[Array, Array]:
        """The best values at hand and their errors, with no further solving."""
        found = np.array([[ladder.value_at(points), ladder.error_at(points)] for ladder in self.ladders])
        value, error = found[np.nan_to_num(found[:, 1], nan=np.inf).argmin(axis=0), :, np.arange(points.shape[1])].T
        return value, error

    def widen(self, t: float, wider: float) -> None:
        """Add a ladder that reaches this time, and so many times further towards the open ends."""
        point = np.array([t, *[np.nan] * (len(self.range) - 1)])[:, None]
        box = widened(self.scales, ((t, t), *self.range[1:]), point, wider)
        with suppress(RuinspecError):
            if all(ladder.box != box for ladder in self.ladders):
                self.keep(climbed(Pilot(self.scales, box, self.tol).ladder(), lambda _: 0.0)[0])
