"""Roots on a line of any length, at any scale."""

from collections.abc import Callable, Sequence

import numpy as np

from .equation import Array


def line_samples(lower: float, upper: float, marks: Sequence[float] = ()) -> Array:
    offsets = np.geomspace(1e-15, 1e30, 721)
    anchors = [at for at in (lower, upper, 0.0, *marks) if np.isfinite(at)]
    even = np.linspace(lower, upper, 257) if np.isfinite(upper - lower) else np.empty(0)
    x = np.unique(np.concatenate([even, anchors, *(at + sign * offsets for at in anchors for sign in (-1, 1))]))
    return np.asarray(x[(x >= lower) & (x <= upper)])


def crossings(function: Callable[[Array], Array], x: Array) -> list[float]:
    """Where the function's sign changes between samples, or becomes or stops being 0. It may be nan in places."""
    signs = np.sign(function(x))
    x, signs = x[~np.isnan(signs)], signs[~np.isnan(signs)]
    found: list[float] = []
    for k in np.flatnonzero(np.diff(signs)):
        start, stop = (x[k], x[k + 1]) if signs[k] else (x[k + 1], x[k])
        for _ in range(9):
            inner = np.linspace(start, stop, 65)
            changed = np.sign(function(inner[1:-1])) != (signs[k] or signs[k + 1])
            first = int(changed.argmax()) + 1 if changed.any() else 64
            start, stop = inner[first - 1], inner[first]
        if not found or abs(stop - found[-1]) > 1e-9 * abs(stop) + 1e-14:
            found.append(float(stop))
    return found
