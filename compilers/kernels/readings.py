"""Controls read off the grids. A reading's error is how much it changes from grid to grid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from .controls import best_controls
from .descent import descent_for
from .equation import STATES, Array, Indices, Mask, filled
from .improvement import best_sizes
from .interpolation import Stencil, lagrange_stencil
from .ladder import Ladder
from .level import Level
from .mesh import Grid, Mesh
from .scheme import Differences, centrally_applied
from .step import Iterate, Step


def lines_through(grid: Grid, points: Array, state: int, width: int) -> Iterator[tuple[Any, Mask, Array]]:
    """The grid lines along a state from which points are read: each one's index, its points and their weights."""
    across = Stencil(np.zeros((1, points.shape[1]), dtype=np.intp), np.ones((1, points.shape[1])))
    if plane := len(grid) == STATES + 2:
        mesh, x = grid[-1 - state], points[-1 - state]
        piece = np.searchsorted(mesh.joints, x, side="right")
        across = lagrange_stencil(mesh.nodes, x, mesh.first[piece] + 1, mesh.last[piece] - 1, width)
    for regime in np.unique(points[1]):
        for node in np.unique(across.index[:, points[1] == regime]):
            read = (across.index == node) & (points[1] == regime)
            where = (slice(None), node)[:: 1 - 2 * state] if plane else (slice(None),) * (len(grid) - STATES)
            yield (..., 0, int(regime), *where), read.any(axis=0), (across.weight * read).sum(axis=0)[read.any(axis=0)]


class Decisions:
    """The actions taken at one time, without those that beat waiting only by rounding or only beside a cut."""

    def __init__(self, step: Step, solved: Iterate) -> None:
        self.step, self.action = step, solved.action
        self.pays = solved.action > 0
        if self.pays.any():
            waiting = step.waiting(solved.controls)
            loss = step.sense * waiting.residual(Differences(step.cells, solved.value))
            rate = step.setting.rate + waiting.discount - waiting.terms[-2]
            self.pays &= loss > 1e-9 * rate * np.maximum(np.abs(solved.value), step.setting.floor)

    def along(self, state: int, line: Any) -> Indices:
        action, pays = self.action[line].copy(), self.pays[line]
        if not action.ndim or not action.any():
            return np.asarray(action * pays)
        kinds = [end.kind for end in self.step.equation.axes[state].ends]
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(action)) + 1, len(action)]):
            touched = [kind for kind, touches in zip(kinds, (start == 0, stop == len(action)), strict=True) if touches]
            if ("open" in touched and stop - start <= 3) or not ("pushed" in touched or pays[start:stop].any()):
                action[start:stop] = 0
        for node, inner, kind in zip((0, -1), (1, -2), kinds, strict=True):
            if kind == "fixed" and not action[node]:
                action[node] = action[inner]
        return np.asarray(action)


def nodal_controls(step: Step, solved: Iterate) -> Array:
    """The optimal controls and an adversary's at the nodes, and beneath them how far rounding could move them."""
    now, size = step.differences(solved.value, step.waiting(solved.controls)), np.abs(solved.value) + 1e-290
    noises = [size * noise for line in step.cells.lines for noise in (line.curve_noise, line.slope_noise)]

    def optimum(controls: Array, sign: int) -> Array:
        slopes = [
            *(jet + sign * noise for jet, noise in zip(now.derivatives, noises, strict=False)),
            *now.derivatives[4:],
        ]

        def score(trials: Sequence[Array]) -> Array:
            terms, gains = step.tried(trials, now)
            cost = step.sense * centrally_applied(terms, [*slopes, *gains, now.value]) + 0 * sum(trials)
            return np.where(np.isfinite(cost), cost, np.inf)

        jets, search = [[*slopes, *now.gains, now.value]], descent_for(step, now.value)
        return best_controls(step.local, controls, step.setting.sizes, jets, score, search=search)

    def named(controls: Array) -> Array:
        responses = (filled(response, size) for response in step.local.responses(*controls))
        return np.array([*controls[: len(step.local.bounds)], *responses])

    controls = optimum(solved.controls, 0)
    for link in (link for link in step.local.links if link.size is not None):
        controls = best_sizes(step, link, step.reading(link)._replace(width=4), controls, solved.value)
    doubts = (np.abs(named(optimum(controls, sign)) - named(controls)) for sign in (-1, 1))
    return np.concatenate([named(controls), np.maximum(*doubts)])


