"""One block for each run of ages: stacked years, sexes and regions apart, and stacked quantities side by side."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import attrs

from ruinspec.errors import TableError
from ruinspec.mortality.reading import words
from ruinspec.mortality.reading.cells import Age, Rows, decimal_marks, folded, is_number, is_year
from ruinspec.mortality.reading.stretches import FEWEST_AGES, Sheet, Stretch

Entry = tuple[Age, list[str]]  # a row with its age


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
        widths = [later - earlier for earlier, later in pairwise(lows)]
        if any(age.high for age in self.ages):
            past = Counter(later - age.high for age, later in zip(self.ages, lows[1:], strict=False) if age.high)
            ends = [age.high + (past[1] > past[0]) if age.high else age.low + 1 for age in self.ages]
        else:
            usual = max(sorted(set(widths)), key=widths.count)
            usual = usual if usual in (5, 10) else 1
            ends = [low + usual for low in lows]
            if usual > 1:  # the first group may be split up
                ends = [later if later <= usual else end for end, later in zip(ends, [*lows[1:], 999], strict=True)]
        for age, end, later in zip(self.ages, ends, lows[1:], strict=False):
            if age.open_ended or end > later:
                raise TableError(f"the group from age {age.low} overlaps that from {later}. Remove one.")
            if end < later:
                raise TableError(f"age {end} is missing or unreadable: after {age.low} comes {later}. Fill the gap.")
        return [*lows, ends[-1]]


def blocks_in(rows: Rows) -> list[Block]:
    sheet = Sheet(rows)
    if not (found := _blocks(sheet)):
        found = _blocks(sheet.transposed())
    longest = max((len(block.ages) for block in found), default=0)
    return [block for block in found if len(block.ages) >= (8 if longest > 40 and not block.keys else FEWEST_AGES)]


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


def _split(sheet: Sheet, stretch: Stretch) -> Iterator[Block]:
    rows = [sheet.rows[k] for k in stretch.rows]
    columns = [c for c in stretch.headings if c != stretch.column]
    keys = {c: values for c in columns if (values := _key([row[c] for row in rows], stretch.ages, stretch.headings[c]))}
    data = [c for c in columns if c not in keys and any(is_number(row[c]) for row in rows)]
    data = [
        c
        for c in data
        if not words.says(words.AGE, stretch.headings[c][:1])
        or not all(row[c].isdigit() for row in rows)
        or words.quantity_in(stretch.headings[c])
    ]
    kinds = {c: _kind(sorted(set(values)), stretch.headings[c]) for c, values in keys.items()}
    if not data:
        return
    groups: dict[tuple[str, ...], dict[tuple[str, ...], list[Entry]]] = defaultdict(lambda: defaultdict(list))
    units = [c for c in keys if kinds[c] == "other" and any(words.scale_in([value]) for value in set(keys[c]))]
    across = [c for c in keys if kinds[c] == "quantity" or c in units]
    if across:  # what follows from the quantity, such as its unit, does not make another table
        quantities = list(zip(*(keys[c] for c in across), strict=True))
        across += [
            c
            for c in keys
            if c not in across
            and len(set(zip(quantities, keys[c], strict=True))) == len(set(quantities))
            and kinds[c] == "other"
            and len(set(keys[c])) > 1
        ]
    down = [c for c in keys if c not in across]
    for k, entry in enumerate(zip(stretch.ages, rows, strict=True)):
        groups[tuple(keys[c][k] for c in down)][tuple(keys[c][k] for c in across)].append(entry)
    sexes = {c: _sexes(sorted(set(keys[c]))) for c in down if kinds[c] == "sex"}
    made = []
    years = [c for c in down if kinds[c] == "year"]
    years = [c for c in years if len(set(keys[c])) > 1] or years  # a constant one may be the date of issue
    for labels, parts in groups.items():
        given, named = dict(zip(down, labels, strict=True)), {}
        if sexes:
            named["sex"] = sexes[min(sexes)][given[min(sexes)]]
        if years:
            named["year"] = words.year_in([given[years[0]]]) or given[years[0]]
        others = tuple(given[c] for c in down if kinds[c] == "other")
        by_ages: dict[tuple[int, tuple[Age, ...]], list[Column]] = defaultdict(list)
        for quantity, entries in parts.items():
            for number, run in enumerate(_runs(entries)):
                by_ages[number, tuple(age for age, _ in run)] += [
                    Column(c + 1, (*quantity, *stretch.headings[c]), [row[c] for _, row in run]) for c in data
                ]
        doubtful = stretch.counts_rows and any(stretch.headings[c] for c in data)
        made += [
            Block(list(ages), found, stretch.titles, named, others, doubtful) for (_, ages), found in by_ages.items()
        ]
    if len(made) > 2 and not across and stretch.rows[-1] == len(sheet.rows) - 1:
        *earlier, last = (block.ages[-1].low for block in made[-3:])
        if last < min(earlier) and not made[-1].ages[-1].open_ended and earlier[0] == earlier[1]:
            made[
                -1
            ].fault = f"it seems cut short: it stops at age {last}, and those above it at {earlier[0]}. Get it again."
    yield from made


def _key(cells: list[str], ages: list[Age], headings: list[str]) -> list[str] | None:
    """The column's values if they tell tables apart. Such a key may be written only where it changes."""
    if not all(cells):
        starts = {age for age, cell in zip(ages, cells, strict=True) if cell}
        if (
            not cells[0]
            or (len(starts) > 1 and not words.says(words.SEX, headings))
            or (is_number(cells[0]) and not is_year(cells[0]))
        ):
            return None
        cells = list(cells)
        for k in range(1, len(cells)):
            cells[k] = cells[k] or cells[k - 1]
    spread: dict[str, set[Age]] = defaultdict(set)
    for cell, age in zip(cells, ages, strict=True):
        spread[cell].add(age)
    if len(spread) > len(cells) / 2 or any(
        is_number(value) and not (value.isdigit() or is_year(value)) for value in spread
    ):
        return None
    sizes = [len(found) for found in spread.values()]
    # The last table may be cut short, and is then still a table of its own.
    whole = (
        sizes[:-1]
        if len(set(ages)) < len(ages) and len(sizes) > 1 and sizes[0] == len(set(ages)) and cells[-1] != cells[0]
        else sizes
    )
    if min(whole) > len(set(ages)) / 2 and (len(sizes) == 1 or sum(sizes) > len(set(ages))):
        return cells
    return None


def _kind(values: list[str], headings: list[str]) -> str:
    if words.says(words.SEX, headings[:1]) or (
        any(_sexes(values)[value] in ("male", "female") for value in values)
        and len(values) <= 3
        and len(set(_sexes(values).values())) == len(values)
    ):
        return "sex"
    if all(words.PERIOD.match(folded(value)) and len(value) < 12 for value in values):
        return "year"
    if any(words.quantity_in([value]) for value in values if len(value) > 1):
        return "quantity"
    return "other"


def _sexes(values: list[str]) -> dict[str, str]:
    """A code such as 1 or 2 stays as it is."""
    initials = words.sexes_by_initial(values)
    lone = {"f": "female"}
    return {
        value: words.sex_in([value]) or initial or lone.get(folded(value), value)
        for value, initial in zip(values, initials, strict=True)
    }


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
