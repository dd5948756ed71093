"""Another equation's solution as a coefficient.

It is refined in step with the equation that calls it, so that its error is part of the changes from grid to grid.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .answers import Answers, widened
from .boxes import Box
from .equation import Array, Equation
from .errors import ConvergenceError
from .interpolation import field_at
from .ladder import Ladder
from .pilot import Pilot
from .promise import default_box
from .scales import Scales


@dataclass(frozen=True)
class Input:
    """A nested solution on one grid. If `shifted`, it is off by all that its cuts could cost."""

    nested: "Nested"
    coarsest: Ladder
    rungs: int = 0
    shifted: bool = False

    @cached_property
    def ladder(self) -> Ladder:
        return self.coarsest.at_rung(self.rungs)

    def select(self) -> None:
        self.nested.source = self.read

    def read(self, place: list[Array]) -> Array:
        value = self._interpolated(place, 6)
        if self.rungs < 3:  # on a coarse grid a polynomial may overshoot, even to the wrong sign
            linear = self._interpolated(place, 2)
            value = np.where(np.abs(value - linear) <= np.abs(linear) / 2, value, linear)
        if self.shifted:
            doubt = self.ladder.truncation_at(_listed(place)).reshape(value.shape)
            value = value + np.minimum(doubt, np.abs(value) + self.ladder.top.setting.floor)
        return value

    def _interpolated(self, place: list[Array], width: int) -> Array:
        level, shape = self.ladder.top, np.broadcast(*place).shape
        dimensions = [x.shape.index(x.size) - x.ndim for x in place if x.size > 1 and x.size in x.shape]
        if dimensions == sorted(set(dimensions)) and len(dimensions) == sum(x.size > 1 for x in place):
            return level.on([x.ravel() for x in place], width).reshape(shape)
        return field_at(level.grid, level.value, _listed(place), width).reshape(shape)


class Nested:
    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.source: Callable[[list[Array]], Array] | None = None
        self._asked: list[Array] | None = None
        self._answers: Answers | None = None

    def __call__(self, *place: Any) -> Array:
        arrays = [np.asarray(x, dtype=float) for x in place]
        if self._asked is not None:
            self._asked.append(_listed(arrays))
        return (self.source or self._rough.read)(arrays)

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self.equation)

    @cached_property
    def _usual(self) -> Box:
        return default_box(self._scales)

    @cached_property
    def _rough(self) -> Input:
        return self._input(self._usual, 1e-2)

    def _input(self, box: Box, tol: float) -> Input:
        ladder = Pilot(self._scales, box, tol).ladder()
        return Input(self, Ladder(box, ladder.twins, ladder.levels[:1]))

    def fading(self, times: Array) -> Array:
        """A rate at which the caller's own future can be expected to matter less, whatever its discount."""
        return np.full(len(times), -np.inf)

    def select_rough(self) -> None:
        self.source = None

    def serving(self, visit: Callable[[], None], tol: float) -> Input:
        """The coarsest solution whose cuts cost at most `tol` at the points that `visit` asks for."""
        self._asked, self.source = [np.full((2 + len(self.equation.axes), 1), np.nan)], None
        try:
            visit()
            asked = np.hstack(self._asked)
        finally:
            self._asked = None
        box = widened(self._scales, self._usual, asked)
        latest = min(np.nanmax(asked[0], initial=0), box[0][1])
        return self._input(((0.0, latest), *box[1:]), max(tol, 1e-12))

    @contextmanager
    def accurate(self, tol: float) -> Iterator[None]:
        """Within this block, every point is solved for to `tol`."""

        def read(place: list[Array]) -> Array:
            points = _listed(place)
            self._answers = self._answers or Answers(self.equation, tol, points)
            floor = self._answers.ladders[0].top.setting.floor
            value, error, shortfall = self._answers.values(points, lambda value, _: tol * np.maximum(abs(value), floor))
            if shortfall.max(initial=0) > 1:
                raise ConvergenceError(f"The error of a value_of there cannot be brought below {error.max():.2g}.")
            return value.reshape(np.broadcast(*place).shape)

        before, self.source = self.source, read
        try:
            yield
        finally:
            self.source = before


def _listed(place: list[Array]) -> Array:
    return np.array([x.ravel() for x in np.broadcast_arrays(*place)])
