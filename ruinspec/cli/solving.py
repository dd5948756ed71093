"""The command that solves a model."""

import click

from ruinspec import _solution
from ruinspec._files import csv_text, json_text
from ruinspec.cli.options import at_option, point, tol_option, via_option, with_model
from ruinspec.compilers.kernels.summary import records, typical_points, value_table
from ruinspec.errors import SpecError
from ruinspec.spec.base import Spec


@click.command()
@with_model
@at_option
@tol_option
@via_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
def solve(model: Spec, points: tuple[str, ...], tol: float, via: str, as_json: bool, as_csv: bool) -> None:
    """Solve MODEL, and print its value, error and controls."""
    if as_json and as_csv:
        raise SpecError("Choose one of --json and --csv.")
    asked = list(map(point, points))
    solution = _solution.solve(model, tol, asked or None, via)
    found = records(solution._solved, asked or typical_points(solution._solved))
    if as_json:
        parameters = {symbol.name: value for symbol, value in model.parameters.items()}
        whole = {"model": model.name, "parameters": parameters, "tol": tol, "points": found}
        click.echo(json_text(whole), nl=False)
    elif as_csv:
        click.echo(csv_text(_solution.rows_of(found)), nl=False)
    else:
        click.echo(f"{solution}\n\n{value_table(solution._solved, found)}")
