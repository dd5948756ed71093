"""Alternating directions (Hundsdorfer and Verwer), for a linear equation in two states that evolves in time.

The whole operator, mixed term included, is applied explicitly; only its monotone part along each state is inverted.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgttrf, dgttrs

from .equation import Array
from .failures import broken_terms, infinite_value
from .level import Guess
from .marching import March, final_state
from .mesh import Mesh
from .sparse import banded_matrix
from .step import Iterate, Setting, Step

IMPLICITNESS = 0.5 + 3**0.5 / 6  # stable at any step, with drift and with the mixed term


class _Operator:
    """The equation at one time."""

    def __init__(self, setting: Setting, t: float) -> None:
        step = Step(setting, np.array([t]))
        self.rows, self.free = step.waiting(setting.default, evolving=True), step.free
        if not np.isfinite(self.rows.terms).all():
            raise broken_terms(step, self.rows, False)
        everywhere = setting.cells.smooth if setting.corrected else None
        self._matrix = banded_matrix(self.rows.bands(everywhere), -self.rows.diagonal, self.free.size)
        self._lines = []
        for k, line in enumerate(setting.cells.lines):
            below, above = self.rows.backward[k] / line.left, self.rows.forward[k] / line.right
            own = below + above + (k == 0) * self.free * np.maximum(self.rows.discount, 0)
            self._lines.append([part.swapaxes(line.dimension, -1).ravel() for part in (below, own, above)])

    def __call__(self, value: Array) -> Array:
        """The rate of change backwards in time; where the value is given, how far off it is."""
        return np.asarray(self.rows.terms[-1] + (self._matrix @ value.ravel()).reshape(value.shape))

    def inverse(self, width: float) -> Callable[[Array], Array]:
        factors = [
            dgttrf(-width * above[:-1], 1 + width * own, -width * below[1:], 1, 1, 1)[:-1]
            for below, own, above in self._lines
        ]

        def solve(right: Array) -> Array:
            for line, factored in zip(self.rows.cells.lines, factors, strict=True):
                turned = right.swapaxes(line.dimension, -1)
                solved = dgttrs(*factored, turned.flatten(), "T", 1)[0]
                right = solved.reshape(turned.shape).swapaxes(line.dimension, -1)
            return right

        return solve


class Splitting:
    name = "alternating directions in time"

    @staticmethod
    def solve(setting: Setting, mesh: Mesh, guess: Guess | None) -> Iterate:
        times, steady = mesh.nodes, setting.equation.steady
        if not setting.corrected and np.isinf(setting.equation.horizon):
            return March.solve(setting, mesh, guess)  # which forgets a cut horizon sooner
        value = np.empty((len(times), *setting.cells.shape))
        value[-1], operator = final_state(setting, times[-1], guess).value, None
        for j in range(len(times) - 2, -1, -1):
            width, later = times[j + 1] - times[j], value[j + 1 : j + 2]
            inward = 1e-12 * width + np.spacing(times[j + 1])  # at a jump in time, the side that the step crosses
            before = _Operator(setting, times[j + 1] - inward) if operator is None or j + 1 in mesh.last else operator
            operator = before if steady else _Operator(setting, times[j] + inward)
            solve, old = operator.inverse(IMPLICITNESS * width), before(later)
            new = old if steady else operator(later)
            first = solve(np.where(operator.free, width * (old + IMPLICITNESS * (new - old)), new))
            second = solve(operator.free * (width / 2 * (old + operator(later + first)) - first))
            value[j] = later + first + second
        if not np.abs(value[0]).max() < 1e290:
            raise infinite_value()
        return Iterate(value, np.empty((0, *value.shape)), np.zeros(value.shape, np.int8))
