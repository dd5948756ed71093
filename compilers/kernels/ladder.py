"""Ever finer grids, extrapolated at the order that they show, with an estimate of the error that remains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .equation import EPSILON, Array
from .interpolation import envelope, field_at, regridded
from .level import Grid, Level, moved_setting, solve_level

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
        return self.weight * np.abs(self.moved.value[np.ix_(*index)] - self.base.value)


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
        return replace(self, levels=(*self.levels[-4:], level), changes=(*self.changes[-3:], change))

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
        if relative_size(changes[-1], self.top, self.box) < 10 * self.top.setting.settle:
            slowness = min(slowness, 3)
        # Outside the box lie the singular points, where convergence may be much slower.
        factor = np.maximum(np.clip(1.2 * last / np.maximum(before - last, 1e-300), 1, 4), slowness)
        factor[window(self.top.grid, self.box)] = slowness
        return Estimate(value, factor * np.maximum(last, before / gain) + rounding, observed, tuple(removed))

    @cached_property
    def _truncation(self) -> list[tuple[Grid, Array]]:
        return [(twin.base.grid, envelope(twin.gap, 1)) for twin in self.twins if twin.gap.size > 1]

    def clamped(self, points: Array) -> Array:
        return np.array([np.clip(x, m.nodes[0], m.nodes[-1]) for x, m in zip(points, self.top.grid, strict=True)])

    def value_at(self, points: Array) -> Array:
        return field_at(self.top.grid, self.estimate.value, self.clamped(points))

    def error_at(self, points: Array) -> Array:
        """Infinite beyond the grid."""
        inside = self.clamped(points)
        error = field_at(self.top.grid, self.estimate.error, inside, 2)
        for grid, gap in self._truncation:
            error += field_at(grid, gap, inside, 2)
        return np.where(self.reaches(points), error, np.inf)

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
    idle = 0
    for rung in range(most):
        left = min(ladder.rungs_left, most - rung)
        hopeless = best[1] > 20.0**left and ladder.top.value.size > 10_000
        if best[1] <= 1 or left <= 0 or hopeless or (idle >= 3 and ladder.top.value.size > 20_000):
            break
        ladder = ladder.higher
        missing = shortfall(ladder)
        idle = 0 if missing < 0.7 * best[1] else idle + 1
        if missing <= best[1]:
            best = (ladder, missing)
    return best
