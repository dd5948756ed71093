"""Whole figures: of a solution, and of simulated paths."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from ruinspec._solution import Solution, solve
from ruinspec.compilers.kernels.solution import quietly
from ruinspec.errors import ConvergenceError

# The sheet comes first, since it says what to do if matplotlib is missing.
from ruinspec.plotting.sheet import CURVE_COLOURS, Figure, Sheet, assigned, label, symbol, words

# isort: split
from ruinspec.plotting.curves import draw_curves
from ruinspec.plotting.maps import draw_levels, draw_maps
from ruinspec.plotting.readers import ROUGH, reader_of
from ruinspec.plotting.view import TIME, view_of
from ruinspec.spec.objectives import LifetimeRuin


def _in_states(solution: Solution) -> Any:
    """The dual has no grid in the states, and is too dear to invert at every point of a picture."""
    try:
        return (solve(solution.model, ROUGH) if solution._route == "dual" else solution)._solved
    except ConvergenceError as failure:
        if failure.solution is None:
            raise
        return failure.solution._solved


def _quantity(solution: Solution) -> str:
    if solution._route == "expectation":
        return "expectation"
    return "probability of ruin" if isinstance(getattr(solution.model, "objective", None), LifetimeRuin) else "value"


@quietly
def solution_figure(solution: Solution, given: Mapping[str, Any]) -> Figure:
    """`given` holds a number or a range for some of the coordinates."""
    reader, quantity = reader_of(_in_states(solution)), _quantity(solution)
    view, layout = view_of(reader, given), reader.layout
    names = [quantity, *(f"optimal {symbol(name)}" for name in layout.controls)]
    several = len(view.regimes) > 1
    held = view.held | ({view.name(TIME): view.times[0]} if several and view.times else {})
    regime = [words(name) for name in layout.regimes[view.regimes[0] :][:1]]
    remarks = [f"at {assigned(held)}"] * bool(held) + [f"in the regime {name}" for name in regime if not several]
    sheet = Sheet(len(names) + (view.times is not None), layout.name, ", ".join(remarks))
    if len(view.axes) == 2:
        draw_maps(sheet, reader, view, view.axes, list(zip(sheet.panels, names, strict=True)))
        return sheet.finished()
    draw_curves(sheet, reader, view, names)
    if view.times is not None and reader.zooms:
        draw_levels(sheet, reader, view, sheet.panels[-1])
    elif view.times is not None:
        title = ", ".join([f"{quantity} over time", *regime * several])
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
