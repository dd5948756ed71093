"""What a paper's list is made of, and how an entry is judged."""

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, Literal

import attrs

from ruinspec.errors import RuinspecError
from ruinspec.reproduction.estimates import Estimate, Setting

Standing = Literal["agrees", "erratum", "not reproducible"]
STORED = 1e-9  # the lists hold references to ten digits


@attrs.frozen
class Entry:
    """One printed number. `printed` is text, since its trailing zeros tell its precision.

    `quantity` and `point` are as in the reference tables. An "other:" quantity needs `compute`. `reference` was found
    by another method, to within `accuracy`.
    """

    setting: Setting
    quantity: str
    point: dict[str, float]
    printed: str
    reference: float
    compute: Callable[[], Estimate] | None = None
    accuracy: float = 0.0

    @property
    def decimals(self) -> int:
        return -int(Decimal(self.printed).as_tuple().exponent)

    @property
    def label(self) -> str:
        kind, _, name = self.quantity.partition(":")
        if kind == "boundary":
            name = f"{name} boundary"
        elif len(name) > len("w_mu"):  # words, not a symbol
            name = name.replace("_", " ")
        given = ", ".join(f"{key}={number:g}" for key, number in (self.setting.changes | self.point).items())
        return f"{name or kind} ({given})" if given else name or kind

    def ours(self) -> Estimate:
        return self.compute() if self.compute else self.setting.answer(self.quantity, **self.point)


@attrs.frozen
class Section:
    """Entries from one place in a paper, with one standing. `slack` is what agreement allows beyond rounding."""

    title: str
    entries: Sequence[Entry]
    standing: Standing = "agrees"
    remark: str = ""
    slack: float = 0.0


@attrs.frozen
class Finding:
    entry: Entry
    ours: Estimate | None
    standing: Standing | Literal["MISSED"]
    detail: str = ""


def judge(entry: Entry, section: Section) -> Finding:
    """Compute our figure. No standing is granted unless it meets the reference, within the two errors."""
    try:
        ours = entry.ours()
    except RuinspecError as failure:
        return Finding(entry, None, "MISSED", f": {failure}")
    allowed = ours.error + entry.accuracy + STORED * abs(entry.reference)
    if not abs(ours.value - entry.reference) <= allowed < math.inf:
        return Finding(entry, ours, "MISSED", f": the reference is {entry.reference:.10g}")
    if section.standing == "erratum":
        corrected = f"{entry.reference:.{entry.decimals}f}"
        finer = f"{entry.reference:.{entry.decimals + 2}f}"
        return Finding(entry, ours, "erratum", f": read {finer if corrected == entry.printed else corrected}")
    if section.standing == "not reproducible":
        return Finding(entry, ours, "not reproducible", ": inputs not stated")
    # Our own error must not excuse the paper, so it is the reference that has to round to the printed figure.
    excess = abs(entry.reference - float(entry.printed)) - 10.0**-entry.decimals / 2
    if excess > section.slack:
        return Finding(entry, ours, "MISSED", ": the printed figure differs, and no erratum is known")
    return Finding(entry, ours, "agrees", f" to {section.slack:g}" if excess > 0 else "")


@attrs.frozen
class Curve:
    label: str
    x: Any
    y: Any
    printed: bool = False  # the paper's own numbers, drawn as marks


@attrs.frozen
class Panel:
    x_label: str
    y_label: str
    curves: Sequence[Curve]


@attrs.frozen
class Picture:
    """A figure of a paper. `panels` solves the models, so it is called only when the picture is drawn."""

    name: str
    title: str
    panels: Callable[[], Sequence[Panel]]
