"""Heat maps over two coordinates, with the safe level and the actions' regions."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ruinspec.compilers.kernels.equation import STATES, Array
from ruinspec.errors import RuinspecError
from ruinspec.plotting.readers import Reader, within
from ruinspec.plotting.sheet import ACTION_COLOURS, FONT, INK, Sheet, label, note, pale, symbol, unmagnified, words
from ruinspec.plotting.view import TIME, Range, View, moved

HATCHES = ("/", "\\", ".", "x")
ARROWS = {
    (False, False): "neither",
    (True, False): "min",
    (False, True): "max",
    (True, True): "both",
}  # of a colour bar
BORDER = "#d55e00"
# Neither so pale as to pass for a gap, nor so dark as to hide the hatching.
SHADES = ListedColormap(colormaps["YlGnBu"](np.linspace(0.08, 0.75, 256)))


def draw_maps(
    sheet: Sheet, reader: Reader, view: View, axes: Mapping[int, Range], panels: Sequence[tuple[Any, str]]
) -> None:
    """The panels, with their titles, are the value's and then, if there are more, each control's."""
    (across, x), (up, y) = (
        (row, np.linspace(*ends, reader.side // (2 if row == TIME else 1))) for row, ends in axes.items()
    )
    # Controls are limits at an edge or a horizon, so the border's samples lie just inside.
    x, y = (np.clip(z, z[0] + 1e-3 * np.ptp(z), z[-1] - 1e-3 * np.ptp(z)) for z in (x, y))
    points = moved(view.point, {across: x, up: y[:, None]})
    reading = reader.read(points, controls=len(panels) > 1)
    shape, inside = (len(y), len(x)), within(view.layout, points)
    for (panel, title), field in zip(panels, reading.fields, strict=True):
        label(panel, symbol(view.name(across)), symbol(view.name(up)), title)
        _heat(sheet, panel, x, y, field.reshape(shape), smooth=not reader.zooms)
        styles = cycle(zip(HATCHES, ACTION_COLOURS, strict=True))
        for name, acts, (hatch, colour) in zip(view.layout.actions, reading.acts, styles, strict=False):
            if acts.any():
                region = np.ma.masked_array(acts * 1.0, np.isnan(reading.fields[0])).reshape(shape)
                panel.contourf(x, y, region, [0.5, 1.5], colors="none", hatches=[hatch])
                _outline(panel, x, y, region - 0.5, colors=BORDER, linewidths=2)
                sheet.keys[words(name)] = Patch(facecolor=pale(colour), edgecolor=INK, hatch=2 * hatch)
        for edge in (edge for edge in view.layout.edges if edge.safe):
            excess = np.ma.masked_invalid(np.where(inside, edge.excess(points), np.nan)).reshape(shape)
            if _outline(panel, x, y, excess, colors=INK, linewidths=2, linestyles=":"):
                sheet.keys["safe level"] = Line2D([], [], color=INK, linestyle=":", linewidth=1.3)
        panel.set(xlim=axes[across], ylim=axes[up])


def _outline(panel: Any, x: Array, y: Array, field: Any, **style: Any) -> bool:
    """Draw where the field changes sign, if it does."""
    if crosses := bool(field.count() and field.min() < 0 < field.max()):
        panel.contour(x, y, field, [0], **style)
    return crosses


def _heat(sheet: Sheet, panel: Any, x: Array, y: Array, field: Array, smooth: bool) -> None:
    if not np.isfinite(field).any():
        note(panel, "infinite here" if np.isinf(field).any() else "not used or not known here")
        return
    finite, shown = field[np.isfinite(field)], np.ma.masked_invalid(field)
    least, low, high, most = np.percentile(finite, [0, 2, 98, 100])
    # A corner in which the field runs off must not take all the colours.
    under, over = low - least > high - low > 0, most - high > high - low > 0
    limits = unmagnified(low if under else least, high if over else most)
    levels = MaxNLocator(14, steps=[1, 2, 2.5, 5, 10]).tick_values(*(limits - np.diff(limits) * [-1e-3, 1e-3]))
    extend = ARROWS[bool(under), bool(over)]
    if smooth:
        slack = 1e-9 * np.ptp(levels)
        shown = np.ma.clip(shown, -np.inf if under else levels[0] + slack, np.inf if over else levels[-1] - slack)
        image = panel.contourf(x, y, shown, levels, cmap=SHADES, extend=extend)
        bar = sheet.figure.colorbar(image, ax=panel)
    else:
        image = panel.pcolormesh(x, y, shown, cmap=SHADES, vmin=levels[0], vmax=levels[-1])
        bar = sheet.figure.colorbar(image, ax=panel, extend=extend)
    bar.ax.tick_params(labelsize=FONT - 1)


def draw_levels(sheet: Sheet, reader: Reader, view: View, panel: Any) -> None:
    """The safe level and the actions' frontiers over time, for a method that finds them one time after another."""
    assert view.times is not None
    ((row, ends),), times = view.axes.items(), np.linspace(*view.times, 6)
    times[-1] -= 1e-3 * np.ptp(times)
    label(panel, symbol(view.name(TIME)), symbol(view.name(row)), "boundaries over time")
    for name, colour in zip([*view.layout.actions, "safe"], cycle(ACTION_COLOURS), strict=False):
        find = reader.solved._safe_levels if name == "safe" else reader.solved._frontiers
        places = np.full((len(times), 2), np.nan)
        for k, point in enumerate(moved(view.point, {TIME: times}).T):
            with suppress(RuinspecError):
                places[k] = np.percentile(find(name, point, row - STATES) or [np.nan], [0, 100])
        if np.isfinite(places).any():
            style = {"color": INK, "linestyle": ":"} if name == "safe" else {"color": colour}
            line, _ = panel.plot(times, places, linewidth=2, **style)
            sheet.keys.setdefault("safe level" if name == "safe" else words(name), line)
    if not panel.lines:
        note(panel, "none at these times")
    panel.set(xlim=view.times, ylim=(ends[0], max(ends[1], panel.get_ylim()[1]) if panel.lines else ends[1]))
    panel.grid(alpha=0.25)
