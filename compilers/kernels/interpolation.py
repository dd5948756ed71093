"""Local polynomial interpolation that never reaches across a kink."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .equation import Array, Indices
from .mesh import Grid, Mesh

_NO_WEIGHT = np.ones((1, 1))  # of a stencil that reads one node


@dataclass(frozen=True)
class Stencil:
    """For each point, the nodes to read and their weights: both of shape (width, points)."""

    index: Indices
    weight: Array

    def along(self, values: Array, axis: int = 0) -> Array:
        if len(self.index) == 1:
            return values.take(self.index[0], axis)
        shape = [-1] + [1] * (values.ndim - axis - 1)
        if values.size < 2000:
            return np.asarray((values.take(self.index, axis) * self.weight.reshape(len(self.index), *shape)).sum(axis))
        total = values.take(self.index[0], axis) * self.weight[0].reshape(shape)
        for index, weight in zip(self.index[1:], self.weight[1:], strict=True):
            total += values.take(index, axis) * weight.reshape(shape)
        return np.asarray(total)


def lagrange_stencil(nodes: Array, x: Array, first: Indices, last: Indices, width: int) -> Stencil:
    """Each point reads the `width` nearest nodes between its own `first` and `last`."""
    width = int(min(width, (last - first).min(initial=width) + 1))
    start = np.minimum(np.maximum(np.searchsorted(nodes, x) - width // 2, first), last - width + 1)
    index = start + np.arange(width)[:, None]
    if len(x) > 4 * len(nodes) + 1000 and width > 1:
        return Stencil(index, _tabulated_weights(nodes, x, start, width))
    near = nodes[index]
    gaps = near[:, None] - near
    gaps[own := np.eye(width, dtype=bool)] = 1
    factors = (x - near) / gaps
    factors[own] = 1
    return Stencil(index, factors.prod(axis=1))


def _tabulated_weights(nodes: Array, x: Array, start: Indices, width: int) -> Array:
    """Lagrange's weights for many points a cell, with all that depends on the nodes alone worked out once."""
    near = nodes[np.arange(len(nodes) - width + 1) + np.arange(width)[:, None]]
    span = near[-1] - near[0]
    marks = (near - near[0]) / span
    gaps = marks[:, None] - marks
    gaps[np.eye(width, dtype=bool)] = 1
    offsets = (x - near[0].take(start)) / span.take(start) - marks.take(start, axis=1)
    weights = (1 / gaps.prod(axis=1)).take(start, axis=1)
    for k, offset in enumerate(offsets):
        weights[:k] *= offset
        weights[k + 1 :] *= offset
    return np.asarray(weights)


def stencil_on(mesh: Mesh, x: Array, width: int = 6) -> Stencil:
    """Beyond the mesh its end is read. A width of 1 reads the nearest node."""
    nodes = mesh.nodes
    if len(nodes) == 1:
        return Stencil(np.zeros((1, len(x)), dtype=np.intp), _NO_WEIGHT)
    if mesh.discrete or width == 1:
        return Stencil(np.searchsorted((nodes[1:] + nodes[:-1]) / 2, x)[None], _NO_WEIGHT)
    x = np.minimum(np.maximum(x, nodes[0]), nodes[-1])
    if width == 2 and not mesh.jumps:
        below = nodes[1:-1].searchsorted(x)
        share = (x - nodes[below]) / (nodes[below + 1] - nodes[below])
        return Stencil(np.array([below, below + 1]), np.array([1 - share, share]))
    piece = np.searchsorted(mesh.joints, x, side="right")
    return lagrange_stencil(nodes, x, mesh.first[piece], mesh.last[piece], width)


def regridded(field: Array, stencils: Sequence[Stencil]) -> Array:
    """A field on the lattice of the stencils' points. They act on its last dimensions, the most shrinking first."""
    pairs = enumerate(stencils, start=field.ndim - len(stencils))
    for axis, stencil in sorted(pairs, key=lambda pair: pair[1].index.shape[1] / field.shape[pair[0]]):
        if stencil.index.shape[1] * field.shape[axis] > 1:
            field = stencil.along(field, axis)
    return field


def field_at(grid: Grid, field: Array, points: Array, width: int = 6) -> Array:
    """A field at scattered points, given as one row of coordinates a dimension."""
    if points.shape[1] > 20_000:
        return np.concatenate([field_at(grid, field, part, width) for part in np.array_split(points, 8, axis=1)])
    index, weight = np.zeros((1, points.shape[1]), dtype=np.intp), np.ones((1, points.shape[1]))
    for mesh, x in zip(grid, points, strict=True):
        if len(mesh.nodes) > 1 and len(x):
            stencil = stencil_on(mesh, x, width)
            index = (index[:, None] * len(mesh.nodes) + stencil.index).reshape(-1, len(x))
            weight = (weight[:, None] * stencil.weight).reshape(-1, len(x))
    return np.asarray((field.ravel()[index] * weight).sum(axis=0))


def envelope(field: Array, axes: Sequence[int], reach: int = 3) -> Array:
    """The largest size within `reach` entries along the axes, so that no estimate vanishes at a sign change."""
    size = np.abs(field)
    for axis in axes:
        view, covered = size.swapaxes(axis, 0), 0
        while covered < reach and len(view) > 1:
            shift = covered + 1
            before = view.copy(order="K")
            np.maximum(view[shift:], before[:-shift], out=view[shift:])
            np.maximum(view[:-shift], before[shift:], out=view[:-shift])
            covered += shift
    return size


def continuous(grid: Grid) -> list[int]:
    return [axis for axis, mesh in enumerate(grid) if not mesh.discrete]
