"""An equation's own rates, and the natural sizes of its controls."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from .equation import STATES, Array, Equation, Local, Terms, filled, lattice
from .errors import SpecError
from .lengths import Lengths, Section


class Scales:
    """Read at time 0. A place is the regime and the states, as arrays that broadcast."""

    def __init__(self, equation: Equation, near: Array | None = None) -> None:
        """With two states, each is surveyed at a typical level of the other: that of the points `near`, if any."""
        self.equation, self.regimes = equation, np.arange(equation.regimes, dtype=float)
        self._first_rate = (0, 2, 5)[len(equation.axes)]  # the position of the links' rates among the terms
        self.axes = [Lengths(axis, equation.horizon, partial(self._section, k)) for k, axis in enumerate(equation.axes)]
        self.typical = [lengths.typical for lengths in self.axes]
        for _ in self.axes:
            for k, lengths in enumerate(self.axes):
                lengths.survey()
                asked = np.median(near[STATES + k]) if near is not None and near.size else np.nan
                self.typical[k] = float(asked) if lengths.lower < asked < lengths.upper else lengths.typical
        for lengths in self.axes:
            lengths.delimit()

    def local(self, t: Any, place: Sequence[Any]) -> Local:
        for nested in self.equation.nested:
            nested.select_rough()
        return self.equation.local(t, *place)

    @property
    def links(self) -> Sequence[Any]:
        return self.local(0.0, [self.regimes[:, None], *map(np.array, self.typical)]).links

    def _section(self, state: int, x: Array, moderate: bool) -> Section:
        place = [self.regimes[:, None], *(x if k == state else np.float64(at) for k, at in enumerate(self.typical))]
        local, like = self.local(0.0, place), _blank(place)
        terms = local.terms(*(self.policy(place)[1] if moderate else self._resting(local, place)))
        amounts = [terms[-1], *(action[-1] for action in local.actions)]
        if self.equation.terminal is not None:
            amounts.append(self.equation.terminal(self.equation.horizon, *place))
        diffusion, drift, discount = (filled(terms[k], like) for k in (2 * state, 2 * state + 1, -2))
        for end in (end for k, axis in enumerate(self.equation.axes) if k != state for end in axis.ends):
            if moderate and end.condition is not None:
                # A running extreme creeps along, at a pace that only the solution would show.
                pace = 3 * (np.abs(discount) + 1 / self.equation.horizon + 1e-9) * self.axes[state].length(x)
                drift = drift + np.sign(end.condition(0.0, *place)[2 * state + 1]) * pace
        jumps = filled(sum(terms[self._first_rate : -2]), like)
        return Section(diffusion, drift, discount, jumps, np.array([filled(amount, like) for amount in amounts]))

    def _speed(self, terms: Terms, place: Sequence[Any]) -> Any:
        """The rate at which these terms change things."""
        total = sum(map(np.abs, terms[self._first_rate : -1]))
        for k, lengths in enumerate(self.axes):
            length = lengths.length(place[1 + k])
            total = total + (np.abs(terms[2 * k]) / length + np.abs(terms[2 * k + 1])) / length
        return total

    def _resting(self, local: Local, place: Sequence[Any]) -> list[Array]:
        """The admissible controls nearest to zero."""
        like = _blank(place)
        controls = [filled(np.minimum(np.maximum(0.0, lower), upper), like) for lower, upper in local.bounds]
        return controls + (self._tangency(local, place, controls) if self.equation.nonlinear else [])

    def _tangency(self, local: Local, place: Sequence[Any], controls: list[Array]) -> list[Array]:
        """Jets on the equation's branch, at which its rates are moderate."""
        like, sense, idle = _blank(place), self.equation.sense, (len(self.axes) == 2) + len(local.links)
        units = [
            1 / lengths.length(x) ** power for lengths, x in zip(self.axes, place[1:], strict=True) for power in (2, 1)
        ]
        units += [np.zeros(1)] * idle + [np.ones(1)]
        signs = np.array(list(product(*[(sense, -sense), (-sense, sense)] * len(self.axes), *[[0]] * idle, (1, -1))))
        sizes = sorted(10.0 ** np.arange(-24, 25, 2), key=lambda size: abs(np.log(size)))
        factors = np.concatenate([size * signs for size in sizes]).T
        trials = [np.multiply.outer(factor, filled(unit, like)) for factor, unit in zip(factors, units, strict=True)]
        terms = local.terms(*(control + (control == 0) * 1e-9 for control in controls), *trials)
        rate = filled(self._speed(terms, place) + 0 * terms[-1], trials[0])
        rate = np.where(np.isfinite(rate), rate, np.inf)
        if np.isinf(rate).all():
            raise SpecError(
                "The equation has no branch of this sense: it must be concave in the derivatives for 'min' and "
                "convex for 'max', and increase with the second derivative. Check `sense` and the signs."
            )
        first = (rate <= 2 * rate.min(axis=0)).argmax(axis=0)[None]
        return [np.take_along_axis(trial, first, 0)[0] for trial in trials]

    def _rates(self, terms: Terms, place: Sequence[Any]) -> Array:
        rate = filled(self._speed(terms, place) + 1 / self.equation.horizon, _blank(place))
        return np.where(np.isfinite(rate) & (rate > 0), rate, 1.0)

    @cached_property
    def _samples(self) -> list[Array]:
        """A few typical places."""
        shares = np.array([0.02, 0.1, 0.25, 0.5, 0.9])
        return lattice(
            [self.regimes, *(lower + (upper - lower) * shares for lower, upper in (a.span for a in self.axes))]
        )

    @property
    def has_actions(self) -> bool:
        return bool(self.local(0.0, self._samples).actions)

    @cached_property
    def rate(self) -> float:
        local = self.local(0.0, self._samples)
        return float(np.median(self._rates(local.terms(*self._resting(local, self._samples)), self._samples)))

    def discount(self, times: Array) -> Array:
        """At each time, a discount rate on the low side of the typical ones."""
        t = times.reshape(-1, *[1] * len(self._samples))
        local, place = self.local(t, self._samples), [x + 0 * t for x in self._samples]
        terms = [filled(term, _blank(place)) for term in local.terms(*self._resting(local, place))]
        rates: Array = terms[-2].reshape(len(times), len(self.regimes), -1)
        if len(self.regimes) > 1:
            # What counts is the slowest decay of all the regimes together.
            same = np.eye(len(self.regimes))
            decay = rates.swapaxes(1, 2)[..., None] * same
            for link, rate in zip(local.links, terms[self._first_rate : -2], strict=True):
                if link.regime is not None:
                    decay += rate.reshape(rates.shape).swapaxes(1, 2)[..., None] * (same - same[link.regime])
            rates = np.linalg.eigvals(np.clip(np.nan_to_num(decay, nan=0), -1e100, 1e100)).real.min(axis=-1)
            rates[~np.isfinite(decay).all(axis=(2, 3))] = np.inf
        rates = rates.reshape(len(times), -1)
        low = np.sort(rates)[:, rates.shape[1] // 5]
        return np.asarray(np.max([low, *(nested.fading(times) for nested in self.equation.nested)], axis=0))

    def policy(self, place: Sequence[Any]) -> tuple[Array, Array]:
        """Each control's size, at which it changes the problem as fast as all else does, and a moderate policy."""
        local, shape = self.local(0.0, place), _blank(place).shape
        resting = self._resting(local, place)
        sizes, policy = np.ones((len(resting), *shape)), np.array(resting).reshape(len(resting), *shape)
        if not local.bounds:
            return sizes, policy
        at_rest = local.terms(*resting)
        rate, logs = self._rates(at_rest, place), np.arange(-120, 121, 8) * np.log(10)
        for k, (lower, upper) in enumerate(local.bounds):
            direction = np.where(upper - resting[k] >= resting[k] - lower, 1, -1)
            room = np.maximum(upper - resting[k], resting[k] - lower)
            nudged = local.terms(*resting[:k], resting[k] + direction * np.minimum(room, 1), *resting[k + 1 :])
            for j, lengths in enumerate(self.axes):
                # A control that only drives a state, and may do so either way, drives it back.
                away = (nudged[2 * j + 1] - at_rest[2 * j + 1]) * (place[1 + j] - lengths.anchors[0]) > 0
                either = (upper - resting[k] == resting[k] - lower) & (nudged[2 * j] == at_rest[2 * j])
                direction = np.where(away & either & bool(lengths.open_sides), -direction, direction)
            start = np.zeros(shape)
            for stride in (logs, np.arange(0, 8.5, 2) * np.log(10)):
                trial = np.add.outer(stride, start)
                moved = resting[k] + direction * np.minimum(np.exp(trial), room)
                terms = local.terms(*resting[:k], moved, *resting[k + 1 :])
                changes = [term - before for term, before in zip(terms, at_rest, strict=True)]
                effect = np.log(filled(self._speed(changes, place) / rate, moved) + 1e-300)
                past = np.maximum((effect > 0).argmax(axis=0), 1)[None]
                start = start + stride[past[0] - 1]
            below, above = (np.take_along_axis(effect, index, 0)[0] for index in (past - 1, past))
            size = np.exp(start - stride[1] * below / (above - below))
            size = np.where((above > 0) & (below <= 0) & (size > 0), size, np.where(np.isinf(room), 1.0, room))
            sizes[k] = np.minimum(size, room)
            policy[k] = resting[k] + direction * 0.3 * sizes[k]
        return sizes, policy


def _blank(place: Sequence[Any]) -> Array:
    return np.empty(np.broadcast(*place, 0).shape)
