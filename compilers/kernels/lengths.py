"""One state's own lengths, read off the equation along it, so that units never matter and nobody picks a range."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .equation import Array, Axis, filled

RANGE = 4.0  # the range on which `tol` is met reaches this many times the largest length
SLIVER = 1e-4  # and leaves out this share of the length beside a singular end
RARITY = 14.0  # for a state that reverts to a mean, it ends where the density has fallen by exp(-RARITY)


class Section(NamedTuple):
    """The equation along one state, with one row a regime."""

    diffusion: Array
    drift: Array
    discount: Array
    jumps: Array  # the rate of all the links together
    amounts: Array  # stacked: the running amount, then the payoffs and rewards


class Lengths:
    def __init__(self, axis: Axis, horizon: float, section: Callable[[Array, bool], Section]) -> None:
        """`section` is under the controls nearest to zero, or, if its flag is set, under a moderate policy."""
        self.axis, self.horizon, self.section = axis, horizon, section
        self.lower, self.upper = (end.at for end in axis.ends)
        self.open_sides = [side for side, end in enumerate(axis.ends) if end.kind == "open"]
        self.joints = distinct_between(axis.kinks, self.lower, self.upper)
        finite = [at for at in (self.lower, self.upper) if np.isfinite(at)]
        self.anchors = finite or [self.joints[len(self.joints) // 2] if self.joints else 0.0]
        self.near = self.far = 1.0 if self.open_sides else self.upper - self.lower
        self.mean: float | None = None
        self.singular = [True, True]  # for each end, whether the value may lose its smoothness there
        self.span = self.lower, self.upper  # the range on which `tol` is met unless points are given

    @property
    def typical(self) -> float:
        if self.mean is not None:
            return self.mean
        if len(self.anchors) == 2:
            return self.lower + 0.4 * (self.upper - self.lower)
        return self.anchors[0] + 0.4 * self.far * (-1 if np.isfinite(self.upper) else 1)

    @property
    def core(self) -> tuple[float, float]:
        centre = self.typical
        lower, upper = (np.clip(edge, centre - 3 * self.far, centre + 3 * self.far) for edge in self.span)
        return float(centre + 0.5 * (lower - centre)), float(
            centre + (0.5 if len(self.anchors) == 2 else 0.3) * (upper - centre)
        )

    def survey(self) -> None:
        if self.open_sides:
            marks = self._landmarks()
            if self.mean is not None and np.isinf([self.lower, self.upper]).all() and not self.joints:
                self.anchors = [self.mean]
                marks = self._landmarks()
            centres = distinct_between(
                [at for at, width in self.axis.bumps if width < abs(at) / 5], self.lower, self.upper
            )
            marks += [abs(at - self.anchors[0]) for at in (*self.joints, *self.anchors, *centres)]
            marks = [mark for mark in marks if mark > 0] or [abs(self.anchors[0]) or 1.0]
            # The sliver that the range leaves out beside an end must be a small part of it.
            beside = [10 * SLIVER * abs(end.at) for end in self.axis.ends if end.kind == "open" and np.isfinite(end.at)]
            marks += [mark for mark in beside if mark > max(marks)]
            self.near, self.far = max(min(marks), 1e-6 * max(marks)), max(marks)

    def delimit(self) -> None:
        """Find the singular ends and the range, once every state has been surveyed."""
        ends, edges = self.axis.ends, []
        narrow = [(at, width) for at, width in self.axis.bumps if width < 0.05 * self.length(np.array(at))]
        self.joints = distinct_between([*self.joints, *flanks(narrow)], self.lower, self.upper)
        self.singular = [end.kind != "fixed" or self._degenerate(end.at, 1 - 2 * k) for k, end in enumerate(ends)]
        for end, outward, singular in zip(ends, (-1, 1), self.singular, strict=True):
            if np.isinf(end.at):
                edges.append(self.anchors[0] + outward * self._tame(outward, RANGE * self.far))
            elif end.kind == "open":
                edges.append(end.at - outward * max(self.near / RANGE**3, SLIVER * abs(end.at)))
            else:
                edges.append(end.at - outward * singular * SLIVER * self.near)
        self.span = float(edges[0]), float(edges[1])

    def _landmarks(self) -> list[float]:
        """Distances at which a term changes its character, or at which two rates trade places."""
        anchor, marks = self.anchors[0], []
        for direction, limit in ((1, self.upper), (-1, self.lower)):
            distance = np.geomspace(1e-15, 1e18, 133)
            distance = distance[(distance > 1e-9 * abs(anchor)) & (distance < abs(limit - anchor))]
            if len(distance) < 3:
                continue
            section, beside = (self.section(anchor + direction * distance * k, False) for k in (1, 1 + 1e-7))
            section = section._replace(amounts=_without_noise(section.amounts, beside.amounts))
            for diffusion, drift, discount, jumps, *amounts in zip(*section[:4], *section.amounts, strict=True):
                for term in (diffusion, drift, discount, *amounts):
                    known = np.isfinite(term) & (term != 0)
                    power = np.diff(np.log(np.abs(term[known]))) / np.diff(np.log(distance[known]))
                    marks += list(distance[known][1:][np.abs(power - power[:1]) > 0.5][:1])
                    marks += list(distance[known][1:][np.diff(np.sign(term[known])) != 0][:1])
                rates = [
                    diffusion / distance**2,
                    np.abs(drift) / distance,
                    np.abs(discount),
                    *[jumps] * bool(jumps.any()),
                ]
                for one, other in combinations([*rates, filled(1 / self.horizon, distance)], 2):
                    known = (one > 0) & (other > 0) & np.isfinite(one + other) & (np.abs(one - other) > 1e-9 * one)
                    marks += list(distance[known][1:][np.diff(np.sign(one - other)[known]) != 0][:1])
            outward = direction * section.drift[0]
            if outward[0] > 0 > outward[-1] and (k := int(np.argmax(outward <= 0))):
                share = outward[k - 1] / (outward[k - 1] - outward[k])
                self.mean = float(anchor + direction * (distance[k - 1] + share * (distance[k] - distance[k - 1])))
        return marks

    def length(self, x: Array) -> Array:
        """The distance over which the value can be expected to change near x."""
        length = np.minimum(np.abs(x - self.anchors[0]) + self.near, self.upper - self.lower)
        for end in self.axis.ends:
            if end.kind != "fixed" and np.isfinite(end.at):
                length = np.minimum(length, np.abs(x - end.at) + (end.kind != "open") * SLIVER * self.near)
        return length

    def _degenerate(self, at: float, inward: int) -> bool:
        x = at + inward * self.near * np.array([1e-9, 1e-2])
        resting, moderate = self.section(x, False), self.section(x, True)
        (drift, running), noise = np.abs([resting.drift.T, resting.amounts[0].T]), moderate.diffusion.T
        # Where the exit can be held off, the value may jump.
        held = (drift[0] < 1e-3 * drift[1]) | (inward * resting.drift.T[0] >= 0)
        stalls = held & (resting.diffusion.T[0] <= 1e-3 * resting.diffusion.T[1])
        return bool(np.any(stalls | ~(noise[0] > 1e-3 * noise[1]) | ~(running[0] <= 5 * running[1])))

    def _tame(self, outward: int, distance: float) -> float:
        """The distance, or less if the amounts grow exponentially on the way there or the state never goes so far."""
        distances = np.geomspace(min(self.near, distance), distance, 33)
        x = self.anchors[0] + outward * distances
        section = self.section(x, self.mean is not None)
        tame = _growth(section) - 8 * np.log(distances / distances[0]) <= 10
        if self.mean is not None:
            last = max(outward * (at - self.anchors[0]) for at in (self.mean, *self.joints))
            tame &= (_decay(section, x, outward) <= RARITY) | (distances <= 2 * last)
        return float(distances[max(int(np.count_nonzero(tame)) - 1, 0)])

    def cut(self, side: int, edge: float, depth: float) -> float:
        """Where to cut an open end, so that its influence at `edge` is roughly exp(-depth)."""
        end, outward = self.axis.ends[side], 2 * side - 1
        logs = np.linspace(0, np.sqrt(depth), 41) ** 2
        if np.isfinite(end.at):
            resolvable = abs(end.at) * 10 ** (-10 * depth / (depth + 5))
            x = end.at - outward * np.maximum(abs(edge - end.at) * np.exp(-logs), resolvable)
            if self.axis.steered:
                return float(x[-1])
        else:
            x = self.anchors[0] + (edge - self.anchors[0]) * np.exp(logs)
        section = self.section(x, True)
        growth = _growth(section)
        decay = _decay(section, x, outward)
        if not self.axis.steered:
            decay = np.maximum(decay, self._fading(section, x, outward) - growth)
        enough = ((decay > 2 * depth) | (growth > 8 * depth)) & (logs >= depth / 15)
        enough |= growth > 200
        return float(x[max(int(enough.argmax()), 1) if enough.any() else -1])

    def compounding(self, x: Array) -> Array:
        """The widest cells on which a negative discount rate cannot outgrow the motion that offsets it."""
        diffusion, drift, discount, *_ = self.section(x, False)
        width = 0.3 * (np.abs(drift / discount) + np.sqrt(np.abs(diffusion / discount)))
        # Where nothing offsets it, no grid would help.
        return np.where((discount < 0) & (width > 0.02 * self.length(x)), width, np.inf).min(axis=0)

    def influence(self, x: Array, outward: int) -> Array:
        """Roughly the discounted chance of getting from x[0] to each x."""
        return np.exp(-self._fading(self.section(x, True), x, outward))

    def _fading(self, section: Section, x: Array, outward: int) -> Array:
        diffusion, drift, discount, *_ = section
        rate, along = np.maximum(discount, 0) + 1 / self.horizon, outward * drift
        root = np.sqrt(drift**2 + 4 * diffusion * rate)
        fading = np.nan_to_num(
            np.where(along > 0, 2 * rate / (along + root), (root - along) / (2 * diffusion)), nan=1e99, posinf=1e99
        )
        return _integral(fading.min(axis=0), x)


def _without_noise(term: Array, beside: Array) -> Array:
    """Unknown from where cancellation leaves only rounding, which shows as a change over a tiny step."""
    erratic = np.abs(term - beside) > 1e-4 * np.abs(term)
    erratic = erratic & np.roll(erratic, -1, axis=-1)  # one sample alone may lie on a jump or a root
    settled = np.logical_or.accumulate(~erratic & (term != 0), axis=-1)
    lost = np.logical_or.accumulate(erratic & (np.cumsum(settled & ~erratic, axis=-1) > 20), axis=-1)
    return np.where(lost, np.nan, term)


def _growth(section: Section) -> Array:
    """How many times e the amounts have grown along the section."""
    size = np.abs(section.amounts).reshape(-1, section.amounts.shape[-1])
    size = size[np.isfinite(size[:, 0]) & (size[:, 0] > 0)]
    growth = np.log(size / size[:, :1]).max(axis=0, initial=0)
    return np.maximum.accumulate(np.where(np.isnan(growth), np.inf, growth))


def _decay(section: Section, x: Array, outward: int) -> Array:
    """How many times e an inward drift lessens the chance of getting from x[0] to each x."""
    inward = (outward * section.drift < 0) & np.isfinite(section.discount)
    return _integral(np.where(inward, -outward * section.drift / section.diffusion, 0).min(axis=0), x)


def _integral(rate: Array, x: Array) -> Array:
    return np.concatenate([[0], np.cumsum(np.minimum(rate[:-1], rate[1:]) * np.abs(np.diff(x)))])


def flanks(bumps: Sequence[tuple[float, float]]) -> list[float]:
    """Joints that make a mesh resolve each bump, given as its centre and width."""
    return [at + side * width for at, width in bumps for side in (-4, 0, 4)]


def distinct_between(points: "np.typing.ArrayLike", lower: float, upper: float) -> list[float]:
    """The points that lie clearly inside, in order, without near-duplicates."""
    kept: list[float] = []
    for point in sorted(float(p) for p in np.ravel(points) if lower < p < upper):
        if min(point - (kept[-1] if kept else lower), upper - point) > 1e-8 * abs(point):
            kept.append(point)
    return kept
