"""Policy iteration. Each action is one more branch, so the complementarity problem is solved exactly."""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .controls import clip_controls
from .equation import EPSILON, Array
from .errors import ConvergenceError, RuinspecError, SpecError
from .failures import broken_terms, require_best_control
from .improvement import Swings, better_action, better_controls
from .rows import Future, Rows
from .scheme import Differences, Smoothness
from .step import Iterate, Step
from .undiscounted import across_plateaus, lag_of, unearned

PATIENCE = 25  # iterations granted to the higher-order correction, which has no guarantee
MOST_WITHDRAWALS = 8
MOST_PURGES = 3


def optimal(step: Step, start: Iterate, solver: Any = None) -> Iterate:
    """The solution of a step, from a guess of its policy, and of its value by which smoothness is judged."""
    solver = solver or step.equation.solver()
    try:
        solved = _most_accurate(step, start, solver)
    except RuinspecError:
        if step.future is not None or not len(step.local.responses(*start.controls)):
            raise
        solved = _most_accurate(step, _approached(step, start, solver), solver)
    if step.local.groups and (huge := np.abs(solved.controls) > 1e4 * step.setting.sizes).any():
        # So much diffusion hides the curvature in rounding, and with it that less would be better.
        terms = (waiting := step.waiting(solved.controls)).terms
        noise = terms[: 2 * len(step.cells.lines) : 2]
        noisy = noise.any(axis=0)
        noise[:] = 0
        without = Rows(step.cells, terms, step.future, step.free, waiting.transfers).residual(
            Differences(step.cells, solved.value)
        )
        negligible = EPSILON * step.setting.floor * step.setting.rate  # a tail's rounding must not start a new solve
        if (stuck := huge & noisy & (step.sense * without < -negligible) & (solved.action == 0)).any():
            controls = np.where(stuck, step.setting.default, solved.controls)
            solved = _most_accurate(step, replace(solved, controls=controls), solver)
    return solved


def _approached(step: Step, start: Iterate, solver: Any) -> Iterate:
    """A start for a stationary game, from ever longer steps in time. From afar, both sides' replies may run away."""
    timed, pace, failures = copy(step), 30 * step.setting.rate, 0
    while failures < 5 and pace > 1e-4 * step.setting.rate:
        timed.future = Future(np.array([pace]), np.zeros(1), np.concatenate([start.value] * 2))
        try:
            start, pace = _iterated(timed, start, solver, None), pace / 3
        except RuinspecError:
            pace, failures = 5 * pace, failures + 1
    return start


def _most_accurate(step: Step, start: Iterate, solver: Any) -> Iterate:
    """With the correction if that settles. If not, the monotone solution shows better where it can be trusted."""
    if step.setting.corrected:
        with suppress(RuinspecError):
            return _iterated(step, start, solver, "wary" if start.wary else "trusting")
    monotone = _iterated(step, start, solver, None)
    if step.setting.corrected:
        with suppress(RuinspecError):
            return _iterated(step, monotone, solver, "wary")
    return monotone


