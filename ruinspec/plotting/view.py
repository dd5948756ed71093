"""What a picture shows: which coordinates vary, over what ranges, and where the others are held."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import attrs
import numpy as np

from ruinspec.compilers.kernels.equation import STATES, Array
from ruinspec.compilers.kernels.layout import Layout, along_state
from ruinspec.compilers.kernels.summary import typical_point, typical_range
from ruinspec.errors import SpecError
from ruinspec.plotting.readers import Reader

Range = tuple[float, float]
TIME, REGIME = 0, 1  # rows of a point
MARGIN = 0.12  # the share of the range that is added to show what lies past a safe level
FLAT = 0.004  # a change by less than this share of the value's range does not show


@attrs.frozen(eq=False)
class View:
    layout: Layout
    point: Array
    axes: dict[int, Range]  # by their rows in a point
    times: Range | None  # if time varies, but is not an axis
    regimes: Sequence[int]

    def name(self, row: int) -> str:
        return self.layout.states[row - STATES] if row else self.layout.time or ""

    @property
    def held(self) -> dict[str, float]:
        rows = list(range(STATES, len(self.point)))
        if self.layout.time and self.times is None:
            rows.append(TIME)
        return {self.name(row): float(self.point[row]) for row in rows if row not in self.axes}


def moved(point: Array, rows: Mapping[int, Any]) -> Array:
    """Copies of a point with some rows replaced by arrays that broadcast."""
    coordinates = np.broadcast_arrays(*(rows.get(row, x) for row, x in enumerate(point)))
    return np.array([x.ravel() for x in coordinates], dtype=float)


def view_of(reader: Reader, given: Mapping[str, Any]) -> View:
    layout = reader.layout
    point, fixed, ranges = _parsed(layout, typical_point(reader.solved), given)
    kept = [STATES + k for k in layout.kept or [0]]
    rows = [row for row in ranges if row != TIME]
    if len(rows) > 2:
        raise SpecError("A picture has room for the ranges of two states. Give a number for each of the others.")
    rows += [row for row in kept if row not in {*fixed, *rows}][: 2 - len(rows)]
    rows.sort(key=lambda row: (row not in kept, row))
    times = ranges.get(TIME)
    if times is None and layout.time and TIME not in fixed and (last := reader.last_time(point)):
        times = 0.0, last
    if len(rows) == 2:
        if TIME in ranges:
            raise SpecError(f"A map of two states is drawn at one time. Give a number for {layout.time} or a state.")
        times = None
    regimes = [int(point[REGIME])] if REGIME in fixed or len(rows) == 2 else range(len(layout.regimes) or 1)
    if times is not None:
        point[TIME] = times[0]
        if not rows:
            return View(layout, point, {TIME: times}, None, regimes)
    rows = rows or [row for row in range(STATES, len(point)) if row not in fixed][:1]
    if not rows:
        raise SpecError(f"Every coordinate is fixed. Leave one out, or give a range, as in {layout.states[0]}=(0, 1).")
    ranges = _extreme_ranges(reader, point, rows) | ranges
    axes: dict[int, Range] = {}
    for row in reversed(rows):
        known = axes | {other: ranges[other] for other in rows if other != row and other in ranges}
        others = {other: [low + (high - low) * share for share in (0.03, 0.85)] for other, (low, high) in known.items()}
        others |= {REGIME: list(regimes), TIME: [times[0], sum(times) / 2] if times else [point[TIME]]}
        lines = moved(point, dict(zip(others, np.transpose(list(product(*others.values()))), strict=True)))
        axes[row] = ranges.get(row) or _range(reader, lines, row - STATES)
    return View(layout, point, {row: axes[row] for row in rows}, times, regimes)


def _parsed(layout: Layout, point: Array, given: Mapping[str, Any]) -> tuple[Array, set[int], dict[int, Range]]:
    """The point with the numbers given, their rows, and the ranges given."""
    unordered = replace(layout, ordered=())
    usual = dict(zip(layout.states, point[STATES:], strict=True))
    rows = {layout.time: TIME, "regime": REGIME} | {name: STATES + k for k, name in enumerate(layout.states)}
    fixed, ranges = set(), {}
    for name, choice in given.items():
        points, shape = unordered.points({**usual, name: choice})
        row = rows[name]
        if not shape:
            point[row] = points[row, 0]
            fixed.add(row)
        elif shape == (2,) and row != REGIME and points[row, 0] < points[row, 1]:
            ranges[row] = float(points[row, 0]), float(points[row, 1])
        else:
            wanted = "one name" if row == REGIME else "a number, or a range (low, high) with low below high"
            raise SpecError(f"In a plot, {name} takes {wanted}, not {choice!r}.")
    for lesser, greater in (np.array(pair) + STATES for pair in layout.ordered):
        if len({lesser, greater} & fixed) == 1:  # the other follows, so as to stay in the domain
            point[greater if lesser in fixed else lesser] = point[lesser if lesser in fixed else greater]
    return point, fixed, ranges


def _extreme_ranges(reader: Reader, point: Array, rows: Sequence[int]) -> dict[int, Range]:
    """In a map of a state and its running extreme, the extreme covers the stretch that was solved for.

    A line through one point would not show it, since the state's level there cuts the extreme's range short.
    """
    layout, answers, states = reader.layout, reader.solved.answers, {row - STATES for row in rows}
    if answers is None or states != set(layout.kept) or states not in map(set, layout.ordered):
        return {}
    unordered, found = replace(layout, ordered=()), {}
    for axis, state in enumerate(layout.kept):
        if all(end.kind != "reflecting" for end in answers.equation.axes[axis].ends):
            levels = np.concatenate(
                [unordered.levels_at(axis, end, point, state) for end in answers.promised[STATES + axis]]
            )
            if len(levels) > 1:
                found[STATES + state] = _including_asked(reader, state, levels.min(), levels.max())
    return found


def _range(reader: Reader, lines: Array, state: int) -> Range:
    """The levels of a state that matter on any of the lines through these points."""
    found = np.array([_line_range(reader, point, state) for point in lines.T])
    low, high = found[:, 0].min(), found[:, 1].max()
    if not low < high:
        raise SpecError(f"No range of {reader.layout.states[state]} is left to draw. Fix the others elsewhere.")
    return _including_asked(reader, state, low, high)


def _including_asked(reader: Reader, state: int, low: float, high: float) -> Range:
    """The points solved for are in view, unless they would dwarf the rest."""
    if reader.asked is not None:
        x = reader.asked[STATES + state]
        x = x[np.abs(x - (low + high) / 2) < 3 * (high - low)]
        low, high = x.min(initial=low), x.max(initial=high)
    return float(low), float(high)


def _line_range(reader: Reader, point: Array, state: int) -> Range:
    layout = reader.layout
    limits = layout.ends_along(point, state)
    ends = np.clip(typical_range(reader.solved, point, state), *limits)
    if reader.zooms:  # each sample is dear, and the method knows its own range
        return ends[0], ends[1]
    if state not in layout.kept:
        ends = np.where(np.isfinite(limits), limits, ends)
    closed, margins = np.isfinite(limits), np.zeros(2)
    for edge in reversed(layout.edges):
        for level in layout.edge_crossings(edge, point, state)[:1]:
            nudge = 1e-6 * (abs(level) + np.ptp(ends))
            side = int(np.diff(edge.excess(along_state(point, state, level + nudge * np.array([-1, 1]))))[0] > 0)
            if (2 * side - 1) * (level - ends[1 - side]) > 0 and (state == edge.state or state not in layout.kept):
                ends[side], closed[side] = level, True
                margins[side] = MARGIN if edge.safe or edge.action else 0
    if ends[0] < ends[1]:
        if closed.sum() == 1 and any(edge.state == state for edge in layout.edges):
            ends = _widened(reader, point, state, ends, int(closed.argmin()))
        for _ in range(2):
            ends = _zoomed(reader, point, state, ends, closed)
    low, high = np.clip(ends + np.array([-1, 1]) * margins * np.ptp(ends), *limits)
    return low, high


def _widened(reader: Reader, point: Array, state: int, ends: Array, side: int) -> Array:
    """Further from an exit, while the value is still fading away and the grids at hand know it."""
    start = ends[1 - side]
    x = start + (ends[side] - start) * np.array([0, 1, 1.5, 2, 3, 4, 6, 8])
    size = np.abs(reader.at_hand(along_state(point, state, x), controls=False).fields[0])
    fading = (size[1:-1] > 0.06 * size[0]) & (size[2:] < 0.95 * size[1:-1]) & (size[1] < size[0])
    return np.sort([start, x[1 + np.cumprod(fading).sum()]])


def _zoomed(reader: Reader, point: Array, state: int, ends: Array, closed: Any) -> Array:
    """Without tails in which the value is flat, straight or runs off, or in which an action just goes on."""
    x = np.linspace(ends[0], ends[1], 161)
    reading = reader.read(along_state(point, state, x), controls=False)
    known = np.isfinite(reading.fields[0])
    if known.sum() < 20:
        return ends
    x, value, acts = x[known], reading.fields[0, known], reading.acts[:, known]
    frontiers = x[1:][np.diff(acts).any(axis=0)]
    low, middle, high = np.percentile(value, [25, 50, 75])
    zoomed = ends.copy()
    for side, inward in enumerate((1, -1)):
        along, heights, start = x[::inward], value[::inward], ends[1 - side]
        if closed[side]:
            if not known[-side] and abs(heights[0] - middle) > 12 * (high - low) > 0:
                zoomed[side] = along[np.argmax(np.abs(heights - middle) <= 6 * (high - low))]
        elif len(frontiers) and acts[:, -side].any():
            zoomed[side] = start + 1.5 * (frontiers[-side] - start)
        else:
            changed = np.abs(heights - heights[0]) > FLAT * np.ptp(value)
            line = np.polynomial.Polynomial.fit(along[:16], heights[:16], 1)
            bend = np.argmax(np.abs(heights - line(along)) > FLAT * np.ptp(value))
            cut = max(changed.argmax() - 1, len(x) - 2 * (len(x) - bend), 0)
            marks = [along[cut], *(start + 1.3 * (frontiers - start))]
            if np.ptp(value) > 1e-3 * np.abs(value).max():
                zoomed[side] = np.clip(inward * min(inward * mark for mark in marks), *ends)
    zoomed = np.clip(zoomed, *(reader.layout.ends_along(point, state) if len(frontiers) else ends))
    return zoomed if zoomed[0] < zoomed[1] else ends
