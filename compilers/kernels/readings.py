"""Controls and frontiers read off the grids. Each reading's error is how much it changes from grid to grid."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .controls import best_controls
from .equation import Array, Indices, filled
from .interpolation import lagrange_stencil
from .ladder import Ladder
from .level import Level
from .policy import Iterate, Step
from .scheme import Differences


def _read(ladder: Ladder, reading: Callable[[Level], Array]) -> tuple[Array, Array]:
    fine, coarse = reading(ladder.top), reading(ladder.levels[max(-2, -len(ladder.levels))])
    error = np.where(np.isnan(fine) & np.isnan(coarse), 0, np.abs(fine - coarse))
    return fine, np.where(np.isnan(error), np.inf, error)


def _nodal_controls(step: Step, solved: Iterate) -> tuple[Array, Array]:
    """The optimal controls at the nodes, and how far rounding in the value could move them."""
    now = Differences(step.cells, solved.value)
    size = np.abs(solved.value) + 1e-290

    def optimum(controls: Array, slope: Array, curve: Array) -> Array:
        def score(trials: "list[Array]") -> Array:
            diffusion, drift, discount, running = step.local.terms(*trials)
            cost = step.sense * (diffusion * curve + drift * slope + (running - discount * solved.value))
            cost = cost + 0 * sum(trials)
            return np.where(np.isfinite(cost), cost, np.inf)

        return best_controls(step.local, controls, step.setting.sizes, solved.value, [slope], curve, score)  # type: ignore[arg-type]

    controls = optimum(solved.controls, now.slope, now.curve)
    doubt = np.zeros(controls.shape)
    for sign in (-1, 1):
        slope, curve = (
            now.slope + sign * size * step.cells.slope_noise,
            now.curve + sign * size * step.cells.curve_noise,
        )
        doubt = np.maximum(doubt, np.abs(optimum(controls, slope, curve) - controls))
    return controls, doubt


def _controls_on(level: Level, points: Array) -> Array:
    """The controls at the points, and beneath them their doubts: nan where an action is taken."""
    count = len(level.first.controls)
    found = np.full((2 * count, points.shape[1]), np.nan)
    for t in np.unique(points[0]):
        step, solved = level.instant(float(t))
        controls, doubt = _nodal_controls(step, solved)
        chosen, mesh = np.flatnonzero(points[0] == t), level.grid[1]
        x = points[1, chosen]
        if len(mesh.nodes) == 1:
            found[:, chosen] = np.vstack([controls, doubt])
            continue
        # Curvature is one-sided, or missing, at a piece's end and beside an action.
        acting = significant_action(step, solved) > 0
        usable = step.cells.interior & ~np.convolve(acting, np.ones(3), "same").astype(bool)
        usable[[1, -2]] &= [end.kind != "open" for _, _, end in step.ends]
        edges = np.flatnonzero(np.diff(np.concatenate([[0], usable, [0]])))
        first, last = edges[::2], edges[1::2] - 1
        if len(first):
            between = (mesh.nodes[last[:-1]] + mesh.nodes[first[1:]]) / 2
            for joint in mesh.joints:
                between[(mesh.nodes[last[:-1]] < joint) & (joint < mesh.nodes[first[1:]])] = joint
            run = np.searchsorted(between, x, side="right")
            stencil = lagrange_stencil(mesh.nodes, x, first[run], last[run], 3)
            found[:count, chosen] = stencil.along(controls, 1)
            found[count:, chosen] = replace(stencil, weight=np.abs(stencil.weight)).along(doubt, 1)
        else:
            found[:count, chosen], found[count:, chosen] = solved.controls[:, np.searchsorted(mesh.nodes, x)], 0
    return found


def controls_at(ladder: Ladder, points: Array) -> tuple[Array, Array]:
    """Each control at the points, and its error."""
    inside = ladder.clamped(points)
    found, change = _read(ladder, lambda level: _controls_on(level, inside))
    count = len(found) // 2
    error = change[:count] + found[count:]
    for twin in ladder.twins:
        if twin.moved.grid is not twin.base.grid:
            error += np.abs(_controls_on(twin.moved, inside) - _controls_on(twin.base, inside))[:count]
    for t in np.unique(inside[0]):
        chosen = inside[0] == t
        local = ladder.top.setting.equation.local(inside[1, chosen], float(t))
        for k, (lower, upper) in enumerate(local.bounds):
            found[k, chosen] = np.minimum(np.maximum(found[k, chosen], lower), upper)
    return found[:count], np.where(ladder.reaches(points) & ~np.isnan(error), error, np.inf)


def significant_action(step: Step, solved: Iterate) -> Indices:
    """The actions taken, without those that beat waiting only by rounding or only beside a cut."""
    action = solved.action.copy()
    if not action.any():
        return action
    loss = step.sense * step.waiting(solved.controls).residual(Differences(step.cells, solved.value))
    size = np.maximum(np.abs(solved.value), step.setting.floor) * (step.setting.rate + step.inertia)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(action)) + 1, [len(action)]])
    for start, stop in pairwise(edges):
        at_cut = any(end.kind == "open" and (start == 0, stop == len(action))[node] for node, _, end in step.ends)
        pushed = any(end.kind == "pushed" and (start == 0, stop == len(action))[node] for node, _, end in step.ends)
        if (at_cut and stop - start <= 3) or not (pushed or np.any(loss[start:stop] > 1e-9 * size[start:stop])):
            action[start:stop] = 0
    for node, inward, end in step.ends:
        if end.kind == "fixed":
            action[node] = action[node + inward]
    return action


def frontiers_on(level: Level, action: int, t: float, within: tuple[float, float]) -> tuple[Array, bool]:
    """Where an action's region begins or ends, and whether it is taken below the first such place."""
    step, solved = level.instant(t)
    acting, x = significant_action(step, solved) == action, step.cells.x
    if len(x) == 1:
        return np.empty(0), bool(acting[0])
    rows = step.actions[action - 1]
    now = Differences(step.cells, solved.value, step.cells.smoothness(solved.value))
    gap = step.sense * rows.residual(now)
    # A one-sided slope that is not corrected belongs to the middle of its cell.
    drift = filled(rows.terms[1], x)
    plain = 1 - np.where(drift > 0, now.smoothness[1], now.smoothness[0])  # type: ignore[index]
    place = x + plain * np.where(drift > 0, step.cells.half_right, np.where(drift < 0, -step.cells.half_left, 0))
    edges = np.flatnonzero(np.diff(acting))
    edges = edges[(x[edges + 1] >= within[0]) & (x[edges] <= within[1])]
    found = []
    for edge in edges:
        inside, outward = (edge, 1) if acting[edge] else (edge + 1, -1)
        near = inside + outward * np.arange(1, 6)
        near = near[(near >= 0) & (near < len(x))]
        near = near[np.cumprod(~acting[near] & np.isfinite(gap[near])).astype(bool)]
        found.append(x[inside] + _contact((place[near] - x[inside]), gap[near], x[inside + outward] - x[inside]))
    return np.array(found), bool(acting[edges[0] if len(edges) else np.searchsorted(x, np.mean(within))])


