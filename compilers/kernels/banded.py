"""Linear systems in at most one state, time after time, by LAPACK's banded routines."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs, dgttrf, dgttrs

from .equation import Array
from .rows import System


class Banded:
    exact = True
    block = 14_000  # nodes solved together: enough to hide the interpreter's cost, few enough to stay in the cache

    def __call__(self, system: System) -> Array:
        """The solution, or nan if the rows are singular."""
        count = len(system.right)
        factored = banded_factors({away: band.reshape(count, -1) for away, band in system.bands.items()})
        x = np.zeros((count + 2, system.right[0].size))
        x[:count] = system.right.reshape(count, -1)
        first, second = (None, None) if system.recall is None else (part.reshape(count, -1) for part in system.recall)
        for j in range(count - 1, -1, -1):
            row = x[j]
            if first is not None and second is not None:
                row += first[j] * x[j + 1] + second[j] * x[j + 2]
            factored(j)(row)
        return x[:count].reshape(system.right.shape)


def banded_factors(bands: dict[int, Array]) -> Callable[[int], Callable[[Array], Array]]:
    """What factors one time's rows, using up the bands, and returns what solves them in place: to nan if singular.

    The transpose is factored: its columns are diagonally dominant, so no pivoting mixes tiny values with large ones.
    """
    if not bands:
        return lambda j: lambda row: row
    count, size = bands[1].shape
    if len(bands) == 2:
        lower, main, upper = bands[-1][:, 1:], np.ones((count, size)), bands[1][:, :-1]

        def tridiagonal(j: int) -> Callable[[Array], Array]:
            *factors, singular = dgttrf(upper[j], main[j], lower[j], 1, 1, 1)
            return _no_solution if singular else lambda row: dgttrs(*factors, row, "T", 1)[0]

        return tridiagonal
    up, down = max(bands), -min(bands)  # of the rows; the transpose has them the other way round
    packed = np.zeros((count, size, 2 * up + down + 1))
    for away, band in bands.items():
        packed[:, :, up + down + away] = band
    packed[:, :, up + down] += 1

    def pentadiagonal(j: int) -> Callable[[Array], Array]:
        factors, pivots, singular = dgbtrf(packed[j].T, up, down, overwrite_ab=1)
        if singular:
            return _no_solution
        return lambda row: dgbtrs(factors, up, down, row, pivots, trans=1, overwrite_b=1)[0]

    return pentadiagonal


def _no_solution(row: Array) -> Array:
    row[:] = np.nan
    return row
