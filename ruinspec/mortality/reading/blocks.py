"""One block for each run of ages: stacked years, sexes and regions apart, and stacked quantities side by side."""

from collections import Counter, defaultdict
from functools import cached_property
from itertools import pairwise

import attrs

from ruinspec.errors import TableError
from ruinspec.mortality.reading import words
from ruinspec.mortality.reading.cells import Age, Rows, decimal_marks, is_number
from ruinspec.mortality.reading.keys import Key, keys_in, meanings, quantity_keys
from ruinspec.mortality.reading.stretches import FEWEST_AGES, Sheet, Stretch

FULL_TABLE, FEWEST_BESIDE = 40, 8  # rows
Entry = tuple[Age, list[str]]  # a row with its age
Labels = tuple[str, ...]  # what some keys say in one row


@attrs.frozen
class Column:
    position: int  # on the sheet, from 1
    headings: tuple[str, ...]  # the nearest first
    cells: list[str]


@attrs.define(slots=False)
class Block:
    ages: list[Age]
    columns: list[Column]
    titles: list[str]  # the nearest first
    keys: dict[str, str]  # "sex" and "year", where a column gives them
    others: tuple[str, ...] = ()  # the other keys, such as a region
    maybe_row_numbers: bool = False
    fault: str | None = None

    @cached_property
    def marks(self) -> set[str]:
        return decimal_marks(cell for column in self.columns for cell in column.cells)

    def steps(self) -> list[int]:
        """The ages at which the rows start, and that at which the last one ends. Gaps and repeats are refused."""
        lows = [age.low for age in self.ages]
        if self.fault:
            raise TableError(self.fault)
        if repeated := [low for low, count in Counter(lows).items() if count > 1]:
            raise TableError(f"age {repeated[0]} is given twice. Remove one.")
        ends = _ends(self.ages)
        for age, end, later in zip(self.ages, ends, lows[1:], strict=False):
            if age.open_ended or end > later:
                raise TableError(f"the group from age {age.low} overlaps that from {later}. Remove one.")
            if end < later:
                raise TableError(f"age {end} is missing or unreadable: after {age.low} comes {later}. Fill the gap.")
        return [*lows, ends[-1]]


def _ends(ages: list[Age]) -> list[int]:
    """The age at which each row ends."""
    lows = [age.low for age in ages]
    if any(age.high for age in ages):
        # A group written 60-64 ends at 65, and so does one written 60-65: most rows say which is meant.
        gaps = Counter(later - age.high for age, later in zip(ages, lows[1:], strict=False) if age.high)
        beyond = 1 if gaps[1] > gaps[0] else 0
        return [age.high + beyond if age.high else age.low + 1 for age in ages]
    widths = [later - earlier for earlier, later in pairwise(lows)]
    usual = max(sorted(set(widths)), key=widths.count)
    if usual not in (5, 10):
        return [low + 1 for low in lows]
    # The first group may be split up.
    return [*(later if later <= usual else low + usual for low, later in pairwise(lows)), lows[-1] + usual]


def blocks_in(rows: Rows) -> list[Block]:
    sheet = Sheet(rows)
    if not (found := _blocks(sheet)):
        found = _blocks(sheet.transposed())
    # Beside a full table, a few rows without a key are a summary or a note.
    full = any(len(block.ages) > FULL_TABLE for block in found)
    return [block for block in found if len(block.ages) >= (FEWEST_BESIDE if full and not block.keys else FEWEST_AGES)]


def _blocks(sheet: Sheet) -> list[Block]:
    found: list[Block] = []
    for stretch in sheet.stretches():
        count = len(found)
        for block in _split(sheet, stretch):
            earlier = next((other for other in found[:count][::-1] if _continues(other, block)), None)
            if earlier is None:
                found.append(block)
                continue
            earlier.ages += block.ages
            for column, more in zip(earlier.columns, block.columns, strict=True):
                column.cells.extend(more.cells)
    return found


