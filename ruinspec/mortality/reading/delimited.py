"""Text files: their encoding, and where their cells part."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from ruinspec.errors import TableError
from ruinspec.mortality.reading.cells import MOST_CELLS, Rows, is_number, too_many_cells

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# A code page is recognised by a word that it must spell. Digits are the same in all of them.
TELLTALES = {
    "cp932": "年齢|死亡率",
    "gbk": "年龄",
    "cp949": "연령|사망확률",
    "cp1251": "озраст",
    "cp1250": "ężczy|Věk|Muži|Ženy",
}
WORD = re.compile(
    r'"[^"]*"|(?:[Uu]nder |< )?\d+(?: ?(?:[-\u2013]|to) ?\d+)?(?: (?:years?|and \w+|or \w+|\+))*(?!\S)|\S+'
)
PHRASE = re.compile(r"\S+(?: \S+)*")


def decoded(data: bytes) -> str:
    names = [name for mark, name in MARKS.items() if data.startswith(mark)]
    even, odd = (data[start:400:2].count(0) for start in (0, 1))
    if not names and max(even, odd) > min(len(data), 400) / 4:
        names = ["utf-16-le" if odd > even else "utf-16-be"]
    text = data.decode(names[0], "replace") if names else _unmarked(data)
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise TableError("it is neither text nor an xlsx workbook. Save the table as CSV or xlsx.")
    return re.sub(r"\r*\n|\r", "\n", text)


def _unmarked(data: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode()
    pages = (page for page, word in TELLTALES.items() if re.search(word, data[:20_000].decode(page, "replace")))
    return data.decode(next(pages, "cp1252"), "replace")


def text_rows(text: str) -> Rows:
    lines = text.split("\n")
    if len(lines) > MOST_CELLS / 2:
        raise too_many_cells()
    sample = [line[:2000] for line in lines[:: len(lines) // 300 + 1]]
    delimiter = _delimiter(sample)
    if (text.count(delimiter) if delimiter else len(text.split())) + len(lines) > MOST_CELLS:
        raise too_many_cells()
    rows = _split(io.StringIO(text), delimiter) if delimiter else _aligned(lines)
    if delimiter == "\t" and rows[0] and re.fullmatch(r"(\w+,)+\w+\\\w+", rows[0][0]):  # several keys in one cell
        rows = [[*row[0].split(","), *row[1:]] for row in rows if row]
    if lines[-1].strip() and len(rows) > 3 and _cut_short(*rows[-3:]):
        raise TableError(f"it seems cut short: its last line, {lines[-1].strip()[:60]!r}, is incomplete. Get it again.")
    return rows


def _cut_short(earlier: list[str], before: list[str], last: list[str]) -> bool:
    """Whether a last line without a line end has fewer cells, or fewer decimals, than those above it."""
    if not (last and before and len(earlier) == len(before) and is_number(before[-1]) and last[0][:1].isdigit()):
        return False
    if len(last) != len(before):
        return len(last) < len(before) and all(is_number(cell) or not cell for cell in last)
    decimals = [len(re.sub(r"^\d*[.,]?", "", row[-1])) for row in (earlier, before, last)]
    padded = earlier[-1].endswith("0") or before[-1].endswith("0")  # so no trailing zero would have been dropped
    return padded and decimals[0] == decimals[1] > decimals[2] and bool(re.fullmatch(r"0[.,]\d*", last[-1]))


def _split(lines: Iterable[str], delimiter: str) -> Rows:
    try:
        return [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    except csv.Error as failure:
        raise TableError(f"it cannot be split into cells ({failure}). Look for a quote that is not closed.") from None


def _delimiter(lines: list[str]) -> str | None:
    """None for spaces. Commas and spaces also occur inside numbers, so the others come first."""
    counts = {
        mark: [sum(map(is_number, row)) for line in lines for row in _split([line], mark) if len(row) > 1]
        for mark in "\t;|,"
    }
    filled = {mark: sum(map(bool, found)) for mark, found in counts.items()}
    best = max("\t;|", key=filled.__getitem__)
    if filled[best] >= max(filled[","] / 2, 3):
        return best
    return "," if sum(counts[","]) >= sum(is_number(word) for line in lines for word in line.split()) else None


def _aligned(lines: list[str]) -> Rows:
    """Columns that spaces set apart. A heading that does not have a word for each column goes by its position."""
    lines = [line.expandtabs().lstrip("#") for line in lines]
    words = [list(WORD.finditer(line)) for line in lines]
    numeric = [2 * sum(is_number(word[0]) for word in row) >= len(row) > 1 for row in words]
    widths = Counter(len(row) for row, data in zip(words, numeric, strict=True) if data)
    width = max(widths, key=widths.__getitem__, default=0)
    rows: Rows = []
    below: list[re.Match[str]] = []
    for line, row, data in zip(lines[::-1], words[::-1], numeric[::-1], strict=True):
        cells, phrases = [word[0].strip('"') for word in row], [] if data else list(PHRASE.finditer(line))
        if data:
            below = row if len(row) == width else below
            if 1 < len(row) < width and below and {word.end() for word in row[1:]} <= {word.end() for word in below}:
                cells = _placed(row, below)  # some cells are blank
        elif len(phrases) == width:
            cells = [phrase[0] for phrase in phrases]
        elif len(row) != width and not line.startswith('"'):
            short = len(phrases) > 1 and all(len(phrase[0]) < 30 for phrase in phrases)
            cells = _placed(phrases, below) if short and below else [line.strip()]
        rows.append(cells)
    return rows[::-1]


def _placed(parts: list[re.Match[str]], columns: list[re.Match[str]]) -> list[str]:
    cells = [""] * len(columns)
    for part in parts:
        nearest = min(range(len(columns)), key=lambda k: abs(sum(columns[k].span()) - sum(part.span())))
        cells[nearest] = f"{cells[nearest]} {part[0]}".strip()
    return cells
