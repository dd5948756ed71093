"""The figure of a convergence study."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from ruinspec.plotting.sheet import CURVE_COLOURS, Figure, Sheet, label


def convergence_figure(name: str, methods: Mapping[str, Sequence[Mapping[str, Any]]]) -> Figure:
    sheet = Sheet(2, name)
    by_size, by_time = sheet.panels
    for (method, rows), colour, marker in zip(methods.items(), cycle(CURVE_COLOURS), cycle("os^Dv")):
        sizes, errors, seconds = ([row[key] for row in rows] for key in ("n", "error", "seconds"))
        (sheet.keys[method],) = by_size.loglog(sizes, errors, marker=marker, color=colour)
        by_time.loglog(seconds, errors, marker=marker, color=colour)
    firsts = [rows[0]["error"] for rows in methods.values()]
    for order, start, dashes in ((1, 2 * max(firsts), "--"), (2, min(firsts) / 2, ":")):
        guide = [start * (sizes[0] / n) ** order for n in sizes]
        (sheet.keys[f"order {order}"],) = by_size.loglog(sizes, guide, dashes, color="0.5")
    by_size.set_xticks(sizes, list(map(str, sizes)))
    by_size.set_xticks([], minor=True)
    label(by_size, "cells", "error")
    label(by_time, "seconds", "error")
    return sheet.finished()