def _iterated(step: Step, start: Iterate, solver: Any, correction: Literal["trusting", "wary"] | None) -> Iterate:
    setting, timed = step.setting, step.future is not None
    value, controls, action = start.value, step.admissible(start.controls.copy()), start.action.copy()
    for position, rows in enumerate(step.actions, start=1):
        action[(action == position) & np.isinf(rows.terms[-1])] = 0
    linear, settle = not len(controls) and not step.actions, max(setting.settle, setting.lenience)
    # Only a choice can exploit a scheme that is not monotone.
    smoothness = None if correction is None else step.cells.smooth if linear else step.cells.smoothness(value)
    guided = step.trust(smoothness) and not timed
    if guided and smoothness is not None:
        value, smoothness = _judged_under(step, Iterate(value, controls, action), solver, smoothness)
    waiting = _made_admissible(step, value, controls, action)
    stalled, lag, moved, tester = 0, None, np.inf, step.equation.solver()
    drawn = len(step.cells.lines) == 1 and any(link.law for link in step.local.links)
    swings = Swings(correction is not None and not timed and drawn)
    undamped, purges = not timed and not waiting.discount.min() > 0, 0
    for count in range(300 + max(step.cells.shape) * bool(step.actions or undamped)):
        judged = smoothness
        if count and correction == "wary" and not linear and stalled < PATIENCE // 2:
            smoothness = step.cells.smoothness(value, at_most=smoothness)
        elif count == 1 and (len(controls) or (swings.watched and not linear)) and correction and not guided:
            smoothness = step.cells.smoothness(value)  # the guess blurs a jump, whose curvature a control could exploit
        if smoothness is not judged and step.trust(smoothness):
            waiting = step.waiting(controls)
        if stalled == PATIENCE * (1 + (correction == "wary")) and correction:
            raise ConvergenceError("The corrected scheme did not settle.")
        now = step.differences(value, waiting, smoothness)
        if count and len(controls):
            old, controls = controls, better_controls(step, controls, waiting, now)
            if undamped and len(step.cells.lines) == 1 and not waiting.transfers and not step.equation.nonlinear:
                controls = across_plateaus(step, old, controls, value)
            waiting = step.waiting(controls)
        before = action
        if count and step.actions:
            action = swings.next(action, better_action(step, waiting, now, action))
        same = np.array_equal(action, before)
        if count and same and timed and solver.exact and not len(controls) and lag is None:
            break
        stalled += same or count > 4 * PATIENCE
        rows = step.rows(waiting, action)
        residual, size = rows.residual(now), np.abs(value)
        size = np.maximum(size, setting.floor or 0.1 * np.sort(size, axis=None)[2 * size.size // 3] + 1e-300)
        size = size if setting.slack is None else size * step.slack
        if count and same and timed and np.all(np.abs(residual) <= settle * size * rows.discount):
            break
        lag = lag_of(rows, setting.rate, tester)
        if step.reflections and count > PATIENCE // 2:
            solver = step.equation.solver()  # old factors leave errors that the narrowest cells read as curvature
        change = solver(rows.system(residual, size, smoothness, lag))
        value = value + change
        if not np.abs(value).max() < 1e290:
            require_best_control(step, rows, controls)
            raise broken_terms(step, rows, count > 0 or lag is not None)
        if correction == "trusting" and len(controls) and _overshoots(start.value, value, size / step.slack):
            raise ConvergenceError("The corrected scheme is being exploited.")
        if linear and timed and solver.exact and lag is None:
            break
        earlier, moved = moved, float((np.abs(change) / size).max()) / settle
        # Newton's method converges so fast that what remains is much less than its last move.
        nearly = lag is None and moved <= 30 and moved**2 <= earlier / 30
        if linear and count > 3 and lag is None and earlier / 2 < moved <= 100:
            break  # nothing is left but rounding
        if count and moved <= 30 and count < PATIENCE and len(controls):
            # Under far too large a control the value hardly moves, though much remains to be gained.
            rounding = 50 * EPSILON * np.abs(value) * rows.diagonal
            spared = (1e3 if timed else 30) * settle * size * (np.abs(rows.discount) + setting.rate)
            if np.any(np.abs(residual) > spared + rounding):
                continue
        if count and (moved <= 1e-3 or (same and (moved <= 1 or nearly))):
            if lag is None or timed or rows.discount.min() < 0 or not setting.floor:
                break
            if np.all(np.abs(stale := unearned(step, rows, value, size)) <= settle * size):
                break
            if (purges := purges + 1) > MOST_PURGES:
                raise ConvergenceError(
                    "The value is not determined where the state stays for good. Add a discount rate."
                )
            value = value - stale
    else:
        require_best_control(step, rows, controls)
        if lag is not None or np.abs(value).max() > 1e30 * (1 + np.abs(start.value).max()):
            raise broken_terms(step, rows, True)
        raise ConvergenceError(
            "Policy iteration did not settle. Check that an optimal control exists, or bound the controls."
        )
    for diffusion in rows.terms[: 2 * len(step.cells.lines) : 2]:
        if diffusion.min() < 0:
            raise SpecError(f"The second derivative has a negative coefficient{step.describe(diffusion < 0)}.")
    return Iterate(value, controls, action, correction == "wary")


def _made_admissible(step: Step, value: Array, controls: Array, action: Any) -> Rows:
    """The rows for waiting, after choices that would jump to where there is no value are taken back in place."""
    waiting = step.waiting(controls)
    if not waiting.transfers:
        return waiting
    if len(controls) and not np.isfinite(stray := waiting.residual(Differences(step.cells, value))).all():
        own = len(step.local.bounds)
        controls[:own] = clip_controls(step.local, np.where(np.isfinite(stray), controls[:own], 0))
        waiting = step.waiting(controls)
    for position, rows in enumerate(step.acting(waiting), start=1):
        action[(action == position) & ~np.isfinite(rows.residual(Differences(step.cells, value)))] = 0
    return waiting


def _judged_under(step: Step, start: Iterate, solver: Any, smoothness: Smoothness) -> tuple[Array, Smoothness]:
    """One policy's value, with the correction withdrawn until that no longer wavers.

    A control that answered a wavering tail could turn the state back there, which without a discount changes all.
    """
    value = start.value
    for _ in range(MOST_WITHDRAWALS):
        rows = step.rows(step.waiting(start.controls), start.action)
        residual = rows.residual(Differences(step.cells, value, smoothness))
        size = np.maximum(np.abs(value), step.setting.floor)
        lag = lag_of(rows, step.setting.rate, step.equation.solver())
        change = solver(rows.system(residual, size, smoothness, lag))
        if not np.isfinite(change).all():
            break
        value = value + change
        before, smoothness = smoothness, step.cells.smoothness(value, at_most=smoothness)
        step.trust(smoothness)
        if np.max(np.subtract(before(0), smoothness(0)) * (np.abs(value) > 1e-12 * size)) < 0.2:
            break
    return value, smoothness


def _overshoots(guess: Array, value: Array, size: Array) -> bool:
    """Whether the value has clearly left the sign that its guess has throughout."""
    return any((sign * guess >= -1e-3 * size).all() and (sign * value < -1e-2 * size).any() for sign in (1, -1))