def _contact(offsets: Array, gap: Array, cell: float) -> float:
    """Where a gap closes, from the last node of contact: at its least if it closes smoothly, else at its root."""
    if len(offsets) < 4:
        return cell / 2
    fit = np.polynomial.Polynomial(np.polynomial.polynomial.polyfit(offsets / cell, gap / np.abs(gap).max(), 3))
    for roots, (low, high) in ((fit.deriv().roots(), (-1.5, 1.5)), (fit.roots(), (-0.5, 1.5))):
        near = [root.real for root in map(complex, roots) if root.imag == 0 and low <= root.real <= high]
        if near:
            return cell * min(near, key=abs)
    return cell / 2


def frontiers_at(ladder: Ladder, action: int, t: float) -> tuple[Array, bool, Array]:
    """The frontiers in the ladder's box, whether the action is taken below the first, and their errors."""
    ends = ladder.top.setting.equation.ends
    lower, upper = (
        (edge if end.kind == "open" else end.at for edge, end in zip(ladder.box[1], ends, strict=True))
        if ends
        else (0, 0)
    )
    readings = [frontiers_on(level, action, t, (lower, upper)) for level in ladder.levels[-3:]]
    (places, below), error = readings[-1], np.zeros(len(readings[-1][0]))
    for (other, other_below), share in zip(readings[-2::-1], (1, 1 / 4), strict=False):
        if len(other) != len(places) or other_below != below:
            return places, below, np.full(max(len(places), 1), np.inf)
        error = np.maximum(error, share * np.abs(other - places))
    return places, below, error
