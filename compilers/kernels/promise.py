"""The range on which `tol` is met before any point is asked for."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from .boxes import Box
from .climbing import climbed
from .crowding import crowdable
from .equation import LAST_STRETCH, STATES
from .interpolation import continuous
from .ladder import Ladder
from .scales import Scales
from .timeline import onward

DEAR = 2_000_000, 300_000  # nodes, with one state and with two, that are not spent on points that nobody has asked for
PARTS = 1.0, 0.75, 0.5, 0.25  # of the promised box, on which `tol` may then be met instead


def default_box(scales: Scales) -> Box:
    equation = scales.equation
    until = 0.0 if equation.march is None else (1 - LAST_STRETCH) * equation.horizon
    if np.isinf(until):
        until = float(onward(scales, 0.0, 3.0, 0.5)[-1])
    return (0.0, until), (0.0, equation.regimes - 1.0), *(lengths.span for lengths in scales.axes)


def promised_box(scales: Scales, usual: Box) -> Box:
    """Where `tol` is met unless points are given. With two states that is only the middle of the usual range."""
    if len(scales.axes) < 2:
        # Towards a horizon a frontier moves ever faster, so later times are refined only when they are asked for.
        racing = scales.axes and scales.equation.terminal is not None and scales.has_actions
        return ((0.0, scales.equation.horizon / 2), *usual[1:]) if racing else usual
    return (0.0, usual[0][1] / 4), usual[1], *(lengths.core for lengths in scales.axes)


def as_promised(scales: Scales, ladder: Ladder, tol: float) -> Ladder:
    """Refined to `tol` on its box, or on a part of it if the whole is dear. The rest waits until it is asked for."""
    room, plane = max(tol - ladder.truncation, ladder.truncation / 3), len(scales.axes) == 2

    def goal(reached: Ladder) -> float:
        return 1.05 * reached.discretization / room

    def is_dear(reached: Ladder) -> bool:
        needed = reached.top.value.size * goal(reached)  # at second order in two dimensions
        return len(continuous(reached.top.grid)) > 1 and goal(reached) > 1 and needed > DEAR[plane]

    if plane and (along := crowdable(ladder)) is not None:
        # Where the extreme is first allowed to move the value is rough, so that is left until it is asked for.
        for rungs in (1, 2):
            if (narrow := _narrowed(climbed(ladder, goal, rungs)[0], along, tol)).worst <= tol:
                ladder = narrow
                break
    ladder = climbed(ladder, lambda reached: 0.0 if is_dear(reached) else goal(reached))[0]
    if is_dear(ladder):
        boxes = [_part(scales, ladder.box, share) for share in PARTS]
        ladder = climbed(replace(ladder, box=boxes[-1]), goal)[0]
        ladder = next((part for box in boxes if goal(part := replace(ladder, box=box)) <= 1), ladder)
    for along in reversed(range(STATES, STATES + len(scales.axes))):
        if ladder.worst > tol:  # no finer grid is allowed, so less is promised
            ladder = _narrowed(ladder, along, tol)
    return ladder


def _part(scales: Scales, box: Box, share: float) -> Box:
    """A share of the box: its earliest times, and with two states the middle of each."""
    (start, stop), regimes, *ranges = box
    for k, (lower, upper) in enumerate(ranges if len(ranges) == 2 else ()):
        middle = np.clip(scales.typical[k], lower, upper)
        ranges[k] = float(middle + share * (lower - middle)), float(middle + share * (upper - middle))
    return (start, start + share * (stop - start)), regimes, *ranges


def _narrowed(ladder: Ladder, along: int, tol: float) -> Ladder:
    """The same grids, on the widest part of the box in one dimension that meets `tol`, if any does."""
    edges = np.linspace(*ladder.box[along], 7)
    for first, last in sorted(combinations(range(len(edges)), 2), key=lambda pair: pair[0] - pair[1]):
        part = (float(edges[first]), float(edges[last]))
        narrow = replace(ladder, box=(*ladder.box[:along], part, *ladder.box[along + 1 :]))
        if 1.05 * narrow.worst <= tol:
            return narrow
    return ladder
