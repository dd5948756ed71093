"""The coarsest grid: graded to the solution, and with every cut moved out until it no longer matters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from .equation import Array, filled
from .errors import ConvergenceError, RuinspecError, SpecError, UnsupportedError
from .ladder import Box, Ladder, Twin, relative_size, window
from .level import Grid, Level, moved_setting, solve_level
from .mesh import GROWTH, POINT, Mesh, curvature_density, graded_mesh
from .policy import Setting, infinite_value
from .scales import Scales, distinct_between
from .scheme import Cells

FINENESS = 0.1  # a coarsest cell's second difference is about this squared, relative to the value
MOST_COARSE_CELLS = 300
LAST_STRETCH = 0.02  # the share of a finite horizon, at its end, that the range leaves out


def default_box(scales: Scales) -> Box:
    equation = scales.equation
    if equation.march is None:
        return (0.0, 0.0), scales.span
    if np.isfinite(equation.horizon):
        return (0.0, (1 - LAST_STRETCH) * equation.horizon), scales.span
    return (0.0, float(_onward(scales, 0.0, 3.0, 0.5)[-1])), scales.span


def _onward(scales: Scales, start: float, depth: float, stride: float) -> Array:
    """Times from `start` until the discount has added up to `depth`, or, failing that, time has grown as much."""
    times, discounted, grown = [start], 0.0, 0.0
    while discounted < depth and grown < depth:
        width = (times[-1] + 1 / scales.rate) * stride / 2
        while (discount := scales.discount(times[-1] + width)) * width > stride * (1 + discounted / 3):
            width *= 0.7
        discounted += width * discount if discount > 0 else 0
        grown += np.log1p(width / (times[-1] + 1 / scales.rate))
        times.append(times[-1] + width)
    return np.array(times)


def _around(points: list[float], nearest: list[float], lower: float, upper: float) -> Array:
    """Samples of a range that crowd geometrically towards each of the points."""
    samples = [np.array([lower, upper])]
    for point, least in zip(points, nearest, strict=True):
        farthest = max(upper - point, point - lower)
        offsets = least * 1.5 ** np.arange(max(np.log(farthest / least) / np.log(1.5), 0) + 1)
        samples += [point + offsets, point - offsets, np.array([point])]
    merged = np.unique(np.concatenate(samples))
    return merged[(merged >= lower) & (merged <= upper)]


class Pilot:
    def __init__(self, scales: Scales, box: Box, tol: float, floor: float | None) -> None:
        self.scales, self.equation, self.box, self.tol, self.floor = scales, scales.equation, box, tol, floor
        self.depth = 10.0
        self.open_sides = [side for side, end in enumerate(self.equation.ends) if end.kind == "open"]
        self.cut_horizon = self.equation.march is not None and np.isinf(self.equation.horizon)

    @property
    def _central(self) -> tuple[float, float] | None:
        if not self.open_sides:
            return None
        lower, upper = self.box[1]
        return lower if 0 in self.open_sides else -np.inf, upper if 1 in self.open_sides else np.inf

    def ladder(self) -> Ladder:
        for nested in self.equation.nested:
            nested.serve(partial(self._visit, self.box), self.tol / 10)
        level = self._adapted(self._solve((self._first_times(), self._first_mesh()), None))
        twins = []
        for applies, move in ((self.open_sides, self._deeper), (self.cut_horizon, self._later)):
            if applies:
                twins.append(self._settled(level, move))
                level = twins[-1].base
        if self.equation.nested:
            twins.append(self._shifted(level))
            level = twins[-1].base
        # Twins are compared under the monotone scheme alone: on so coarse a grid, its correction is erratic.
        return Ladder(self.box, twins, (solve_level(moved_setting(level.setting, level.grid[1]), level.grid, level),))

    def _visit(self, box: Box) -> None:
        for t in box[0]:
            self.equation.local(np.linspace(*box[1], 9), t)

    def _solve(self, grid: Grid, known: Level | None) -> Level:
        sizes, default = self.scales.policy(grid[1].nodes)
        settle = max(min(self.tol, 1e-5) * 1e-3, 1e-13)
        rate = self.scales.rate
        floor = self.floor or (known.setting.floor if known else 1e-300)
        setting = Setting(
            self.equation, Cells(grid[1], self._central), sizes, default, rate, rate / self.depth**2, settle, floor
        )
        if self.floor is None and known is None:
            # The value's size is not known yet: a rough solve finds it.
            level = solve_level(replace(setting, settle=1e-4, floor=0.0), grid)
            size = np.abs(level.value[window(grid, self.box)])
            floor = 1e-2 * np.median(size) + 1e-6 * size.max() if self.equation.relative else min(size.max(), 1)
            return replace(level, setting=replace(setting, floor=float(floor) or 1e-100))
        return solve_level(setting, grid, known)

    def _first_times(self) -> Mesh:
        if self.equation.march is None:
            return POINT
        horizon, joints = self.equation.horizon, distinct_between(self.equation.time_kinks, 0, self.equation.horizon)
        if self.cut_horizon:
            early = _onward(self.scales, 0.0, 3.0, 0.5)
            while early[-1] < self.box[0][1]:
                early = np.concatenate([early, _onward(self.scales, early[-1], 3.0, 1.0)[1:]])
            times = np.concatenate([early, _onward(self.scales, early[-1], np.log(1 / self.tol), 1.0)[1:]])
            if joints and times[-1] < 1.5 * joints[-1]:
                times = np.append(times, 1.5 * joints[-1] + times[-1] / 2)
            spacing = np.gradient(times)
        else:
            times, spacing = np.array([0, horizon]), np.full(2, horizon / 8)
        starts = joints + [horizon] * (not self.cut_horizon)
        nearest = [min(3e-4 * start, (start - self.box[0][1]) / 4 or np.inf) if start == horizon else 1e-2 * start
                   for start in starts]  # fmt: skip
        nearest = [max(least, 1e-9 * start) for least, start in zip(nearest, starts, strict=True)]
        t = np.union1d(times, _around(starts, nearest, 0, times[-1]))
        spacing = np.interp(t, times, spacing)
        spacing[np.searchsorted(t, starts)] = nearest
        return graded_mesh(t, spacing, joints)

    def _first_mesh(self) -> Mesh:
        scales, ends = self.scales, self.equation.ends
        if not ends:
            return POINT
        lower, upper = (
            scales.cut(side, self.box[1][side], self.depth) if end.kind == "open" else end.at
            for side, end in enumerate(ends)
        )
        joints = [joint for joint in scales.joints if lower < joint < upper]
        points = [*joints, *scales.anchors]
        nearest = [1e-2 * float(length) for length in scales.length(np.array(points))]
        for side, (end, singular) in enumerate(zip(ends, scales.singular, strict=True)):
            if np.isfinite(end.at):
                to_cut = abs((lower, upper)[side] - end.at)
                points.append(end.at)
                nearest.append(to_cut or scales.near * (1e-8 if singular else 1e-2))
        nearest = [max(least, 1e-300) for least in nearest]
        x = _around(points, nearest, lower, upper)
        spacing = self._widest(x)
        for point, least in zip(points, nearest, strict=True):
            if lower <= point <= upper:
                spacing[x == point] = np.minimum(spacing[x == point], least)
        return graded_mesh(x, spacing, joints, [joint for joint in joints if self._jumps_at(joint)])

    def _jumps_at(self, joint: float) -> bool:
        step = 1e-9 * self.scales.length(np.array([joint]))[0] + 8 * np.spacing(abs(joint))
        x = joint + step * np.array([-1e3, -1, 1, 1e3])
        controls = self.scales.policy(np.full(4, joint))[1]
        data = [] if self.equation.terminal is None else [self.equation.terminal(x)]
        for t in set(self.box[0]):
            local = self.equation.local(x, t)
            data += [*local.terms(*controls), *(bound for pair in local.bounds for bound in pair)]
        steps = np.abs(np.diff([filled(term, x) for term in data]))
        return bool(np.any(steps[:, 1] > steps[:, 0] + steps[:, 2]))

    def _widest(self, x: Array) -> Array:
        """The largest cells allowed, whatever the solution."""
        scales = self.scales
        inside = (x >= self.box[1][0]) & (x <= self.box[1][1])
        spacing = np.where(inside, 0.35, GROWTH) * (np.abs(x - scales.anchors[0]) + scales.near)
        for side in self.open_sides:
            spacing = np.minimum(spacing, GROWTH * np.abs(x - self.equation.ends[side].at))
        return np.minimum(spacing, (scales.upper - scales.lower) / 12)

    def _importance(self, level: Level) -> Array:
        """How much each value matters: fully inside the box, and less with the distance from it."""
        t, x = (mesh.nodes for mesh in level.grid)
        (_, until), (lower, upper) = self.box
        late = np.exp(-3 * np.maximum(t - until, 0) / (until / 2 + 1e-300)) if self.cut_horizon else t <= until
        late[window(level.grid, self.box)[0]] = 1
        weight = np.ones(len(x))
        for side, edge, beyond in ((0, lower, x < lower), (1, upper, x > upper)):
            if beyond.any():
                end = self.equation.ends[side]
                origin = end.at if np.isfinite(end.at) else self.scales.anchors[0]
                distance = np.abs(np.log(np.abs((x[beyond] - origin) / (edge - origin))))
                weight[beyond] = 1 / (1 + distance) ** 2 if end.kind == "open" else np.exp(-distance / 2)
        for side in self.open_sides:
            weight[slice(-3, None) if side else slice(3)] = 0  # the layer that a cut makes is not worth resolving
        return np.asarray(late[:, None] * weight / np.maximum(np.abs(level.value), level.setting.floor))

    def _adapted(self, level: Level) -> Level:
        for attempt in range(6 if level.value.size > 1 else 0):
            weights, grid, shrunk = self._importance(level), [], 1.0
            for axis, mesh in enumerate(level.grid):
                if len(mesh.nodes) == 1:
                    grid.append(mesh)
                    continue
                x, widths = mesh.nodes, np.gradient(mesh.nodes)
                density = curvature_density(mesh, *(a if axis else a.T for a in (level.value, weights))) / FINENESS
                density /= max(float(np.sum(np.minimum(density * widths, 8))) / MOST_COARSE_CELLS, 1)
                spacing = np.maximum(1 / (density + 1e-300), widths / 8)
                spacing = np.minimum(spacing, self._widest(x) if axis else widths)
                if axis and self.equation.march is not None:
                    spacing[mesh.first[1:]] = np.minimum(spacing, widths)[mesh.first[1:]]
                shrunk = min(shrunk, float((spacing / widths).min()))
                grid.append(graded_mesh(x, spacing, list(mesh.joints), mesh.jumps))
            if attempt and shrunk > 0.4:
                break
            level = self._solve(tuple(grid), level)
        return level if level.value.size > 1 else self._solve(level.grid, level)

    def _deeper(self, level: Level) -> Grid:
        self.depth *= 2
        mesh, extra = level.grid[1], [np.empty(0), np.empty(0)]
        for side in self.open_sides:
            end, (last, previous) = self.equation.ends[side], mesh.nodes[[-1, -2] if side else [0, 1]]
            origin = end.at if np.isfinite(end.at) else self.scales.anchors[0]
            total = np.log((self.scales.cut(side, self.box[1][side], self.depth) - origin) / (last - origin))
            stride = np.log((last - origin) / (previous - origin))
            strides = np.sign(stride) * np.minimum(abs(stride) * 1.5 ** np.arange(1, 400), GROWTH)
            logs = np.cumsum(strides)
            logs = logs[: max(np.count_nonzero(logs / total <= 1) * int(total * stride > 0), 2)]
            extra[side] = np.sort(origin + (last - origin) * np.exp(logs))
        return level.grid[0], mesh.extended(*extra)

    def _later(self, level: Level) -> Grid:
        times = level.grid[0].nodes
        widths = np.diff(_onward(self.scales, times[-1], np.log(1 / self.tol) / 2, 1.5))
        later = times[-1] + np.cumsum(np.maximum(widths, times[-1] - times[-2]))
        return level.grid[0].extended(np.empty(0), later), level.grid[1]

    def _settled(self, level: Level, move: Callable[[Level], Grid]) -> Twin:
        """Move a cut until moving it further changes nothing that matters."""
        gaps, sizes, depth = [], [], self.depth
        for _ in range(5):
            twin = Twin(level, self._solve(move(level), level), 3.0)
            gaps.append(relative_size(twin.gap, level, self.box))
            if gaps[-1] <= self.tol / 10:
                self.depth = depth
                return twin
            sizes.append(float(twin.gap[window(level.grid, self.box)].max()))
            if len(sizes) >= 3 and sizes[-1] >= 0.95 * sizes[-2] >= 0.9 * sizes[-3] and gaps[-1] > 1e-2:
                raise (
                    infinite_value()
                    if move != self._later
                    else SpecError(
                        "The horizon cannot be cut: amounts do not fade, so the value is infinite or has no limit. "
                        "Give a finite horizon, or raise the discount rate."
                    )
                )
            level, depth = twin.moved, self.depth
            if gaps[-1] > 1e-3:
                level = self._adapted(level)
        if gaps[-1] < 1e-3:
            return twin
        if move == self._later:
            raise UnsupportedError(
                f"The horizon cannot be cut: the value still depends on what happens after time "
                f"{twin.base.grid[0].nodes[-1]:.3g}. Give a finite horizon, or a discount rate that stays positive."
            )
        raise ConvergenceError(
            f"The domain of {self.equation.state} cannot be cut: the value still depends on what happens however "
            "far out. Add an exit there, or a discount rate."
        )

    def _shifted(self, level: Level) -> Twin:
        """The effect of the nested solutions' errors. If it is too large, they are solved again, wider and finer."""
        for attempt in range(3):
            gap = np.zeros(level.value.shape)
            for nested in self.equation.nested:
                with nested.shifted():
                    gap += np.abs(self._solve(level.grid, level).value - level.value)
            moved = replace(level, value=level.value + gap, instants={})
            twin = Twin(level, moved, 1.5)
            if relative_size(twin.gap, level, self.box) <= self.tol / 2 or attempt == 2:
                break
            whole = tuple((float(mesh.nodes[0]), float(mesh.nodes[-1])) for mesh in level.grid)
            wider = tuple(
                (low + (start - low) * attempt, high + (stop - high) * (attempt or min(high / (stop or 1), 0.5)))
                for (low, high), (start, stop) in zip(self.box, whole, strict=True)
            )
            try:
                for nested in self.equation.nested:
                    nested.serve(partial(self._visit, wider), self.tol / 30 / (1 + 9 * attempt))
            except RuinspecError:
                break
            level = self._solve(level.grid, level)
        return twin
