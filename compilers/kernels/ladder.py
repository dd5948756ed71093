"""Ever finer grids, extrapolated at the order that they show, with an estimate of the error that remains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .equation import EPSILON, Array
from .interpolation import envelope, field_at, regridded
from .level import Grid, Level, moved_setting, solve_level
from .mesh import graded_mesh
from .scheme import Differences

Box = tuple[tuple[float, float], ...]  # a range on each axis of the grid
MOST_CELLS = 300_000  # on one axis
MOST_NODES = 20_000_000  # on all axes together
FEWEST_LEVELS = 4


@dataclass(frozen=True)
class Twin:
    """A coarse solution beside one with a cut moved or an input shifted: `weight` times their gap bounds the effect."""

    base: Level
    moved: Level
    weight: float

    @cached_property
    def gap(self) -> Array:
        index = [np.searchsorted(b.nodes, a.nodes) for a, b in zip(self.base.grid, self.moved.grid, strict=True)]
        return self.weight * envelope(self.moved.value[np.ix_(*index)] - self.base.value, 1)


def window(grid: Grid, box: Box) -> tuple[slice, ...]:
    """The nodes that span the box."""
    return tuple(
        slice(max(int(np.searchsorted(mesh.nodes, low, "right")) - 1, 0), int(np.searchsorted(mesh.nodes, high)) + 1)
        for mesh, (low, high) in zip(grid, box, strict=True)
    )


def relative_size(field: Array, level: Level, box: Box) -> float:
    inside = window(level.grid, box)
    return float((np.abs(field[inside]) / np.maximum(np.abs(level.value[inside]), level.setting.floor)).max())


@dataclass(frozen=True)
class Estimate:
    value: Array
    error: Array
    order: float  # as observed before any extrapolation
    extrapolated: tuple[int, ...]  # the orders removed


@dataclass(frozen=True)
class Ladder:
    box: Box
    twins: Sequence[Twin]
    levels: tuple[Level, ...]
    changes: tuple[Array, ...] = ()  # of each level but the first, from the one before
    rungs: int = 0  # how often the first grid has been refined

    @property
    def top(self) -> Level:
        return self.levels[-1]

    @property
    def rungs_left(self) -> int:
        shape = [count for count in self.top.value.shape if count > 1]
        if not shape:
            return 0
        return int(min(np.log2(MOST_CELLS / max(shape)), np.log2(MOST_NODES / np.prod(shape)) / len(shape)))

    @cached_property
    def higher(self) -> "Ladder":
        top = self.top
        level = solve_level(moved_setting(top.setting, top.finer[1]), top.finer, top, refining=True)
        change = level.value - regridded(top.value, top.to_finer)
        return Ladder(self.box, self.twins, (*self.levels[-4:], level), (*self.changes[-3:], change), self.rungs + 1)

    def sharpened(self) -> "Ladder | None":
        """A new ladder whose cells crowd where the finest grid shows a kink, if there are a few such places."""
        top, mesh = self.top, self.top.grid[1]
        x, value = mesh.nodes, top.value[0]
        bend = np.abs(Differences(top.setting.cells, value).curve) * top.setting.cells.interior
        bend *= top.setting.cells.left * top.setting.cells.right / np.maximum(np.abs(value), top.setting.floor)
        inside = window(top.grid, self.box)[1]
        spikes = np.flatnonzero(bend > 30 * np.quantile(bend[inside], 0.9) + 1e-12)
        spikes = spikes[(spikes >= inside.start) & (spikes < inside.stop)]
        if not 0 < len(spikes) <= 24:
            return None
        spacing = np.gradient(x) * 2.0**self.rungs
        spacing[spikes] = 4 * np.gradient(x)[spikes]
        grid = top.grid[0], graded_mesh(x, spacing, list(mesh.joints), mesh.jumps)
        ladder = Ladder(self.box, self.twins, (solve_level(moved_setting(top.setting, grid[1]), grid, top),))
        return ladder.higher.higher.higher

    def _order(self, changes: Sequence[Array]) -> float:
        before, last = (relative_size(changes[k], self.levels[k], self.box) for k in (-2, -1))
        return float(np.log2((before + 1e-300) / (last + 1e-300)))

    def _lifted(self, field: Array, position: int) -> Array:
        """A field on the level at this (negative) position, on the next finer grid."""
        return regridded(field, self.levels[position].to_finer)

    @cached_property
    def estimate(self) -> Estimate:
        value, changes = self.top.value, list(self.changes)
        floor = self.top.setting.floor
        rounding = (self.top.setting.settle / 10 + 200 * EPSILON) * np.maximum(np.abs(value), floor)
        if value.size == 1:
            return Estimate(value, rounding + sum(twin.gap for twin in self.twins), np.nan, ())
        observed = order = self._order(changes)
        # Without time to average over, the error at a free boundary depends on where in its cell that falls.
        erratic = self.top.acted and len(value) == 1
        removed: list[int] = []
        while len(changes) >= 3 and not erratic and max(removed, default=0) < 2:
            whole = round(order) if np.isfinite(order) else 0
            if whole not in (1, 2) or whole in removed or abs(order - whole) > 0.35:
                break
            share = 1 / (2**whole - 1)
            value = value + share * changes[-1]
            changes = [
                (1 + share) * changes[k] - share * self._lifted(changes[k - 1], k - 1)
                for k in range(1 - len(changes), 0)
            ]
            removed.append(whole)
            order = self._order(changes)
        # The change before the last guards against a last one that is small by chance.
        last, before = envelope(changes[-1]), envelope(self._lifted(changes[-2], -2))
        gain = 2.0 ** (removed[-1] + 1) if removed and not self.top.acted else 5.0 if removed else 3.0
        slowness = max(float(np.clip(1.2 / max(2**order - 1, 1e-9), 1, 30)), 1.5 * (not removed or self.top.acted))
        if len(value) == 1 and len(self.top.first.controls):
            slowness = max(slowness, 2)  # where a control meets a bound, the error is erratic too, though smaller
        if relative_size(changes[-1], self.top, self.box) < 10 * self.top.setting.settle:
            slowness = min(slowness, 3)
        # Outside the box lie the singular points, where convergence may be much slower.
        factor = np.maximum(np.clip(1.2 * last / np.maximum(before - last, 1e-300), 1, 4), slowness)
        factor[window(self.top.grid, self.box)] = slowness
        return Estimate(value, factor * np.maximum(last, before / gain) + rounding, observed, tuple(removed))

    def clamped(self, points: Array) -> Array:
        return np.array([np.clip(x, m.nodes[0], m.nodes[-1]) for x, m in zip(points, self.top.grid, strict=True)])

    def value_at(self, points: Array) -> Array:
        return field_at(self.top.grid, self.estimate.value, self.clamped(points))

    def error_at(self, points: Array) -> Array:
        """Infinite beyond the grid."""
        return field_at(self.top.grid, self.estimate.error, self.clamped(points), 2) + self.truncation_at(points)

    def truncation_at(self, points: Array) -> Array:
        """The part of the error that no finer grid removes."""
        inside = self.clamped(points)
        gaps = [field_at(twin.base.grid, twin.gap, inside, 2) for twin in self.twins if twin.gap.size > 1]
        return np.where(self.reaches(points), sum(gaps), np.inf)

    def reaches(self, points: Array) -> Array:
        slack = 1e-13 * np.abs(points)
        return np.asarray(np.all(np.abs(self.clamped(points) - points) <= slack, axis=0))

    @cached_property
    def worst(self) -> float:
        """The largest relative error in the box."""
        cuts = sum(relative_size(twin.gap, twin.base, self.box) for twin in self.twins)
        return relative_size(self.estimate.error, self.top, self.box) + cuts


def climbed(ladder: Ladder, shortfall: Callable[[Ladder], float], most: int = 99) -> tuple[Ladder, float]:
    """Refine until the shortfall is at most 1, or no finer grid within the limits can get there."""
    while len(ladder.levels) < FEWEST_LEVELS and ladder.top.value.size > 1:
        ladder = ladder.higher
    best = (ladder, shortfall(ladder))
    idle, fresh_starts = 0, 3 * (len(ladder.top.value) == 1 and most > 10)
    for rung in range(most):
        size, left = ladder.top.value.size, min(ladder.rungs_left, most - rung)
        hopeless = best[1] > 20.0**left and size > 10_000
        if best[1] <= 1 or left <= 0 or hopeless or (idle >= 3 and size > 20_000) or (idle >= 2 and size > 1e6):
            break
        slow = fresh_starts and ladder.rungs >= 6 and ladder.estimate.order < 1.5
        if slow and (sharper := ladder.sharpened()) is not None:
            ladder, fresh_starts, idle = sharper, fresh_starts - 1, -9
            continue
        ladder = ladder.higher
        missing = shortfall(ladder)
        idle = 0 if missing < 0.7 * best[1] else idle + 1
        if missing <= best[1]:
            best = (ladder, missing)
    return best
