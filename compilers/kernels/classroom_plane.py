"""Linear equations in two states, for textbook solvers. `first` is the rows along x, transposed; `second` along y."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from .classroom_rows import imbalance, solve_rows
from .equation import Array


def mixed_matrix(x: Array, y: Array, covariance: Any) -> Any:
    """The mixed term on the flattened grid, by central differences. It is dropped on the edges."""
    weights = [np.pad(1 / (nodes[2:] - nodes[:-2]), 1) for nodes in (x, y)]
    along_x, along_y = (sparse.csr_array(np.diag(w[:-1], 1) - np.diag(w[1:], -1)) for w in weights)
    return sparse.diags_array((covariance + np.zeros((len(x), len(y)))).ravel()) @ sparse.kron(along_x, along_y)


def solve_plane(first: Array, second: Array, mixed: Any, given: Array) -> Any:
    """All the nodes at once, by sparse elimination. `given` is nan wherever the value is unknown."""
    (west, own, east, _), (south, centre, north, running) = first.swapaxes(1, 2).reshape(4, -1), second.reshape(4, -1)
    free, row = np.isnan(given).ravel(), given.shape[1]
    bands: Any = np.array([west, south, own + centre, north, east])
    matrix = (sparse.dia_array((bands, [row, 1, 0, -1, -row]), shape=mixed.shape).T + mixed).tocsr()[free]
    V = np.nan_to_num(given).ravel()
    V[free] = spsolve(matrix[:, free], -running[free] - matrix @ V)
    return V.reshape(given.shape)


def adi_step(first: Array, second: Array, mixed: Any, given: Array, later: Array, dt: float, theta: float) -> Any:
    """Craig and Sneyd's alternating directions: an explicit change, damped along x and then along y, twice."""
    free, change = np.isnan(given), np.zeros(later.shape)
    rate = imbalance(first, later.T).T + imbalance(second, later)
    for _ in range(2):
        cross = (mixed @ (later + change / 2).ravel()).reshape(later.shape)
        change = np.where(free, dt * (rate + cross), given - later)
        for rows, inside in ((first, free.T), (second, free)):
            below, centre, above = theta * dt * inside * rows[:3]
            change = solve_rows(np.array([below, centre - 1, above, change.T]))
    return later + change


def steady_state(step: Callable[[Array, float], Array], V: Array, longest: float) -> Array:
    """Step until nothing changes. Each length of step damps other errors, so they take turns."""
    for _ in range(300):
        before = V
        for dt in longest / 3.0 ** np.arange(12):
            V = step(V, dt)
        if np.allclose(V, before, rtol=1e-8, atol=1e-8):
            return V
    raise RuntimeError("The steps did not reach a steady state.")
