"""The coarsest steps in time, and where an infinite horizon is cut."""

import numpy as np

from .boxes import Box, window
from .equation import Array
from .lengths import distinct_between, flanks
from .mesh import Grid, Mesh, crowded_around, graded_mesh, labels
from .scales import Scales

RIPPLE_STEP = 0.6  # the longest first step, over the time between two turns of a tabulated rate
TIME_GROWTH = 0.7  # the logarithm of the largest ratio of two steps; the formula is stable up to a ratio of 2.4


def onward(scales: Scales, start: float, depth: float, stride: float) -> Array:
    """Times from `start` until the discount has added up to `depth`, or, failing that, time has grown as much."""
    origin = -1 / scales.rate
    logs = np.concatenate([[0], np.geomspace(1e-6, 0.3, 50), np.arange(0.35, depth + stride, 0.05)])
    t = origin + (start - origin) * np.exp(logs)
    t[0] = start
    discount = np.minimum(np.nan_to_num(np.maximum(scales.discount(t), 0)), 1e3 * depth / np.gradient(t))
    discounted = np.concatenate([[0], np.cumsum(np.diff(t) * (discount[1:] + discount[:-1]) / 2)])
    # Steps may lengthen as what is left fades.
    steps = (
        np.cumsum(np.maximum(2 * np.diff(logs, prepend=0), np.diff(3 * np.log1p(discounted / 3), prepend=0))) / stride
    )
    last = min(np.interp(depth, logs, steps), np.interp(depth, discounted + 1e-9 * logs, steps))
    return np.interp(np.arange(np.ceil(last) + 1), steps, t)


class Timeline:
    """For a solution that is wanted in `box`."""

    def __init__(self, scales: Scales, box: Box, tol: float) -> None:
        self.scales, self.equation, self.box, self.tol = scales, scales.equation, box, tol
        self.cut_horizon = self.equation.march is not None and np.isinf(self.equation.horizon)
        self.bounded = self.cut_horizon and bool(np.isfinite(self.equation.spread))

    def first_mesh(self) -> Mesh:
        if self.equation.march is None:
            return labels(1)
        horizon, until = self.equation.horizon, self.box[0][1]
        narrow = [
            (at, width)
            for at, width in self.equation.time_bumps
            if width < 0.05 * min(horizon, at + 1 / self.scales.rate)
        ]
        joints = distinct_between([*self.equation.time_kinks, *flanks(narrow)], 0, horizon)
        if self.cut_horizon:
            times = onward(self.scales, 0.0, 3.0, 0.5)
            while times[-1] < until:
                times = np.concatenate([times, onward(self.scales, times[-1], 3.0, 1.0)[1:]])
            depth = np.log(1 / self.tol) + self.bounded * (4.0 if until else 1.0)
            times = np.concatenate([times, onward(self.scales, times[-1], depth, 1.0)[1:]])
            if joints and times[-1] < 1.5 * joints[-1]:
                times = np.append(times, 1.5 * joints[-1] + times[-1] / 2)
            spacing = np.gradient(times)
        else:
            times, spacing = np.array([0, horizon]), np.full(2, horizon / 6)
        starts, nearest = list(joints), [1e-2 * joint for joint in joints]
        if not self.cut_horizon:
            starts.append(horizon)
            # A frontier sets off at no finite speed.
            last = min(3e-3, 100 * self.tol) if self.scales.has_actions else 3e-3
            nearest.append(max(min(last * horizon, (horizon - until) / 60), 1e-9 * horizon))
        t = np.union1d(times, crowded_around(starts, nearest, 0, times[-1]))
        spacing = np.interp(t, times, spacing)
        spacing[np.searchsorted(t, starts)] = nearest
        return graded_mesh(*self._following_ripples(t, spacing), TIME_GROWTH, joints)

    def _following_ripples(self, t: Array, spacing: Array) -> tuple[Array, Array]:
        """Steps short enough to see every ripple, which lengthen after the box as the discount makes ripples fade."""
        (since, until), last = self.box[0], t[-1]
        for start, stop, period in self.equation.time_ripples:
            marks = np.arange(start, stop + period / 2, period)
            denser = np.union1d(t, marks[(marks > 0) & (marks < last)])
            t, spacing = denser, np.interp(denser, t, spacing)
            discount = np.nan_to_num(np.maximum(self.scales.discount(t), 0), posinf=1e100)
            faded = np.minimum(np.cumsum(discount * np.diff(np.maximum(t, until), prepend=until)), 100)
            inside = (t >= max(start, since) - period) & (t <= stop)
            # The ripples of a high rate are high too.
            longest = RIPPLE_STEP * period * np.exp(faded / 3) / (1 + 3 * np.minimum(discount * period, 1))
            spacing = np.where(inside, np.minimum(spacing, longest), spacing)
        return t, spacing

    def importance(self, grid: Grid) -> Array:
        t, until, horizon = grid[0].nodes, self.box[0][1], self.equation.horizon
        if grid[0].discrete:
            return np.ones(1)
        since = np.maximum(t - until, 0)
        weight = np.exp(-np.cumsum(np.maximum(self.scales.discount(t), 0) * np.diff(since, prepend=0)))
        weight *= 1 / (1 + since * self.scales.rate / 3) if self.cut_horizon else 1 - since / (horizon - until)
        inside = window(grid, self.box)[0]
        weight[: inside.start], weight[inside] = 0, 1
        return np.asarray(weight)

    def later(self, grid: Grid) -> Grid:
        """The grid with its horizon further off."""
        times = grid[0].nodes
        widths = np.diff(onward(self.scales, times[-1], np.log(1 / self.tol) / 2, 1.5))
        widths = np.maximum(np.append(widths, np.full(max(3 - len(widths), 0), widths[-1])), times[-1] - times[-2])
        return grid[0].extended(np.empty(0), times[-1] + np.cumsum(widths)), *grid[1:]
