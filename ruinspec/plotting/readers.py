"""A solution read to the accuracy of a picture. It is left as it was, and what is not known that well is nan."""

from abc import ABC, abstractmethod
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ruinspec.compilers.kernels.answers import FINEST
from ruinspec.compilers.kernels.equation import STATES, Array, Mask, filled
from ruinspec.compilers.kernels.frontiers import acting_share
from ruinspec.compilers.kernels.interpolation import continuous
from ruinspec.compilers.kernels.ladder import LEVELS, Ladder
from ruinspec.compilers.kernels.layout import Layout
from ruinspec.compilers.kernels.pilot import Pilot
from ruinspec.compilers.kernels.readings import controls_at
from ruinspec.errors import RuinspecError

ROUGH = 1e-3  # the tolerance of whatever is solved only for a picture
VISIBLE = 0.01  # the share of a panel's height that an error may take
MOST_SOLVED = 400_000  # nodes that are solved on for one picture
MOST_READ = 150_000  # nodes at which the policy is found again for one reading


class Reading(NamedTuple):
    """A column for each point."""

    fields: Array  # the value, then each control
    acts: Mask  # a row for each action
    lacking: Mask  # where a field exists but is not known well enough


def _unclear(fields: Array, errors: Array) -> Mask:
    """Where an error would show in a panel that holds the field's well-known part."""
    unclear = np.zeros(fields.shape, dtype=bool)
    for row, field, error in zip(unclear, fields, errors, strict=True):
        sure = field[np.isfinite(field) & (error <= 0.05 * np.abs(field))]
        low, high = np.percentile(sure, [1, 99]) if len(sure) else (0, 0)
        row[:] = ~(error <= VISIBLE * max(high - low, abs(low) / 5, abs(high) / 5))
    return unclear


class Reader(ABC):
    samples: int  # along a curve
    zooms: int  # how often the samples are halved around a sudden change
    side: int  # samples along a side of a map

    def __init__(self, solved: Any) -> None:
        self.solved, self.layout, self.asked = solved, solved.layout, solved.asked

    def read(self, points: Array, controls: bool = True) -> Reading:
        return self.at_hand(points, controls)

    def at_hand(self, points: Array, controls: bool) -> Reading:
        """Points outside the domain are gaps."""
        inside = within(self.layout, points)
        fields, errors, acts = self._blank(points, controls)
        if inside.any():
            fields[:, inside], errors[:, inside], acts[:, inside] = self._estimates(points[:, inside], controls)
        unclear = _unclear(fields, errors)
        unclear[1:] |= unclear[0]
        return Reading(np.where(unclear, np.nan, fields), acts & ~unclear[0], np.asarray(unclear.any(axis=0)))

    def _blank(self, points: Array, controls: bool) -> tuple[Array, Array, Mask]:
        """Estimates in which nothing is known yet."""
        shape = 1 + len(self.layout.controls) if controls else 1, points.shape[1]
        return np.full(shape, np.nan), np.zeros(shape), np.zeros((len(self.layout.actions), shape[1]), dtype=bool)

    @abstractmethod
    def _estimates(self, points: Array, controls: bool) -> tuple[Array, Array, Mask]:
        """The fields, their errors, and the actions taken."""

    @abstractmethod
    def last_time(self, point: Array) -> float:
        """The end of the times that matter; 0 if time changes nothing that is solved for."""


def within(layout: Layout, points: Array) -> Mask:
    inside = np.ones(points.shape[1], dtype=bool)
    for lesser, greater in layout.ordered:
        inside &= points[STATES + lesser] <= points[STATES + greater]
    return inside


