"""Terms that read the value somewhere else: after a jump, a switch of regime or an impulse."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .equation import MOST_DOUBLINGS, Array, Indices, filled
from .errors import ConvergenceError
from .interpolation import stencil_on
from .mesh import Grid

MOST_READINGS = 30_000_000  # of the value, for all nodes of one time together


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

    def read(
        self, grid: Grid, rungs: int, width: int, controls: Sequence[Any], like: Array
    ) -> tuple[Indices, Array, Array]:
        """For each place: the nodes of one time that it reads and their weights, both stacked, and what is added."""
        draws, chances = np.zeros([1] * (like.ndim + 1)), np.ones(1)
        if self.law is not None:
            # With no state, no mesh divides the law, so the rule itself is refined as a mesh would be.
            order = 3 + rungs if len(grid) > 2 else 4 * 2 ** min(rungs, MOST_DOUBLINGS)
            draws, chances = self.law.rule(self.aimed(self.targets(grid, rungs), controls, like), order)
        whole = np.empty((len(draws), *like.shape))
        if whole.size * width ** (len(grid) - 2) > MOST_READINGS:
            raise ConvergenceError("A random jump needs too many values on so fine a grid. Loosen tol, or pass `at`.")
        factor, offset, *place = (filled(part, whole) for part in self.landing(draws, *controls))
        index, weight = np.zeros((1, whole.size), dtype=np.intp), (chances * factor).reshape(1, -1)
        for mesh, x in zip(grid[1:], place, strict=True):
            stencil = stencil_on(mesh, np.nan_to_num(x.ravel()), width)
            index = (index[:, None] * len(mesh.nodes) + stencil.index).reshape(-1, whole.size)
            weight = (weight[:, None] * stencil.weight).reshape(-1, whole.size)
        offset = np.where(chances > 0, chances * (offset + 0 * factor), 0).sum(axis=0)
        return index.reshape(-1, *like.shape), np.nan_to_num(weight).reshape(-1, *like.shape), offset

    def gain(self, grid: Grid, rungs: int, width: int, controls: Sequence[Any], value: Array) -> Array:
        """Under controls that may stack several policies."""
        shape = np.broadcast_shapes(value.shape, *map(np.shape, controls))
        if len(shape) > value.ndim and self.law is not None:
            policies = zip(*np.broadcast_arrays(*controls, np.empty(shape))[:-1], strict=True)
            return np.array([self.gain(grid, rungs, width, policy, value) for policy in policies])
        index, weight, offset = self.read(grid, rungs, width, controls, np.empty(shape))
        earlier = value[0].size * np.arange(len(value)).reshape(-1, *[1] * (value.ndim - 1))
        return np.asarray((weight * value.ravel()[index + earlier]).sum(axis=0) + offset - value)

    def transfer(self, grid: Grid, rungs: int, width: int, controls: Sequence[Any], like: Array) -> "Transfer":
        return Transfer(*self.read(grid, rungs, width, controls, like))


class Transfer:
    """A link under one policy, as a matrix for each time, or as one for all."""

    def __init__(self, index: Indices, weight: Array, offset: Array) -> None:
        self.offset, self.mass, size = offset, weight.sum(axis=0), offset[0].size
        self.readings, self.matrices = len(index), []
        for j in range(len(offset)):
            columns, entries = (part[:, j].reshape(len(index), size).T.ravel() for part in (index, weight))
            matrix = csr_array((entries, columns, len(index) * np.arange(size + 1)), shape=(size, size))
            if len(index) > 16:
                matrix.sum_duplicates()
            self.matrices.append(matrix)

    def matrix(self, time: int) -> Any:
        return self.matrices[min(time, len(self.matrices) - 1)]

    def gain(self, value: Array) -> Array:
        after = np.array([self.matrix(j) @ row.ravel() for j, row in enumerate(value)]).reshape(value.shape)
        return np.asarray(after + self.offset - value)
