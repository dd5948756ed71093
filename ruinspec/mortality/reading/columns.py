"""What a block's columns hold, judged by their numbers and then by their headings."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import attrs
import numpy as np

from ruinspec.errors import TableError
from ruinspec.mortality.rates import Numbers, Rates, checked_rates
from ruinspec.mortality.reading import words
from ruinspec.mortality.reading.blocks import Block, Column
from ruinspec.mortality.reading.cells import folded, numbers_in

NEAR_TITLES = 12  # lines above a table that may speak of it
SCALES = (1, 100, 1000, 10_000, 100_000)
CHANCES, SURVIVAL, CENTRAL, UNSURE = range(4)  # a reading gives way to one of a lower rank
RANKS = {"q": CHANCES, "p": SURVIVAL, "m": CENTRAL}


@attrs.define(slots=False, eq=False)
class Series:
    block: Block
    column: Column
    sex: str | None
    year: str | None

    @cached_property
    def values(self) -> Numbers:
        return numbers_in(self.column.cells, self.block.marks)

    @cached_property
    def given(self) -> Numbers:
        return self.values[~np.isnan(self.values)]

    @cached_property
    def quantity(self) -> str | None:
        return words.quantity_in(self.column.headings)

    @cached_property
    def unit(self) -> float:
        """Of the last printed digit."""
        return next((10.0**-k for k in range(12) if np.allclose(self.given.round(k), self.given, 1e-14, 0)), 0.0)

    @property
    def names(self) -> list[str]:
        headings = self.column.headings
        return [*([" ".join(headings[::-1])] if headings else []), *headings, str(self.column.position)]

    @property
    def falls(self) -> bool:
        return len(self.given) > 2 and bool((np.diff(self.given) <= 0).all()) and self.given[0] > self.given[-1] >= 0

    @property
    def has_radix(self) -> bool:
        return self.falls and self.given[0] in 10.0 ** np.array([0, 2, 3, 4, 5, 6, 7, 8])


class Reading(NamedTuple):
    series: Series
    names: list[str]  # that `column` may give; the first is shown
    rank: int
    rates: Callable[[], Rates]
    doubt: str = ""  # why it is not taken unasked


def series_in(block: Block) -> list[Series]:
    initials = words.sexes_by_initial([" ".join(column.headings) for column in block.columns])
    found = []
    for column, initial in zip(block.columns, initials, strict=True):
        sex = words.sex_in(column.headings)
        found.append(Series(block, column, initial if sex is None else sex, words.year_in(column.headings)))
    if not any(series.sex in ("male", "female") for series in found):
        found = [attrs.evolve(series, sex=None) for series in found]  # "Total" may be that of anything
    return found


def readings_of(family: list[Series]) -> list[Reading]:
    """Every way to read columns of one block that share their sex and year."""
    family = [series for series in family if len(series.given) > 1]
    found: list[Reading] = []
    used: list[Series] = []
    for lives in sorted(family, key=lambda series: not series.has_radix):
        if lives in used or not (lives.quantity == "l" or (lives.falls and lives.quantity in (None, "L"))):
            continue
        pairs = [(s, scale) for s in family if s is not lives and s not in used for scale in _scales_between(lives, s)]
        if pairs:
            chances, scale = min(pairs, key=lambda pair: pair[0].quantity != "q")
            found.append(Reading(chances, chances.names, CHANCES, partial(_from_chances, chances, scale, family)))
            used.append(chances)
        elif not lives.has_radix and (lives.quantity != "l" or any(_namesakes(lives, other) for other in used)):
            continue
        rank = SURVIVAL if pairs or (lives.quantity is None and _has_chances(family)) else CHANCES
        found.append(Reading(lives, lives.names, rank, partial(_from_survivors, lives, family), _clash(lives, family)))
        used.append(lives)
    for series in family:
        if series not in used:
            found += _alone(series, family)
    return found


def _has_chances(family: list[Series]) -> bool:
    return any(series.quantity == "q" for series in family)


def _namesakes(one: Series, other: Series) -> bool:
    """As lx and Lx are once capitals are lost."""
    return folded(one.names[0]) == folded(other.names[0])


def _misfits(lives: Series, chances: Series, scale: int) -> Numbers:
    """For each row, how far the survivors are from what the chances imply, over what rounding allows."""
    alive, dying = lives.values[:-1], chances.values[:-1] / scale
    allowed = 1.5 * lives.unit + alive * (min(chances.unit / scale, 1e-3) + 1e-3 * np.abs(dying) + 1e-6)
    return np.abs(alive * (1 - dying) - lives.values[1:]) / np.maximum(np.abs(allowed), 1e-300)


def _scales_between(lives: Series, chances: Series) -> list[int]:
    if chances.quantity not in (None, "q", "m") or lives.given[0] < 50 * lives.unit:
        return []
    misfits = {scale: _misfits(lives, chances, scale) for scale in SCALES}
    return [scale for scale, found in misfits.items() if (found <= 1).sum() > 1 and not (found > 1).any()]


def _clash(lives: Series, family: list[Series]) -> str:
    """Where survivors part from the chances that should go with them."""
    named = [series for series in family if series.quantity == "q"]
    if len(named) != 1:
        return ""
    wrong = min((_misfits(lives, named[0], scale) > 1 for scale in SCALES), key=np.sum)
    if not wrong.any():
        return ""
    return (
        f"Columns {named[0].names[0]!r} and {lives.names[0]!r} disagree at age {lives.block.ages[wrong.argmax()].low}."
    )


def _alone(series: Series, family: list[Series]) -> Iterator[Reading]:
    """The readings of a column that no other confirms."""
    block, quantity, given = series.block, series.quantity, series.given
    told = [*series.column.headings, *(cell[-1:] for cell in series.column.cells[:3])]
    if quantity is None and not any(other.quantity for other in family):
        quantity = _titled_quantity(block)
    if quantity == "l" and series.falls:
        yield Reading(series, series.names, CHANCES, partial(_from_survivors, series, family))
    if quantity not in (None, "q", "p", "m") or (quantity is None and given.min() < 0):
        return
    stated = words.scale_in(told)
    if stated is None and given.max() > 1:
        stated = words.scale_in(title for title in block.titles[:NEAR_TITLES] if words.quantity_in([title]) == quantity)
    scales = [stated] if stated else _likely_scales(series, quantity)
    if quantity is None and series.falls:
        if given[0] <= 1:
            yield _unsure(series, "px", partial(_from_chances, series, 1, family, "p"), "px or lx")
        yield _unsure(series, "lx", partial(_from_survivors, series, family), "lx or something else")
        return
    if quantity is None and given[-1] in scales and given[-1] == given.max() and given[0] < given[-1] / 2:
        quantity, scales = "q", [int(given[-1])]  # only a chance ends at exactly 1
    options = [(letter, scale) for letter in quantity or "qm" for scale in scales]
    doubt = " or ".join(_meaning(*option) for option in options) if len(options) > 1 else ""
    if quantity in ("q", "p") and _may_be_sampled(series):
        doubt = doubt or "the chances over whole groups, nqx, or those of single years, which leave gaps"
    for letter, scale in options:
        rates = partial(_from_chances, series, scale, family, letter)
        if doubt:
            yield _unsure(series, _meaning(f"n{letter}" if _may_be_sampled(series) else letter, scale), rates, doubt)
        else:
            yield Reading(series, [*series.names, f"{letter}x"], RANKS[letter], rates)


def _titled_quantity(block: Block) -> str | None:
    """What the titles say that the table holds, if they name just one thing."""
    if any(title.startswith("Scaling Factor:") for title in block.titles):  # the Society of Actuaries' export
        return "q"
    titled = {words.quantity_in([title]) for title in block.titles[:NEAR_TITLES]} - {None, "", "e"}
    return titled.pop() if len(titled) == 1 else None


def _meaning(letter: str, scale: int) -> str:
    return f"{letter}x per {scale}" if scale > 1 else f"{letter}x"


def _unsure(series: Series, meaning: str, rates: Callable[[], Rates], doubt: str) -> Reading:
    names = [*(f"{name} as {meaning}" for name in series.names), meaning, *series.names]
    return Reading(series, names, UNSURE, rates, f"Column {series.names[0]!r} could hold {doubt}.")


def _may_be_sampled(series: Series) -> bool:
    """Whether rows for ages 60, 65, 70 could be single years picked from a full table."""
    ages = series.block.ages
    grouped = any(age.high for age in ages) or re.search(
        r"(?<!\d)(n|5|10) ?[qp]|x, ?n|x ?\+ ?n", folded(series.names[0])
    )
    return not grouped and ages[-1].low - ages[-3].low > 4 and [age.low for age in ages[:3]] != [0, 1, 5]


def _likely_scales(series: Series, quantity: str | None) -> list[int]:
    """Those that keep the rates possible, and give the very old a death rate that people have."""
    given, last_age = series.given, series.block.ages[np.flatnonzero(~np.isnan(series.values))[-1]].low
    if np.median(given[-5:]) <= 1 and (given > 1).sum() < 3 and (quantity == "q" or given.max() < 1.5):
        return [1]
    most = 6 if last_age >= 105 else 1.5  # a central rate, unlike a chance, may pass 1
    most = 1 if quantity in ("q", "p") else most
    least = 0.06 if last_age >= 85 else 0.002
    possible = [scale for scale in SCALES if least <= given.max() / scale <= most]
    return possible if possible or quantity is None else [1]


def _beside(series: Series, family: list[Series], quantity: str) -> Numbers | None:
    found = [other.values for other in family if other.quantity == quantity and other is not series]
    return found[0] if len(found) == 1 else None


def _finished(series: Series, family: list[Series], chances: Numbers, left: float = np.nan) -> Rates:
    """`left` is the life expectancy at the last row's age, if the column itself gives it."""
    block, ages = series.block, series.block.steps()
    if block.maybe_row_numbers and not (ages[0] == 0 and (chances[0] > chances[1] or len(ages) > 100)):
        raise TableError(f"no column is headed 'age', and {ages[0]}, {ages[1]}, ... may be row numbers. Head it 'age'.")
    if (expectancies := _beside(series, family, "e")) is not None:
        left = expectancies[-1]
    if block.ages[-1].open_ended or (not chances[-1] < 1 and (ages[-1] - ages[-2] > 1 or left > 0.75)):
        return checked_rates(ages[:-1], chances[:-1], True, float(left) if 0 < left < 50 else None)
    return checked_rates(ages, chances, False)


