"""An end at which a state pushes its own running extreme along.

The equation holds there too, on half a cell, with the slope beyond the end taken from the end's condition. So it is
the controls that decide whether the extreme moves at all.
"""

import numpy as np

from .equation import Array, Terms
from .scheme import Cells, Differences, Face


class Reflection:
    def __init__(self, face: Face, cells: Cells, condition: Array) -> None:
        self.face, self.own = face, 2 * face.state
        self.width = cells.lines[face.state].left[face.nodes]
        # Where the condition holds no derivative, the state meets a safe level first, and the value is given.
        self.pinned = np.zeros(condition.shape[1:], dtype=bool)
        self.pinned[face.nodes] = ~condition[:-2][face.nodes].any(axis=0)
        self.given = (condition[-1] / condition[-2])[self.pinned]
        self.condition = np.where(self.pinned, 0, condition * (face.inward / condition[self.own + 1]))

    def weight(self, terms: Terms, shape: tuple[int, ...]) -> Array:
        """How much of the condition enters the equation."""
        diffusion, drift = (np.broadcast_to(term, shape)[self.face.nodes] for term in terms[self.own : self.own + 2])
        return np.asarray(np.maximum(2 * diffusion / self.width - self.face.inward * drift, 0))

    def impose(self, terms: Array) -> None:
        terms[self.face.nodes] += self.weight(list(terms), terms.shape[1:]) * self.condition[self.face.nodes]

    def gap(self, now: Differences) -> Array:
        """By how much the outward slope beyond the end exceeds that before it."""
        return now.apply(list(self.condition))[self.face.nodes]

    def jets(self, now: Differences, gap: Array) -> list[Array]:
        """The jets with the curvature and slope that the condition implies."""
        jets = now.jets
        curve, slope = jets[self.own : self.own + 2] = jets[self.own].copy(), jets[self.own + 1].copy()
        curve[self.face.nodes] = 2 * gap / self.width
        slope[self.face.nodes] -= self.face.inward * gap
        return jets
