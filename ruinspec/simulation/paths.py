"""A batch of paths, advanced by Euler's method.

A path carries a weight: its discount, times the chance that it has not met an exit between two steps.
"""

from typing import Any, NamedTuple

import numpy as np

from ruinspec.compilers.kernels.equation import Array, filled
from ruinspec.simulation.dynamics import Action, Arrival, Dynamics
from ruinspec.simulation.policies import Place, Policy
from ruinspec.spec.dynamics import Impulse, Stop

MOST_ARRIVALS = 4  # of one kind in half a step
MOST_ACTIONS = 200  # one after another at the same instant
FAR = 25  # a bridge meets an edge with a chance of exp(-FAR), which is neglected
SHORT_OF_END = 0.05  # the share of its distance from an end that a path keeps, where it would have crossed it


class Shocks(NamedTuple):
    """The random numbers of one step. Two steps' shocks join into those of one step."""

    brownian: Array  # (noises, paths): increments
    arrivals: list[tuple[float, Array]]  # for each part: its length, and uniform numbers (kinds, paths)
    peaks: Array  # (extremes, paths): uniform

    def then(self, later: "Shocks") -> "Shocks":
        return Shocks(self.brownian + later.brownian, [*self.arrivals, *later.arrivals], self.peaks)


class Paths:
    def __init__(self, dynamics: Dynamics, policy: Policy, start: Array, count: int) -> None:
        self.dynamics, self.policy, self.layout = dynamics, policy, policy.layout
        self.t, self.regime = float(start[0]), np.full(count, start[1])
        self.x = np.repeat(start[2:, None], count, axis=1)
        self.weight, self.total = np.ones(count), np.zeros(count)
        self._settle(self.x.copy())

    @property
    def place(self) -> Place:
        return self.t, self.regime, *self.x

    def keep(self, kept: Any) -> None:
        self.regime, self.x = self.regime[kept], self.x[:, kept]
        self.weight, self.total = self.weight[kept], self.total[kept]

    def choices(self, place: Place) -> list[Any]:
        named, bounds = self.policy.controls(place), self.dynamics.bounds(*place)
        return [np.clip(named[u.name], *bounds[2 * k : 2 * k + 2]) for k, u in enumerate(self.dynamics.choices)]

    def _pay(self, share: Any, amount: Any) -> None:
        self.total += np.where(self.weight * share > 0, self.weight * share * amount, 0)

    def advance(self, until: float, shocks: Shocks) -> None:
        """Half of the arrivals come before the motion and half after it, so that on average they are on time."""
        width, choices, half = until - self.t, self.choices(self.place), len(shocks.arrivals) // 2
        hit = self._arrive(choices, shocks.arrivals[:half])
        if len(hit) and choices:
            anew = self.choices((self.t, self.regime[hit], *self.x[:, hit]))
            choices = [filled(choice, self.weight) for choice in choices]
            for choice, own in zip(choices, anew, strict=True):
                choice[hit] = own
        before = self.place
        midway = (self.t + width / 2, *before[1:], *choices)
        discount, running = self.dynamics.amounts(*midway)
        moved, variances = self._diffused(midway, width, shocks)
        old, self.x, self.t = self.x, moved, until
        self._leave(before, old, variances, discount * width, running * width)
        self._pay(1, running * width * _average_discount(discount * width))
        self.weight *= np.exp(-discount * width)
        self._arrive(choices, shocks.arrivals[half:])
        self._settle(old)

    def _diffused(self, midway: Place, width: float, shocks: Shocks) -> tuple[Array, list[Any]]:
        """The states after a step, running extremes included, and the variance of each one's move."""
        motion = self.dynamics.motion(*midway)
        count, noises = len(self.x), len(shocks.brownian)
        root = self._correlation_root(midway)
        moved, variances = self.x.copy(), []
        for k in range(count):
            loads = motion[count + k * noises : count + (k + 1) * noises]
            independent = [sum(load * root[m][n] for m, load in enumerate(loads)) for n in range(noises)]
            moved[k] += motion[k] * width + sum(
                load * dz for load, dz in zip(independent, shocks.brownian, strict=True)
            )
            variances.append(width * sum(load**2 for load in independent))
        for (extreme, of, side), uniform in zip(self.dynamics.extremes, shocks.peaks, strict=True):
            overshoot = np.sqrt((moved[of] - self.x[of]) ** 2 - 2 * variances[of] * np.log(uniform))
            moved[extreme] = side * np.maximum(side * moved[extreme], (side * (moved[of] + self.x[of]) + overshoot) / 2)
        return moved, variances

    def _correlation_root(self, arguments: Place) -> Any:
        count = len(self.dynamics.noises)
        if not self.dynamics.model.correlations:
            return np.eye(count)
        matrix = np.stack(np.broadcast_arrays(*self.dynamics.correlations(*arguments)), axis=-1)
        values, vectors = np.linalg.eigh(matrix.reshape(*matrix.shape[:-1], count, count))
        root = (vectors * np.sqrt(np.maximum(values, 0))[..., None, :]) @ vectors.swapaxes(-1, -2)
        return np.moveaxis(root, (-2, -1), (0, 1))

    def _leave(self, before: Place, old: Array, variances: list[Any], discounted: Any, earned: Any) -> None:
        """Pay for the chance of having met each edge during the step, as a Brownian bridge would."""
        for edge in self.layout.edges:
            level = edge.level(*self.place)
            room, left = edge.side * (edge.level(*before) - old[edge.state]), edge.side * (level - self.x[edge.state])
            exponent = 2 * room * left / variances[edge.state]
            near = np.flatnonzero(((exponent < FAR) | (left <= 0)) & (room > 0) & (self.weight > 0))
            if not len(near):
                continue
            chance = np.where(left[near] <= 0, 1.0, np.exp(-exponent[near]))
            when = room[near] / (room[near] + np.abs(left[near]))
            there = self.x[:, near]
            there[edge.state] = _among(level, near)
            lost, gained = when * _among(discounted, near), when * _among(earned, near)
            place = self.t, self.regime[near], *there
            paid, taken = edge.value(*place), self.policy.action(place) * (not edge.safe)
            for position, action in enumerate(self.dynamics.actions if taken.any() else (), start=1):
                effect, chosen = self._effect(action, near, there), taken == position
                if action.kind is Stop:
                    paid = np.where(chosen, effect[0], paid)
                else:
                    chance, crossed = chance * ~chosen, chosen & (left[near] <= 0)
                    self._turn_back(action, edge, near[crossed], there[:, crossed], room[near][crossed])
            amount = np.exp(-lost) * paid + gained * _average_discount(lost)
            self.total[near] += self.weight[near] * chance * amount
            self.weight[near] *= 1 - chance

    def _turn_back(self, action: Action, edge: Any, crossed: Any, there: Array, room: Array) -> None:
        """Paths that act just short of an exit have not met it: a push undoes the overshoot, and all end inside."""
        if action.kind is not Impulse:
            move = self._effect(action, crossed, there)[1 + edge.state]
            self._shift(action, crossed, np.where(move != 0, (there - self.x[:, crossed])[edge.state] / move, 0))
        inside = 1e-9 * (room + np.abs(there[edge.state]))
        self.x[edge.state, crossed] = there[edge.state] - edge.side * inside

    def _arrive(self, choices: list[Any], parts: list[tuple[float, Array]]) -> Any:
        """Returns the paths that were hit."""
        rates, moved = self.dynamics.rates(*self.place, *choices), [np.empty(0, dtype=int)]
        for width, uniforms in parts:
            for arrival, rate, first in zip(self.dynamics.arrivals, rates, uniforms, strict=True):
                hit = np.flatnonzero(first > 1 - rate * width)
                mean = filled(_among(rate, hit) * width, first[hit])
                exactly = fewer = np.exp(-mean)  # Poisson's chances of so many arrivals, and of no more
                for number in range(1, 2 if arrival.regime is not None else MOST_ARRIVALS + 1):
                    again = first[hit] > fewer
                    if not again.any():
                        break
                    hit, mean, exactly, fewer = hit[again], mean[again], exactly[again], fewer[again]
                    draw = first[hit] * 2.0 ** (12 + 7 * number) % 1  # from digits that did not decide the arrival
                    self._land(arrival, hit, [_among(choice, hit) for choice in choices], draw)
                    moved.append(hit)
                    exactly = exactly * mean / number
                    fewer = fewer + exactly
        return np.concatenate(moved)

    def _land(self, arrival: Arrival, hit: Any, choices: list[Array], uniform: Array) -> None:
        after = arrival.landing(self.t, self.regime[hit], *self.x[:, hit], *choices, arrival.sampler(uniform))
        self.x[:, hit] = [filled(x, uniform) for x in after]
        if arrival.regime is None:
            self._end_at_edges()
        else:
            self.regime = self.regime.copy()
            self.regime[hit] = arrival.regime

    def _end_at_edges(self) -> None:
        for edge in self.layout.edges:
            beyond = (edge.side * (self.x[edge.state] - edge.level(*self.place)) >= 0) & (self.weight > 0)
            if beyond.any():
                self._pay(beyond, edge.value(*self.place))
                self.weight[beyond] = 0

    def _settle(self, old: Array) -> None:
        """What happens at once: exits, actions and the horizon."""
        self._end_at_edges()
        for position, amount in self.policy.lump_sums(self.t):
            self._shift(self.dynamics.actions[position], np.arange(len(self.weight)), amount)
        if self.t >= self.layout.horizon:
            self._pay(1, self.layout.terminal(*self.place))
            self.weight[:] = 0
        for _ in range(MOST_ACTIONS if self.dynamics.actions else 0):
            taken = self.policy.action(self.place) * (self.weight > 0)
            before = self.x.copy()
            for position, action in enumerate(self.dynamics.actions, start=1):
                if len(chosen := np.flatnonzero(taken == position)):
                    self._act(action, position, chosen)
            if np.array_equal(before, self.x, equal_nan=True):
                break
            self._end_at_edges()
        for x, earlier, ends in zip(self.x, old, self.layout.domain, strict=True):
            for end, outward in zip(ends, (-1, 1), strict=True):
                # Only Euler's method crosses an end that is no exit. Stop short of it: amounts may be infinite there.
                if np.isfinite(end) and (crossed := outward * (x - end) > 0).any():
                    x[crossed] = end + SHORT_OF_END * (earlier[crossed] - end)
        for extreme, of, side in self.dynamics.extremes:
            self.x[extreme] = side * np.maximum(side * self.x[extreme], side * self.x[of])

    def _effect(self, action: Action, chosen: Any, x: Array | None = None) -> Array:
        place = self.t, self.regime[chosen], *(self.x[:, chosen] if x is None else x)
        return np.array([filled(part, chosen) for part in action.effect(*place, *self.choices(place))])

    def _shift(self, action: Action, chosen: Any, amount: Any) -> None:
        effect = amount * self._effect(action, chosen)
        self.total[chosen] += self.weight[chosen] * effect[0]
        self.x[:, chosen] += effect[1:]

    def _act(self, action: Action, position: int, chosen: Any) -> None:
        if action.kind in (Stop, Impulse):
            self._shift(action, chosen, 1)
            if action.kind is Stop:
                self.weight[chosen] = 0
            return
        x, direction = self.x[:, chosen], self._effect(action, chosen)[1:]

        def still(amount: Array) -> Any:
            place = self.t, self.regime[chosen], *(x + amount * direction)
            ended = [edge.side * (place[2 + edge.state] - edge.level(*place)) >= 0 for edge in self.layout.edges]
            return (self.policy.action(place) == position) & ~np.any(ended, axis=0)

        # The least push that leaves the action's region, first to a factor of 8 and then by bisection.
        unit = np.nanmax(np.where(direction != 0, np.abs(x / direction), np.nan), axis=0)
        low, high = np.zeros(len(chosen)), 1e-3 * np.where(unit > 0, unit, 1e-3)
        for _ in range(12):
            more = still(high)
            if not more.any():
                break
            low, high = np.where(more, high, low), np.where(more, 8 * high, high)
        for _ in range(12):
            middle = (low + high) / 2
            more = still(middle)
            low, high = np.where(more, middle, low), np.where(more, high, middle)
        self._shift(action, chosen, high if action.straight else np.minimum(high, 0.02 * np.where(unit > 0, unit, 1)))


def _among(values: Any, chosen: Any) -> Any:
    """Some paths' entries; a number is every path's."""
    return values[chosen] if np.ndim(values) else values


def _average_discount(discounted: Any) -> Any:
    return np.where(np.abs(discounted) > 1e-8, -np.expm1(-discounted) / discounted, 1.0)
