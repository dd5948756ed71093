"""Where on a sheet the ages are, and which headings stand over the columns beside them."""

import re
from collections.abc import Iterator
from itertools import pairwise

import attrs

from ruinspec.errors import TableError
from ruinspec.mortality.reading import words
from ruinspec.mortality.reading.cells import MOST_CELLS, Age, Rows, age_in, is_number, is_year, too_many_cells

FEWEST_AGES = 3
HEADING_ROWS = 8
MOST_TABLES = 5000


@attrs.define
class Stretch:
    """Rows with ages in one column, and no heading between them."""

    column: int
    rows: list[int]
    ages: list[Age]
    named: bool = False  # a heading says that these are ages
    span: range = range(0)  # the columns that belong to them
    headings: dict[int, list[str]] = attrs.field(factory=dict)  # by column, the nearest first
    titles: list[str] = attrs.field(factory=list)  # the lines above, the nearest first

    @property
    def counts_rows(self) -> bool:
        """Whether the ages could as well be the rows' numbers."""
        start = self.ages[0].low
        return start < 2 and not self.named and self.ages == [Age(start + k) for k in range(len(self.ages))]


class Sheet:
    def __init__(self, rows: Rows) -> None:
        rows = [row[: max(k for k, cell in enumerate(row) if cell) + 1] for row in rows if any(row)]
        for heading, first in pairwise(rows):
            if _has_row_names(heading, first):
                heading.insert(0, "")
        self.width = max(map(len, rows), default=0)
        if self.width * len(rows) > MOST_CELLS:
            raise too_many_cells()
        self.rows = [row + [""] * (self.width - len(row)) for row in rows if not _numbers_the_columns(row)]
        self.numbers = [[cell for cell in row if cell and is_number(cell)] for row in self.rows]
        self.is_data = [_are_data(found) for found in self.numbers]

    def transposed(self) -> "Sheet":
        return Sheet([list(column) for column in zip(*self.rows, strict=True)])

    def stretches(self) -> list[Stretch]:
        found = [stretch for column in range(self.width) for stretch in self._in_column(column)]
        if len(found) > MOST_TABLES:
            raise TableError(f"it holds more than {MOST_TABLES:,} tables. Save just those that you need.")
        found = [stretch for stretch in found if not any(_yields(stretch, other) for other in _beside(stretch, found))]
        found.sort(key=lambda stretch: (stretch.rows[0], stretch.column))
        for k, stretch in enumerate(found):
            others = [other.column for other in _beside(stretch, found)]
            start = stretch.column if any(column < stretch.column for column in others) else 0
            stretch.span = range(start, min((c for c in others if c > stretch.column), default=self.width))
            above = [other for other in found[:k] if other.rows[-1] < stretch.rows[0]]
            self._head(stretch, above)
        return found

    def _in_column(self, column: int) -> Iterator[Stretch]:
        rows: list[int] = []
        strays, named = 0, False
        for k, row in enumerate([*self.rows, None]):
            cell = row[column] if row else ""
            if row and len(self.numbers[k]) > is_number(cell) and cell:
                if age_in(cell):
                    rows.append(k)
                    continue
                if self.is_data[k]:
                    strays += is_number(cell) and bool(rows or named)
                    if strays > 20 + len(rows) and not named:
                        rows.clear()
                    continue
            elif row and ((not cell and self.is_data[k]) or (age_in(cell) and not any(map(_is_prose, row)))):
                continue  # a row of a table beside this one, or an age without numbers
            if rows:
                ages = [age for j in rows if (age := age_in(self.rows[j][column]))]
                if strays <= len(rows) // 20 and _are_ages(ages, named):
                    yield Stretch(column, rows, ages, named)
                named = named and not cell
            rows, strays = [], 0
            named = named or (len(cell) < 60 and _names_ages(cell) and row is not None and sum(map(bool, row)) > 1)

    def _head(self, stretch: Stretch, above: list[Stretch]) -> None:
        """Rows with several cells head the columns, and others are titles. What is missing comes from further up."""
        top = max((other.rows[-1] + 1 for other in above), default=0)
        columns = [c for c in stretch.span if c != stretch.column and any(self.rows[k][c] for k in stretch.rows)]
        stretch.headings = {c: [] for c in [stretch.column, *columns]}
        heading_rows, lowest = 0, None
        for k in range(stretch.rows[0] - 1, top - 1, -1):
            row = self.rows[k]
            own = {c: row[c] for c in stretch.span if row[c]}
            filled = [cell for cell in row if cell]
            if filled[0].endswith(":") or heading_rows >= HEADING_ROWS or (lowest and _is_sentence(row, stretch)):
                stretch.titles.append(" ".join(filled))
            elif self.is_data[k] and 2 * len(self.numbers[k]) >= len(filled):
                continue
            elif len(filled) == 1 and not own:
                if row[0] or not words.sex_in(filled):
                    stretch.titles += filled
            elif len(own) == 1 and not _heads_its_column(own, columns, lowest):
                stretch.titles += own.values()
            elif own:
                heading_rows += 1
                spread = _spread(own, columns, lowest)
                lowest = lowest or (own if own.keys() & set(columns) else None)
                for c, cell in spread.items():
                    stretch.headings.get(c, []).append(cell)
        same = [other for other in above if other.column == stretch.column]
        if same and not heading_rows:
            stretch.headings = {c: same[-1].headings.get(c, []) for c in stretch.headings}
            stretch.named = stretch.named or same[-1].named
        if above:
            stretch.titles += (same or above)[0].titles


