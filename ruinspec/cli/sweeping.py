"""The command that solves a model at many values of its parameters."""

import warnings
from typing import Any

import click
import numpy as np

from ruinspec import _sweeping
from ruinspec._files import json_text, records_csv
from ruinspec.cli.options import deliver, force_option, number, point, tol_option, with_model
from ruinspec.errors import SpecError, UnsupportedError
from ruinspec.spec.base import Spec


@click.command()
@with_model
@click.option(
    "--vary",
    "ranges",
    multiple=True,
    required=True,
    metavar="NAME=FROM:TO:COUNT",
    help="Evenly spaced values, or a list such as age=60,65,70; may be repeated.",
)
@click.option("--at", "points", multiple=True, metavar="w=10,A=0", help="The point at which the value is wanted.")
@tol_option
@click.option("--jobs", type=click.IntRange(1), help="The number of processes.  [default: one a core]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, as is the default with -o.")
@click.option("-o", "--output", metavar="FILE", help="Write to this file.")
@force_option
def sweep(
    model: Spec,
    ranges: tuple[str, ...],
    points: tuple[str, ...],
    tol: float,
    jobs: int | None,
    as_json: bool,
    as_csv: bool,
    output: str | None,
    force: bool,
) -> None:
    """Solve MODEL at every combination of some parameters' values."""
    if as_json and as_csv:
        raise SpecError("Choose one of --json and --csv.")
    values = dict(map(_range, ranges))
    if len(values) < len(ranges):
        raise SpecError("--vary gives a name twice. Keep one.")
    at = point(",".join(points)) if points else {}
    rows: list[dict[str, Any]] = []

    def text() -> str:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The sweep was interrupted")
            rows.extend(_sweeping.sweep(model, values, at, tol, jobs=jobs))
        if as_json:
            return json_text({"model": model.name, "at": at, "tol": tol, "rows": rows})
        return records_csv(rows) if as_csv or output else _table(rows)

    deliver(text, output, force)
    if failures := [row["failure"] for row in rows if row["failure"]]:
        click.echo(f"{len(failures)} of {len(rows)} rows have no value.", err=True)
    if _sweeping.INTERRUPTED in failures:
        raise SystemExit(130)


def _range(text: str) -> tuple[str, list[Any]]:
    name, _, given = (part.strip() for part in text.rpartition("="))
    parts = given.split(":")
    if not name or len(parts) not in (1, 3):
        raise SpecError(f"--vary takes name=from:to:count, such as sigma=0.1:0.3:21, or a list, not {text!r}.")
    if name == "regime":
        return name, given.split(",")
    numbers = [number(part, f"In --vary, {name}") for part in (parts if parts[1:] else given.split(","))]
    if not parts[1:]:
        return name, numbers
    start, stop, count = numbers
    if count < 1 or count != int(count) or (count == 1 and start != stop):
        raise SpecError(f"In --vary {text}, the last number is the count of values: a whole number of at least 2.")
    if count > _sweeping.MOST_ROWS:
        raise UnsupportedError(f"A sweep may have {_sweeping.MOST_ROWS:,} combinations. Split this one.")
    return name, [float(f"{value:.15g}") for value in np.linspace(start, stop, int(count))]


def _table(rows: list[dict[str, Any]]) -> str:
    lines = [list(rows[0])[:-1]]
    for *swept, value, error, failure in (row.values() for row in rows):
        cells = [each if isinstance(each, str) else f"{each:.10g}" for each in swept]
        lines.append([*cells, *(["-", "-"] if failure else [f"{value:#.7g}", f"{error:.0e}"])])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    notes = ["", *(row["failure"] or "" for row in rows)]
    return "".join(
        "  ".join([*map(str.rjust, line, widths), note]).rstrip() + "\n"
        for line, note in zip(lines, notes, strict=True)
    )
