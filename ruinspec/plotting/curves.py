"""The value and the controls against one coordinate."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ruinspec.compilers.kernels.equation import STATES, Array, Mask
from ruinspec.compilers.kernels.layout import Edge
from ruinspec.compilers.kernels.roots import crossings
from ruinspec.errors import RuinspecError
from ruinspec.plotting.readers import Reader, Reading
from ruinspec.plotting.sheet import (
    ACTION_COLOURS,
    CURVE_COLOURS,
    INK,
    Sheet,
    assigned,
    label,
    note,
    pale,
    symbol,
    unmagnified,
    words,
)
from ruinspec.plotting.view import REGIME, TIME, View, moved


class Curve(NamedTuple):
    point: Array
    label: str
    colour: Any
    dashes: str = "-"


def _curves(view: View, most: int) -> list[Curve]:
    """One for each regime, or else for each of a few round times."""
    if len(view.regimes) > 1:
        points, names = moved(view.point, {REGIME: view.regimes}).T, map(words, view.layout.regimes)
        return list(map(Curve, points, names, cycle(CURVE_COLOURS), cycle(["-", "--", "-.", ":"])))
    if view.times is None:
        return [Curve(view.point, "", CURVE_COLOURS[0])]
    first, last = view.times
    ticks = MaxNLocator(max(most, 3), steps=[1, 2, 2.5, 5, 10]).tick_values(first, last)
    times = [first, *(t for t in ticks if first + (last - first) / 10 < t <= last)]
    times = times[:: max(len(times) - 1, 1)] if most < 3 else times
    colours = colormaps["viridis"](np.linspace(0.05, 0.82, len(times)))
    return [
        Curve(moved(view.point, {TIME: t})[:, 0], assigned({view.name(TIME): t}), colour)
        for t, colour in zip(times, colours, strict=True)
    ]


def _edge_levels(reader: Reader, point: Array, row: int, x: Array, safe: bool) -> list[float]:
    def excess(edge: Edge, x: Array) -> Array:
        return edge.excess(moved(point, {row: x}))

    found = [at for edge in reader.layout.edges if edge.safe == safe for at in crossings(partial(excess, edge), x)]
    if safe and reader.zooms and row >= STATES:
        try:
            found += reader.solved._safe_levels("safe", point, row - STATES)
        except RuinspecError:
            return found
    return [at for at in found if x[0] <= at <= x[-1]]


def _jumps(x: Array, y: Array) -> Mask:
    """The intervals across which a field changes far faster than on either side."""
    if not np.isfinite(y).any():
        return np.zeros(len(x) - 1, dtype=bool)
    low, high = unmagnified(*np.percentile(y[np.isfinite(y)], [0, 100]))
    slope = np.pad(np.nan_to_num(np.abs(np.diff(y) / np.diff(x))), 1)
    return np.asarray(
        (np.abs(np.diff(y)) > 0.02 * (high - low)) & (slope[1:-1] > 8 * np.maximum(slope[2:], slope[:-2]))
    )


def _broken(x: Array, y: Array, shown: Any = True) -> tuple[Array, Array]:
    """A line that does not cross the field's jumps."""
    breaks = np.flatnonzero(_jumps(x, np.where(np.isinf(y), np.nan, y))) + 1
    return np.insert(x, breaks, x[breaks]), np.insert(np.where(shown, y, np.nan), breaks, np.nan)


def _sampled(reader: Reader, curves: Sequence[Curve], row: int, samples: list[Array]) -> list[tuple[Array, Reading]]:
    """All the curves are read together, since they share panels, and so what counts as a visible error."""
    for zoom in range(reader.zooms + 1):
        whole = reader.read(np.hstack([moved(c.point, {row: x}) for c, x in zip(curves, samples, strict=True)]))
        cuts = np.cumsum([len(x) for x in samples])[:-1]
        readings = [Reading(*parts) for parts in zip(*(np.split(part, cuts, axis=-1) for part in whole), strict=True)]
        if zoom < reader.zooms:
            for k, (x, (fields, acts, _)) in enumerate(zip(samples, readings, strict=True)):
                sudden = np.diff([*acts, *np.isnan(fields)]).any(axis=0) | np.any(
                    [_jumps(x, y) for y in fields], axis=0
                )
                sudden |= np.abs(np.diff(fields[0])) > 0.08 * (np.fmax.reduce(fields[0]) - np.fmin.reduce(fields[0]))
                wide = np.diff(x) > 1e-3 * np.ptp(x)
                samples[k] = np.union1d(x, (x[1:] + x[:-1])[sudden & wide] / 2)
    return list(zip(samples, readings, strict=True))


