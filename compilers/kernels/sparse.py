"""Linear systems that are not banded. One factorization serves for as long as it is a good preconditioner."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgetrf, dgetrs
from scipy.sparse import dia_array, diags_array
from scipy.sparse.linalg import LinearOperator, gmres, splu

from .equation import Array
from .rows import System

MOST_KRYLOV_STEPS = 10  # about a third of the cost of a new factorization


class Sparse:
    exact = False  # policy iteration goes on until what is left does not matter
    block = 1

    def __init__(self) -> None:
        self._solved: Any = None

    def __call__(self, system: System) -> Array:
        links = [(rate.ravel(), transfer.matrix(0)) for rate, transfer in system.links]
        size = np.broadcast_to(system.size, system.right.shape)
        return self.solve(system.bands, links, system.right, size).reshape(system.right.shape)

    def solve(self, bands: dict[int, Array], links: list[tuple[Array, Any]], right: Array, size: Array) -> Array:
        """The flat solution at one time, or nan if the rows are singular."""
        matrix, right, size = banded_matrix(bands, 1.0, right.size), right.ravel(), size.ravel()
        for rate, transfer in links:
            matrix = matrix.tocsr() - diags_array(rate) @ transfer
        if not (np.isfinite(matrix.data).all() and np.isfinite(right).all()):
            return right * np.nan
        if self._solved is not None and right.size > 300:
            relative = LinearOperator(matrix.shape, lambda x: self._solved(matrix @ (size * x)) / size, dtype=float)
            aim = self._solved(right) / size
            x, failed = gmres(relative, aim, rtol=1e-4, atol=1e-15, restart=MOST_KRYLOV_STEPS, maxiter=1)
            if not failed:
                return np.asarray(size * x)
        self._solved = None
        # The transpose's columns are nearly diagonally dominant, so it needs hardly any pivoting.
        if links and min(reach := _reach(matrix)) < right.size / 10 and sum(reach) * right.size < 30 * matrix.nnz:
            return _lopsided_solution(matrix, *reach, right)
        if matrix.nnz > right.size**2 / 10:
            dense, pivots, singular = dgetrf(matrix.toarray().T, 1)
            self._solved = None if singular else lambda b: dgetrs(dense, pivots, b, 1)[0]
        else:
            with suppress(RuntimeError):
                order: Any = "COLAMD" if links else "MMD_AT_PLUS_A"
                factors: Any = splu(matrix.tocsr().T, order, 1e-3, 1, 4, options={"SymmetricMode": not links})
                self._solved = lambda b: factors.solve(b, "T")
        return right * np.nan if self._solved is None else np.asarray(self._solved(right))


def _distances(matrix: Any) -> tuple[Any, Any]:
    """Each entry's row, and how far to the right of the diagonal it lies."""
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    return rows, matrix.indices - rows


def _reach(matrix: Any) -> tuple[int, int]:
    """How far entries lie above the diagonal, and below it."""
    away = _distances(matrix)[1]
    return int(away.max(initial=0)), int(-away.min(initial=0))


def _lopsided_solution(matrix: Any, above: int, below: int, right: Array) -> Array:
    """Jumps that go only one way leave the other side of the diagonal narrow, so that new factors cost little."""
    (rows, away), packed = _distances(matrix), np.zeros((matrix.shape[0], 2 * above + below + 1))
    packed[rows, above + below + away] = matrix.data
    factors, pivots, singular = dgbtrf(packed.T, above, below, overwrite_ab=1)
    return right * np.nan if singular else np.asarray(dgbtrs(factors, above, below, right, pivots, trans=1)[0])


def banded_matrix(bands: dict[int, Array], diagonal: Any, size: int) -> Any:
    """A band is keyed by how far away its column is, and holds one entry a row."""
    bands = {**bands, 0: bands.get(0, 0) + diagonal + np.zeros(1)}
    data = np.empty((len(bands), size))
    for row, (away, band) in zip(data, bands.items(), strict=True):
        row[:] = np.roll(band.ravel(), away)
    return dia_array((data, list(bands)), shape=(size, size))