def _continues(earlier: Block, later: Block) -> bool:
    """Whether a block goes on where another stopped, on a new page or beside it."""

    def identity(block: Block) -> tuple[object, ...]:
        headings = [column.headings[:1] for column in block.columns]
        return headings, block.keys, block.others, words.sex_in(block.titles), words.year_in(block.titles)

    return 0 < later.ages[0].low - earlier.ages[-1].low <= 10 and identity(earlier) == identity(later)


def _split(sheet: Sheet, stretch: Stretch) -> list[Block]:
    """A block for each table that the keys tell apart, and for each run of ages in it."""
    rows = [sheet.rows[k] for k in stretch.rows]
    keys = keys_in(rows, stretch)
    data = _data_columns(rows, stretch, keys)
    if not data:
        return []
    across = quantity_keys(keys)
    down = [key for key in keys if key not in across]
    tables: dict[Labels, dict[Labels, list[Entry]]] = defaultdict(lambda: defaultdict(list))
    for k, entry in enumerate(zip(stretch.ages, rows, strict=True)):
        tables[tuple(key.values[k] for key in down)][tuple(key.values[k] for key in across)].append(entry)
    doubtful = stretch.counts_rows and any(stretch.headings[c] for c in data)
    blocks = []
    for labels, by_quantity in tables.items():
        named, others = meanings(dict(zip(down, labels, strict=True)))
        for ages, columns in _side_by_side(by_quantity, stretch, data):
            blocks.append(Block(ages, columns, stretch.titles, named, others, doubtful))
    if not across and stretch.rows[-1] == len(sheet.rows) - 1:
        _mark_if_cut_short(blocks)
    return blocks


def _data_columns(rows: Rows, stretch: Stretch, keys: list[Key]) -> list[int]:
    """Those with numbers, but for the ages, the keys, and further columns of ages such as the end of each group."""

    def holds_ages(column: int) -> bool:
        headings = stretch.headings[column]
        whole = words.says(words.AGE, headings[:1]) and all(row[column].isdigit() for row in rows)
        return whole and not words.quantity_in(headings)

    taken = {stretch.column, *(key.column for key in keys)}
    numeric = [c for c in stretch.headings if c not in taken and any(is_number(row[c]) for row in rows)]
    return [column for column in numeric if not holds_ages(column)]


def _side_by_side(
    by_quantity: dict[Labels, list[Entry]], stretch: Stretch, data: list[int]
) -> list[tuple[list[Age], list[Column]]]:
    """Stacked quantities as columns of one table, where they cover the same ages."""
    by_ages: dict[tuple[int, tuple[Age, ...]], list[Column]] = defaultdict(list)
    for quantity, entries in by_quantity.items():
        for number, run in enumerate(_runs(entries)):
            columns = [Column(c + 1, (*quantity, *stretch.headings[c]), [row[c] for _, row in run]) for c in data]
            by_ages[number, tuple(age for age, _ in run)] += columns
    return [(list(ages), columns) for (_, ages), columns in by_ages.items()]


def _mark_if_cut_short(blocks: list[Block]) -> None:
    """The file's last table is at fault if it stops before the age at which the two above it both stop."""
    if len(blocks) < 3 or blocks[-1].ages[-1].open_ended:
        return
    first, second, last = (block.ages[-1].low for block in blocks[-3:])
    if last < first == second:
        blocks[-1].fault = f"it seems cut short: it stops at age {last}, and those above it at {first}. Get it again."


def _runs(entries: list[Entry]) -> list[list[Entry]]:
    """Each in order of age. Where the first age comes again after others, a new table starts."""
    starts = [k for k, (age, _) in enumerate(entries) if age == entries[0][0]]
    runs = [entries[start:stop] for start, stop in pairwise([*starts, len(entries)])]
    if min(map(len, runs)) < FEWEST_AGES:
        runs = [entries]
    return [_without_sums(sorted(run, key=lambda entry: (entry[0].low, entry[0].open_ended))) for run in runs]


def _without_sums(run: list[Entry]) -> list[Entry]:
    """An open group may be listed among the single ages that it covers."""
    lows = Counter(age.low for age, _ in run)
    return [entry for entry in run if not (entry[0].open_ended and lows[entry[0].low] > 1 and entry is not run[-1])]