def _has_row_names(heading: list[str], first: list[str]) -> bool:
    """R numbers the rows, and writes no heading over the numbers."""
    one_longer = len(first) == len(heading) + 1 > 2
    return one_longer and first[0] == "1" and first[1].isdigit() and not is_number(heading[0])


def _is_sentence(row: list[str], stretch: Stretch) -> bool:
    """Whether a row is one title, which its own commas have cut into cells."""
    cells = [cell for cell in row if cell]
    if len(cells) < 2 or row[: len(cells)] != cells or (words.says(words.AGE, cells[:1]) and len(cells[0]) < 20):
        return False
    listing = any(sum(bool(label([cell])) for cell in cells) > 1 for label in (words.sex_in, words.year_in))
    return not listing and (len(cells) < len(stretch.headings) or len(cells[0]) > 9)


def _heads_its_column(own: dict[int, str], columns: list[int], lowest: dict[int, str] | None) -> bool:
    """Whether a cell that is alone in its row is about the column below it, and not about the whole table."""
    if min(own) not in columns:
        return False
    about_numbers = words.quantity_in(own.values()) is not None or words.scale_in(own.values()) is not None
    return about_numbers or (lowest is None and len(columns) == 1)


def _spread(cells: dict[int, str], columns: list[int], lowest: dict[int, str] | None) -> dict[int, str]:
    """A heading over several columns stands at their left, or anywhere over them if they come in like groups."""
    over = sorted(c for c in cells if columns and c >= columns[0])
    if lowest is None or len(over) < 2:
        return cells
    size, names = len(columns) // len(over), [lowest.get(c) for c in columns]
    groups = [columns[k * size : (k + 1) * size] for k in range(len(over))]
    if names == names[:size] * len(over) and all(c in group for c, group in zip(over, groups, strict=True)):
        return cells | {member: cells[c] for c, group in zip(over, groups, strict=True) for member in group}
    if lowest.get(over[0]) != lowest.get(over[1]) and over[0] != columns[0]:
        return cells  # they stand at no known place in their groups
    return cells | {c: cells[start] for start, stop in pairwise([*over, columns[-1] + 1]) for c in range(start, stop)}


def _names_ages(cell: str) -> bool:
    return words.says(words.AGE, [cell]) and words.quantity_in([cell]) is None


def _is_prose(cell: str) -> bool:
    return len(cell) > 3 and not age_in(cell) and not is_number(cell) and cell.lower() not in ("null", "none", "#n/a")


def _numbers_the_columns(row: list[str]) -> bool:
    cells = [re.sub(r"[()]", "", cell) for cell in row if cell]
    return len(cells) > 2 and row[0] != "" and cells == [str(k + 1) for k in range(len(cells))]


def _are_data(numbers: list[str]) -> bool:
    """Years and durations may be headings."""
    if all(map(is_year, numbers)):
        return False
    return numbers not in ([str(k + start) for k in range(len(numbers))] for start in (0, 1))


def _are_ages(ages: list[Age], named: bool) -> bool:
    """Under a heading that says so they may come in any order; without one they must mostly step evenly."""
    distinct = sorted({age.low for age in ages})
    if len(distinct) < FEWEST_AGES:
        return named and len(distinct) == len(ages)  # the rest of a table, after a repeated heading
    lows = distinct if named or any(age.high for age in ages) else [age.low for age in ages]
    steps = [abs(later - earlier) for earlier, later in pairwise(lows) if later != earlier]
    return named or sum(step in (1, 4, 5, 10) for step in steps) >= 0.8 * len(steps) > 0.4 * (len(distinct) - 1)


def _beside(stretch: Stretch, found: list[Stretch]) -> list[Stretch]:
    first, last = stretch.rows[0], stretch.rows[-1]
    return [other for other in found if other.rows[0] <= last and first <= other.rows[-1] and other is not stretch]


def _yields(stretch: Stretch, other: Stretch) -> bool:
    """Whether a column is no more than a row number, a span or the end of each group, beside the true ages."""
    if stretch.named != other.named:
        return other.named
    if not stretch.named and len({age.low for age in stretch.ages}) < len({age.low for age in other.ages}) / 3:
        return True
    if abs(stretch.column - other.column) != 1:
        return False
    left, right = sorted((stretch, other), key=lambda each: each.column)
    follows = all(end.low == start.low + 1 for start, end in zip(left.ages, right.ages, strict=False))
    if left.counts_rows and follows:
        raise TableError("two columns could hold the ages. Head the right one 'age'.")
    return stretch is (left if left.counts_rows else right)
