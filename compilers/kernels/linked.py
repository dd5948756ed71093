"""Linear systems in at most one state whose links reach beyond the bands."""

from collections.abc import Callable

import numpy as np

from .banded import banded_factors
from .equation import Array
from .rows import System
from .sparse import Sparse

MOST_SWEEPS = 14


class Linked:
    """A short time step lets the links lag, so that only the bands are factored. Otherwise all of it is."""

    exact = False
    block = 4000

    def __init__(self) -> None:
        self._whole, self._lagging = Sparse(), True

    def __call__(self, system: System) -> Array:
        count = len(system.right)
        x, size = np.zeros((count + 2, *system.right.shape[1:])), np.broadcast_to(system.size, system.right.shape)
        factored = banded_factors({away: band.reshape(count, -1).copy() for away, band in system.bands.items()})
        for j in range(count - 1, -1, -1):
            right = system.right[j]
            if system.recall is not None:
                right = right + system.recall[0][j] * x[j + 1] + system.recall[1][j] * x[j + 2]
            links = [(rate[j].ravel(), transfer.matrix(j)) for rate, transfer in system.links]
            swept = _swept(factored(j), links, right.ravel(), x[j + 1].ravel()) if self._lagging else None
            if swept is None:
                self._lagging = False
                swept = self._whole.solve({away: band[j] for away, band in system.bands.items()}, links, right, size[j])
            x[j] = swept.reshape(right.shape)
        return x[:count]


def _swept(solve: Callable[[Array], Array], links: list[tuple[Array, Array]], right: Array, x: Array) -> Array | None:
    for _ in range(MOST_SWEEPS):
        x, before = solve(sum((rate * (matrix @ x) for rate, matrix in links), right + 0.0)), x
        if np.abs(x - before).max() <= 1e-6 * np.abs(x).max():
            return x
    return None
