"""Every table in a file, and the one that the user means."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ruinspec.errors import TableError, unknown_name
from ruinspec.mortality.rates import Rates
from ruinspec.mortality.reading import durations, words
from ruinspec.mortality.reading.blocks import Block, blocks_in
from ruinspec.mortality.reading.cells import folded
from ruinspec.mortality.reading.columns import UNSURE, Reading, Series, readings_of, series_in
from ruinspec.mortality.reading.files import read_sheets

KEYS = ("sheet", "sex", "year", "table", "issue_age", "column")
MEANINGS = ("qx", "px", "mx", "lx", "nqx", "npx")
MOST_SHOWN = 24
MOST_OPENED = 400  # tables whose columns are looked into before the user is asked to choose
Labels = dict[str, list[str]]  # for each key, the values that choose it; the first is shown


class Option(NamedTuple):
    """Columns that share all their labels but `column`. They are looked into only if they are chosen."""

    labels: Labels
    readings: Callable[[], list["Choice"]]


class Choice(NamedTuple):
    labels: Labels
    rates: Callable[[], Rates]
    rank: int = 0
    doubt: str = ""


def read_rates(path: str | os.PathLike[str], select: Mapping[str, Any]) -> tuple[str, Rates]:
    """A title, and the rates."""
    if not isinstance(path, str | os.PathLike):
        raise TableError(f"Expected a file's path, not {path!r}.")
    for key in select:
        if key not in KEYS:
            raise TableError(str(unknown_name("selection", key, KEYS)))
    wanted = {key: str(select[key]) for key in KEYS if select.get(key) is not None}
    title = Path(path).name
    if wanted:
        title += f" ({', '.join(f'{key}={value}' for key, value in wanted.items())})"
    try:
        options = [
            option for sheet, rows in read_sheets(Path(path)).items() for option in _options(sheet, blocks_in(rows))
        ]
        return title, _chosen(options, wanted).rates()
    except TableError as failure:
        raise TableError(f"Cannot read {title}: {failure}") from None


def _options(sheet: str, blocks: list[Block]) -> Iterator[Option]:
    select = [block for block in blocks if durations.select_years(block)]
    titles = Counter(title for block in blocks for title in set(block.titles[:3]))
    varying = {
        value
        for block in blocks
        for value in block.others
        if any(value not in b.others for b in (blocks[0], blocks[-1]))
    }
    for number, block in enumerate(blocks, start=1):
        around = [*block.titles, sheet]
        keys = [value for value in block.others if value in varying]
        own = [title for title in block.titles[:3] if titles[title] == 1 and len(title) < 80 and ":" not in title]
        kind = ["select" if block in select else "ultimate"] if select else []
        labels = {
            "sheet": [sheet],
            "sex": [block.keys.get("sex") or words.sex_in(around) or ""],
            "year": [block.keys.get("year") or words.year_in(around) or ""],
            "table": [*kind, " ".join(keys), *own, *block.others, str(number)],
        }
        if block in select:
            yield from _select_options(block, labels, blocks[number:])
            continue
        families: dict[tuple[str | None, str | None], list[Series]] = defaultdict(list)
        for series in series_in(block):
            families[series.sex, series.year].append(series)
        for (sex, year), family in families.items():
            named = labels | {key: [value] for key, value in (("sex", sex), ("year", year)) if value is not None}
            if "sex" not in block.keys and sex is None and any(other for other, _ in families):
                named["sex"] = []  # the title's is that of other columns
            yield Option(_tidied(named), partial(_choices, family, _tidied(named)))


def _tidied(labels: Labels) -> Labels:
    return {key: list(dict.fromkeys(filter(None, values))) for key, values in labels.items() if any(values)}


def _choices(family: list[Series], labels: Labels) -> list[Choice]:
    def rates(reading: Reading) -> Rates:
        durations.check_description(reading.series.block)
        return reading.rates()

    return [
        Choice(labels | {"column": reading.names}, partial(rates, reading), reading.rank, reading.doubt)
        for reading in readings_of(family)
    ]


def _select_options(block: Block, labels: Labels, later: list[Block]) -> Iterator[Option]:
    column = durations.ultimate_column(block)

    def ultimate() -> Rates | None:
        if column is not None:
            return durations.ultimate_rates(block, column)
        if not later or durations.select_years(later[0]):
            return None
        return _chosen([Option({}, partial(_choices, series_in(later[0]), {}))], {}).rates()

    def option(rates: Callable[[], Rates], **more: list[str]) -> Option:
        return Option(named := _tidied(labels | more), lambda: [Choice(named, rates)])

    for row, age in enumerate(block.ages):
        yield option(partial(lambda row: durations.select_rates(block, row, ultimate()), row), issue_age=[str(age.low)])
    if column is not None:
        yield option(partial(durations.ultimate_rates, block, column), table=["ultimate"])


def _as_labelled(key: str, value: str, found: list[Any]) -> str:
    """The user's word for a sex, a year or an age, spelled as the labels would spell it."""
    if key == "sex" and not any(value in each.labels.get(key, ()) for each in found):
        return words.sex_in([value]) or {"m": "male", "f": "female"}.get(value.lower(), value)
    if key in ("year", "issue_age"):
        value = value.removesuffix(".0")
        if words.PERIOD.fullmatch(folded(value)):
            return words.year_in([value]) or value
    return value


