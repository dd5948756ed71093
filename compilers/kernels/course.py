"""Without noise: the least wealth that lasts until a given time, and the schedule of trades that achieves it.

As a function of the holding, that wealth is convex and piecewise linear for trades that are constant on cells of time.
It is carried backwards exactly, so only time has a mesh.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from .equation import Array, Mask, filled
from .errors import ConvergenceError, SpecError
from .polyline import Polyline, free_lunch

OfTime = Callable[[Any], Any]
GAUSS_NODES = legendre.leggauss(6)[0]
GAUSS_WEIGHTS = legendre.leggauss(6)[1]
GAUSS_PARTIAL = legendre.legval(
    GAUSS_NODES, legendre.legint(np.linalg.inv(legendre.legvander(GAUSS_NODES, 5)), lbnd=-1)
)
INSTANT = 1e-7  # of the time scale: the first cell, whose trades are the controls at the start
MOST_ZOOMS = 10
MOST_SWITCHES = 24  # cells that are split in one zoom


@dataclass(frozen=True)
class Lever:
    """One direction of a control, or an action. Unless `bounded` by one unit, it also works in lump sums."""

    name: str
    bounded: bool
    effects: OfTime  # of one unit: on the control, on wealth and on the holding


@dataclass(frozen=True)
class Course:
    """At rest, wealth' = interest*wealth + payout*holding + inflow and holding' = growth*holding + accrual."""

    wealth: int  # the position among the two states
    sign: int  # wealth is that state times this, so that the exit lies below
    limits: tuple[float, float]  # of the holding
    amounts: tuple[float, float]  # the value if the exit never comes, and at the exit
    floor: OfTime
    hazard: OfTime
    interest: OfTime
    payout: OfTime
    inflow: OfTime
    growth: OfTime
    accrual: OfTime
    rest: OfTime  # the controls from which the levers start
    levers: Sequence[Lever]
    horizon: float
    may_hold: bool  # wealth that can stay at the floor for good has not left
    marks: Sequence[float] = ()  # times that a mesh must hold

    def times(self, start: float, stop: float, unit: float, depth: int) -> Array:
        """Nodes that spread out from the start. A later stop only adds to them, once it is a unit away."""
        unit = min(unit, stop - start)
        spread = unit * np.expm1(np.arange(0, np.log1p((stop - start) / unit), 0.2 / 2**depth))
        nodes = np.concatenate([start + spread, [start + INSTANT * unit], self.marks])
        return np.unique(np.append(nodes[(nodes >= start) & (nodes < stop)], stop))

    def integral(self, rate: OfTime, start: float, stop: float, unit: float) -> float:
        if stop <= start:
            return 0.0
        cells = TimeCells(self.times(start, stop, unit, 3))
        return float(np.nan_to_num(cells.whole(cells.of(rate)).sum(), nan=np.inf, posinf=np.inf))


class TimeCells:
    """Gauss quadrature on each cell of a mesh."""

    def __init__(self, times: Array) -> None:
        self.half = np.diff(times)[:, None] / 2
        self.t = times[:-1, None] + self.half * (1 + GAUSS_NODES)

    def of(self, function: OfTime) -> Array:
        return filled(function(self.t), self.t)

    def whole(self, values: Array) -> Array:
        return np.asarray((values * self.half) @ GAUSS_WEIGHTS)

    def so_far(self, values: Array) -> Array:
        return np.asarray((values * self.half) @ GAUSS_PARTIAL)


class Schedule:
    """The cheapest way to keep wealth above the floor at every node, from one holding at the first."""

    def __init__(self, course: Course, times: Array, holding: float) -> None:
        self.course, self.times, self.holding = course, times, holding
        self._tabulate()
        self._backwards()
        if not np.isfinite(self.wealth):
            raise SpecError(
                f"No policy keeps the states inside their domains until time {times[-1]:.6g}. Widen the domains."
            )
        self._forwards()

    def _tabulate(self) -> None:
        """What each cell does to the two states, at rest and for one unit of each lever."""
        course, times, cells = self.course, self.times, TimeCells(self.times)
        interest, growth = cells.of(course.interest), cells.of(course.growth)
        gain, factor = np.exp(cells.whole(interest)), np.exp(cells.whole(growth))
        to_end, grown = gain[:, None] * np.exp(-cells.so_far(interest)), np.exp(cells.so_far(growth))
        paid = to_end * cells.of(course.payout) * grown

        def effect(on_wealth: Array, on_holding: Array) -> tuple[Array, Array]:
            earned = to_end * on_wealth + paid * cells.so_far(on_holding / grown)
            return cells.whole(earned), factor * cells.whole(on_holding / grown)

        cash, shift = effect(cells.of(course.inflow), cells.of(course.accrual))
        carries = np.array([factor, shift, -cells.whole(paid), -cash, gain])
        flows, lumps = np.zeros((2, len(course.levers), 3, len(gain)))
        for k, lever in enumerate(course.levers):
            _, on_wealth, on_holding = lever.effects(cells.t)
            flows[k, :2], flows[k, 2] = effect(on_wealth, on_holding), 1
            if not lever.bounded:
                # In a cell so long that a purchase pays for itself, wealth would dip unseen between the nodes.
                outlay = cells.whole(to_end * on_wealth)
                flows[k, 2] = np.where((outlay < 0) & (flows[k, 0] > outlay / 2), 0, np.inf)
                _, lumps[k, 0], lumps[k, 1] = lever.effects(times[:-1])
                lumps[k, 2] = np.inf
        self.floors = filled(course.floor(times), times).tolist()
        if not np.isfinite([*carries, *flows[:, 0], *flows[:, 1], *lumps[:, 0], *lumps[:, 1]]).all():
            raise ConvergenceError(f"The drifts are not finite before time {times[-1]:.6g}. Give a horizon.")
        self.carries = carries.T.tolist()
        self.flows, self.lumps = (np.moveaxis(table, 2, 0).tolist() for table in (flows, lumps))

    def _backwards(self) -> None:
        need, limits = Polyline(self.floors[-1]), self.course.limits
        lumpy = not all(lever.bounded for lever in self.course.levers)
        need.confine(*limits)
        self.aims = []
        for k in reversed(range(len(self.carries))):
            flowing, jumping = [self._offer(need, *flow) for flow in self.flows[k]], []
            need.carry(*self.carries[k])
            need.confine(*limits)
            slack = need.raise_to(self.floors[k])
            if lumpy:
                jumping = [self._offer(need, *lump) for lump in self.lumps[k]]
                need.confine(*limits)
                need.raise_to(self.floors[k])
            self.aims.append((jumping, slack, flowing))
        self.wealth = need(self.holding)

    @staticmethod
    def _offer(need: Polyline, cash: float, move: float, most: float) -> float:
        """Let one lever lower the need, and return the holding that it aims at."""
        if most and move:
            return need.trade(-cash / move, move * most)
        if most and cash > 0:
            if most == np.inf:
                raise free_lunch()
            need.y = need.y - cash
        return np.nan

    def _forwards(self) -> None:
        """The units of each lever at each node and in each cell, and whether the floor is all that is needed."""
        self.jumped, self.flowed = np.zeros((2, len(self.carries), len(self.course.levers)))
        self.resting = np.zeros(len(self.carries), dtype=bool)
        holding = self.holding
        for k, (jumping, (start, stop), flowing) in enumerate(reversed(self.aims)):
            holding = self._follow(holding, jumping, self.lumps[k], self.jumped[k])
            near = 1e-11 * abs(holding)
            self.resting[k] = start - near <= holding <= stop + near
            holding = self.carries[k][0] * holding + self.carries[k][1]
            holding = self._follow(holding, flowing, self.flows[k], self.flowed[k])

    @staticmethod
    def _follow(holding: float, aims: list[float], offers: list[list[float]], units: Array) -> float:
        for j in reversed(range(len(aims))):
            cash, move, most = offers[j]
            if most and not move:
                units[j] = cash > 0
            elif most and abs(aims[j] - holding) > 1e-14 * abs(holding):
                units[j] = used = min(max((aims[j] - holding) / move, 0.0), most)
                holding += used * move
        return holding

    def switches(self) -> Mask:
        """The cells beside a change in what is done."""
        modes = np.column_stack([self.flowed > 0, self.flowed == 1, self.jumped > 0, self.resting])
        changes = (modes[1:] != modes[:-1]).any(axis=1)
        marked = np.append(changes, False) | np.append(False, changes)
        marked[1:2] |= self.flowed[1:2].any()
        marked[0] = False
        return np.asarray(marked & (marked.cumsum() <= MOST_SWITCHES))


def zoomed_schedule(course: Course, times: Array, holding: float, enough: float) -> tuple[Schedule, float]:
    """Split the cells in which the policy switches until the wealth settles. Also returns its last change."""
    schedule, changes = Schedule(course, times, holding), [np.inf, np.inf]
    for _ in range(MOST_ZOOMS):
        marked = schedule.switches() & (np.diff(times) > 1e-9 * times[1:])
        if not marked.any():
            return schedule, 0.0
        inner = times[:-1][marked, None] + np.diff(times)[marked, None] * np.arange(1, 6) / 6
        times, before = np.union1d(times, inner), schedule.wealth
        schedule = Schedule(course, times, holding)
        changes.append(abs(schedule.wealth - before))
        if max(changes[-1], changes[-2] / 30) <= enough:
            break
    return schedule, max(changes[-1], changes[-2] / 30)
