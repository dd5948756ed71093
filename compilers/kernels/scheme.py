"""The finite differences.

Central differences get just enough added diffusion to be monotone. That alone is of first order where drift
dominates, so wherever the solution is smooth a third-order lean towards the upwind node takes the addition's place.
The lean is the same on every grid of a ladder, so that errors expand in powers of the cell size.
"""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np

from .equation import EPSILON, STATES, Array, Axis, End, Mask, Terms, lattice
from .mesh import Grid, Mesh

Smoothness = Callable[[int], list[Array]]  # for a state: from 0 to 1, for drift down and drift up


class Line:
    """One state's widths and neighbours, shaped to broadcast. An end node mirrors its one cell."""

    def __init__(self, mesh: Mesh, trailing: Sequence[int], rungs: int, axis: Axis) -> None:
        self._reflecting = [end.kind == "reflecting" for end in axis.ends]
        self.dimension, self.stride = -1 - len(trailing), prod(trailing)
        self.shape, self._rest = (-1, *[1] * len(trailing)), (slice(None),) * len(trailing)
        widths = np.diff(mesh.nodes).reshape(self.shape)
        padded = np.concatenate([widths[:1], widths, widths[-1:]])
        self.widths, self.left, self.right = widths, padded[:-1], padded[1:]
        self.half_left, self.half_right = self.left / 2, self.right / 2
        self.per_span = 2 / (self.left + self.right)
        self.slope_noise = 4 * EPSILON / np.minimum(self.left, self.right)
        self.curve_noise = self.slope_noise * self.per_span * 2
        self.interior = np.ones(len(mesh.nodes), dtype=bool)
        self.interior[mesh.first] = self.interior[mesh.last] = False
        # Where cells grow fast, only a full lean keeps what lies downwind from being felt.
        lean = np.minimum(1 / 3 + np.log(self.right / self.left) ** 2, 1)
        self._coarseness, self._lean = 2.0**rungs, np.where(self.interior.reshape(self.shape), lean, 1)

    def part(self, start: int | None, stop: int | None) -> tuple[Any, ...]:
        """The index of these nodes in a field."""
        return ..., slice(start, stop), *self._rest

    @cached_property
    def _neighbours(self) -> tuple[Any, Any]:
        index = np.arange(len(self.interior))
        return np.maximum(index - 1, 0), np.minimum(index + 1, len(index) - 1)

    @cached_property
    def upwind(self) -> list[Any]:
        """Next to a piece's end the upwind node has no curvature of its own, and the node's own stands in."""
        return [np.where(self.interior[near], near, np.arange(len(near))) for near in self._neighbours]

    @cached_property
    def curvatures(self) -> Array:
        """The weights on the nodes from -2 to 2 away: of the curvature upwind for drift down and up, and the own."""
        own = np.arange(len(self.interior))
        before, after = (self.per_span / self.left).ravel(), (self.per_span / self.right).ravel()
        weights = np.zeros((3, 5, len(own)))
        for side, near in enumerate([*self.upwind, own]):
            for step, weight in enumerate((before, -before - after, after), start=1):
                weights[side, near - own + step, own] = weight[near]
        weights[2][:, [0, -1]] = 0
        return weights.reshape(3, 5, *self.shape)

    def added_diffusion(self, diffusion: Any, drift: Any) -> Array:
        return np.maximum(np.maximum(drift * self.half_right, drift * -self.half_left) - diffusion, 0)

    def lean(self, diffusion: Any, drift: Any) -> Array:
        """The factor of the curvature less the upwind one: positive where drift dominates on the coarsest grid."""
        return np.asarray(self.added_diffusion(diffusion / self._coarseness, drift) * self._lean)

    def smoothness(self, value: Array) -> list[Array]:
        """1 where neighbouring curvatures agree, falling to 0 where they do not."""
        now = Slopes(self, value)
        # The slope keeps a point of inflection from passing for a kink.
        size = np.abs(now.curve) + np.minimum(np.abs(now.backward), np.abs(now.forward)) * (self.per_span / 4) + 1e-300
        shares = []
        for near, far in (self._neighbours, self._neighbours[::-1]):
            witness = now.curve.take(np.where(self.interior[near], near, far), self.dimension)
            share = 2 - 2 * np.abs(witness - now.curve) / size
            shares.append(np.minimum(np.maximum(share, 0), self.interior.reshape(self.shape)))
        shares[1][self.part(0, 1)] = shares[1][self.part(1, 2)] * (not self._reflecting[0])
        shares[0][self.part(-1, None)] = shares[0][self.part(-2, -1)] * (not self._reflecting[1])
        return shares


class Face(NamedTuple):
    """The nodes at one end of one state."""

    state: int
    inward: int
    end: End
    nodes: tuple[Any, ...]
    inner: tuple[Any, ...]  # their neighbours