def _stretches(x: Array, inside: Mask) -> list[tuple[float, float]]:
    borders = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
    return [(start, stop) for start, stop in borders[np.diff(inside, prepend=False, append=False)].reshape(-1, 2)]


def draw_curves(sheet: Sheet, reader: Reader, view: View, names: Sequence[str]) -> None:
    """`names` label the first panels: the value's, then each control's."""
    ((row, (low, high)),) = view.axes.items()
    curves, even = _curves(view, 2 if reader.zooms else 6), np.linspace(low, high, reader.samples)
    safe = [_edge_levels(reader, curve.point, row, even, True) for curve in curves]
    samples = []
    for curve, levels in zip(curves, safe, strict=True):
        # A value may jump at an edge, and a control has only a limit there.
        marks = np.array([low, high, *levels, *_edge_levels(reader, curve.point, row, even, False)])
        beside = np.add.outer(marks, 1e-3 * (high - low) * np.array([-1, 1])).ravel()
        samples.append(np.union1d(even, beside[(low < beside) & (beside < high)]))
    panels, sampled = sheet.panels[: len(names)], _sampled(reader, curves, row, samples)
    for curve, (x, reading) in zip(curves, sampled, strict=True):
        for panel, y in zip(panels, reading.fields, strict=True):
            y = np.where(np.isinf(y), np.nan, y)
            (line,) = panel.plot(*_broken(x, y), curve.dashes, color=curve.colour, linewidth=2, label=curve.label)
            lone = np.isfinite(y) & (np.convolve(np.isfinite(y), [1, 0, 1], "same") == 0)
            if 0 < lone.sum() < 3:
                panel.scatter(x[lone], y[lone], color=curve.colour, clip_on=False)  # such as an impulse at an end
        sheet.keys |= {curve.label: line} if curve.label else {}
    for curve, levels, (x, reading) in zip(curves, safe, sampled, strict=True):
        for level in levels:
            for panel in panels if len(curves) <= 3 else panels[:1]:
                colour, height = curve.colour if curve.label else INK, 1 if len(curves) <= 3 else 0.15
                panel.axvline(level, 0, height, color=colour, linestyle=":", linewidth=1.5)
            sheet.keys["safe level"] = Line2D([], [], color=INK, linestyle=":", linewidth=1.3)
        _mark_actions(sheet, panels, view, x, reading, alone=len(curves) == 1)
    for k, (panel, name) in enumerate(zip(panels, names, strict=True)):
        label(panel, symbol(view.name(row)), name)
        panel.set_xlim(low, high)
        panel.grid(alpha=0.25)
        _scale(panel, np.concatenate([reading.fields[k] for _, reading in sampled]), [r for _, r in sampled])


def _mark_actions(sheet: Sheet, panels: Sequence[Any], view: View, x: Array, reading: Reading, alone: bool) -> None:
    """Shade the regions of a single curve; with several, put a band behind each one's value."""
    marked = [(words(name), acts) for name, acts in zip(view.layout.actions, reading.acts, strict=True)]
    names = ["value", *view.layout.controls]
    marked += [(f"infinite {words(name)}", np.isinf(y)) for name, y in zip(names, reading.fields, strict=True)]
    for (name, inside), colour in zip(marked, cycle(ACTION_COLOURS), strict=False):
        if inside.any() and (alone or np.isinf(reading.fields[0, inside]).all()):
            for panel in panels:
                for stretch in _stretches(x, inside):
                    sheet.keys[name] = panel.axvspan(*stretch, color=colour, alpha=0.22, linewidth=0)
        elif inside.any():
            style = {"linewidth": 9, "zorder": 1, "solid_capstyle": "butt"}
            (sheet.keys[name],) = panels[0].plot(*_broken(x, reading.fields[0], inside), color=pale(colour), **style)


def _scale(panel: Any, y: Array, readings: Sequence[Reading]) -> None:
    if np.isfinite(y).any():
        low, high = unmagnified(*np.percentile(y[np.isfinite(y)], [0, 100]))
        panel.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))
        return
    panel.set_yticks([])
    if any(reading.lacking.any() for reading in readings):
        note(panel, "not known well enough here")
    else:
        note(panel, "infinite here" if np.isinf(y).any() else "not used here")
