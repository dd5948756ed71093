"""Terms that read the value somewhere else: after a jump, a switch of regime or an impulse."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .equation import MOST_DOUBLINGS, Array, Indices, filled
from .errors import ConvergenceError
from .interpolation import Stencil, stencil_on
from .mesh import Grid, Mesh

MOST_READINGS = 30_000_000  # of the value, for all nodes of one time together
FEW_READINGS = 16  # a node, up to which a link's matrix counts as sparse


class Reading(NamedTuple):
    """How a link reads the grid."""

    grid: Grid
    rungs: int
    width: int  # of the interpolation
    roughness: Array | None = None  # with one state: at each place, the share of the reading that must be monotone


class Landings(NamedTuple):
    """The draws that land on the grid, in the order of the places that they start from."""

    counts: Indices  # of each place's draws
    nodes: Indices  # those of one time that each draw reads, stacked
    weight: Array
    offset: Array  # what is added at each place
    slide: Any  # the part of the mean move that is left to the drift


@dataclass(frozen=True)
class Link:
    """Its gain is the expectation of `factor*V(landing) + offset`, less V. The terms hold its rate."""

    landing: Callable[..., Sequence[Any]]  # from a draw and the controls to factor, offset, regime and states
    aims: Callable[..., Sequence[Any]] | None = (
        None  # from a level of the first state: the draws or sizes that land there
    )
    law: Any = None
    steered: bool = False  # the landing depends on the controls
    steady: bool = False  # it does not depend on time
    size: int | None = None  # the control that an impulse chooses
    regime: int | None = None  # that a switch leads to

    def targets(self, grid: Grid, rungs: int) -> Array:
        """Levels of the first state between which the value is smooth, and nearly a polynomial."""
        if len(grid) < 3:
            return np.empty(0)
        stride = 2**rungs * (3 if self.law is not None and (self.steered or len(grid) > 3) else 1)
        return np.unique(np.concatenate([[*piece[::stride], piece[-1]] for piece in grid[2].pieces]))

    def aimed(self, targets: Array, controls: Sequence[Any], like: Array) -> Array:
        if self.aims is None or not len(targets):
            return np.empty((0, *like.shape))
        found = self.aims(targets.reshape(-1, *[1] * like.ndim), *controls)
        return np.concatenate([filled(each, np.empty((len(targets), *like.shape))) for each in found])

    @property
    def guided(self) -> bool:
        """Whether it is a jump whose landing depends on the controls."""
        return self.steered and self.size is None

    @property
    def dear(self) -> bool:
        """Whether every trial of a control costs a quadrature."""
        return self.steered and self.law is not None

    def read(self, reading: Reading, controls: Sequence[Any], like: Array) -> Landings:
        grid, rungs, width, roughness = reading
        draws, chances = np.zeros([1] * (like.ndim + 1)), np.ones(1)
        if self.law is not None:
            # With no state, no mesh divides the law, so the rule itself is refined as a mesh would be.
            order = 3 + rungs if len(grid) > 2 else 4 * 2 ** min(rungs, MOST_DOUBLINGS)
            draws, chances = self.law.rule(self.aimed(self.targets(grid, rungs), controls, like), order)
        shape = (len(draws), *like.shape)
        if prod(shape) * width ** (len(grid) - 2) > MOST_READINGS:
            raise ConvergenceError("A random jump needs too many values on so fine a grid. Loosen tol, or pass `at`.")
        factor, offset, *place = (np.asarray(part, dtype=float) for part in self.landing(draws, *controls))
        offset = np.broadcast_to(np.where(chances > 0, chances * (offset + 0 * factor), 0), shape).sum(axis=0)
        weight, *place = (np.moveaxis(np.broadcast_to(part, shape), 0, -1) for part in (chances * factor, *place))
        live = np.abs(weight) > 0
        weight = weight[live][None]
        counts, index = live.sum(axis=-1), np.zeros(weight.shape, dtype=np.intp)
        slide: Any = 0.0
        for mesh, x in zip(grid[1:], place, strict=True):
            if len(mesh.nodes) > 1 and weight.size:
                if roughness is None or mesh.discrete:
                    stencil = stencil_on(mesh, np.nan_to_num(x[live], copy=False), width)
                else:
                    stencil, slide = _cautious(mesh, np.nan_to_num(x[live]), weight[0], counts, reading)
                index = (index[:, None] * len(mesh.nodes) + stencil.index).reshape(-1, weight.shape[1])
                weight = (weight[:, None] * stencil.weight).reshape(index.shape)
        return Landings(counts, index, weight, offset, slide)

    def effect(self, reading: Reading, controls: Sequence[Any], value: Array) -> Array:
        """The gain and the slide, under controls that may stack several policies."""
        shape = np.broadcast_shapes(value.shape, *map(np.shape, controls))
        if len(shape) > value.ndim and self.law is not None:
            policies = np.stack(np.broadcast_arrays(*controls, np.empty(shape))[:-1], axis=1)
            distinct = {policy.tobytes(): policy for policy in policies}
            effects = {key: self.effect(reading, list(policy), value) for key, policy in distinct.items()}
            return np.stack([effects[policy.tobytes()] for policy in policies], axis=1)
        counts, index, weight, offset, slide = self.read(reading, controls, np.empty(shape))
        places = np.repeat(np.arange(counts.size), counts.ravel())
        if len(value) > 1:
            index = index + places % value.size // value[0].size * value[0].size
        after = np.bincount(places, np.einsum("ij,ij->j", weight, value.take(index)), counts.size)
        return np.array([after.reshape(shape) + offset - value, filled(slide, offset)])

    def transfer(self, reading: Reading, controls: Sequence[Any], like: Array) -> "Transfer":
        return Transfer(self.read(reading, controls, like))


def _cautious(mesh: Mesh, x: Array, chances: Array, counts: Indices, reading: Reading) -> tuple[Stencil, Any]:
    """How landings are read so that no control gains from an overshoot, and each place's slide.

    Where the value is rough the reading is linear. That would give a move within the next cell a cell's worth of
    noise, which far out swamps the drift; so the move is shortened until its variance is right, and the rest slides.
    """
    places = np.repeat(np.arange(counts.size), counts.ravel())
    roughness = filled(reading.roughness, np.empty(counts.shape)).ravel()[places]
    rough, nodes = np.flatnonzero(roughness), mesh.nodes
    places, roughness = places[rough], roughness[rough]
    own = places % len(nodes)
    move = x[rough] - nodes[own]
    cell = np.abs(nodes.take(own + np.where(move > 0, 1, -1), mode="clip") - nodes[own])
    slides = roughness * move * np.maximum(1 - np.abs(move) / np.maximum(cell, 1e-300), 0)
    x[rough] -= slides
    stencil = stencil_on(mesh, x, reading.width)
    if reading.width > 2:
        near = nodes[stencil.index[:, rough]]
        ramps = np.clip((x[rough] - near[:-1]) / np.diff(near, axis=0), 0, 1)
        linear = -np.diff(ramps, axis=0, prepend=1, append=0)
        stencil.weight[:, rough] += roughness * (linear - stencil.weight[:, rough])
    return stencil, np.bincount(places, chances[rough] * slides, counts.size).reshape(counts.shape)


class Transfer:
    """A link under one policy, as a matrix for each time, or as one for all."""

    def __init__(self, read: Landings) -> None:
        self.offset, size, width = read.offset, read.offset[0].size, len(read.nodes)
        self.readings, self.slide, self.matrices = width * int(read.counts.max()), read.slide, []
        starts = width * np.concatenate([[0], np.cumsum(read.counts)])
        columns, entries = read.nodes.T.ravel(), np.nan_to_num(read.weight.T.ravel(), copy=False)
        for j in range(len(self.offset)):
            rows = starts[j * size : (j + 1) * size + 1]
            own = slice(rows[0], rows[-1])
            matrix = csr_array((entries[own], columns[own], rows - rows[0]), shape=(size, size))
            if self.readings > FEW_READINGS:
                matrix.sum_duplicates()
            self.matrices.append(matrix)
        self.mass = np.array([matrix @ np.ones(size) for matrix in self.matrices]).reshape(self.offset.shape)

    def matrix(self, time: int) -> Any:
        return self.matrices[min(time, len(self.matrices) - 1)]

    def gain(self, value: Array) -> Array:
        after = np.array([self.matrix(j) @ row.ravel() for j, row in enumerate(value)]).reshape(value.shape)
        return np.asarray(after + self.offset - value)
