"""Places where the value is rough, and where what a coarse cell loses spreads over the whole range."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .equation import STATES, Array
from .level import Level
from .scales import Scales


class Spot(NamedTuple):
    dimension: int
    at: float
    cell: float  # the width of the cell there
    widest: Any = np.inf  # of the cells at each node


def rough_spots(scales: Scales, level: Level, weights: Array, tol: float) -> list[Spot]:
    """`weights` say how much an error counts at each node."""
    if len(scales.axes) == 2:
        return list(_corners(scales, level, tol)) if scales.equation.reflects else []
    if not (scales.axes and scales.axes[0].axis.steered):
        return []
    leaps = list(_leaps(scales, level, tol))
    return [*leaps, *_cusps(scales, level, weights, tol, bold=bool(leaps))]


def _cusps(scales: Scales, level: Level, weights: Array, tol: float, bold: bool) -> Iterator[Spot]:
    """The ends with infinite curvature: where the noise must be stilled, or a `bold` gamble comes to rest."""
    lengths = scales.axes[0]
    for end, singular, inward in zip(lengths.axis.ends, lengths.singular, (1, -1), strict=True):
        rough = end.kind == "held"
        if singular and end.kind == "fixed" and not level.grid[0].discrete:
            x, value = level.grid[STATES].nodes[::inward][:6], level.value[0, :, ::inward][:, :6]
            curvature = np.abs(np.diff(np.diff(value) / np.diff(x)) / (x[2:] - x[:-2]))
            matters = curvature[:, -1] * lengths.near**2 * weights[0, :, ::inward][:, 4] > 1e-2
            rough = bold or bool((matters & (curvature[:, 1] > 1.3 * curvature[:, -1])).any())
        if rough:
            yield Spot(STATES, end.at, max(tol, 1e-7) * lengths.near / (10 if level.grid[0].discrete else 1))


def _leaps(scales: Scales, level: Level, tol: float) -> Iterator[Spot]:
    """The horizon, if an unbounded control moves the value far from the terminal amount in no time at all."""
    if scales.equation.terminal is not None:
        before, last = level.value[-2:]
        leap = np.abs(before - last) / np.maximum(np.abs(before), level.setting.floor)
        huge = (np.abs(level.solved.controls[:, -2]) > 100 * level.setting.sizes[:, 0]).any(axis=0)
        if np.count_nonzero(huge & (leap > 0.05)) > 3:
            yield Spot(0, scales.equation.horizon, 10 * tol * scales.equation.horizon)


def _corners(scales: Scales, level: Level, tol: float) -> Iterator[Spot]:
    """Where a safe level takes over from a running extreme. The value leaves its best as a power."""
    for reflection in level.instant(0.0)[0].reflections:
        face, own = reflection.face, STATES + reflection.face.state
        other, pinned = 2 * STATES + 1 - own, reflection.pinned[face.nodes][0, 0].ravel()
        for cell in np.flatnonzero(np.diff(pinned)):
            node, span = cell + pinned[cell + 1], np.ptp(level.grid[own].nodes)
            column = level.value[0, 0].take(node, other - STATES)[:: face.inward]
            distance = np.abs(level.grid[own].nodes[:: face.inward] - face.end.at) / span
            near, far = np.interp([0.03, 0.3], distance, np.abs(column - column[0]))
            share = 3 * tol ** (1 / np.clip(np.nan_to_num(np.log10(far / near), nan=3), 1, 3))
            place, length = float(level.grid[other].nodes[node]), scales.axes[other - STATES].near
            widest = np.where(pinned, np.inf, (length + np.abs(level.grid[other].nodes - place)) / 20)
            yield Spot(other, place, 3 * share * length, widest)
            yield Spot(own, face.end.at, share * span)
