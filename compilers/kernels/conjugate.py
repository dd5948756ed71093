"""The way back from a dual on a grid: the value by optimizing over the slope n, and U's derivatives there."""

import numpy as np
from numpy.polynomial import Polynomial

from .equation import STATES, Array
from .interpolation import field_at
from .ladder import Ladder
from .level import Level

SLOPE_NUDGE = 1e-3  # in log n
FIT_SHARES = (1, 0.6, 0.35, 0.2, 0.1, 0.05)  # of the stretch between the free boundaries, or of WIDEST_FIT
WIDEST_FIT = 1.5  # in log n


def at_slopes(points: Array, logs: Array) -> Array:
    """Each point once for each entry in its column of `logs`, with that slope in place of the state."""
    return np.array([np.broadcast_to(row, logs.shape).ravel() for row in (*points[:STATES], np.exp(logs))])


def conjugated(ladder: Ladder, points: Array, bend: float) -> tuple[Array, Array, Array]:
    """The greatest (for `bend` 1) or least of U - bend*x*n over n, its error, and that n."""

    def height(logs: Array) -> Array:
        dual = ladder.value_at(at_slopes(points, logs)).reshape(logs.shape)
        return np.asarray(bend * dual - points[STATES] * np.exp(logs))

    first, last = np.log(ladder.top.grid[STATES].nodes[[1, -2]])
    each, scan = np.arange(points.shape[1]), np.linspace(first, last, 129)
    logs = scan[:, None] + np.zeros(len(each))
    # Beside a cut the dual is wrong, and may show a false peak.
    doubt = ladder.truncation_at(at_slopes(points, logs)).reshape(logs.shape)
    best, step = scan[np.nan_to_num(height(logs) - doubt, nan=-np.inf).argmax(axis=0)], 2 * (scan[1] - scan[0])
    while step > 1e-8:
        logs = np.clip(best + step * np.linspace(-1, 1, 17)[:, None], first, last)
        best, step = logs[height(logs).argmax(axis=0), each], step / 8
    logs = best + SLOPE_NUDGE * np.array([[0], [-1], [1]])
    heights = height(logs)
    # The true optimum lies a little to one side; and one that is cut off by the grid would go on rising.
    error = ladder.error_at(at_slopes(points, logs)).reshape(logs.shape).max(axis=0) + _frontier_cost(ladder.top)
    rise = (heights.max(axis=0) - heights[0]) / SLOPE_NUDGE
    return bend * heights[0], error + 30 * rise + 4e-16 * np.abs(points[STATES]) * np.exp(best), np.exp(best)


def _frontier_cost(level: Level) -> float:
    """What a free boundary between two nodes can cost. Without time, successive grids may all miss it alike."""
    if not level.grid[0].discrete:
        return 0.0
    nodes, dual = level.grid[STATES].nodes, level.value[0, 0]
    bends = np.abs(np.diff(np.diff(dual) / np.diff(nodes))) * (nodes[2:] - nodes[:-2]) / 2
    frontiers = np.flatnonzero(np.diff(level.solved.action[0, 0, 3:-3] != 0)) + 2
    return float(max((bends[k - 1 : k + 3].max() for k in frontiers), default=0.0) / 8)


def fitted_jets(ladder: Ladder, point: Array, slope: float, bend: float) -> Array:
    """Rows of (n, U, U_n, U_nn) where bend*U_n is the state: from each width of fit, on the last three grids.

    U_nn jumps at a free boundary, so only nodes off the obstacles are read.
    """
    return np.array([[_fit(level, point, slope, bend, share) for level in ladder.levels[-3:]] for share in FIT_SHARES])


def _fit(level: Level, point: Array, slope: float, bend: float, share: float) -> Array:
    times, nodes = level.grid[0].nodes, level.grid[STATES].nodes
    row = int(np.searchsorted(times, point[0]))
    free = (level.solved.action[max(row - 1, 0) : row + 1, 0] == 0).all(axis=0)
    runs = np.split(np.flatnonzero(free), np.flatnonzero(np.diff(np.flatnonzero(free)) > 1) + 1)
    stretches = [np.log(nodes[run[1:-1]]) for run in runs if len(run) > 10]
    logs = min(stretches, key=lambda run: np.abs(run - np.log(slope)).min(), default=np.empty(0))
    if len(logs):
        width = share * min(logs[-1] - logs[0], WIDEST_FIT)
        start = max(min(np.log(slope) - width / 2, logs[-1] - width), logs[0])
        logs = logs[(logs >= start) & (logs <= start + width)]
    if len(logs) <= 8:
        return np.full(4, np.nan)
    dual = field_at(level.grid, level.value, at_slopes(point[:, None], logs[:, None]))
    # Taking the state's own line out first keeps a nearly straight U from losing its curvature to the fit.
    fit = Polynomial.fit(logs, dual - bend * point[STATES] * np.exp(logs), 5)
    first, second, x = fit.deriv(), fit.deriv(2), np.clip(np.log(slope), logs[0], logs[-1])
    for _ in range(12):
        x -= (move := np.clip(first(x) / second(x), -width / 4, width / 4))
    if not (abs(move) < 1e-7 and logs[0] - width / 2 < x < logs[-1] + width / 2):
        return np.full(4, np.nan)
    n, tangent = np.exp(x), bend * point[STATES]
    return np.array([n, fit(x) + tangent * n, tangent, second(x) / n**2])