def _read_line(step: Step, mesh: Mesh, nodal: Array, acting: Mask, x: Array) -> Array:
    # Curvature is one-sided, or missing, at a piece's end and beside an action.
    usable = step.cells.lines[0].interior & ~np.convolve(acting, np.ones(3), "same").astype(bool)
    usable[[1, -2]] &= [end.kind != "open" for end in step.equation.axes[0].ends]
    edges = np.flatnonzero(np.diff(np.concatenate([[0], usable, [0]])))
    first, last, count = edges[::2], edges[1::2] - 1, len(nodal) // 2
    if not len(first):
        return nodal[:, np.minimum(np.searchsorted(mesh.nodes, x), len(mesh.nodes) - 1)]
    between = (mesh.nodes[last[:-1]] + mesh.nodes[first[1:]]) / 2
    for joint in mesh.joints:
        between[(mesh.nodes[last[:-1]] < joint) & (joint < mesh.nodes[first[1:]])] = joint
    run = np.searchsorted(between, x, side="right")
    stencil = lagrange_stencil(mesh.nodes, x, first[run], last[run], 3)
    doubts = replace(stencil, weight=np.abs(stencil.weight)).along(nodal[count:], 1)
    return np.concatenate([stencil.along(nodal[:count], 1), doubts])


def _controls_on(level: Level, points: Array, action: int) -> Array:
    """The controls at the points, read where this action is taken, and beneath them their doubts."""
    points = np.array([np.clip(x, mesh.nodes[0], mesh.nodes[-1]) for x, mesh in zip(points, level.grid, strict=True)])
    found = np.zeros((0, points.shape[1]))
    for t in np.unique(points[0]):
        step, solved = level.instant(float(t))
        nodal, decisions, now = nodal_controls(step, solved), Decisions(step, solved), np.flatnonzero(points[0] == t)
        found = found if len(found) else np.zeros((len(nodal), points.shape[1]))
        for line, chosen, weight in lines_through(level.grid, points[:, now], 0, 3):
            if step.cells.lines:
                x, acting = points[STATES, now[chosen]], decisions.along(0, line) != action
                found[:, now[chosen]] += weight * _read_line(step, level.grid[STATES], nodal[line], acting, x)
            else:
                found[:, now[chosen]] = nodal[line][:, None]
    return found


def controls_at(ladder: Ladder, points: Array, action: int = 0) -> tuple[Array, Array]:
    """Each control at the points, and its error: while waiting, or the size of an impulse, while it is given."""
    read = [_controls_on(level, points, action) for level in ladder.levels[-3:]]
    coarsest, coarse, fine = (read * 3)[-3:]  # with no grid to refine, the one level stands for all three
    count = len(fine) // 2
    # The change before the last guards against a last one that is small by chance.
    last, before = np.abs(fine - coarse), np.abs(coarse - coarsest)
    change = np.maximum(last * np.clip(last / np.maximum(before - last, 1e-300), 1, 2), before / 6)
    found, error = fine[:count], change[:count] + np.abs(fine[count:])
    for twin in ladder.twins:
        if twin.moved is not twin.base:
            error += np.abs(_controls_on(twin.moved, points, action) - _controls_on(twin.base, points, action))[:count]
    ladder.top.setting.select_inputs()
    for k, (lower, upper) in enumerate(ladder.top.setting.equation.local(*points).bounds):
        found[k] = np.minimum(np.maximum(found[k], lower), upper)
    return found, np.where(ladder.reaches(points) & ~np.isnan(error), error, np.inf)
