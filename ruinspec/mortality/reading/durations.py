"""Select tables, whose rows are ages at issue and whose columns are the years since."""

import re

import numpy as np

from ruinspec.errors import TableError
from ruinspec.mortality.rates import Rates, checked_rates
from ruinspec.mortality.reading import words
from ruinspec.mortality.reading.blocks import Block, Column
from ruinspec.mortality.reading.cells import folded, numbers_in

NOT_DEATHS = re.compile(
    r"content type:.*(projection|scale|termination|factor|claim|remarriage|persist|recovery|lapse|adb)"
)


def stated(block: Block, field: str) -> str:
    """A field of the description that the Society of Actuaries puts before each table: its first word."""
    found = (re.search(rf"{field}:? (\S+)", folded(title)) for title in block.titles)
    return next((match[1] for match in found if match), "")


def check_description(block: Block) -> None:
    for title in block.titles:
        if NOT_DEATHS.match(folded(title)):
            raise TableError(f"it holds no death rates ({title[:60]}). Get a mortality table.")
    if stated(block, "scaling factor").strip("0.,"):
        raise TableError("its scaling factor is not 0. Save the rates themselves as a column headed qx.")
    if (last := stated(block, "maxscalevalue")).isdigit() and block.ages[-1].low < int(last):
        raise TableError(f"it is cut short: it stops at age {block.ages[-1].low}, not {last}. Download it again.")


def select_years(block: Block) -> list[Column]:
    """The columns headed 1, 2, 3 and so on, if the titles say that these are durations."""
    headings = [re.sub(r"^(duration|dur\.?|policy year) ?", "", folded("".join(c.headings[:1]))) for c in block.columns]
    count = next((k for k, heading in enumerate(headings) if heading != str(k + 1)), len(headings))
    texts = [*block.titles, *block.columns[0].headings]
    told = words.says(re.compile("select|duration|policy year|scaling factor"), texts)
    return block.columns[:count] if count > 1 and told else []


def ultimate_column(block: Block) -> Column | None:
    """That which follows the select years in each row."""
    rest = block.columns[len(select_years(block)) :]
    return rest[0] if rest and words.says(re.compile(r"^ult"), rest[0].headings) else None


def _scale(block: Block) -> int:
    if stated(block, "scaling factor"):
        return 1
    return words.scale_in(title for title in block.titles[:6] if len(title) < 200) or 1


def ultimate_rates(block: Block, column: Column) -> Rates:
    ages = [age + len(select_years(block)) for age in block.steps()]
    return checked_rates(ages, numbers_in(column.cells, block.marks) / _scale(block), False)


def select_rates(block: Block, row: int, ultimate: Rates | None) -> Rates:
    """The select years of one age at issue, and then the ultimate rates."""
    check_description(block)
    issue, cells = block.ages[row].low, [column.cells[row] for column in select_years(block)]
    chances = dict(enumerate(numbers_in(cells, block.marks or {"."}) / _scale(block), start=issue))
    if ultimate is not None:
        later = zip(ultimate.ages, [*ultimate.chances, 1.0] if ultimate.closed else ultimate.chances, strict=False)
        chances |= {age: chance for age, chance in later if age >= issue + len(cells)}
    ages = list(range(issue, max(chances) + 2))
    return checked_rates(ages, np.array([chances.get(age, np.nan) for age in ages[:-1]]), False)
