"""Backward steps in time by the two-step backward differentiation formula, which damps stiff terms and kinks."""

from dataclasses import replace

import numpy as np

from .equation import Array, Indices, filled
from .errors import RuinspecError, SpecError
from .level import Grid, Level, cold_start, like_signed
from .policy import Iterate, Setting, Step

EULER_STEPS = 2  # after the horizon and each kink in time, so that no later step sees the jump


class March:
    @staticmethod
    def level(setting: Setting, grid: Grid) -> Level:
        times = grid[0].nodes
        value = np.empty((len(times), len(setting.cells.x)))
        present = _final_state(setting, times[-1])
        value[-1], earlier_action, acted = present.value, present.action, False
        for first, last in zip(grid[0].first[::-1], grid[0].last[::-1], strict=True):
            for j in range(last - 1, first - 1, -1):
                step, guess = _backward_step(setting, times[j], times[j + 1 : last + 1], value[j + 1 : last + 1])
                action = _drifted(present.action, earlier_action) if step.actions else present.action
                earlier_action = present.action
                try:
                    present = step.solve(Iterate(guess, present.controls, action), warm=j < len(times) - 2)
                except RuinspecError:
                    # Where the value collapses within a step, only Euler's method keeps its sign.
                    step, guess = _backward_step(setting, times[j], times[j + 1 : j + 2], value[j + 1 : j + 2])
                    present = step.solve(replace(cold_start(setting), value=guess), warm=False)
                value[j] = present.value
                acted = acted or bool(present.action.any())
        return Level(grid, setting, value, present, acted)

    @staticmethod
    def instant(level: Level, t: float) -> tuple[Step, Iterate]:
        """One more step, from the stored times after t to t itself."""
        mesh, times = level.grid[0], level.grid[0].nodes
        last = mesh.last[np.searchsorted(mesh.joints, t, side="right")]
        t = min(t, (times[last] + times[last - 1]) / 2)
        j = int(np.searchsorted(times, t, side="right"))
        if j < last and times[j] - t < (times[j] - times[j - 1]) / 4:
            j += 1
        step, guess = _backward_step(level.setting, t, times[j : last + 1], level.value[j : last + 1])
        if t == 0:
            return step, level.first
        guess = np.asarray(_polynomial(t, times[max(j - 2, 0) : j + 1], level.value[max(j - 2, 0) : j + 1]))
        return step, step.solve(replace(level.first, value=guess), warm=True)


def _final_state(setting: Setting, horizon: float) -> Iterate:
    start, equation = cold_start(setting), setting.equation
    if equation.terminal is not None:
        value = filled(equation.terminal(setting.cells.x), setting.cells.x)
        if not np.isfinite(value).all():
            where = f" at {equation.state} = {setting.cells.x[~np.isfinite(value)][0]:.6g}" * bool(equation.ends)
            raise SpecError(f"The terminal amount is not a finite real number{where}. Narrow the domain.")
        return replace(start, value=value)
    # A cut horizon ends on the stationary solution with time frozen, or else on zero. Moving the cut checks both.
    try:
        return Step(setting, horizon).solve(start, warm=False)
    except RuinspecError:
        return start


def _backward_step(setting: Setting, t: float, later: Array, values: Array) -> tuple[Step, Array]:
    """The problem at t, given the values at later times, and a guess of its solution."""
    width = later[0] - t
    inside = t + 1e-12 * width + np.spacing(t)  # at a jump in time, the side that the step crosses
    if len(later) <= EULER_STEPS:
        return Step(setting, inside, 1 / width, values[0] / width), values[0]
    ratio = width / (later[1] - later[0])
    memory = (1 + ratio) / width * values[0] - ratio**2 / (1 + ratio) / width * values[1]
    step = Step(setting, inside, (1 + 2 * ratio) / (1 + ratio) / width, memory)
    return step, like_signed(values[0] + ratio * (values[0] - values[1]), values[0])


def _polynomial(t: float, times: Array, values: Array) -> Array:
    weights = [np.prod([(t - other) / (time - other) for other in times if other != time]) for time in times]
    return np.asarray(np.dot(weights, values))


def _drifted(action: Indices, earlier: Indices) -> Indices:
    """Move each frontier on as far as it last moved: policy iteration frees only one node a solve."""
    now, before = np.flatnonzero(np.diff(action)), np.flatnonzero(np.diff(earlier))
    guess = action.copy()
    if len(now) == len(before):
        for edge, move in zip(now, now - before, strict=True):
            if move > 0 and not action[edge]:
                guess[edge + 1 : edge + 1 + move] = 0
            elif move < 0 and not action[edge + 1]:
                guess[max(edge + 1 + move, 0) : edge + 1] = 0
    return guess
