"""A figure of panels in one style, with names that stay text. It does not touch pyplot or the backend."""

import io
import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ruinspec.typesetting.printers import latex_name, one_line

CURVE_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # told apart by the colour-blind
ACTION_COLOURS = ("#e69f00", "#cc79a7", "#009e73", "#56b4e9")
INK = "#222222"
FONT = 12


class NotebookFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png")
        return image.getvalue()


def words(text: str) -> str:
    """matplotlib reads a formula between dollar signs, and hides a label that opens with an underscore."""
    escaped = one_line(text).replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped


def symbol(name: str) -> str:
    return f"${latex_name(name)}$" if re.fullmatch(r"[A-Za-z]+[0-9]*(_[A-Za-z0-9]+)*", name) else words(name)


def assigned(numbers: Mapping[str, float]) -> str:
    return ", ".join(f"{symbol(name)} = {number:.6g}" for name, number in numbers.items())


class Sheet:
    def __init__(self, count: int, title: str, remark: str = "") -> None:
        columns = 2 if count == 4 else min(count, 3)
        rows = math.ceil(count / columns)
        size = (max(4.9 * columns, 6.6), 3.6 * rows + 1.0)
        self.figure = NotebookFigure(figsize=size, layout="constrained")
        heading = textwrap.shorten(one_line(title), int(9 * size[0]), placeholder="...") if " " in title else title
        self.figure.suptitle(f"{words(heading)}\n{remark}" if remark else words(heading), fontsize=FONT + 2)
        self.panels = [self.figure.add_subplot(rows, columns, k + 1) for k in range(count)]
        self.keys: dict[str, Any] = {}  # the legend's entries
        for panel in self.panels:
            panel.tick_params(labelsize=FONT - 1)
            panel.ticklabel_format(useOffset=False, scilimits=(-3, 6), useMathText=True)
            panel.spines[["top", "right"]].set_visible(False)

    def finished(self) -> Figure:
        if self.keys:
            width = 8 + max(len(re.sub(r"[\\${}]", "", label)) for label in self.keys)
            columns = int(np.clip(12 * self.figure.get_figwidth() // width, 1, len(self.keys)))
            rows = math.ceil(len(self.keys) / columns)
            self.figure.legend(
                list(self.keys.values()),
                list(self.keys),
                loc="outside lower center",
                ncols=math.ceil(len(self.keys) / rows),
                frameon=False,
                fontsize=FONT,
            )
        return self.figure


def pale(colour: str) -> Any:
    return tuple(0.7 + 0.3 * part / 255 for part in bytes.fromhex(colour[1:]))


def label(panel: Any, x: str, y: str, title: str = "") -> None:
    panel.set_xlabel(x, fontsize=FONT + 1)
    panel.set_ylabel(y, fontsize=FONT + 1)
    panel.set_title(title, fontsize=FONT)


def note(panel: Any, text: str) -> None:
    panel.text(0.5, 0.5, text, transform=panel.transAxes, ha="center", va="center", color="0.4", fontsize=FONT)


def unmagnified(low: float, high: float) -> tuple[float, float]:
    """Limits on which a nearly constant field looks constant, and does not show its errors."""
    spare = max(0.2 * max(abs(low), abs(high)) - (high - low), 0) / 2 if low or high else 1.0
    return low - spare, high + spare
