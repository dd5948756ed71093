"""Iterations for textbook solvers. A solution stacks the value and the choices; an option, its rows and its choices."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from .classroom_rows import imbalance, solve_rows
from .equation import Array


def stack_options(options: list[Any], V: Array) -> Array:
    return np.array([np.broadcast_arrays(*option, V)[:-1] for option in options], dtype=float).swapaxes(0, 1)


def policy_iteration(options_at: Callable[..., Array], solution: Array, sense: int) -> Array:
    """Take the best option at each node, solve the linear equations that result, and repeat. Sense 1 minimizes."""
    for _ in range(20_000):
        options, before = options_at(*solution), solution[0]
        best = np.nan_to_num(sense * imbalance(options, before), nan=np.inf, neginf=np.inf).argmin(axis=0)
        rows = np.take_along_axis(options, best[None, None], axis=1)[:, 0]
        solution = np.array([solve_rows(rows), *rows[4:]])
        if np.allclose(solution[0], before, rtol=1e-9, atol=1e-9):
            return solution
    raise RuntimeError("Policy iteration did not settle.")


def projected_sor(options_at: Callable[..., Array], solution: Array, sense: int) -> Array:
    """Over-relax the even nodes, then the odd ones, and project each on its best option. Sense 1 minimizes."""
    for _ in range(200):
        options, V = options_at(*solution), solution[0].copy()
        below, above = (options[k, 0].ravel() / options[1, 0].ravel() for k in (0, 2))
        radius = eigvalsh_tridiagonal(0 * below, np.sqrt(np.abs(below[1:] * above[:-1])))[-1]  # of Jacobi's method
        omega = np.where(options[0] * options[2] > 0, 2 / (1 + np.sqrt(max(1 - radius**2, 1e-8))), 1)
        for sweep in range(40 * V.size):
            moves = np.nan_to_num(sense * omega * imbalance(options, V) / -options[1], nan=np.inf, neginf=np.inf)
            V[..., sweep % 2 :: 2] += (move := sense * moves.min(axis=0))[..., sweep % 2 :: 2]
            if not np.any(np.abs(move) > 1e-12 * (1 + np.abs(V))):
                break
        rows = np.take_along_axis(options, moves.argmin(axis=0)[None, None], axis=1)[:, 0]
        before, solution = solution[0], np.array([V, *rows[4:]])
        if np.all(np.abs(V - before) <= 1e-9 * (1 + np.abs(before))):
            return solution
    raise RuntimeError("Projected SOR did not settle.")


def backwards(step: Callable[[float, float, Array], Array], times: Array, final: Array) -> Array:
    """The solution at every time, along a last dimension."""
    steps = [final]
    for t, dt in zip(times[-2::-1], np.diff(times)[::-1], strict=True):
        steps.append(step(t, dt, steps[-1]))
    return np.stack(steps[::-1], axis=-1)


def first_guess(shape: Any, *fields: Any) -> Array:
    return np.array([field + np.zeros(shape) for field in fields])
