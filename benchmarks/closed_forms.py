"""Solve textbook problems at drawn parameters, and exit with status 1 if one is silently wrong or over 2% raise."""

import sys

import click
from timing import ROOT, Table, clock

sys.path.insert(0, str(ROOT / "tests"))

from families import FAMILIES, drawn, errors

from ruinspec import RuinspecError


def tally(name, seeds):
    """The draws that raise, those that are wrong, the points, and those at which `error` bounds the true error."""
    raised = wrong = points = bounded = 0
    for seed in seeds:
        try:
            true, stated = errors(name, seed)
        except RuinspecError as failure:
            raised += 1
            print(f"  {name}, seed {seed}, {drawn(name, seed)}: {failure}")
            continue
        wrong += not true.max() <= 1
        points += len(true)
        bounded += int((true <= stated + 1e-7).sum())  # the closed forms round too
    return raised, wrong, points, bounded


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(FAMILIES)))
@click.option("--count", default=25, type=click.IntRange(1), show_default=True, help="Draws of each family.")
@click.option("--first", default=1000, type=click.IntRange(0), show_default=True, help="The first seed.")
def main(names, count, first):
    headings = ("draws", "raise", "wrong", "bounded", "seconds")
    table, rows = Table(("", "<36"), *((heading, ">9") for heading in headings)), []

    def show(label, draws, raised, wrong, points, bounded, seconds):
        table.row(label, draws, raised, wrong, f"{bounded / max(points, 1):.1%}", f"{seconds:.1f}", missed=wrong)

    for name in names or FAMILIES:
        started = clock()
        rows.append((count, *tally(name, range(first, first + count)), clock() - started))
        show(name, *rows[-1])
    draws, raised, *rest = map(sum, zip(*rows, strict=True))
    show("all", draws, raised, *rest)
    sys.exit(int(table.missed or raised > 0.02 * draws))


if __name__ == "__main__":
    main()
