"""Ever finer grids, extrapolated at the order that they show, with an estimate of the error that remains."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .boxes import Box, relative_size, window
from .equation import EPSILON, STATES, Array, Indices, Mask
from .extrapolation import Fit, Roughness, extrapolated, fitted, frontier_error
from .interpolation import continuous, envelope, field_at
from .level import Level, solved_again
from .mesh import Grid

LEVELS = 4  # that an estimate reads


class Twin(NamedTuple):
    """A coarse solution beside one with a cut moved or an input shifted. `gap` bounds the effect."""

    base: Level
    moved: Level
    gap: Array


def twin_of(base: Level, moved: Level) -> Twin:
    change = moved.on([mesh.nodes for mesh in base.grid], 1) - base.value
    return Twin(base, moved, 3 * envelope(change, continuous(base.grid), 1))


@dataclass(frozen=True)
class Ladder:
    box: Box
    twins: Sequence[Twin]
    levels: tuple[Level, ...]
    rungs: int = 0  # how often the first grid has been refined
    first_grid: Grid | None = None  # that grid, once it has been
    crowded: bool = False  # at frontiers, so that the error there no longer leads, or along a running extreme

    @property
    def top(self) -> Level:
        return self.levels[-1]

    @property
    def has_grid(self) -> bool:
        inputs = self.top.setting.inputs
        return bool(continuous(self.top.grid)) or self.only_draws or any(each.ladder.has_grid for each in inputs)

    @property
    def only_draws(self) -> bool:
        """Whether the draws of a random jump are all that there is to refine."""
        links = () if continuous(self.top.grid) else self.top.instant(0.0)[0].local.links
        return any(link.law is not None for link in links)

    @property
    def dense(self) -> bool:
        """Whether there is one state, and a random jump makes each node read many others."""
        if len(self.top.grid) != STATES + 1:
            return False
        return any(link.law is not None and link.law.draws > 4 for link in self.top.instant(0.0)[0].local.links)

    @cached_property
    def higher(self) -> "Ladder":
        level = solved_again(self.top, tuple(mesh.refined() for mesh in self.top.grid), self.rungs + 1)
        return Ladder(
            self.box,
            self.twins,
            (*self.levels[1 - LEVELS :], level),
            self.rungs + 1,
            self.first_grid or self.top.grid,
            self.crowded,
        )

    def at_rung(self, rung: int) -> "Ladder":
        """This ladder if it is at least so high, or else the one that is."""
        return self if self.rungs >= rung or not self.has_grid else self.higher.at_rung(rung)

    def probe(self) -> list[Indices]:
        """The finest grid's nodes in the box, at no more than about 40 times. None is just before a kink in time."""
        shape = self.top.value.shape
        index = [np.arange(count)[part] for count, part in zip(shape, window(self.top.grid, self.box), strict=True)]
        clear = ~self.top.setting.equation.before_kink(self.top.grid[0].nodes[index[0]])
        index[0] = index[0][clear] if clear[0] else index[0]
        index[0] = index[0][:: -(len(index[0]) // 40 | 1)][::-1]  # an odd stride meets nodes of every age
        return index

    def sampled(self, index: Sequence[Indices]) -> list[Array]:
        """Every level on the lattice of these nodes of the finest."""
        nodes = [mesh.nodes[chosen] for mesh, chosen in zip(self.top.grid, index, strict=True)]
        return [*(level.on(nodes) for level in self.levels[:-1]), self.top.value[np.ix_(*index)]]

    @property
    def _reach(self) -> int:
        """How many nodes around a point its error is read from: a coarsest cell, where that is cheap."""
        return min(2**self.rungs - 1, 63) if continuous(self.top.grid) == [STATES] else 3

    def _rounding(self, value: Array) -> Array:
        setting = self.top.setting
        return (2 * setting.settle + 200 * EPSILON) * np.maximum(np.abs(value), setting.floor)

    @cached_property
    def fit(self) -> Fit:
        if not self.has_grid:
            return Fit(np.inf, 0, 1, 0)
        setting, line = self.top.setting, continuous(self.top.grid) == [STATES]
        stationary = self.top.grid[0].discrete and not (self.crowded and line)
        kind = Roughness(
            self.top.acted,
            stationary,
            setting.equation.switching,
            line,
            line and self.dense,
            bool(setting.inputs or self.top.grid[3:]),
        )
        fit = fitted(self._probed, np.maximum(np.abs(self._probed[-1]), setting.floor), setting.settle, kind)
        # Where controls keep an extreme still, a term of low order hides behind the second.
        hidden = not line and setting.equation.reflects and len(setting.default)
        return fit._replace(safety=max(fit.safety, 2.4)) if hidden else fit

    @cached_property
    def _probed(self) -> list[Array]:
        return self.sampled(self.probe())

    @cached_property
    def _hidden(self) -> Array:
        """At each node, the error that the changes between grids may not show."""
        top = self.top
        if not top.acted or continuous(top.grid) != [STATES]:
            return np.broadcast_to(0.0, top.value.shape)
        return frontier_error(top.grid[STATES].nodes, top.value, top.solved.action, 8 * 2**self.rungs)

    @cached_property
    def discretization(self) -> float:
        """The largest relative error in the box, cuts left out."""
        size = np.maximum(np.abs(self._probed[-1]), self.top.setting.floor)
        error = self._rounding(size)
        if self.has_grid:
            axes = [axis for axis in continuous(self.top.grid) if axis]
            newer, older = (envelope(change, axes, self._reach) for change in self.fit.changes(self._probed))
            shown = self.fit.safety * np.maximum(newer, older / self.fit.gain)
            error = error + np.maximum(shown, self._hidden[np.ix_(*self.probe())])
        return float((error / size).max())

    def reaches(self, points: Array) -> Mask:
        edges = np.array([mesh.nodes[[0, -1]] for mesh in self.top.grid])[:, :, None]
        slack = 1e-13 * np.abs(points)
        inside = (points >= edges[:, 0] - slack) & (points <= edges[:, 1] + slack)
        return np.asarray(inside[continuous(self.top.grid)].all(axis=0))

    def contains(self, points: Array) -> Mask:
        """Whether each point is in the box."""
        edges = np.array(self.box)[:, :, None]
        return np.asarray(((points >= edges[:, 0]) & (points <= edges[:, 1]))[continuous(self.top.grid)].all(axis=0))

    def value_at(self, points: Array) -> Array:
        shares = [share for share in (self.fit.share, self.fit.further) if share]
        values = [field_at(level.grid, level.value, points) for level in self.levels[-1 - len(shares) :]]
        for share in shares:
            values = extrapolated(values, share)
        return values[0]

    def error_at(self, points: Array) -> Array:
        """Infinite beyond the grid."""
        grid, fit = self.top.grid, self.fit
        own = [np.minimum(np.searchsorted(m.nodes, x), len(m.nodes) - 1) for m, x in zip(grid, points, strict=True)]
        error = self._rounding(self.top.value[tuple(own)]) + self.truncation_at(points)
        if (setting := self.top.setting).slack is not None:
            size = np.maximum(np.abs(self.top.value[tuple(own)]), setting.floor)
            error += 10 * max(setting.settle, setting.lenience) * (setting.slack(points[0]) - 1) * size
        if not self.has_grid or not points.size:
            return error
        index = [
            np.unique(
                np.clip(
                    np.add.outer([0] if m.discrete else np.arange(-self._reach, self._reach + 1), np.unique(at)),
                    0,
                    len(m.nodes) - 1,
                )
            )
            for m, at in zip(grid, own, strict=True)
        ]
        picked = tuple(np.searchsorted(nodes, at) for nodes, at in zip(index, own, strict=True))
        changes = fit.changes(self.sampled(index))
        # The change before the last guards against a last one that is small by chance.
        last, before = (envelope(change, continuous(grid), self._reach)[picked] for change in changes)
        # Outside the box lie the singular points, where convergence may be much slower.
        slowness = np.clip(1.2 * last / np.maximum(before - last, 1e-300), 1, 4) * ~self.contains(points)
        shown = np.maximum(fit.safety, slowness) * np.maximum(last, before / fit.gain)
        if continuous(grid) == [STATES]:  # in a tail where not one digit has settled, the grids may agree by chance
            size = np.abs(self.top.value[tuple(own)])
            shown = np.where(size < 10 * shown, np.clip(1.5 * size, shown, 4 * shown), shown)
        return np.asarray(error + np.maximum(shown, self._hidden[tuple(own)]))

    def truncation_at(self, points: Array) -> Array:
        """The part of the error that no finer grid removes."""
        gaps = [field_at(twin.base.grid, twin.gap, points, 2) for twin in self.twins]
        return np.where(self.reaches(points), sum(gaps), np.inf)

    @property
    def worst(self) -> float:
        """The largest relative error in the box."""
        return self.discretization + self.truncation

    @cached_property
    def truncation(self) -> float:
        """The part of `worst` that no finer grid removes."""
        return sum(relative_size(twin.gap, twin.base, self.box) for twin in self.twins)
