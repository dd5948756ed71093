"""The command that writes a report."""

import click

from ruinspec import _solution
from ruinspec.cli.options import at_option, deliver, force_option, point, tol_option, via_option, with_model
from ruinspec.errors import SpecError
from ruinspec.simulation.estimate import MOST_PATHS
from ruinspec.spec.base import Spec


@click.command()
@with_model
@click.option("-o", "--output", metavar="FILE", help="Write to this file.  [default: report.html]")
@at_option
@tol_option
@via_option
@click.option("--paths", type=int, default=20_000, show_default=True, help="Paths to simulate; 0 for none.")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="The simulation's seed.")
@force_option
def report(
    model: Spec, output: str | None, points: tuple[str, ...], tol: float, via: str, paths: int, seed: int, force: bool
) -> None:
    """Write an HTML page on MODEL: derivation, plots, values and checks."""
    if paths and not 2 <= paths <= MOST_PATHS:
        raise SpecError(f"--paths must be from 2 to {MOST_PATHS:,}, or 0 for no simulation, not {paths}.")
    asked = list(map(point, points))

    def page() -> str:
        from ruinspec.report.page import report

        solution = _solution.solve(model, tol, asked or None, via)
        return report(solution, paths, seed, lambda omission: click.echo(omission, err=True))

    deliver(page, "report.html" if output is None else output, force)
