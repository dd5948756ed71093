"""Rows of a linear equation, for textbook solvers: below*V[i-1] + centre*V[i] + above*V[i+1] + running = 0."""

from typing import Any

import numpy as np
from scipy.linalg import solve_banded

from .equation import Array


def cell_widths(x: Array) -> tuple[Array, Array]:
    """Left and right of each node. An endless cell beyond each end leaves only the inward drift there."""
    return np.diff(x, prepend=-1e100), np.diff(x, append=1e100)


def upwind(x: Array, diffusion: Any, drift: Any, discount: Any, running: Any) -> Array:
    """First order. The slope is taken on the side to which the state drifts, so no weight is negative."""
    left, right = cell_widths(x)
    below = (2 * diffusion / (left + right) + np.maximum(-drift, 0)) / left
    above = (2 * diffusion / (left + right) + np.maximum(drift, 0)) / right
    return np.array(np.broadcast_arrays(below, -below - above - discount, above, running))


def central(x: Array, diffusion: Any, drift: Any, discount: Any, running: Any) -> Array:
    """Second order. Where drift swamps diffusion, a weight is negative and the solution may wiggle."""
    left, right = cell_widths(x)
    below = (2 * diffusion - drift * right) / (left * (left + right))
    above = (2 * diffusion + drift * left) / (right * (left + right))
    below[..., -1], above[..., 0] = np.maximum(below[..., -1], 0), np.maximum(above[..., 0], 0)
    return np.array(np.broadcast_arrays(below, -below - above - discount, above, running))


def central_monotone(x: Array, diffusion: Any, drift: Any, discount: Any, running: Any) -> Array:
    """Central differences, but upwind where a weight would be negative, which an optimizer could exploit."""
    left, right = cell_widths(x)
    diffusion = np.maximum(diffusion, np.maximum(drift * right, -drift * left) / 2)
    below = (2 * diffusion - drift * right) / (left * (left + right))
    above = (2 * diffusion + drift * left) / (right * (left + right))
    return np.array(np.broadcast_arrays(below, -below - above - discount, above, running))


def pushing(x: Array, drift: Any, discount: Any, reward: Any) -> list[Any]:
    """The rows of a push to a neighbour. Where none lies that way, nan bars it. A tiny loss keeps a cycle finite."""
    left, right = cell_widths(x)
    below, above = np.maximum(-drift, 0) / left, np.maximum(drift, 0) / right
    return [below, -(1 + 1e-12) * (below + above) - discount, above, np.where(below + above > 1e-80, reward, np.nan)]


def fix_value(rows: Array, node: int, value: Any) -> None:
    """Make the rows at an end say that V = value."""
    rows[0, ..., node], rows[1, ..., node], rows[2, ..., node], rows[3][..., [node]] = 0, -1, 0, value


def imbalance(rows: Array, V: Array) -> Any:
    return rows[0] * np.roll(V, 1, -1) + rows[1] * V + rows[2] * np.roll(V, -1, -1) + rows[3]


def solve_rows(rows: Array) -> Any:
    below, centre, above, running = rows[:4].reshape(4, -1)
    return solve_banded((1, 1), [np.roll(above, 1), centre, np.roll(below, -1)], -running).reshape(rows[0].shape)


def implicit_euler(rows: Array, later: Array, dt: float) -> Array:
    """Add V_t = (later - V)/dt. First order in time, and monotone."""
    return np.array(np.broadcast_arrays(rows[0], rows[1] - 1 / dt, rows[2], rows[3] + later / dt))


def theta_method(rows: Array, later: Array, dt: float, theta: float) -> Array:
    """Add V_t, and apply the rows to theta*V + (1 - theta)*later. Crank-Nicolson, theta = 1/2, is of second order."""
    known = theta * rows[3] + (1 - theta) * imbalance(rows, later) + later / dt
    return np.array(np.broadcast_arrays(theta * rows[0], theta * rows[1] - 1 / dt, theta * rows[2], known))


def derivatives(x: Array, V: Array) -> tuple[Any, Any]:
    second = 2 * np.diff(np.diff(V) / np.diff(x)) / (x[2:] - x[:-2])
    return np.gradient(V, x, axis=-1), second.take(np.arange(len(x)) - 1, axis=-1, mode="clip")
