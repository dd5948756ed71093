"""The laws of random jump sizes, as quadrature rules."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss

from .equation import Array, filled
from .errors import SpecError, UnsupportedError
from .roots import line_samples

MOST_ATOMS = 300
MOST_PANELS = 200
TAILS = (1e-40, 1e-100)  # the chances beyond the outermost panels
_gauss = cache(leggauss)


class Atoms:
    """A law on a few values."""

    def __init__(self, name: str, values: Any, chances: Any) -> None:
        values, chances = np.asarray(values, dtype=float), np.asarray(chances, dtype=float)
        if not (chances.min() >= 0 and abs(chances.sum() - 1) < 1e-9):
            raise SpecError(f"The chances of {name} are negative or do not add up to 1. Check its parameters.")
        self.values, self.chances = values[chances > 1e-18], chances[chances > 1e-18]
        if len(self.values) > MOST_ATOMS:
            raise UnsupportedError(f"{name} takes more than {MOST_ATOMS} values. Use a continuous law.")

    @property
    def draws(self) -> int:
        return len(self.values)

    @classmethod
    def counting(cls, name: str, chance: Callable[[Array], Any], first: float) -> "Atoms":
        values = np.arange(first, first + 10 * MOST_ATOMS, dtype=np.float64)
        return cls(name, values, np.nan_to_num(chance(values), posinf=0))

    def quantile(self, share: Array) -> Array:
        return np.asarray(self.values[np.cumsum(self.chances)[:-1].searchsorted(share)])

    def rule(self, breaks: Array, order: int) -> tuple[Array, Array]:
        shape = (-1, *[1] * (breaks.ndim - 1))
        return self.values.reshape(shape), self.chances.reshape(shape)


class Density:
    draws = np.inf

    def __init__(
        self, name: str, density: Callable[[Array], Any], ends: tuple[float, float], marks: Sequence[float]
    ) -> None:
        """`marks` are the law's parameters, near which its mass may crowd."""
        self.name, self.density, self.ends, self.marks = name, density, ends, marks

    def _gauss_rule(self, edges: Array, order: int) -> tuple[Array, Array]:
        """Draws and weights, of shape (order, panels, ...)."""
        nodes, weights = (part.reshape(-1, *[1] * edges.ndim) for part in _gauss(order))
        half = np.diff(edges, axis=0) / 2
        draws = edges[:-1] + half * (1 + nodes)
        return draws, np.nan_to_num(filled(self.density(draws), draws), posinf=0) * half * weights

    @cached_property
    def edges(self) -> Array:
        """Of panels on which the density is smooth, and which hold all that matters of its second moment."""
        y = line_samples(*self.ends, [*self.marks, *np.exp(np.minimum(self.marks, 50))])
        draws, weights = self._gauss_rule(y, 6)
        masses = weights.sum(axis=0)
        if not (masses.min() >= 0 and abs(masses.sum() - 1) < 1e-6):
            raise UnsupportedError(f"The density of {self.name} does not integrate to 1 here. Check its parameters.")
        total = np.concatenate([[0], np.cumsum(masses)])
        low, middle, high = np.interp([0.1, 0.5, 0.9], total, y)
        moments = (weights * (1 + ((draws - middle) / (high - low)) ** 2)).sum(axis=0)
        kept = np.flatnonzero((np.cumsum(moments) > 1e-13) & (np.cumsum(moments[::-1])[::-1] > 1e-13))
        edges = [kept[0], kept[-1] + 1]
        position = 0
        while position < len(edges) - 1 and len(edges) < MOST_PANELS:
            start, stop = edges[position : position + 2]
            mass, moment = masses[start:stop].sum(), moments[start:stop].sum()
            rough = abs(self._gauss_rule(y[[start, stop]], 5)[1].sum() - mass) * moment > 1e-9 * mass
            if stop - start > 1 and (rough or mass > 0.35):
                inner = y[start + 1 : stop]
                same_sign = y[start] * y[stop] > 0
                centre = np.sign(y[stop]) * np.sqrt(y[start] * y[stop]) if same_sign else (y[start] + y[stop]) / 2
                edges.insert(position + 1, start + 1 + int(np.abs(inner - centre).argmin()))
            else:
                position += 1
        # A value that grows exponentially makes far rarer draws count.
        below = y[np.searchsorted(np.cumsum(masses), TAILS)]
        above = y[::-1][np.searchsorted(np.cumsum(masses[::-1]), TAILS)]
        first, last = y[[edges[0], edges[-1]]]
        lower = [self.ends[0]] if np.isfinite(self.ends[0]) else [first, *below[below < first]]
        upper = [self.ends[1]] if np.isfinite(self.ends[1]) else [last, *above[above > last]]
        return np.unique([*lower, *y[edges[1:-1]], *upper])

    @cached_property
    def _distribution(self) -> tuple[Array, Array]:
        y = np.interp(np.arange(256 * len(self.edges) - 255) / 256, np.arange(len(self.edges)), self.edges)
        total = np.concatenate([[0], np.cumsum(self._gauss_rule(y, 3)[1].sum(axis=0))])
        return total / total[-1], y

    def quantile(self, share: Array) -> Array:
        return np.interp(share, *self._distribution)

    def rule(self, breaks: Array, order: int) -> tuple[Array, Array]:
        """Draws and their chances along a first dimension, with no panel across one of the stacked `breaks`."""
        own = filled(self.edges.reshape(-1, *[1] * (breaks.ndim - 1)), np.empty((len(self.edges), *breaks.shape[1:])))
        inside = (breaks > self.edges[0]) & (breaks < self.edges[-1])
        edges = np.sort(np.concatenate([own, np.where(inside, breaks, self.edges[-1])]), axis=0)
        edges = edges[: len(own) + inside.sum(axis=0).max(initial=0)]
        draws, weights = (part.reshape(-1, *breaks.shape[1:]) for part in self._gauss_rule(edges, order))
        return draws, weights / weights.sum(axis=0)
