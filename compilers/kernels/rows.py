"""One policy's linear equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .equation import Array
from .scheme import Cells, Differences, Smoothness

_CURVATURE_STEPS = range(-2, 2), range(-1, 3), range(-1, 2)  # the nodes that each of a line's curvatures may read


@dataclass(frozen=True)
class Future:
    """V_t in a block of times, as `first*(V[j+1] - V[j]) + second*(V[j+2] - V[j])`."""

    first: Array
    second: Array
    values: Array  # at the two times after the block

    def rate(self, value: Array) -> Array:
        later = np.concatenate([value[1:], self.values])
        return np.asarray(self.first * (later[:-1] - value) + self.second * (later[1:] - value))


class System(NamedTuple):
    """At each time j: `x[j] + bands @ x[j] = right[j] + recall[0][j]*x[j+1] + recall[1][j]*x[j+2]`.

    A band is keyed by how far away its column is in the flattened field.
    """

    bands: dict[int, Array]
    right: Array
    recall: tuple[Array, Array] | None
    size: Array  # of the values that the solution is a change of
    links: Sequence[tuple[Array, Any]] = ()  # each rate and transfer adds `rate * (transfer @ x[j])` on the right


class Rows:
    """`terms` are stacked along a first dimension; V_t enters where `timed` is set."""

    def __init__(
        self,
        cells: Cells,
        terms: Array,
        future: Future | None = None,
        timed: Any = False,
        transfers: Sequence[Any] = (),
    ) -> None:
        self.cells, self.terms, self.future, self.timed, self.transfers = cells, terms, future, timed, transfers
        self.added, self.backward, self.forward = [], [], []
        self.discount = terms[-2] if future is None else terms[-2] + timed * (future.first + future.second)
        self.diagonal = self.discount
        self._links = [pair for pair in zip(terms[-2 - len(transfers) : -2], transfers, strict=True) if pair[0].any()]
        for rate, transfer in self._links:
            self.diagonal, self.discount = self.diagonal + rate, self.discount + rate * (1 - transfer.mass)
        self._neighbours: dict[int, Array] = {}
        for k, line in enumerate(cells.lines):
            self.added.append(line.added_diffusion(terms[2 * k], terms[2 * k + 1]))
            total, drift = terms[2 * k] + self.added[k], terms[2 * k + 1]
            self.backward.append(np.maximum(total - drift * line.half_right, 0) * line.per_span)
            self.forward.append(np.maximum(total + drift * line.half_left, 0) * line.per_span)
            below, above = self.backward[k] / line.left, self.forward[k] / line.right
            self._neighbours |= {-line.stride: below, line.stride: above}
            self.diagonal = self.diagonal + (below + above)
        self.upwinded = [bool(added.any()) for added in self.added]

    @cached_property
    def _leans(self) -> list[Array | None]:
        leans = (line.lean(*self.terms[2 * k : 2 * k + 2]) for k, line in enumerate(self.cells.lines))
        return [lean if lean.any() else None for lean in leans]

    def residual(self, now: Differences) -> Array:
        total = self.terms[-1] - self.terms[-2] * now.value
        for k, slopes in enumerate(now.along):
            total += self.forward[k] * slopes.forward - self.backward[k] * slopes.backward
            if now.smoothness is not None and (lean := self._leans[k]) is not None:
                total += now.correction(k, self.terms[2 * k + 1], self.added[k], lean)
        for position in range(2 * len(now.along), len(now.derivatives)):
            total += self.terms[position] * now.derivatives[position]
        for rate, transfer in self._links:
            total += np.where(rate == 0, 0, rate * transfer.gain(now.value))
        if self.future is not None:
            total += self.timed * self.future.rate(now.value)
        return np.asarray(total)

    def bands(self, smoothness: Smoothness | None) -> dict[int, Any]:
        """The weights of the residual on the nodes around each, apart from `diagonal`."""
        bands: dict[int, Any] = dict(self._neighbours)
        for k, line in enumerate(self.cells.lines):
            if smoothness is not None and (lean := self._leans[k]) is not None:
                rising, (down, up) = self.terms[2 * k + 1] > 0, smoothness(k)
                factors = (
                    -lean * down * ~rising,
                    -lean * up * rising,
                    (lean - self.added[k]) * np.where(rising, up, down),
                )
                for factor, weights, steps in zip(factors, line.curvatures, _CURVATURE_STEPS, strict=True):
                    for step in steps if factor.any() else ():
                        bands[step * line.stride] = bands.get(step * line.stride, 0) + factor * weights[step + 2]
        if len(self.cells.lines) == 2 and self.terms[4].any():
            one, other = self.cells.lines
            for i, across in enumerate(_slope_weights(one), start=-1):
                for j, along in enumerate(_slope_weights(other), start=-1):
                    away = i * one.stride + j * other.stride
                    bands[away] = bands.get(away, 0) + self.terms[4] * across * along
        return bands

    def system(self, right: Array, size: Array, smoothness: Smoothness | None, lag: Array | None = None) -> System:
        """For the change in the value that removes a residual. `lag` holds the change back."""
        scale = 1 / (self.diagonal if lag is None else self.diagonal + lag)
        recall = None
        if self.future is not None and len(right) > 1:
            timed = scale * self.timed
            recall = timed * self.future.first, timed * self.future.second
        negative = -scale
        bands = {away: negative * band for away, band in self.bands(smoothness).items()}
        return System(bands, right * scale, recall, size, [(rate * scale, transfer) for rate, transfer in self._links])


def _slope_weights(line: Any) -> tuple[Array, Array, Array]:
    below, above = line.half_right * line.per_span / line.left, line.half_left * line.per_span / line.right
    return -below, below - above, above