def _from_chances(series: Series, scale: int, family: list[Series], letter: str = "q") -> Rates:
    values = series.values / scale
    _check_cells(series)
    if letter != "m":
        return _finished(series, family, values if letter == "q" else 1 - values)
    widths = np.diff(series.block.steps())
    with np.errstate(all="ignore"):
        chances = -np.expm1(-widths * values)
        if (lived := _beside(series, family, "a")) is not None:
            chances = np.minimum(widths * values / (1 + (widths - lived) * values), 1)
        return _finished(series, family, chances, 1 / values[-1])


def _from_survivors(series: Series, family: list[Series]) -> Rates:
    alive = series.values
    _check_cells(series)
    known = np.flatnonzero(~np.isnan(alive))
    if gaps := sorted(set(range(known[0], known[-1])) - set(known)):
        raise TableError(f"the number for age {series.block.ages[gaps[0]].low} is missing or unreadable. Fill it in.")
    if (rises := np.diff(alive) > 0).any():
        raise TableError(
            f"the number of survivors rises after age {series.block.ages[rises.argmax()].low}. Correct it."
        )
    with np.errstate(all="ignore"):
        return _finished(series, family, np.append(-np.diff(alive) / alive[:-1], np.nan))


def _check_cells(series: Series) -> None:
    """Blanks and dashes may end a column, but numbers that cannot be read may not."""
    for age, cell, value in zip(series.block.ages, series.column.cells, series.values, strict=True):
        if np.isnan(value) and re.search(r"\d", cell) and not age.open_ended:
            raise TableError(f"the number for age {age.low}, {cell[:30]!r}, is unreadable. Correct it.")
