"""What a cell holds: an age or a number, however it is spelled."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ruinspec.errors import TableError
from ruinspec.mortality.rates import Numbers

Rows = list[list[str]]
MOST_CELLS = 2_000_000
OLDEST_ROW = 150
_GAP = "[ \u00a0\u202f\u2009'\u2019]"
_DIGITS = (
    rf"\d{{1,3}}(?:(?:{_GAP}|[.,])\d{{3}})+(?:[.,]\d+)?|\d+(?:[.,]\d*)?(?:(?<=[.,]\d{{3}}){_GAP}\d{{1,3}})?|[.,]\d+"
)
# After the number may come a percent sign, or a flag such as "p" for provisional.
_NUMBER = re.compile(
    rf"'?([-+\u2212]?(?:{_DIGITS})(?:[eE][-+]?\d+)?)(?:\s?[%‰]|\s?\*+| [bdepsu]{{1,3}}| ?[(\[][a-z][)\]])?"
)
_AGE = re.compile(
    r"(?P<before>(?:(?:ages?d?|y|x|de|da|from|von|ab|ge|lt|under|unter|less than|menos de|moins de|fino a|bis|>=|≥|<)"
    r"[ _]*){0,2})(?P<low>\d{1,3})(?:[.,]0+)?(?!\d|[.,]\d)(?P<link>\D{0,16}?)(?:(?P<high>\d{1,3})(?P<after>\D{0,24}))?"
)
_OPEN = re.compile(
    r"[+>≥]|plus|over|older|more|above|\bup|mas|mais|mehr|alter|ouder|meer|oltre|piu|以上|이상|ge(?!\w)|\bab|[-~]$"
)
_UNDER = re.compile(r"lt|under|unter|less|menos|moins|<")
_SHORTER = re.compile(r"day|week|month|tag|woche|monat|jour|semaine|mois|dia|mes|[日週月%]|[qp]x")


class Age(NamedTuple):
    low: int
    high: int | None = None  # as written: the last age of a group, or the first of the next
    open_ended: bool = False


def too_many_cells() -> TableError:
    return TableError(f"it has more than the limit of {MOST_CELLS:,} cells. Save just the table that you need.")


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """Without capitals, accents, and odd spaces or dashes."""
    text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(re.sub("[\u2010-\u2015\u2212\u301c]", "-", unicodedata.normalize("NFC", text)).casefold().split())


def is_number(cell: str) -> bool:
    return len(cell) < 40 and _NUMBER.fullmatch(cell) is not None


def is_year(cell: str) -> bool:
    return re.fullmatch(r"(1[6-9]|2[01])\d\d(\.0)?", cell) is not None


@lru_cache(maxsize=4096)
def age_in(cell: str) -> Age | None:
    if re.fullmatch(r"\d([.,]\d*)?[eE][-+]?\d+", cell):  # as numpy saves every number
        number = float(cell.replace(",", "."))
        return Age(int(number)) if number.is_integer() and number <= OLDEST_ROW else None
    if len(cell) > 48 or (cell[:2] in ("0.", "0,") and cell[2:].strip("0")):
        return None
    text = re.sub(r"moins d.un an|under one( year)?|menos de un ano", "<1", folded(cell)).lstrip("'[(")
    if not (found := _AGE.fullmatch(text)) or _SHORTER.search(text):
        return None
    low, high = int(found["low"]), int(found["high"] or -1)
    if low > OLDEST_ROW or (high >= 0 and (is_number(cell) or not found["link"])):
        return None
    if _UNDER.search(found["before"].replace("_", " ")) or found["before"].startswith(("fino", "bis")):
        return Age(0) if low == 1 else Age(0, low)
    if high > low:
        return Age(low, high) if high < OLDEST_ROW else Age(low, None, True)
    return Age(low, None, bool(_OPEN.search(f"{found['before'].replace('_', ' ')} {found['link']}".strip())))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that these cells prove to be decimal; "1,234" proves nothing."""
    marks = set()
    for cell in cells:
        if (inner := re.findall("[.,]", cell)) and is_number(cell):
            if inner.count(inner[-1]) > 1:
                marks.add(".,".replace(inner[-1], ""))
            elif not re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
                marks.add(inner[-1])
    return marks


def numbers_in(cells: Sequence[str], usual: set[str]) -> Numbers:
    """A column, with nan for what is no number. `usual` are the decimal marks of the table around it."""

    def read(thousands: str) -> Numbers:
        values = np.full(len(cells), np.nan)
        for k, cell in enumerate(cells):
            if is_number(cell) and (found := _NUMBER.fullmatch(cell)):
                text = re.sub(_GAP, "", found[1])
                marks = decimal_marks([cell]) if len(own) > 1 else ()
                for mark in set(thousands).difference(marks):
                    text = text.replace(mark, "")
                if len(re.findall("[.,]", text)) < 2:
                    values[k] = float(text.replace(",", ".").replace("\u2212", "-"))
        return np.where(np.isfinite(values), values, np.nan)

    own = decimal_marks(cells)
    if len(own) == 1:
        return read(".,".strip(min(own)))
    if own:
        return read("")
    # Survivors only fall, and if they do so with the marks taken for thousands, their scale does not matter.
    whole = read(".,")
    if len(usual) == 1 and not (_falls(whole) and not _falls(read(".,".strip(min(usual))))):
        return read(".,".strip(min(usual)))
    return whole if _falls(whole) else read("")


def _falls(values: Numbers) -> bool:
    return all(later <= earlier for earlier, later in pairwise(values[~np.isnan(values)]))
