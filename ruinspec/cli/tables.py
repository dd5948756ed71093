"""The command that shows how a life table is read."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import click

from ruinspec.cli.options import assignments
from ruinspec.errors import TableError
from ruinspec.mortality.life_table import LifeTable


@click.command()
@click.argument("file")
@click.option(
    "--select",
    multiple=True,
    metavar="KEY=VALUE",
    help="Which table: sex, year, sheet, table, issue_age or column; may be repeated.",
)
def table(file: str, select: tuple[str, ...]) -> None:
    """Read the life table in FILE, and print its rates, survival and life expectancy."""
    # A lone value may hold commas, as a heading may.
    chosen = assignments((text.replace(",", "\0") if text.count("=") == 1 else text for text in select), "--select")
    found = LifeTable.read(file, **{key: value.replace("\0", ",") for key, value in chosen.items()})
    lines = [f"{found.title}: {found._span}"]
    with suppress(TableError):  # not every table has a Gompertz law
        lines.append("Gompertz fit from age 50 to 100: m = {:.2f}, b = {:.2f}".format(*found.fit_gompertz()))
    if not found._extensible:
        lines.append("It stops too early to give a hazard or life expectancies. Is the file cut short?")
    click.echo("\n".join([*lines, "", *_rows(found)]))


def _rows(found: LifeTable) -> Iterator[str]:
    rates = found._rates
    groups = [f"{age}-{end - 1}" if end > age + 1 else str(age) for age, end in pairwise(rates.ages)]
    chances = list(rates.chances)
    if rates.closed or rates.open_ended:
        groups.append(f"{rates.ages[-1]}+" if rates.open_ended else str(rates.ages[-1]))
        chances.append(1.0)
    yield f"{'age':>7}  {'qx':>10}  {'survival':>10}  {'expectancy':>10}"
    for age, group, chance in zip(rates.ages, groups, chances, strict=False):
        left = f"{found.life_expectancy(age):.2f}" if found._extensible else "-"
        yield f"{group:>7}  {chance:10.8f}  {found.survival(rates.ages[0], age):10.8f}  {left:>10}"
