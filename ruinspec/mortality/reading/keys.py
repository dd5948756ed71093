"""Key columns: those that tell stacked tables apart, by sex, year, quantity or something else such as a region."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Literal

import attrs

from ruinspec.mortality.reading import words
from ruinspec.mortality.reading.cells import Age, Rows, folded, is_number, is_year
from ruinspec.mortality.reading.stretches import Stretch


@attrs.define(slots=False, eq=False)
class Key:
    column: int
    headings: list[str]
    values: list[str]  # one a row

    @cached_property
    def distinct(self) -> list[str]:
        return sorted(set(self.values))

    @cached_property
    def sexes(self) -> dict[str, str]:
        """What each value would mean as a sex. A code such as 1 or 2 stays as it is."""
        initials = words.sexes_by_initial(self.distinct)
        return {
            value: words.sex_in([value]) or initial or ("female" if folded(value) == "f" else value)
            for value, initial in zip(self.distinct, initials, strict=True)
        }

    @cached_property
    def kind(self) -> Literal["sex", "year", "quantity", "other"]:
        if words.says(words.SEX, self.headings[:1]):
            return "sex"
        if len(self.distinct) <= len(words.SEXES):
            sexes = set(self.sexes.values())
            if sexes & {"male", "female"} and len(sexes) == len(self.distinct):
                return "sex"
        if all(words.PERIOD.match(folded(value)) and len(value) < 12 for value in self.distinct):
            return "year"
        if any(words.quantity_in([value]) for value in self.distinct if len(value) > 1):
            return "quantity"
        return "other"


def keys_in(rows: Rows, stretch: Stretch) -> list[Key]:
    keys = []
    for column, headings in stretch.headings.items():
        if column != stretch.column:
            values = _filled_down([row[column] for row in rows], stretch.ages, headings)
            if values is not None and _tell_tables_apart(values, stretch.ages):
                keys.append(Key(column, headings, values))
    return keys


def quantity_keys(keys: list[Key]) -> list[Key]:
    """Those that say which quantity a row holds, and those that follow from it, such as its unit."""

    def is_unit(key: Key) -> bool:
        return key.kind == "other" and any(words.scale_in([value]) for value in key.distinct)

    named = [key for key in keys if key.kind == "quantity" or is_unit(key)]
    if not named:
        return []
    quantities = list(zip(*(key.values for key in named), strict=True))

    def follows(key: Key) -> bool:
        return len(key.distinct) > 1 and len(set(zip(quantities, key.values, strict=True))) == len(set(quantities))

    return named + [key for key in keys if key not in named and key.kind == "other" and follows(key)]


def meanings(labels: Mapping[Key, str]) -> tuple[dict[str, str], tuple[str, ...]]:
    """One table's "sex" and "year", where a key gives them, and its other labels."""
    named = {}
    if sexes := [key for key in labels if key.kind == "sex"]:
        named["sex"] = sexes[0].sexes[labels[sexes[0]]]
    if years := [key for key in labels if key.kind == "year"]:
        # A constant one may be the date of issue.
        year = labels[next((key for key in years if len(key.distinct) > 1), years[0])]
        named["year"] = words.year_in([year]) or year
    return named, tuple(label for key, label in labels.items() if key.kind == "other")


def _filled_down(cells: list[str], ages: list[Age], headings: list[str]) -> list[str] | None:
    """A key may be written only where it changes. None if the blanks cannot mean that."""
    if all(cells):
        return cells
    starts = {age for age, cell in zip(ages, cells, strict=True) if cell}
    if not cells[0] or (is_number(cells[0]) and not is_year(cells[0])):
        return None
    if len(starts) > 1 and not words.says(words.SEX, headings):
        return None
    filled = list(cells)
    for k in range(1, len(filled)):
        filled[k] = filled[k] or filled[k - 1]
    return filled


def _tell_tables_apart(values: list[str], ages: list[Age]) -> bool:
    """Whether each value goes with most of the ages, as a label does and a measurement does not."""
    spread: dict[str, set[Age]] = defaultdict(set)
    for value, age in zip(values, ages, strict=True):
        spread[value].add(age)
    if len(spread) > len(values) / 2:
        return False
    if any(is_number(value) and not (value.isdigit() or is_year(value)) for value in spread):
        return False
    sizes, count = [len(found) for found in spread.values()], len(set(ages))
    # The last table may be cut short, and is then still a table of its own.
    stacked = count < len(ages) and len(sizes) > 1 and sizes[0] == count and values[-1] != values[0]
    whole = sizes[:-1] if stacked else sizes
    return min(whole) > count / 2 and (len(sizes) == 1 or sum(sizes) > count)
