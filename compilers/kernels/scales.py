"""The problem's own scales, read off its terms, so that units never matter and nobody has to pick a range."""

from functools import cached_property
from itertools import combinations, product

import numpy as np

from .equation import Array, Equation, Local, filled
from .errors import SpecError

RANGE = 4.0  # the range on which `tol` is met reaches this many times the largest scale
SLIVER = 1e-4  # and leaves out this share of the length beside a singular end


class Scales:
    """Lengths and rates of one equation, at time 0."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.lower, self.upper = (end.at for end in equation.ends) if equation.ends else (0.0, 0.0)
        self.joints = distinct_between(equation.kinks, self.lower, self.upper)
        finite = [at for at in (self.lower, self.upper) if np.isfinite(at)]
        self.anchors = finite or [self.joints[len(self.joints) // 2] if self.joints else 0.0]
        self.near = self.far = self.upper - self.lower or 1.0
        if any(end.kind == "open" for end in equation.ends):
            self.near = self.far = 1.0
            marks = [*self._landmarks(), *(abs(at - self.anchors[0]) for at in (*self.joints, *finite))]
            marks = [mark for mark in marks if mark > 0] or [1.0]
            self.near, self.far = max(min(marks), 1e-6 * max(marks)), max(marks)

    def _landmarks(self) -> list[float]:
        """Distances at which a term changes its character, or at which two rates trade places."""
        anchor, marks = self.anchors[0], []
        for direction, limit in ((1, self.upper), (-1, self.lower)):
            distance = np.geomspace(1e-15, 1e18, 133)
            distance = distance[(distance > 1e-9 * abs(anchor)) & (distance < abs(limit - anchor))]
            if len(distance) < 3:
                continue
            x = anchor + direction * distance
            local = self.equation.local(x, 0.0)
            terms = [filled(term, x) for term in local.terms(*self._resting(local, x))]
            for term in (*terms, *self.amounts(local, x)):
                known = np.isfinite(term) & (term != 0)
                power = np.diff(np.log(np.abs(term[known]))) / np.diff(np.log(distance[known]))
                marks += list(distance[known][1:][np.abs(power - power[:1]) > 0.5][:1])
                marks += list(distance[known][1:][np.diff(np.sign(term[known])) != 0][:1])
            rates = [terms[0] / distance**2, np.abs(terms[1]) / distance, np.abs(terms[2])]
            for one, other in combinations([*rates, filled(1 / self.equation.horizon, x)], 2):
                known = (one > 0) & (other > 0) & np.isfinite(one + other) & (np.abs(one - other) > 1e-9 * one)
                marks += list(distance[known][1:][np.diff(np.sign(one - other)[known]) != 0][:1])
        return marks

    def amounts(self, local: Local, x: Array) -> list[Array]:
        """Payoffs and rewards other than the running amount."""
        amounts = [terms[3] for terms in local.actions]
        if self.equation.terminal is not None:
            amounts.append(self.equation.terminal(x))
        return [filled(amount, x) for amount in amounts]

    def length(self, x: Array) -> Array:
        """The distance over which the value can be expected to change near x."""
        length = np.minimum(np.abs(x - self.anchors[0]) + self.near, self.upper - self.lower or 1.0)
        for end in self.equation.ends:
            if end.kind != "fixed" and np.isfinite(end.at):
                length = np.minimum(length, np.abs(x - end.at) + (end.kind != "open") * SLIVER * self.near)
        return length

    @cached_property
    def singular(self) -> list[bool]:
        """For each end, whether the value may lose its smoothness there."""
        if not self.equation.ends:
            return []
        ends = zip(self.equation.ends, (1, -1), strict=True)
        return [end.kind != "fixed" or self._degenerate(end.at, inward) for end, inward in ends]

    def _degenerate(self, at: float, inward: int) -> bool:
        x = at + inward * self.near * np.array([1e-9, 1e-2])
        local = self.equation.local(x, 0.0)
        terms = [filled(term, x) for term in local.terms(*self._resting(local, x))]
        diffusion = filled(local.terms(*self.policy(x)[1])[0], x)
        stalls = abs(terms[1][0]) < 1e-3 * abs(terms[1][1]) and terms[0][0] <= 1e-3 * terms[0][1]
        return bool(stalls or not diffusion[0] > 1e-3 * diffusion[1] or not abs(terms[3][0]) <= 5 * abs(terms[3][1]))

    @cached_property
    def span(self) -> tuple[float, float]:
        """The range on which `tol` is met unless points are given."""
        edges = []
        for end, outward, singular in zip(self.equation.ends, (-1, 1), self.singular, strict=False):
            if np.isinf(end.at):
                edges.append(self.anchors[0] + outward * self._tame(outward, RANGE * self.far))
            elif end.kind == "open":
                edges.append(end.at - outward * max(self.near / RANGE**3, SLIVER * abs(end.at)))
            else:
                edges.append(end.at - outward * singular * SLIVER * self.near)
        return (edges[0], edges[1]) if edges else (0.0, 0.0)

    def _tame(self, outward: int, distance: float) -> float:
        """The distance, or less if the amounts grow exponentially on the way there."""
        distances = np.geomspace(min(self.near, distance), distance, 33)
        growth = self._growth(self.anchors[0] + outward * distances) - 8 * np.log(distances / distances[0])
        return float(distances[max(int(np.count_nonzero(growth <= 10)) - 1, 0)])

    def _growth(self, x: Array) -> Array:
        """How many times e the running and other amounts have grown along x."""
        local = self.equation.local(x, 0.0)
        size = np.abs([filled(local.terms(*self._resting(local, x))[3], x), *self.amounts(local, x)])
        size = size[np.isfinite(size[:, 0]) & (size[:, 0] > 0)]
        growth = np.log(size / size[:, :1]).max(axis=0, initial=0)
        return np.maximum.accumulate(np.where(np.isnan(growth), np.inf, growth))

    def cut(self, side: int, edge: float, depth: float) -> float:
        """Where to cut an open end, so that its influence at `edge` is roughly exp(-depth)."""
        end, outward = self.equation.ends[side], 2 * side - 1
        if np.isfinite(end.at):
            resolvable = abs(end.at) * 10 ** (-10 * depth / (depth + 5))
            return float(end.at - outward * max(abs(edge - end.at) * np.exp(-depth), resolvable))
        logs = np.linspace(0, np.sqrt(depth), 41) ** 2
        x = self.anchors[0] + (edge - self.anchors[0]) * np.exp(logs)
        terms = self.equation.local(x, 0.0).terms(*self.policy(x)[1])
        diffusion, drift, discount = (filled(term, x) for term in terms[:3])
        # Against an inward drift the influence of the cut dies out at this rate per unit length.
        against = np.where((outward * drift < 0) & np.isfinite(discount), -outward * drift / diffusion, 0)
        decay = np.concatenate([[0], np.cumsum(np.minimum(against[:-1], against[1:]) * np.abs(np.diff(x)))])
        growth = self._growth(x)
        enough = ((decay > 2 * depth) | (growth > 8 * depth)) & (logs >= depth / 15) | (growth > 200)
        return float(x[max(int(enough.argmax()), 1) if enough.any() else -1])

    def _resting(self, local: Local, x: Array) -> list[Array]:
        """The admissible controls nearest to zero."""
        controls = [filled(np.minimum(np.maximum(0.0, lower), upper), x) for lower, upper in local.bounds]
        return controls + (self._tangency(local, x, controls) if self.equation.nonlinear else [])

    def _tangency(self, local: Local, x: Array, controls: list[Array]) -> list[Array]:
        """A value, slope and curvature on the equation's branch, at which its rates are moderate."""
        length, sense = self.length(x), self.equation.sense
        sizes = sorted(10.0 ** np.arange(-24, 25, 2), key=lambda size: abs(np.log(size)))
        signs = np.array(list(product((1, -1), (-sense, sense), (sense, -sense))))
        trials = np.concatenate([size * signs for size in sizes]).T[:, :, None] / length ** np.arange(3)[:, None, None]
        inside = [control + (control == 0) * 1e-9 for control in controls]
        diffusion, drift, discount, running = local.terms(*inside, *trials)
        rate = filled(diffusion / length**2 + np.abs(drift) / length + np.abs(discount) + 0 * running, trials[0])
        rate = np.where(np.isfinite(rate), rate, np.inf)
        if np.isinf(rate).all():
            raise SpecError(
                "The equation has no branch of this sense: it must be concave in the derivatives for 'min' and "
                "convex for 'max', and increase with the second derivative. Check `sense` and the signs."
            )
        return list(trials[:, (rate <= 2 * rate.min(axis=0)).argmax(axis=0), np.arange(len(x))])

    def _rates(self, local: Local, x: Array) -> Array:
        diffusion, drift, discount, _ = local.terms(*self._resting(local, x))
        length = self.length(x)
        rate = filled(diffusion / length**2 + np.abs(drift) / length + np.abs(discount) + 1 / self.equation.horizon, x)
        return np.where(np.isfinite(rate) & (rate > 0), rate, 1.0)

    @cached_property
    def samples(self) -> Array:
        """A few typical states."""
        return np.asarray(self.span[0] + (self.span[1] - self.span[0]) * np.array([0.02, 0.1, 0.25, 0.5, 0.9]))

    @cached_property
    def rate(self) -> float:
        return float(np.median(self._rates(self.equation.local(self.samples, 0.0), self.samples)))

    def discount(self, t: float) -> float:
        local = self.equation.local(self.samples, t)
        return float(np.sort(filled(local.terms(*self._resting(local, self.samples))[2], self.samples))[1])

    def policy(self, x: Array) -> tuple[Array, Array]:
        """Each control's size, at which it changes the problem as fast as all else does, and a moderate policy."""
        local = self.equation.local(x, 0.0)
        resting = self._resting(local, x)
        sizes, policy = np.ones((len(resting), len(x))), np.array(resting).reshape(len(resting), len(x))
        if not local.bounds:
            return sizes, policy
        length, rate, at_rest = self.length(x), self._rates(local, x), local.terms(*resting)
        logs, columns = np.arange(-120, 121, 4) * np.log(10), np.arange(len(x))
        for k, (lower, upper) in enumerate(local.bounds):
            direction = np.where(upper - resting[k] >= resting[k] - lower, 1, -1)
            room = np.maximum(upper - resting[k], resting[k] - lower)
            moved = resting[k] + direction * np.minimum(np.exp(logs)[:, None], room)
            terms = local.terms(*resting[:k], moved, *resting[k + 1 :])
            changes = [np.abs(terms[j] - at_rest[j]) / length ** (2 - j) for j in range(3)]
            effect = np.log(filled(sum(changes) / rate, moved) + 1e-300)
            past = np.maximum((effect > 0).argmax(axis=0), 1)
            below, above = effect[past - 1, columns], effect[past, columns]
            size = np.exp(logs[past] - (logs[1] - logs[0]) * above / (above - below))
            size = np.where((above > 0) & (below <= 0) & (size > 0), size, np.where(np.isinf(room), 1.0, room))
            sizes[k] = np.minimum(size, room)
            policy[k] = resting[k] + direction * 0.3 * sizes[k]
        return sizes, policy


def distinct_between(points: "np.typing.ArrayLike", lower: float, upper: float) -> list[float]:
    """The points that lie clearly inside, in order, without near-duplicates."""
    kept: list[float] = []
    for point in sorted(float(p) for p in np.ravel(points) if lower < p < upper):
        if min(point - (kept[-1] if kept else lower), upper - point) > 1e-8 * abs(point):
            kept.append(point)
    return kept
