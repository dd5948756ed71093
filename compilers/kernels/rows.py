"""One policy's linear equations."""

from collections.abc import Callable, Sequence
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
        """`value` may be one time's, for all of them."""
        if len(value) < len(self.first):
            later = np.zeros((len(self.first), *value.shape[1:]))
            later[-2:] += (self.second[-2:] * (self.values - value))[-len(later) :]
            later[-1] += self.first[-1] * (self.values[0] - value[0])
            return later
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
    """`terms` are stacked along a first dimension; V_t enters where `timed` is set. `plain` rows get no correction."""

    def __init__(
        self,
        cells: Cells,
        terms: Array,
        future: Future | None = None,
        timed: Any = False,
        transfers: Sequence[Any] = (),
        plain: bool = False,
    ) -> None:
        self.plain = plain
        self.cells, self.terms, self.future, self.timed, self.transfers = cells, terms, future, timed, transfers
        self.added, self.backward, self.forward = [], [], []
        self.discount = terms[-2] if future is None else terms[-2] + timed * (future.first + future.second)
        self.diagonal = self.discount
        self._links = [pair for pair in zip(terms[-2 - len(transfers) : -2], transfers, strict=True) if pair[0].any()]
        for rate, transfer in self._links:
            self.diagonal, self.discount = self.diagonal + rate, self.discount + rate * (1 - transfer.mass)
        self._neighbours: dict[int, Array] = {}
        self._motion = _once_if_steady(terms[: 2 * len(cells.lines)])
        self._remembered: dict[str, tuple[Any, Any]] = {}
        for k, line in enumerate(cells.lines):
            diffusion, drift = self._motion[2 * k : 2 * k + 2]
            self.added.append(line.added_diffusion(diffusion, drift))
            total = diffusion + self.added[k]
            self.backward.append(np.maximum(total - drift * line.half_right, 0) * line.per_span)
            self.forward.append(np.maximum(total + drift * line.half_left, 0) * line.per_span)
            below, above = self.backward[k] / line.left, self.forward[k] / line.right
            self._neighbours |= {-line.stride: below, line.stride: above}
            self.diagonal = self.diagonal + (below + above)

    @cached_property
    def upwinded(self) -> list[bool]:
        return [bool(added.any()) for added in self.added]

    @cached_property
    def _moves(self) -> bool:
        return len(self._motion) > 0 and (len(self._motion[0]) > 1 or bool(self._motion.any()))

    def _kept(self, make: Callable[[Any], Any], given: Any) -> Any:
        """Choosing a branch and solving for it ask the same of these rows."""
        if (known := self._remembered.get(make.__name__)) is None or known[0] is not given:
            known = self._remembered[make.__name__] = given, make(given)
        return known[1]

    @cached_property
    def _leans(self) -> list[Array | None]:
        leans = (line.lean(*self._motion[2 * k : 2 * k + 2]) for k, line in enumerate(self.cells.lines))
        return [lean if lean.any() and not self.plain else None for lean in leans]

    def residual(self, now: Differences) -> Array:
        return self._kept(self._residual, now)  # type: ignore[no-any-return]

    def bands(self, smoothness: Smoothness | None) -> dict[int, Any]:
        """The weights of the residual on the nodes around each, apart from `diagonal`."""
        return self._kept(self._bands, smoothness)  # type: ignore[no-any-return]

    def _residual(self, now: Differences) -> Array:
        total = self.terms[-1] - self.terms[-2] * now.value
        for k, slopes in enumerate(now.along if self._moves else ()):
            total += self.forward[k] * slopes.forward - self.backward[k] * slopes.backward
            if now.smoothness is not None and (lean := self._leans[k]) is not None:
                total += now.correction(k, self._motion[2 * k + 1], self.added[k], lean)
        for position in range(2 * len(now.along), len(now.derivatives)):
            total += self.terms[position] * now.derivatives[position]
        for rate, transfer in self._links:
            total += np.where(rate == 0, 0, rate * transfer.gain(now.value))
        if self.future is not None:
            total += self.timed * self.future.rate(now.value)
        return np.asarray(total)

    def _bands(self, smoothness: Smoothness | None) -> dict[int, Any]:
        bands: dict[int, Any] = dict(self._neighbours)
        for k, line in enumerate(self.cells.lines):
            if smoothness is not None and (lean := self._leans[k]) is not None:
                rising, (down, up) = self._motion[2 * k + 1] > 0, smoothness(k)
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


class Chosen(Rows):
    """At each node, the rows of the branch that `action` picks: 0 is to wait. No branch may have links."""

    def __init__(self, branches: Sequence[Rows], action: Any) -> None:
        self._waiting = waiting = branches[0]
        self._others = [(rows, at) for k, rows in enumerate(branches[1:], start=1) if (at := action == k).any()]
        self.cells, self.future, self.timed = waiting.cells, waiting.future, waiting.timed & (action == 0)
        self.action, self.transfers, self._links = action, (), []
        self.diagonal, self.discount = (
            self._picked(lambda rows: rows.diagonal),
            self._picked(lambda rows: rows.discount),
        )

    def _picked(self, part: Callable[[Rows], Any]) -> Array:
        picked = part(self._waiting)
        for rows, at in self._others:
            picked = np.where(at, part(rows), picked)
        return np.asarray(picked)

    @cached_property
    def terms(self) -> Array:  # type: ignore[override]
        return self._picked(lambda rows: rows.terms)

    def residual(self, now: Differences) -> Array:
        return self._picked(lambda rows: rows.residual(now))

    def bands(self, smoothness: Smoothness | None) -> dict[int, Any]:
        waits, strides = self.action == 0, [line.stride for line in self.cells.lines]
        bands = {away: np.where(waits, band, 0) for away, band in self._waiting.bands(smoothness).items()}
        for rows, at in self._others:
            for away, band in rows.bands(smoothness).items() if rows._moves else ():
                bands[away] = np.where(at, band, bands.get(away, 0))
        return {away: band for away, band in bands.items() if abs(away) in strides or band.any()}


def _once_if_steady(motion: Array) -> Array:
    """The terms at one time if they are the same at all, so that what follows from them is worked out once."""
    steady = motion.shape[1] > 1 and (motion[:, 0] == motion[:, -1]).all() and (motion == motion[:, :1]).all()
    return motion[:, :1] if steady else motion


def _slope_weights(line: Any) -> tuple[Array, Array, Array]:
    below, above = line.half_right * line.per_span / line.left, line.half_left * line.per_span / line.right
    return -below, below - above, above
