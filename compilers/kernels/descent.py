"""A search for controls that spends few trials, for when each trial costs a quadrature at every node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .controls import Score
from .equation import STATES, Array, filled
from .step import Step

MOST_ROUNDS = 12
SCANNED_RUNGS = 2  # on finer grids, a control can only leave its valley for that of a neighbour, or for a bound
_SCAN = np.array([0.01, 0.05, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 0.97])


@dataclass(frozen=True)
class Descent:
    """Newton's method on differences, each node within a trust region of its own."""

    rungs: int
    slack: Array  # a gain in the score that does not matter

    def __call__(
        self, controls: Array, members: Sequence[int], sizes: Array, box: list[tuple[Array, Array]], score: Score
    ) -> None:
        first = 0.0
        for sweep in range(1 if len(members) == 1 else 30):
            gained = max(self._along(controls, k, sizes[k], box[k], score, leap=not sweep) for k in members)
            first = first or gained
            if gained <= max(1, first / 100):
                return

    def _along(
        self, controls: Array, member: int, size: Array, bounds: tuple[Array, Array], score: Score, leap: bool
    ) -> float:
        """Improve one control in place. Returns the largest gain, in units of the slack."""
        lower, upper = (filled(edge, controls[0]) for edge in bounds)
        here = controls[member]

        def costs(trials: Array) -> Array:
            found = score([trials if k == member else control for k, control in enumerate(controls)]) / self.slack
            return np.where(np.isnan(found), np.inf, found)

        def moved(trials: Array, found: Array) -> Array:
            best = found.argmin(axis=0)[None]
            here[...] = np.take_along_axis(trials, best, 0)[0]
            return np.take_along_axis(found, best, 0)[0]

        trials = np.clip([here, *(self._leaps(here, lower, upper) if leap else ())], lower, upper)
        start, cost = (found := costs(trials))[0], moved(trials, found)
        radius, spread = (upper - lower) / 8, max(0.03 / 2**self.rungs, 1e-3) * (np.abs(here) + size / 10)
        for _ in range(MOST_ROUNDS):
            h = np.minimum(spread, radius)
            # Beside a bound, both trials lie on the inner side.
            offsets = np.array([np.where(here - h < lower, 2 * h, -h), np.where(here + h > upper, -2 * h, h)])
            beside = costs(here + offsets)
            slopes = (beside - cost) / offsets
            bend = (slopes[1] - slopes[0]) / (offsets[1] - offsets[0])
            slope = slopes[0] - bend * offsets[0]
            free = np.nan_to_num(np.where(bend > 0, -slope / (2 * bend), -np.sign(slope) * (upper - lower)))
            aim, whole = (np.clip(here + move, lower, upper) for move in (np.clip(free, -radius, radius), free))
            hoped, most = (-(to - here) * (slope + bend * (to - here)) for to in (aim, whole))
            stride, before = np.abs(aim - here), cost
            cost = moved(np.array([here, *(here + offsets), aim]), np.array([cost, *beside, *costs(aim[None])]))
            radius = np.where(before - cost > hoped / 4, 2 * radius, np.maximum(stride, h) / 4).clip(
                0, (upper - lower) / 4
            )
            # While other nodes gain much more, policy iteration comes back to what is left here.
            gained = _largest(start - cost)
            if _largest(np.abs(most - (before - cost))) <= max(1, gained / 4):
                break
        return gained

    def _leaps(self, here: Array, lower: Array, upper: Array) -> Sequence[Array]:
        if self.rungs <= SCANNED_RUNGS:
            return list(lower + np.multiply.outer(_SCAN, upper - lower))
        index = np.arange(here.shape[STATES])
        below, above = (here.take(index + side, STATES, mode="clip") for side in (-1, 1))
        return [np.where(np.abs(below - here) > np.abs(above - here), below, above)]


def descent_for(step: Step, value: Array) -> Descent | None:
    """None where trials are cheap enough to scan and zoom."""
    if not step.cells.lines or not any(link.dear for link in step.local.links):
        return None
    setting, rungs = step.setting, step.cells.rungs
    return Descent(
        rungs,
        max(setting.settle, 1e-5 / 16**rungs)
        * setting.rate
        * (np.abs(value) + (setting.floor or np.median(np.abs(value))) + 1e-290),
    )


def _largest(gains: Array) -> float:
    return float(gains.max(initial=0, where=np.isfinite(gains)))
