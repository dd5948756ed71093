"""A fresh ladder whose cells crowd where the last one's error was made."""

from dataclasses import replace

import numpy as np

from .equation import STATES, Array, Mask
from .ladder import LEVELS, Ladder
from .level import Level, solved_again
from .mesh import graded_mesh


def crowdable(ladder: Ladder) -> int | None:
    """The dimension in which cells may be crowded anew: that of the only state, or of a running extreme."""
    axes = ladder.top.setting.equation.axes
    if len(axes) == 2:
        ends = ladder.top.instant(0.0)[0].reflections if ladder.top.setting.equation.reflects else ()
        return next((STATES + 1 - end.face.state for end in ends if end.condition[3 - end.own].any()), None)
    return STATES if axes else None


def sharpened(ladder: Ladder, along: int) -> Ladder | None:
    """A new ladder whose cells crowd where the error is, if that is at a few fixed places."""
    mesh, index = ladder.top.grid[along], ladder.probe()
    fields = ladder.sampled([*index[:along], np.arange(len(mesh.nodes)), *index[along + 1 :]])
    change = np.abs(ladder.fit.changes(fields)[0]) / np.maximum(np.abs(fields[-1]), ladder.top.setting.floor)
    change, plane = change.swapaxes(along, 0).reshape(len(mesh.nodes), -1).max(axis=1), len(index) > STATES + 1
    margin = 2**ladder.rungs * plane  # in a narrow box, any error would pass for a spike
    near = np.arange(max(index[along][0] - margin, 0), min(index[along][-1] + margin + 1, len(change)))
    spikes = near[change[near] > change[index[along]].max() / 3]
    if not 0 < len(spikes) <= min(40, len(mesh.nodes) / (15 if plane else 25)):
        return None
    spacing = np.gradient(mesh.nodes) * 2.0**ladder.rungs
    spacing[spikes] = (0.7 if plane else 3) * np.gradient(mesh.nodes)[spikes]
    return _regraded(ladder, along, spacing, ladder.crowded or plane, mesh.plain)


def crowded_at_frontiers(ladder: Ladder) -> Ladder | None:
    """Where nodes are dear: a new ladder whose cells crowd at stationary frontiers, and where a control jumps.

    The error that is made there spreads over the whole range, so it shows as no spike.
    """
    if not (ladder.top.grid[0].discrete and ladder.dense):
        return None
    x, (axis,) = ladder.top.grid[STATES].nodes, ladder.top.setting.equation.axes
    first, last = (3 * 2**ladder.rungs if end.kind == "open" else 4 for end in axis.ends)
    cells = np.flatnonzero((np.diff(ladder.top.solved.action).astype(bool) | _control_jumps(ladder.top)).any((0, 1)))
    cells = cells[(cells >= first) & (cells < len(x) - last)]
    if not 0 < len(cells) <= 4 * ladder.top.setting.equation.regimes:
        return None
    spacing, near = np.gradient(x) * 2.0**ladder.rungs, np.add.outer(cells, np.arange(-1, 3))
    spacing[near] = np.gradient(x)[near] / 2
    # A push begins so gently that on the narrowest cells the correction would scatter its frontier.
    pushes = ladder.crowded and any(np.any(terms[1]) for terms in ladder.top.instant(0.0)[0].local.actions)
    around = x.take(np.add.outer(cells, [-3, 4]), mode="clip") if pushes else ()
    return _regraded(ladder, STATES, spacing, True, tuple((lower, upper) for lower, upper in around))


def _control_jumps(level: Level) -> Mask:
    """For each cell of one state, whether a control jumps across it while the value matters."""
    steps = np.abs(np.diff(level.solved.controls)) / level.setting.sizes[..., 1:]
    before, after = (np.roll(steps, shift, axis=-1) for shift in (2, -2))
    matters = np.abs(level.value[..., 1:]) > 1e-3 * level.setting.floor
    return np.asarray(((steps > 0.05) & (steps > 5 * (before + after))).any(axis=0) & matters)


def _regraded(
    ladder: Ladder, along: int, spacing: Array, crowded: bool, plain: tuple[tuple[float, float], ...]
) -> Ladder:
    mesh, first = ladder.top.grid[along], ladder.first_grid or ladder.top.grid
    graded = graded_mesh(mesh.nodes, spacing, 0.7, list(mesh.joints), mesh.jumps)
    grid = *first[:along], replace(graded, plain=plain), *first[along + 1 :]
    return Ladder(ladder.box, ladder.twins, (solved_again(ladder.top, grid),), crowded=crowded).at_rung(LEVELS - 1)
