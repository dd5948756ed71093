"""Stationary rows with no discount to damp them: a policy's value may be infinite, or its equations singular."""

from itertools import pairwise
from typing import Any

import numpy as np

from .equation import Array
from .errors import ConvergenceError
from .rows import Rows
from .step import Step

PATIENT = 1e11  # moves of the grid's chain, after which it counts as never leaving


def lag_of(rows: Rows, rate: float, solver: Any) -> Array | None:
    """If the policy's own value is infinite, what makes its solve one finite step in time."""
    if rows.discount.min() > 0:
        return None
    if rows.diagonal.min() > 0:
        moves = solver(rows.system(rows.diagonal, np.ones(1), None)._replace(recall=None))
        if moves.min() > 0.5 and moves.max() < 1e15:
            return None
    return 2 * np.maximum(-rows.discount, 0) + 1e-6 * rate


def unearned(step: Step, rows: Rows, value: Array, size: Array) -> Array:
    """The part of the value that is left over from the guess, where the policy keeps the state for good.

    Any constant solves the equations there, so iterating never removes it.
    """
    lag, solver = rows.diagonal / PATIENT + 1e-200, step.equation.solver()
    stale = value - _earned_at_last(step, rows)
    for count in range(20):  # what belongs to paths that do end fades with each pass
        stale, before = solver(rows.system(lag * stale, size, None, lag)), stale
        if count >= 2 and not np.abs(stale).max() < 0.5 * np.abs(before).max():
            break
    return np.where(np.isfinite(stale), stale, 0)


def _earned_at_last(step: Step, rows: Rows) -> float:
    """Nothing, unless only the grid keeps the state: noise takes it to an exit for sure, however rarely it tries."""
    if not step.given or rows.discount[step.free & step.cells.inside].any() or not _must_leave(step):
        return 0.0
    paid = np.unique(np.concatenate([np.ravel(amount) for _, amount in step.given]))
    if len(paid) > 1 or step.actions or rows.terms[-1][step.free].any():
        raise ConvergenceError(
            "An exit is certain, but so remote that no grid can tell what it pays. Add a discount rate or a horizon."
        )
    return float(paid[0])


def _must_leave(step: Step) -> bool:
    """Whether no policy stills the noise, or lets the state drift away through a cut."""
    faces, inside = step.cells.faces, step.cells.inside
    noisy = [2 * face.state for face in faces if face.end.kind == "fixed"]
    closed = all(face.end.kind == "fixed" or (face.end.kind == "open" and step.turns_back(face)) for face in faces)
    return closed and all(np.all(terms[k][:, inside] > 0) for terms in step.extremes for k in noisy)


def across_plateaus(step: Step, before: Array, controls: Array, value: Array) -> Array:
    """A control that has just gained at the edge of a flat worst value is carried across it.

    On the flat every control ties, so the iteration would otherwise win back one node at a time.
    """
    carried, worse = controls.copy(), step.sense * value
    for row in np.ndindex(value.shape[:-1]):
        level, own = worse[row], (slice(None), *row)
        flat = np.abs(np.diff(level)) <= 1e-11 * np.abs(level[1:])
        changed = (controls[own] != before[own]).any(axis=0)
        for first, last in pairwise([0, *np.flatnonzero(np.diff(flat)) + 1, len(flat)]):
            for edge, beyond in ((first, first - 1), (last, last + 1)) if flat[first] and last - first > 4 else ():
                if 0 <= beyond < len(level) and level[beyond] < level[edge] and changed[edge]:
                    carried[own][:, first : last + 1] = controls[own][:, edge, None]
    if np.array_equal(carried, controls):
        return controls
    carried = step.admissible(carried)
    old, new = (step.waiting(policy).terms for policy in (controls, carried))
    return np.where((old[-2:] == new[-2:]).all(axis=0) & np.isfinite(new).all(axis=0), carried, controls)