class Cells:
    """The grid without its time."""

    def __init__(self, grid: Grid, axes: Sequence[Axis], rungs: int = 0) -> None:
        self.shape = tuple(len(mesh.nodes) for mesh in grid[1:])
        self.grid, self.rungs = grid, rungs
        self.transfers: dict[Any, Any] = {}  # of the links that are the same at every time and under every policy
        self.coordinates = lattice([mesh.nodes for mesh in grid[1:]])
        self.lines = [Line(mesh, self.shape[2 + k :], rungs, axes[k]) for k, mesh in enumerate(grid[STATES:])]
        self.faces: list[Face] = []
        for k, (line, axis) in enumerate(zip(self.lines, axes, strict=True)):
            self.faces.append(Face(k, 1, axis.ends[0], line.part(0, 1), line.part(1, 2)))
            self.faces.append(Face(k, -1, axis.ends[1], line.part(-1, None), line.part(-2, -1)))
        self._clear = np.ones(self.shape)  # of the layer at a cut, which a control could exploit
        for face in self.faces:
            layer = (0, 2**rungs + 2) if face.inward > 0 else (-(2**rungs) - 2, None)
            self._clear[self.lines[face.state].part(*layer)] *= face.end.kind != "open"
        for x, mesh in zip(self.coordinates, grid[1:], strict=True):
            for lower, upper in mesh.plain:
                self._clear *= (x < lower) | (x > upper)

    @cached_property
    def inside(self) -> Mask:
        """The nodes that are on no face."""
        inside = np.ones(self.shape, dtype=bool)
        for face in self.faces:
            inside[face.nodes] = False
        return inside

    def smoothness(self, value: Array, at_most: Smoothness | None = None) -> Smoothness:
        if at_most is None:
            return cache(lambda state: [share * self._clear for share in self.lines[state].smoothness(value)])
        return [list(np.minimum(line.smoothness(value), at_most(k))) for k, line in enumerate(self.lines)].__getitem__

    @cached_property
    def smooth(self) -> Smoothness:
        """The smoothness of a value without kinks."""
        return cache(lambda state: self.lines[state].smoothness(np.zeros(self.shape)))


class Slopes:
    """A value's one-sided and central differences in one state."""

    def __init__(self, line: Line, value: Array) -> None:
        shape = list(value.shape)
        shape[line.dimension] += 1
        slopes = np.empty(shape)
        np.divide(value[line.part(1, None)] - value[line.part(0, -1)], line.widths, out=slopes[line.part(1, -1)])
        slopes[line.part(0, 1)], slopes[line.part(-1, None)] = slopes[line.part(1, 2)], slopes[line.part(-2, -1)]
        self.backward, self.forward = slopes[line.part(0, -1)], slopes[line.part(1, None)]
        self.curve = (self.forward - self.backward) * line.per_span
        self.slope = self.backward + self.curve * line.half_left


class Differences:
    """Every difference of a value that the terms multiply."""

    def __init__(self, cells: Cells, value: Array, smoothness: Smoothness | None = None) -> None:
        self.cells, self.value, self.smoothness = cells, value, smoothness
        self.along = [Slopes(line, value) for line in cells.lines]
        self.derivatives = [part for slopes in self.along for part in (slopes.curve, slopes.slope)]
        if len(cells.lines) == 2:
            self.derivatives.append(Slopes(cells.lines[0], self.along[1].slope).slope)
            for face in cells.faces:
                self.derivatives[-1][face.nodes] = 0
        self.gains: list[Array] = []  # of the links, once a policy is known
        self._bends: dict[int, list[Array]] = {}

    @property
    def jets(self) -> list[Array]:
        return [*self.derivatives, *self.gains, self.value]

    def correction(self, state: int, drift: Any, added: Array, lean: Array) -> Array:
        """What turns the monotone scheme into the leaning one, as far as the value is smooth."""
        assert self.smoothness is not None
        line, curve = self.cells.lines[state], self.along[state].curve
        if state not in self._bends:
            self._bends[state] = [curve - curve.take(near, line.dimension) for near in line.upwind]
        rising, (down, up), (below, above) = drift > 0, self.smoothness(state), self._bends[state]
        return np.asarray(np.where(rising, up, down) * (lean * np.where(rising, above, below) - added * curve))

    def apply(self, terms: Terms, gains: Sequence[Array] | None = None) -> Array:
        """The discrete operator with these terms, which may stack several policies along a first dimension."""
        total = centrally_applied(terms, self.jets if gains is None else [*self.derivatives, *gains, self.value])
        for k, line in enumerate(self.cells.lines):
            diffusion, drift = terms[2 * k : 2 * k + 2]
            added = line.added_diffusion(diffusion, drift)
            total = total + added * self.along[k].curve
            if self.smoothness is not None and (lean := line.lean(diffusion, drift)).any():
                total = total + self.correction(k, drift, added, lean)
        return total


def centrally_applied(terms: Terms, jets: Sequence[Array]) -> Array:
    total = terms[-1] - terms[-2] * jets[-1]
    for factor, derivative in zip(terms[:-2], jets, strict=False):
        if np.ndim(factor) or factor:
            total = total + factor * derivative
    return np.asarray(total)
