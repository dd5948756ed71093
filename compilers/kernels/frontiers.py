"""Where actions are taken, read off the grids."""

from typing import NamedTuple

import numpy as np

from .equation import STATES, Array, Mask
from .ladder import Ladder
from .level import Level
from .readings import Decisions, lines_through
from .scheme import Differences


class Frontiers(NamedTuple):
    """Where an action's region begins or ends along one state."""

    places: Array
    below: bool  # whether the action is taken below the first place
    errors: Array

    @property
    def unsure(self) -> bool:
        """Whether the grids leave the error of any place unbounded."""
        return bool(np.isinf(self.errors).any())


def acting_share(level: Level, action: int, points: Array) -> Array:
    """1 or 0 where the nodes around a point agree on whether the action is taken, and in between where not."""
    share = np.zeros(points.shape[1])
    for t in np.unique(points[0]):
        decisions, now = Decisions(*level.instant(float(t))), np.flatnonzero(points[0] == t)
        for line, chosen, weight in lines_through(level.grid, points[:, now], 0, 2):
            acting = decisions.along(0, line) == action
            if acting.ndim:
                acting = np.interp(points[STATES, now[chosen]], level.grid[STATES].nodes, acting)
            share[now[chosen]] += weight * acting
    return share


def _frontiers_on(level: Level, action: int, point: Array, state: int, within: tuple[float, float]) -> Frontiers:
    step, solved = level.instant(float(point[0]))
    decisions, rows, line = (
        Decisions(step, solved),
        step.acting(step.waiting(solved.controls))[action - 1],
        step.cells.lines[state],
    )
    smoothness = step.cells.smoothness(solved.value)
    gaps = step.sense * rows.residual(Differences(step.cells, solved.value, smoothness))
    # A one-sided slope that is not corrected belongs to the middle of its cell.
    drift, (down, up) = rows.terms[2 * state + 1], (0, 0) if rows.plain else smoothness(state)
    shifts = np.where(drift > 0, (1 - up) * line.half_right, np.where(drift < 0, (down - 1) * line.half_left, 0))
    x, found = level.grid[STATES + state].nodes, []
    for index, _, weight in lines_through(level.grid, point[:, None], state, 2):
        acting = decisions.along(state, index) == action
        edges = np.flatnonzero(np.diff(acting))
        edges = edges[(x[edges + 1] >= within[0]) & (x[edges] <= within[1])]
        places = np.array([_located(x, acting, gaps[index], x + shifts[index], int(edge)) for edge in edges])
        for end, node, cell in zip(step.equation.axes[state].ends, (0, -1), (0, len(x) - 2), strict=True):
            if end.avoidable and acting[node]:  # the action is taken just short of the exit, and nowhere near it
                places[edges == cell] = x[node] + 1e-9 * (x[1 + 3 * node] - x[node])
        found.append(
            (float(weight[0]), places, bool(acting[edges[0] if len(edges) else x.searchsorted(np.mean(within))]))
        )
    _, nearest, below = max(found, key=lambda each: each[0])
    if all((len(places), side) == (len(nearest), below) for _, places, side in found):
        nearest = np.sum([weight * places for weight, places, _ in found], axis=0)
    return Frontiers(nearest, below, 0 * nearest)


def _located(x: Array, acting: Mask, gap: Array, place: Array, edge: int) -> float:
    """Where the action's gap closes, past the last node of contact: at its least if smoothly, else at its root."""
    inside, outward = (edge, 1) if acting[edge] else (edge + 1, -1)
    near, cell = inside + outward * np.arange(1, 6), x[inside + outward] - x[inside]
    near = near[(near >= 0) & (near < len(x))]
    near = near[np.cumprod(~acting[near] & np.isfinite(gap[near])).astype(bool)]
    if len(near) >= 4 and gap[near].any():
        offsets, heights = (place[near] - x[inside]) / cell, gap[near] / np.abs(gap[near]).max()
        fit = np.polynomial.Polynomial(np.polynomial.polynomial.polyfit(offsets, heights, 3))
        for roots, (low, high) in ((fit.deriv().roots(), (-1.5, 1.5)), (fit.roots(), (-0.5, 1.5))):
            if close := [root.real for root in map(complex, roots) if root.imag == 0 and low <= root.real <= high]:
                return float(x[inside] + cell * min(close, key=abs))
    return float(x[inside] + cell / 2)


def frontiers_at(ladder: Ladder, action: int, point: Array, state: int) -> Frontiers:
    """Those in the ladder's box, on the line through a point."""
    ends = ladder.top.setting.equation.axes[state].ends
    lower, upper = (
        edge if end.kind == "open" else end.at for edge, end in zip(ladder.box[STATES + state], ends, strict=True)
    )
    *coarser, finest = (_frontiers_on(level, action, point, state, (lower, upper)) for level in ladder.levels[-3:])
    errors = finest.errors
    for other, share in zip(coarser[::-1], (1, 1 / 4), strict=False):
        if (len(other.places), other.below) != (len(finest.places), finest.below):
            return finest._replace(errors=np.full(max(len(finest.places), 1), np.inf))
        errors = np.maximum(errors, share * np.abs(other.places - finest.places))
    return finest._replace(errors=errors)
