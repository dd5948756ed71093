"""Linear systems that are not banded. One factorization serves for as long as it is a good preconditioner."""

from typing import Any

import numpy as np
from scipy.sparse import dia_array
from scipy.sparse.linalg import LinearOperator, gmres, splu

from .equation import Array
from .rows import System

MOST_KRYLOV_STEPS = 10  # about a third of the cost of a new factorization


class Sparse:
    exact = False  # policy iteration goes on until what is left does not matter
    block = 1

    def __init__(self) -> None:
        self._factors: Any = None

    def __call__(self, system: System) -> Array:
        """The solution, or nan if the rows are singular."""
        matrix, right = banded_matrix(system.bands, 1.0, system.right.size), system.right.ravel()
        if not (np.isfinite(matrix.data).all() and np.isfinite(right).all()):
            return system.right * np.nan
        if self._factors is not None:
            size = np.broadcast_to(system.size, system.right.shape).ravel()
            relative = LinearOperator(matrix.shape, lambda x: self._solved(matrix @ (size * x)) / size, dtype=float)
            aim = self._solved(right) / size
            x, failed = gmres(relative, aim, rtol=1e-4, atol=1e-15, restart=MOST_KRYLOV_STEPS, maxiter=1)
            if not failed:
                return np.asarray(size * x).reshape(system.right.shape)
        self._factors = None
        try:
            # The transpose's columns are nearly diagonally dominant, so it needs hardly any pivoting.
            self._factors = splu(matrix.tocsr().T, "MMD_AT_PLUS_A", 1e-3, 1, 4, options={"SymmetricMode": True})
        except RuntimeError:
            return system.right * np.nan
        return self._solved(right).reshape(system.right.shape)

    def _solved(self, right: Array) -> Array:
        return np.asarray(self._factors.solve(right, "T"))


def banded_matrix(bands: dict[int, Array], diagonal: Any, size: int) -> Any:
    """A band is keyed by how far away its column is, and holds one entry a row."""
    bands = {**bands, 0: bands.get(0, 0) + diagonal + np.zeros(1)}
    data = np.empty((len(bands), size))
    for row, (away, band) in zip(data, bands.items(), strict=True):
        row[:] = np.roll(band.ravel(), away)
    return dia_array((data, list(bands)), shape=(size, size))
