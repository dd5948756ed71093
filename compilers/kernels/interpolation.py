"""Local polynomial interpolation that never reaches across a kink."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .equation import Array, Indices
from .mesh import Mesh


@dataclass(frozen=True)
class Stencil:
    """For each point, the nodes to read and their weights: both of shape (width, points)."""

    index: Indices
    weight: Array

    def along(self, values: Array, axis: int = 0) -> Array:
        shape = [-1] + [1] * (values.ndim - axis - 1)
        total = values.take(self.index[0], axis) * self.weight[0].reshape(shape)
        for index, weight in zip(self.index[1:], self.weight[1:], strict=True):
            total += values.take(index, axis) * weight.reshape(shape)
        return np.asarray(total)


def lagrange_stencil(nodes: Array, x: Array, first: Indices, last: Indices, width: int) -> Stencil:
    """Each point reads the `width` nearest nodes between its own `first` and `last`."""
    width = int(min(width, (last - first).min(initial=width) + 1))
    start = np.minimum(np.maximum(np.searchsorted(nodes, x) - width // 2, first), last - width + 1)
    index = start + np.arange(width)[:, None]
    near = nodes[index]
    weight = np.ones(index.shape)
    for k in range(width):
        gaps = near - near[k]
        gaps[k] = 1
        factors = (x - near[k]) / gaps
        factors[k] = 1
        weight *= factors
    return Stencil(index, weight)


def stencil_on(mesh: Mesh, x: Array, width: int = 6) -> Stencil:
    piece = np.searchsorted(mesh.joints, x, side="right")
    return lagrange_stencil(mesh.nodes, x, mesh.first[piece], mesh.last[piece], width)


def regridded(field: Array, stencils: Sequence[Stencil]) -> Array:
    for axis in reversed(range(field.ndim)):
        if field.shape[axis] > 1:
            field = stencils[axis].along(field, axis)
    return field


def field_at(meshes: Sequence[Mesh], field: Array, points: Array, width: int = 6) -> Array:
    """A field at scattered points, given as one row of coordinates an axis."""
    index, weight = np.zeros((1, points.shape[1]), dtype=np.intp), np.ones((1, points.shape[1]))
    for mesh, x in zip(meshes, points, strict=True):
        if len(mesh.nodes) > 1:
            stencil = stencil_on(mesh, x, width)
            index = (index[:, None] * len(mesh.nodes) + stencil.index).reshape(-1, len(x))
            weight = (weight[:, None] * stencil.weight).reshape(-1, len(x))
    return np.asarray((field.ravel()[index] * weight).sum(axis=0))


def envelope(field: Array, reach: int = 3) -> Array:
    """The largest size within `reach` entries on every axis, so that no estimate vanishes at a sign change."""
    size = np.abs(field)
    for axis in range(size.ndim):
        view, covered = np.moveaxis(size, axis, 0), 0
        while covered < reach and len(view) > 1:
            shift = covered + 1
            before = view.copy(order="K")
            np.maximum(view[shift:], before[:-shift], out=view[shift:])
            np.maximum(view[:-shift], before[shift:], out=view[:-shift])
            covered += shift
    return size
