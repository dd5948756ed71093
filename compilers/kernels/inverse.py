"""The level of a state at which the value is as given."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .answers import Answers
from .equation import Array
from .errors import ConvergenceError, SpecError
from .layout import Layout, along_state
from .roots import crossings, line_samples


@dataclass(frozen=True)
class Inverse:
    """On the line through `point` along `state`."""

    layout: Layout
    answers: Answers | None
    point: Array
    state: int
    target: float

    def _excess(self, x: Array, scanning: bool = False) -> Array:
        points = along_state(self.point, self.state, x)
        excess = self.layout.known(points) - self.target
        if (rest := np.isnan(excess)).any() and self.answers is not None:
            factor, offset, reduced = self.layout.charted(points[:, rest])
            unknown, error = self.answers.glance(reduced)
            gap = factor * unknown + offset - self.target
            # While scanning, a sign that the error could flip says nothing.
            excess[rest] = np.where(np.abs(gap) <= np.abs(factor) * error if scanning else np.isinf(error), np.nan, gap)
        return excess

    def _roots(self, samples: Array) -> list[float]:
        return crossings(lambda x: self._excess(x, x is samples), samples)

    def level(self, accurate: Callable[[Array, float | None], tuple[Array, Array]], slack: float) -> float:
        """`accurate` gives values and errors at points, with at most the given error if it can."""
        layout, name, domain = (
            self.layout,
            self.layout.states[self.state],
            self.layout.ends_along(self.point, self.state),
        )
        marks = [x for edge in layout.edges for x in layout.edge_crossings(edge, self.point, self.state)]
        samples = line_samples(*domain, marks)
        found = self._roots(samples)
        for wider in (1.0, 1e3, 1e9):
            if not found and self.answers is not None:
                self.answers.widen(self.point[0], wider)
                found = self._roots(samples)
        if len(found) != 1:
            several = f"at several levels of {name}: {', '.join(f'{x:.6g}' for x in found[:6])}"
            where = f" ({layout.describe(self.point)})" * bool(layout.describe(self.point))
            raise SpecError(
                f"The value is {self.target:g} {several if found else f'at no {name}'}{where}. "
                "Look at `value` over a range."
            )
        root = found[0]
        for _ in range(4):
            if np.isclose(root, marks, rtol=1e-12, atol=0).any():
                return root
            # The value must be accurate against its own slope, however small both are.
            step = 1e-4 * min([abs(root - mark) for mark in marks] + [abs(root) or 1.0])
            near = np.clip(root + np.array([-step, 0, step]), *domain)
            rise = abs(np.diff(self._excess(near)[::2])[0])
            value, error = accurate(along_state(self.point, self.state, near), 0.3 * slack * rise or None)
            slope = (value[2] - value[0]) / (near[2] - near[0])
            move = (self.target - value[1]) / slope
            if abs(move) <= step and error[1] <= abs(slope) * step * slack:
                return float(root + move)
            root = (self._roots(samples) or [root])[0]
        raise ConvergenceError(f"The value is too flat near {name}={root:.6g} to tell where it is {self.target:g}.")
