"""The hazard of a life table, as a smooth function of age."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

ROUNDING = 0.4  # years: the standard deviation of the bell curve that rounds each corner
_NEAR_CORNERS = np.arange(-4, 4)  # corners are a year apart or more, so the others add less than rounding errors
_SLOPE_STEP = 0.005
_SLOPE_WEIGHTS = {1: 3 / 4, 2: -3 / 20, 3: 1 / 60}


class HazardCurve:
    """Its logarithm is a broken line with rounded corners, which runs on at `slopes` before and after them.

    The hazard fades to 0 on each range of ages in `spared`, and grows so fast from `closing` that none last a year.
    """

    def __init__(
        self,
        corners: Sequence[float],
        heights: Sequence[float],
        slopes: Sequence[float],
        spared: Sequence[tuple[float, float]] = (),
        closing: float | None = None,
    ) -> None:
        self.corners, self.heights = np.array(corners), np.array(heights)
        self.slopes, self.spared, self.closing = slopes, spared, closing
        bends = np.diff(np.concatenate([slopes[:1], np.diff(heights) / np.diff(corners), slopes[1:]]))
        self.padded = np.pad(self.corners, 4), np.pad(bends, 4)

    def __call__(self, age: Any, order: int = 0) -> Any:
        """The hazard, or its derivative of that order."""
        if order:
            return sum(
                weight * (self(age + k * _SLOPE_STEP, order - 1) - self(age - k * _SLOPE_STEP, order - 1)) / _SLOPE_STEP
                for k, weight in _SLOPE_WEIGHTS.items()
            )
        age = np.clip(age, -1e30, 1e30)
        line = np.interp(age, self.corners, self.heights) + self.slopes[0] * np.minimum(age - self.corners[0], 0)
        line += self.slopes[1] * np.maximum(age - self.corners[-1], 0)
        corners, bends = (part[self.corners.searchsorted(age)[..., None] + _NEAR_CORNERS + 4] for part in self.padded)
        far = np.abs(age[..., None] - corners) / ROUNDING
        rounded = np.exp(-far * far / 2) / np.sqrt(2 * np.pi) - far * special.ndtr(-far)
        hazard = np.exp(line + ROUNDING * (bends * rounded).sum(axis=-1))
        for start, stop in self.spared:
            away = np.clip(np.maximum(start - age, age - stop), 0, 1)
            hazard = hazard * away**3 * (10 - 15 * away + 6 * away**2)
        # The last term adds up to 38 in a year, and exp(-38) is lost in rounding.
        return hazard if self.closing is None else hazard + 266 * np.maximum(age - self.closing, 0) ** 6
