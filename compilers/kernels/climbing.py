"""When to refine further, and the limits on a grid's size."""

from collections.abc import Callable
from math import prod

import numpy as np

from .crowding import crowdable, crowded_at_frontiers, sharpened
from .equation import MOST_DOUBLINGS, STATES
from .errors import ConvergenceError
from .interpolation import continuous
from .ladder import LEVELS, Ladder

MOST_CELLS = 300_000  # in one state, or in time
MOST_PLANE_NODES = 500_000  # in two states together
MOST_EXTREME_NODES = 1_000_000  # if one of them is a running extreme, whose factors stay sparse
MOST_DENSE_NODES = 5000  # in one state with random jumps
MOST_NODES = 16_000_000  # with time


def rungs_left(ladder: Ladder) -> int:
    shape, axes = ladder.top.value.shape, continuous(ladder.top.grid)
    room = [rungs_left(each.ladder) for each in ladder.top.setting.inputs]
    room += [MOST_DOUBLINGS - ladder.rungs] * ladder.only_draws
    if axes:
        setting = ladder.top.setting
        iterated = not setting.equation.solver.exact and (ladder.top.acted or len(setting.default))
        room += [np.log2(MOST_DENSE_NODES / prod(shape[1:]))] * ladder.dense
        most = MOST_NODES / 5 if iterated else MOST_NODES
        room += [np.log2(MOST_CELLS / max(shape)), np.log2(most / prod(shape)) / len(axes)]
        if len(shape) == STATES + 2:
            plane = MOST_PLANE_NODES if crowdable(ladder) is None or ladder.crowded else MOST_EXTREME_NODES
            room.append(np.log2(plane / prod(shape[1:])) / 2)
    return int(min(room, default=99))


def climbed(ladder: Ladder, shortfall: Callable[[Ladder], float], most: int = 99) -> tuple[Ladder, float]:
    """Refine until the shortfall is at most 1, or no finer grid within the limits can get there."""
    if not ladder.has_grid:
        return ladder, shortfall(ladder)
    ladder = ladder.at_rung(LEVELS - 1)
    best = (ladder, shortfall(ladder))
    if best[1] > 4 and most > 10 and not ladder.crowded and (crowded := crowded_at_frontiers(ladder)) is not None:
        # The new grids locate an action's frontier better, so its cells can crowd once more.
        ladder = (crowded_at_frontiers(crowded) if crowded.top.acted else None) or crowded
        best = (ladder, shortfall(ladder))
    idle, fresh_starts, along = 0, 3 * (most > 10), crowdable(ladder)
    for rung in range(min(most, 40)):
        size, left = ladder.top.value.size, min(rungs_left(ladder), most - rung)
        plane = len(ladder.top.grid) > STATES + 1
        # A stationary frontier in two states is neither extrapolated nor crowded at, so each grid gains about four.
        gain = 5.0 if plane and along is None and ladder.top.acted and ladder.top.grid[0].discrete else 40.0
        hopeless = best[1] > gain**left and size > 10_000
        spent = left <= 0 or hopeless or (idle >= 3 and size > 20_000) or (idle >= 2 and size > 1e6)
        if best[1] <= 1 or (spent and not plane):
            break
        late = ladder.rungs >= 6 or (size > 50_000 and best[1] > 8)
        late = (spent or best[1] > 8) and fresh_starts > 1 if plane else late
        if fresh_starts and late and along is not None and (sharper := sharpened(ladder, along)) is not None:
            ladder, fresh_starts, idle = sharper, fresh_starts - 1, -9
            if (missing := shortfall(ladder)) <= best[1]:
                best = (ladder, missing)
            continue
        if spent:
            break
        try:
            ladder = ladder.higher
        except ConvergenceError:  # the grids so far still show what can be had
            break
        missing = shortfall(ladder)
        idle = 0 if missing < 0.7 * best[1] else idle + 1
        if missing <= best[1]:
            best = (ladder, missing)
    return best
