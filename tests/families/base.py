"""What the families share: symbols, the register, and the drawing and judging of one problem."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import stats

import ruinspec as rs

a, b, s, r, k, T = sp.symbols("a b s r k T", positive=True)
x, y, t, q, c = sp.symbols("x y t q c", real=True)
POSITIVE = (0, sp.oo)
RUIN = rs.Minimize(exits=[rs.Exit(x, 0, 1)])
N = stats.norm.cdf


class Family(NamedTuple):
    model: rs.Model
    ranges: dict[str, tuple[float, float]]  # each is drawn evenly in its logarithm
    truth: Callable
    points: dict[str, np.ndarray]
    tol: float


FAMILIES: dict[str, Family] = {}


def family(states, objective, ranges, points=(0.3, 1, 2.5), tol=1e-6, **rest):
    """The decorated function is the true value, and names the family."""

    def register(truth):
        numbers = {symbol: np.sqrt(low * high) for symbol, (low, high) in ranges.items()}
        model = rs.Model(name=truth.__name__, parameters=numbers, states=states, objective=objective, **rest)
        at = {name: np.array(v) for name, v in (points if isinstance(points, dict) else {"x": points}).items()}
        FAMILIES[truth.__name__] = Family(model, {p.name: edges for p, edges in ranges.items()}, truth, at, tol)

    return register


def drawn(name, seed):
    rng = np.random.default_rng([seed, *name.encode()])
    return {p: float(f"{np.exp(rng.uniform(*np.log(edges))):.3g}") for p, edges in FAMILIES[name].ranges.items()}


def errors(name, seed):
    """The true errors and the stated ones, over what `tol` allows. Odd seeds say where they will look."""
    model, _, truth, points, tol = FAMILIES[name]
    numbers = drawn(name, seed)
    at = [dict(zip(points, point, strict=True)) for point in zip(*points.values(), strict=True)]
    solution = rs.solve(model.with_parameters(**numbers), tol, at if seed % 2 or "y" in points else None)
    exact = truth(**points, **numbers)
    allowed = tol * np.maximum(1, np.abs(exact))
    return np.abs(solution.value(**points) - exact) / allowed, solution.error(**points) / allowed


def roots(diffusion, drift, discount):
    root = np.sqrt(drift**2 + 4 * diffusion * discount)
    return (-drift - root) / (2 * diffusion), (-drift + root) / (2 * diffusion)


def call(x, strike, rate, variance, term):
    d = (np.log(x / strike) + rate * term + variance / 2) / np.sqrt(variance)
    return x * N(d) - strike * np.exp(-rate * term) * N(d - np.sqrt(variance))
