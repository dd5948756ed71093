"""Whole figures: of a solution, and of simulated paths."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from ruinspec.compilers.kernels.solution import quietly
from ruinspec.plotting.curves import draw_curves
from ruinspec.plotting.maps import draw_levels, draw_maps
from ruinspec.plotting.readers import reader_of
from ruinspec.plotting.sheet import CURVE_COLOURS, Figure, Sheet, assigned, label, symbol, words
from ruinspec.plotting.view import TIME, view_of


@quietly
def solution_figure(solved: Any, quantity: str, given: Mapping[str, Any]) -> Figure:
    """Of an emitted module's solution. `given` holds a number or a range for some of the coordinates."""
    reader = reader_of(solved)
    view, layout = view_of(reader, given), reader.layout
    names = [quantity, *(f"optimal {symbol(name)}" for name in layout.controls)]
    several = len(view.regimes) > 1
    held = view.held | ({view.name(TIME): view.times[0]} if several and view.times else {})
    regime = [words(name) for name in layout.regimes[view.regimes[0] :][:1]]
    remarks = [f"at {assigned(held)}"] if held else []
    if regime and not several:
        remarks.append(f"in the regime {regime[0]}")
    sheet = Sheet(len(names) + (view.times is not None), layout.name, ", ".join(remarks))
    if len(view.axes) == 2:
        draw_maps(sheet, reader, view, view.axes, list(zip(sheet.panels, names, strict=True)))
        return sheet.finished()
    draw_curves(sheet, reader, view, names)
    if view.times is not None and reader.zooms:
        draw_levels(sheet, reader, view, sheet.panels[-1])
    elif view.times is not None:
        title = f"{quantity} over time, {regime[0]}" if several else f"{quantity} over time"
        draw_maps(sheet, reader, view, {TIME: view.times, **view.axes}, [(sheet.panels[-1], title)])
    return sheet.finished()


def paths_figure(samples: Sequence[Mapping[str, Any]], states: Sequence[str]) -> Figure:
    """A panel for each state that moves. Time is each sample's first entry."""
    time = next(iter(samples[0]))
    moving = [name for name in states if any(len(set(sample[name])) > 1 for sample in samples)] or states[:1]
    sheet = Sheet(len(moving), "Simulated paths")
    for panel, name in zip(sheet.panels, moving, strict=True):
        for sample, colour in zip(samples, cycle(CURVE_COLOURS), strict=False):
            panel.plot(sample[time], sample[name], "-o", markevery=[-1], markersize=4, color=colour, linewidth=1)
        label(panel, symbol(time), symbol(name))
        panel.grid(alpha=0.25)
    return sheet.finished()