class GridReader(Reader):
    """Reads the grids at hand. Where they fall short, it solves on small ones of its own."""

    samples, zooms, side = 321, 0, 201

    def __init__(self, solved: Any) -> None:
        super().__init__(solved)
        self.answers, self.budget = solved.answers, MOST_SOLVED
        self.own: list[Ladder] = []
        self.by_edges = copy(solved)
        self.by_edges.regions = None

    def last_time(self, point: Array) -> float:
        if np.isfinite(self.layout.horizon):
            return float(self.layout.horizon)
        return 0.0 if self.answers is None else float(self.answers.range[0][1])

    def read(self, points: Array, controls: bool = True) -> Reading:
        reading = self.at_hand(points, controls)
        for _ in range(3):
            if reading.lacking.mean() < 0.03 or not self._improve(points):
                break
            reading = self.at_hand(points, controls)
        return reading

    def _improve(self, points: Array) -> bool:
        """Add a ladder that covers the points, or else a rung to the one that does. False if that is too dear."""
        # In two states even a first grid may take a minute.
        if self.answers is None or self.budget <= 0 or len(self.answers.equation.axes) > 1:
            return False
        reduced = self.layout.charted(points)[2][:, self._on_grid(points)]
        if not reduced.size:
            return False
        budget, self.budget = self.budget, 0
        with suppress(RuinspecError):
            box = self.answers.focus(reduced)
            if self.own and self.own[-1].contains(np.array(box)).all():
                ladder, rung = self.own[-1], self.own[-1].rungs + 1
            else:
                ladder, rung = Pilot(self.answers.scales, box, ROUGH / 10).ladder(), LEVELS - 1
            cost = ladder.top.value.size * 2 ** (len(continuous(ladder.top.grid)) * (rung - ladder.rungs))
            if cost <= budget:
                self.own = [*(each for each in self.own if each is not ladder), ladder.at_rung(rung)]
                self.budget = budget - max(cost, MOST_SOLVED // 8)
                return True
        return False

    def _on_grid(self, points: Array) -> Mask:
        factor, offset, reduced = self.layout.charted(points)
        usable = np.isfinite([factor, offset, *reduced]).all(axis=0) & ~self.layout.beyond(points)
        return np.asarray(usable & ~self.answers.at_cut_end(reduced))

    def _estimates(self, points: Array, controls: bool) -> tuple[Array, Array, Mask]:
        layout = self.layout
        fields, errors, _ = self._blank(points, controls)
        with suppress(RuinspecError):
            fields[0] = layout.known(points, max(self.solved.tol / 10, FINEST))
        acts = np.array([self.by_edges._acting(name, points) for name in layout.actions], dtype=bool)
        acts = acts.reshape(-1, points.shape[1])
        if self.answers is None:
            return fields, errors, acts
        at_edge = np.any([edge.excess(points) >= 0 for edge in layout.edges] + [points[0] == layout.horizon], axis=0)
        chosen = np.flatnonzero(self._on_grid(points) & ~at_edge)
        if not len(chosen):
            return fields, errors, acts
        factor, offset, reduced = layout.charted(points[:, chosen])
        ladders = [*self.answers.ladders, *self.own]
        doubts = np.nan_to_num([ladder.error_at(reduced) for ladder in ladders], nan=np.inf, posinf=np.inf)
        errors[0, chosen] = np.abs(factor) * doubts.min(axis=0)
        for k, ladder in enumerate(ladders):
            best = (doubts.argmin(axis=0) == k) & np.isfinite(doubts[k])
            if best.any():
                here = chosen[best]
                fields[0, here] = factor[best] * ladder.value_at(reduced[:, best]) + offset[best]
                try:
                    policy = self._policy(ladder, points[:, here], reduced[:, best], len(fields) - 1)
                    fields[1:, here], errors[1:, here], acts[:, here] = policy
                except RuinspecError:
                    errors[1:, here] = np.inf
        return fields, errors, acts

    def _policy(self, ladder: Ladder, points: Array, reduced: Array, count: int) -> tuple[Array, Array, Mask]:
        """The first `count` controls, their errors, and the actions taken."""
        layout, times = self.layout, len(np.unique(reduced[0]))
        cheap = sum(times * level.value[0].size <= MOST_READ for level in ladder.levels)
        ladder = replace(ladder, levels=ladder.levels[: max(cheap, 2)])
        acts = np.zeros((len(layout.actions), points.shape[1]), dtype=bool)
        for k in range(len(acts) if ladder.top.acted else 0):
            acts[k] = acting_share(ladder.top, k + 1, reduced) > 0.5
        found, errors = np.full((count, points.shape[1]), np.nan), np.zeros((count, points.shape[1]))
        during = [layout.actions.index(layout.impulses[u]) + 1 if u in layout.impulses else 0 for u in layout.controls]
        for action in set(during[:count]):
            matters = acts[action - 1] if action else ~acts.any(axis=0)
            if not matters.any():
                continue
            inner, doubt = (part[:count] for part in controls_at(ladder, reduced[:, matters], action))
            rounding = 1e-5 * np.array([[self.answers.typical_control(k)] for k in range(count)])
            lifted, off = (layout.lift(*points[:, matters], *u) for u in (inner, inner + (doubt - rounding).clip(0)))
            for k in np.flatnonzero(np.array(during) == action).tolist():
                found[k, matters] = filled(lifted[k], inner[0])
                errors[k, matters] = np.abs(off[k] - lifted[k])
        return found, errors, acts


class PointReader(Reader):
    """For a problem without noise, which is solved a point at a time."""

    samples, zooms, side = 15, 4, 13

    def __init__(self, solved: Any) -> None:
        super().__init__(type(solved)(solved.layout, solved.course, ROUGH, None))
        # Each question about the policy would find the whole schedule again.
        policy = self.solved._policy
        remembered = cache(lambda *point: policy(np.array(point)))
        self.solved._policy = lambda point: remembered(*point)

    def last_time(self, point: Array) -> float:
        if np.isfinite(self.layout.horizon) or not self.layout.time:
            return float(np.nan_to_num(self.layout.horizon, posinf=0))
        outlook = self.solved._place(point)[0]
        return float(min(outlook.span_for(np.exp(-3)), 3 * outlook.unit))

    def _settle_roughly(self, point: Array) -> None:
        """Let the coarsest schedule answer, if a finer one needs a wealth that the eye cannot tell from this one."""
        if point[0] == self.layout.horizon or self.layout.edges[0].excess(point[:, None])[0] >= 0:
            return
        outlook, wealth = self.solved._place(point)
        span = np.inf if wealth in outlook.values else outlook.lasts(wealth, 0, outlook.unit)[0]
        if span < outlook.far[0] and abs(outlook.need(span, 1) - wealth) < ROUGH * (wealth - outlook.floor):
            outlook.values[wealth] = outlook.survival(span), 0.0, span, 1

    def _estimates(self, points: Array, controls: bool) -> tuple[Array, Array, Mask]:
        names = self.layout.controls if controls else []
        fields, errors, acts = self._blank(points, controls)
        for k, point in enumerate(points.T):
            with suppress(RuinspecError):
                self._settle_roughly(point)
                (fields[0, k],), (errors[0, k],), _ = self.solved._values(point[:, None])
                fields[1:, k] = [self.solved._control(name, point) for name in names]
                acts[:, k] = [self.solved._acting(name, point[:, None])[0] for name in self.layout.actions]
        return fields, errors, acts


def reader_of(solved: Any) -> Reader:
    return PointReader(solved) if hasattr(solved, "course") else GridReader(solved)
