"""The finite-difference scheme in one state.

Central differences get just enough added diffusion to be monotone. That alone is of first order where drift
dominates, so wherever the solution is smooth the addition is taken back with the curvature at the upwind node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgbsv, dgtsv

from .equation import EPSILON, Array, Indices, Terms
from .mesh import Mesh


class Cells:
    """A mesh's widths and neighbours. An end node mirrors its one cell.

    Outside `central`, a drift towards that range is fully upwinded. On a coarse mesh this overstates how far
    what lies beyond makes itself felt, where central differences would understate it.
    """

    def __init__(self, mesh: Mesh, central: tuple[float, float] | None = None) -> None:
        self.x = mesh.nodes
        self.central = None if central is None else (self.x >= central[0], self.x <= central[1])
        count = len(self.x)
        self.widths = np.diff(self.x)
        padded = np.concatenate([self.widths[:1], self.widths, self.widths[-1:]]) if count > 1 else np.ones(2)
        self.left, self.right = padded[:-1], padded[1:]
        self.half_left, self.half_right = self.left / 2, self.right / 2
        self.per_span = 2 / (self.left + self.right)
        self.slope_noise = 4 * EPSILON / np.minimum(self.left, self.right)
        self.curve_noise = self.slope_noise * self.per_span * 2
        index = np.arange(count)
        self.interior = np.ones(count, dtype=bool)
        self.interior[mesh.first] = self.interior[mesh.last] = False
        before, after = np.maximum(index - 1, 0), np.minimum(index + 1, count - 1)
        # Next to a piece's end the upwind node has no curvature of its own, and the node's own stands in.
        self.upwind = [np.where(self.interior[near], near, index) for near in (before, after)]
        self.witness = [np.where(self.interior[near], near, far) for near, far in ((before, after), (after, before))]

    def smoothness(self, value: Array) -> list[Array]:
        """For drift down and drift up: 1 where neighbouring curvatures agree, falling to 0 where they do not."""
        now = Differences(self, value)
        curve, shares = now.curve, []
        # The slope keeps a point of inflection from passing for a kink.
        size = np.abs(curve) + np.minimum(np.abs(now.backward), np.abs(now.forward)) * self.per_span / 4 + 1e-300
        for witness in self.witness:
            mismatch = np.abs(curve[witness] - curve) / size
            shares.append(np.minimum(np.maximum(2 - 2 * mismatch, 0), 1) * self.interior)
        if len(value) > 1:
            shares[1][0], shares[0][-1] = shares[1][1], shares[0][-2]
        return shares


class Differences:
    """A value's one-sided and central differences."""

    def __init__(self, cells: Cells, value: Array, smoothness: list[Array] | None = None) -> None:
        slopes = np.zeros(len(value) + 1)
        if len(value) > 1:
            slopes[1:-1] = (value[1:] - value[:-1]) / cells.widths
            slopes[0], slopes[-1] = slopes[1], slopes[-2]
        self.cells, self.value, self.smoothness = cells, value, smoothness
        self.backward, self.forward = slopes[:-1], slopes[1:]
        self.curve = (self.forward - self.backward) * cells.per_span
        self.slope = self.backward + self.curve * cells.half_left

    @cached_property
    def taken_back(self) -> list[Array]:
        """For drift down and drift up, the upwind curvature as far as it can be trusted."""
        if self.smoothness is None:
            return [np.zeros(len(self.value))] * 2
        return [share * self.curve[near] for share, near in zip(self.smoothness, self.cells.upwind, strict=True)]

    def apply(self, terms: Terms) -> Array:
        """The discrete operator with these terms, which may stack several policies along a first axis."""
        diffusion, drift, discount, running = terms
        added = added_diffusion(self.cells, diffusion, drift)
        total = diffusion * self.curve + drift * self.slope + (running - discount * self.value)
        if added.any():
            down, up = self.taken_back
            total = total + added * np.where(drift > 0, self.curve - up, self.curve - down)
        return np.asarray(total)


def added_diffusion(cells: Cells, diffusion: Array, drift: Array) -> Array:
    if cells.central is not None:
        diffusion = diffusion * np.where(drift > 0, *cells.central)
    return np.maximum(np.maximum(drift * cells.half_right, -drift * cells.half_left) - diffusion, 0)


@dataclass
class Rows:
    """One policy's linear equations."""

    cells: Cells
    terms: Array  # of shape (4, nodes)

    def __post_init__(self) -> None:
        diffusion, drift, discount, _ = self.terms
        up, down = drift * self.cells.half_right, -drift * self.cells.half_left
        total = np.maximum(np.maximum(up, down), diffusion)
        if self.cells.central is not None:
            total = np.maximum(total, diffusion + added_diffusion(self.cells, diffusion, drift))
        self.added = total - diffusion
        self.backward, self.forward = (total - up) * self.cells.per_span, (total - down) * self.cells.per_span
        self.below, self.above = self.backward / self.cells.left, self.forward / self.cells.right
        self.diagonal = self.below + self.above + discount

    def residual(self, now: Differences) -> Array:
        _, drift, discount, running = self.terms
        total = self.forward * now.forward - self.backward * now.backward + (running - discount * now.value)
        if now.smoothness is not None and self.added.any():
            total -= self.added * np.where(drift > 0, now.taken_back[1], now.taken_back[0])
        return np.asarray(total)

    def solve(self, right_side: Array, shift: Array | float = 0.0, smoothness: list[Array] | None = None) -> Array:
        """The change in the value that removes a residual; nan if the rows are singular."""
        diagonal = self.diagonal + shift
        if len(diagonal) == 1:
            return right_side / diagonal
        if smoothness is not None and self.added.any():
            rising = self.terms[1] > 0
            correction = self.added * np.where(rising, smoothness[1], smoothness[0])
            nodes = np.flatnonzero(correction)
            if len(nodes):
                near = np.where(rising[nodes], self.cells.upwind[1][nodes], self.cells.upwind[0][nodes])
                return self._solve_corrected(right_side, diagonal, nodes, near, correction[nodes])
        # Rows of one size keep pivoting from mixing tiny values with large ones.
        scale = -1 / diagonal
        lower, upper = (self.below * scale)[1:], (self.above * scale)[:-1]
        *_, change, info = dgtsv(lower, np.ones(len(scale)), upper, right_side / diagonal, 1, 1, 1, 1)
        return np.asarray(change * np.nan if info else change)

    def _solve_corrected(self, right_side: Array, diagonal: Array, nodes: Indices, near: Indices, size: Array) -> Array:
        cells = self.cells
        bands = np.zeros((7, len(diagonal)), order="F")  # entry (i, j) is at [4 + i - j, j]
        bands[3, 1:], bands[4], bands[5, :-1] = -(self.above / diagonal)[:-1], 1, -(self.below / diagonal)[1:]
        size = size * cells.per_span[near] / diagonal[nodes]
        before, after = size / cells.left[near], size / cells.right[near]
        band = 4 + nodes - near
        bands[band + 1, near - 1] += before
        bands[band, near] -= before + after
        bands[band - 1, near + 1] += after
        *_, change, info = dgbsv(2, 2, bands, right_side / diagonal, 1, 1)
        return np.asarray(change * np.nan if info else change)