def _matching(key: str, value: str, found: list[Any]) -> list[Any]:
    """Capitals matter only where they tell two apart, as in lx and Lx."""
    value = _as_labelled(key, value, found)
    for same in (str, folded):
        if kept := [each for each in found if same(value) in map(same, each.labels.get(key, ()))]:
            return kept
    if not (known := _shown(key, found)):
        raise TableError(f"it does not say which {key} it is for. Leave {key} out. {_advice(found)}".strip())
    raise TableError(f"it has no {key} {value!r}. Choose {key} from: {known}.")


def _chosen(options: list[Option], wanted: Mapping[str, str]) -> Choice:
    if not options:
        raise TableError(
            "no table was found. It needs a column of at least three whole ages, and beside it qx, px, mx or lx."
        )
    for key in (key for key in wanted if key != "column"):
        options = _matching(key, wanted[key], options)
    if len(options) > MOST_OPENED and "column" not in wanted:
        raise TableError(f"it holds several tables. {_advice(options)}")
    choices = _without_strays(_best_readings(options, wanted.get("column")))
    if len(choices) == 1 and (choices[0].rank < UNSURE or _names_its_meaning(wanted.get("column", ""), choices[0])):
        return choices[0]
    doubt = next((f" {choice.doubt}" for choice in choices if choice.doubt), "")
    advice = _advice(choices) or f"If it is the first, choose column: {choices[0].labels['column'][0]!r}."
    raise TableError(f"it can be read in more than one way.{doubt} {advice}")


def _best_readings(options: list[Option], column: str | None) -> list[Choice]:
    """Each option's readings of the lowest rank, among those of the column if one is asked for."""
    groups = [option.readings() for option in options]
    if not any(groups):
        raise TableError("no column beside the ages holds qx, px, mx or lx. Head the one that does with its name.")
    if column is not None:
        asked = _matching("column", column, [choice for group in groups for choice in group])
        groups = [[choice for choice in group if any(choice is each for each in asked)] for group in groups]
    return [choice for group in groups for choice in group if choice.rank == min(each.rank for each in group)]


def _without_strays(choices: list[Choice]) -> list[Choice]:
    """A column of numbers that could mean anything does not rival a life table with the same labels."""
    sure = [_without_column(choice) for choice in choices if choice.rank < UNSURE]

    def is_stray(choice: Choice) -> bool:
        return choice.rank >= UNSURE and any(_within(_without_column(choice), labels) for labels in sure)

    return [choice for choice in choices if not is_stray(choice)]


def _names_its_meaning(column: str, choice: Choice) -> bool:
    """Whether the user said what the column holds, as in "qx" or "3 as mx", and not just which it is."""
    names = choice.labels.get("column", ())
    return any(folded(column) == folded(name) for name in names if " as " in name or name[:3].rstrip() in MEANINGS)


def _without_column(choice: Choice) -> Labels:
    return {key: values for key, values in choice.labels.items() if key != "column"}


def _within(labels: Labels, others: Labels) -> bool:
    return all(others.get(key) == values for key, values in labels.items())


def _name(key: str, each: Any, counts: Counter[str]) -> str:
    """The first of its values that no rival shares."""
    values = each.labels.get(key, [""])
    return str(
        min(values, key=counts.__getitem__) if key in ("table", "column") and counts[values[0]] > 1 else values[0]
    )


def _shown(key: str, found: list[Any]) -> str:
    distinct = list({tuple(each.labels[key]): each for each in found if key in each.labels}.values())
    counts = Counter(value for each in distinct for value in each.labels[key])
    names = [
        name if name.isdigit() else repr(name) for name in dict.fromkeys(_name(key, each, counts) for each in distinct)
    ]
    if len(names) > MOST_SHOWN:
        names = [*names[: MOST_SHOWN - 4], f"... ({len(names)} in all)", *names[-3:]]
    return ", ".join(names)


def _advice(found: list[Any]) -> str:
    """The keys that tell these apart, each with its values."""
    needed: list[str] = []

    def count(keys: list[str]) -> int:
        return len({tuple(tuple(each.labels.get(key, ())) for key in keys) for each in found})

    for key in KEYS:
        if count([*needed, key]) > count(needed):
            needed.append(key)
    return f"Choose {'; and '.join(f'{key} from: {_shown(key, found)}' for key in needed)}." if needed else ""
