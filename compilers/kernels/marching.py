"""Backward steps in time by the two-step backward differentiation formula, which damps stiff terms and kinks.

Many steps are iterated together, starting from the coarser grid's policy, so that only the linear solves are taken
one time after another.
"""

from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from .equation import Array, filled
from .errors import RuinspecError, SpecError
from .level import Guess, Level, cold_start
from .mesh import Mesh
from .policy import optimal
from .rows import Future
from .step import Iterate, Setting, Step

EULER_STEPS = 2  # after the horizon and each kink in time, so that no later step sees the jump


class March:
    name = "BDF2 in time"

    @staticmethod
    def solve(setting: Setting, mesh: Mesh, guess: Guess | None) -> Iterate:
        times, solver = mesh.nodes, setting.equation.solver()
        count = len(times) - 1
        whole = cold_start(setting, count + 2)  # one spare row, which Euler's first step reads with weight 0
        _store(whole, slice(count, None), final_state(setting, times[-1], guess))
        to_joint = mesh.last[np.searchsorted(mesh.last, np.arange(count), "right")] - np.arange(count)
        weights = _step_weights(np.diff(times), np.append(np.diff(times)[1:], 1), to_joint <= EULER_STEPS)
        # At a jump in time, a step takes the side that it crosses.
        inside = times[:-1] + 1e-12 * np.diff(times) + np.spacing(times[:-1])

        def advance(block: slice, start: Iterate, weights: Array = weights) -> None:
            future = _future(weights[:, block], whole.value[block.stop : block.stop + 2])
            _store(whole, block, optimal(Step(setting, inside[block], future), start, solver))

        linear = setting.equation.linear and solver.exact
        length = max(solver.block // prod(setting.cells.shape), 1)
        for stop in range(count, 0, -length):
            block = slice(max(stop - length, 0), stop)
            try:
                if linear:  # one solve is exact from any start, so the cheapest will do
                    advance(block, whole.rows(slice(stop, stop + 1)))
                else:
                    advance(block, _carried(whole, block) if guess is None else guess.rows(block))
            except RuinspecError:
                for row in (slice(j, j + 1) for j in range(stop - 1, block.start - 1, -1)):
                    try:
                        advance(row, _carried(whole, row))
                    except RuinspecError:
                        # Where the value collapses within a step, only Euler's method keeps its sign.
                        start = replace(cold_start(setting), value=_carried(whole, row).value)
                        advance(row, start, np.array([1 / np.diff(times), 0 * inside]))
        if setting.equation.terminal is not None:
            whole.controls[:, count], whole.action[count] = whole.controls[:, count - 1], whole.action[count - 1]
        return whole.rows(slice(count + 1))

    @staticmethod
    def instant(level: Level, t: float) -> tuple[Step, Iterate]:
        """One more step, from the stored times after t to t itself."""
        mesh, times = level.grid[0], level.grid[0].nodes
        last = mesh.last[np.searchsorted(mesh.joints, t, side="right")]
        t = min(t, (times[last] + times[last - 1]) / 2)
        j = int(np.searchsorted(times, t, side="right"))
        if j < last and times[j] - t < (times[j] - times[j - 1]) / 4:
            j += 1
        later = [j, min(j + 1, last)]
        widths = np.diff([t, *times[later]])[:, None]
        weights = _step_weights(widths[0], widths[1], np.array([last - j < EULER_STEPS]))
        step = Step(level.setting, t + 1e-12 * widths[0] + np.spacing(t), _future(weights, level.value[later]))
        if t == 0:
            return step, level.solved.rows(slice(1))
        nodes = [np.array([t]), *(mesh.nodes for mesh in level.grid[1:])]
        return step, optimal(step, Guess(level, nodes).rows(slice(None)))


def final_state(setting: Setting, horizon: float, guess: Guess | None) -> Iterate:
    if setting.slack is not None and guess is not None:  # the cut's cost is bounded whatever it ends on
        return guess.rows(slice(-1, None))
    start, step = cold_start(setting), Step(setting, np.array([horizon]))
    if setting.equation.terminal is not None:
        value = filled(setting.equation.terminal(*step.place), start.value)
        if not np.isfinite(value).all():
            where = step.describe(~np.isfinite(value))
            raise SpecError(f"The terminal amount is not a finite real number{where}. Narrow the domain.")
        return replace(start, value=value)
    # A cut horizon ends on the stationary solution with time frozen, or else on zero. Moving the cut checks both.
    try:
        return optimal(step, start if guess is None else guess.rows(slice(-1, None)))
    except RuinspecError:
        return start


def _step_weights(width: Array, later_width: Array, euler: Any) -> Array:
    ratio = np.where(euler, 0, width / later_width)
    return np.array([1 + ratio, -(ratio**2) / (1 + ratio)]) / width


def _future(weights: Array, values: Array) -> Future:
    first, second = weights.reshape(2, -1, *[1] * (values.ndim - 1))
    return Future(first, second, values)


def _store(whole: Iterate, block: slice, part: Iterate) -> None:
    whole.value[block], whole.controls[:, block], whole.action[block] = part.value, part.controls, part.action


def _carried(whole: Iterate, block: slice) -> Iterate:
    """The solution just after a block, as the guess at all its times."""
    rows = [block.stop] * (block.stop - block.start)
    return Iterate(whole.value[rows], whole.controls[:, rows], whole.action[rows])
