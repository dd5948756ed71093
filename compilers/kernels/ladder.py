"""Ever finer grids, extrapolated at the order that they show, with an estimate of the error that remains."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from math import prod
from typing import NamedTuple

import numpy as np

from .equation import EPSILON, MOST_DOUBLINGS, STATES, Array, Indices, Mask
from .extrapolation import Fit, Roughness, extrapolated, fitted, frontier_error
from .interpolation import continuous, envelope, field_at
from .level import Level, solved_again
from .mesh import Grid, graded_mesh

Box = tuple[tuple[float, float], ...]  # a range on each dimension of the grid
MOST_CELLS = 300_000  # in one state, or in time
MOST_PLANE_NODES = 500_000  # in two states together
MOST_EXTREME_NODES = 1_000_000  # if one of them is a running extreme, whose factors stay sparse
MOST_DENSE_NODES = 5000  # in one state with random jumps
MOST_NODES = 16_000_000  # with time
LEVELS = 4  # that an estimate reads


class Twin(NamedTuple):
    """A coarse solution beside one with a cut moved or an input shifted. `gap` bounds the effect."""

    base: Level
    moved: Level
    gap: Array


def twin_of(base: Level, moved: Level) -> Twin:
    change = moved.on([mesh.nodes for mesh in base.grid], 1) - base.value
    return Twin(base, moved, 3 * envelope(change, continuous(base.grid), 1))


def window(grid: Grid, box: Box) -> tuple[slice, ...]:
    """The nodes that span the box."""
    return tuple(
        slice(max(int(np.searchsorted(mesh.nodes, low, "right")) - 1, 0), int(np.searchsorted(mesh.nodes, high)) + 1)
        for mesh, (low, high) in zip(grid, box, strict=True)
    )


def relative_size(field: Array, level: Level, box: Box) -> float:
    inside = window(level.grid, box)
    return float((np.abs(field[inside]) / np.maximum(np.abs(level.value[inside]), level.setting.floor)).max())


def _control_jumps(level: Level) -> Mask:
    """For each cell of one state, whether a control jumps across it while the value matters."""
    steps = np.abs(np.diff(level.solved.controls)) / level.setting.sizes[..., 1:]
    before, after = (np.roll(steps, shift, axis=-1) for shift in (2, -2))
    matters = np.abs(level.value[..., 1:]) > 1e-3 * level.setting.floor
    return np.asarray(((steps > 0.05) & (steps > 5 * (before + after))).any(axis=0) & matters)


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
        return bool(continuous(self.top.grid)) or self._only_draws or any(each.ladder.has_grid for each in inputs)

    @property
    def _only_draws(self) -> bool:
        """Whether the draws of a random jump are all that there is to refine."""
        links = () if continuous(self.top.grid) else self.top.instant(0.0)[0].local.links
        return any(link.law is not None for link in links)

    @property
    def _dense(self) -> bool:
        """Whether there is one state, and a random jump makes each node read many others."""
        if len(self.top.grid) != STATES + 1:
            return False
        return any(link.law is not None and link.law.draws > 4 for link in self.top.instant(0.0)[0].local.links)

    @property
    def rungs_left(self) -> int:
        shape, axes = self.top.value.shape, continuous(self.top.grid)
        room = [each.ladder.rungs_left for each in self.top.setting.inputs]
        room += [MOST_DOUBLINGS - self.rungs] * self._only_draws
        if axes:
            setting = self.top.setting
            iterated = not setting.equation.solver.exact and (self.top.acted or len(setting.default))
            room += [np.log2(MOST_DENSE_NODES / prod(shape[1:]))] * self._dense
            most = MOST_NODES / 5 if iterated else MOST_NODES
            room += [np.log2(MOST_CELLS / max(shape)), np.log2(most / prod(shape)) / len(axes)]
            if len(shape) == STATES + 2:
                plane = MOST_PLANE_NODES if self.along is None or self.crowded else MOST_EXTREME_NODES
                room.append(np.log2(plane / prod(shape[1:])) / 2)
        return int(min(room, default=99))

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

    @property
    def along(self) -> int | None:
        """The dimension in which cells may be crowded anew: that of the only state, or of a running extreme."""
        axes = self.top.setting.equation.axes
        if len(axes) == 2:
            ends = self.top.instant(0.0)[0].reflections if self.top.setting.equation.reflects else ()
            return next((STATES + 1 - end.face.state for end in ends if end.condition[3 - end.own].any()), None)
        return STATES if axes else None

    def sharpened(self, along: int) -> "Ladder | None":
        """A new ladder whose cells crowd where the error is, if that is at a few fixed places."""
        mesh, index = self.top.grid[along], self._probe()
        fields = self._sampled([*index[:along], np.arange(len(mesh.nodes)), *index[along + 1 :]])
        change = np.abs(self.fit.changes(fields)[0]) / np.maximum(np.abs(fields[-1]), self.top.setting.floor)
        change, plane = change.swapaxes(along, 0).reshape(len(mesh.nodes), -1).max(axis=1), len(index) > STATES + 1
        margin = 2**self.rungs * plane  # in a narrow box, any error would pass for a spike
        near = np.arange(max(index[along][0] - margin, 0), min(index[along][-1] + margin + 1, len(change)))
        spikes = near[change[near] > change[index[along]].max() / 3]
        if not 0 < len(spikes) <= min(40, len(mesh.nodes) / (15 if plane else 25)):
            return None
        spacing = np.gradient(mesh.nodes) * 2.0**self.rungs
        spacing[spikes] = (0.7 if plane else 3) * np.gradient(mesh.nodes)[spikes]
        return self._regraded(along, spacing, self.crowded or plane, mesh.plain)

    def narrowed(self, along: int, tol: float) -> "Ladder":
        """The same grids, on the widest part of the box in one dimension that meets `tol`, if any does."""
        edges = np.linspace(*self.box[along], 7)
        for first, last in sorted(combinations(range(len(edges)), 2), key=lambda pair: pair[0] - pair[1]):
            part = (float(edges[first]), float(edges[last]))
            ladder = replace(self, box=(*self.box[:along], part, *self.box[along + 1 :]))
            if 1.05 * ladder.worst <= tol:
                return ladder
        return self

    def crowded_at_frontiers(self) -> "Ladder | None":
        """Where nodes are dear: a new ladder whose cells crowd at stationary frontiers, and where a control jumps.

        The error that is made there spreads over the whole range, so it shows as no spike.
        """
        if not (self.top.grid[0].discrete and self._dense):
            return None
        x, (axis,) = self.top.grid[STATES].nodes, self.top.setting.equation.axes
        first, last = (3 * 2**self.rungs if end.kind == "open" else 4 for end in axis.ends)
        cells = np.flatnonzero((np.diff(self.top.solved.action).astype(bool) | _control_jumps(self.top)).any((0, 1)))
        cells = cells[(cells >= first) & (cells < len(x) - last)]
        if not 0 < len(cells) <= 4 * self.top.setting.equation.regimes:
            return None
        spacing, near = np.gradient(x) * 2.0**self.rungs, np.add.outer(cells, np.arange(-1, 3))
        spacing[near] = np.gradient(x)[near] / 2
        # A push begins so gently that on the narrowest cells the correction would scatter its frontier.
        pushes = self.crowded and any(np.any(terms[1]) for terms in self.top.instant(0.0)[0].local.actions)
        around = x.take(np.add.outer(cells, [-3, 4]), mode="clip") if pushes else ()
        return self._regraded(STATES, spacing, True, tuple((lower, upper) for lower, upper in around))

    def _regraded(self, along: int, spacing: Array, crowded: bool, plain: tuple[tuple[float, float], ...]) -> "Ladder":
        mesh, first = self.top.grid[along], self.first_grid or self.top.grid
        graded = graded_mesh(mesh.nodes, spacing, 0.7, list(mesh.joints), mesh.jumps)
        grid = *first[:along], replace(graded, plain=plain), *first[along + 1 :]
        return Ladder(self.box, self.twins, (solved_again(self.top, grid),), crowded=crowded).at_rung(LEVELS - 1)

    def _probe(self) -> list[Indices]:
        """The finest grid's nodes in the box, at no more than about 40 times."""
        shape = self.top.value.shape
        index = [np.arange(count)[part] for count, part in zip(shape, window(self.top.grid, self.box), strict=True)]
        index[0] = index[0][:: -(len(index[0]) // 40 | 1)][::-1]  # an odd stride meets nodes of every age
        return index

    def _sampled(self, index: Sequence[Indices]) -> list[Array]:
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
            line and self._dense,
            bool(setting.inputs or self.top.grid[3:]),
        )
        fit = fitted(self._probed, np.maximum(np.abs(self._probed[-1]), setting.floor), setting.settle, kind)
        # Where controls keep an extreme still, a term of low order hides behind the second.
        hidden = not line and setting.equation.reflects and len(setting.default)
        return fit._replace(safety=max(fit.safety, 2.4)) if hidden else fit

    @cached_property
    def _probed(self) -> list[Array]:
        return self._sampled(self._probe())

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
            error = error + np.maximum(shown, self._hidden[np.ix_(*self._probe())])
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
        changes = fit.changes(self._sampled(index))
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


def climbed(ladder: Ladder, shortfall: Callable[[Ladder], float], most: int = 99) -> tuple[Ladder, float]:
    """Refine until the shortfall is at most 1, or no finer grid within the limits can get there."""
    if not ladder.has_grid:
        return ladder, shortfall(ladder)
    ladder = ladder.at_rung(LEVELS - 1)
    best = (ladder, shortfall(ladder))
    if best[1] > 4 and most > 10 and not ladder.crowded and (crowded := ladder.crowded_at_frontiers()) is not None:
        # The new grids locate an action's frontier better, so its cells can crowd once more.
        ladder = (crowded.crowded_at_frontiers() if crowded.top.acted else None) or crowded
        best = (ladder, shortfall(ladder))
    idle, fresh_starts, along = 0, 3 * (most > 10), ladder.along
    for rung in range(min(most, 40)):
        size, left = ladder.top.value.size, min(ladder.rungs_left, most - rung)
        hopeless = best[1] > 40.0**left and size > 10_000
        spent = left <= 0 or hopeless or (idle >= 3 and size > 20_000) or (idle >= 2 and size > 1e6)
        plane = len(ladder.top.grid) > STATES + 1
        if best[1] <= 1 or (spent and not plane):
            break
        late = ladder.rungs >= 6 or (size > 50_000 and best[1] > 8)
        late = (spent or best[1] > 8) and fresh_starts > 1 if plane else late
        if fresh_starts and late and along is not None and (sharper := ladder.sharpened(along)) is not None:
            ladder, fresh_starts, idle = sharper, fresh_starts - 1, -9
            if (missing := shortfall(ladder)) <= best[1]:
                best = (ladder, missing)
            continue
        if spent:
            break
        ladder = ladder.higher
        missing = shortfall(ladder)
        idle = 0 if missing < 0.7 * best[1] else idle + 1
        if missing <= best[1]:
            best = (ladder, missing)
    return best
