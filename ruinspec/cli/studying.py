"""The command that compares the textbook methods."""

import io
from pathlib import Path

import click

from ruinspec import _studying
from ruinspec._files import check_writable, records_csv, write_whole
from ruinspec.cli.options import FORCE, at_option, force_option, point, with_model
from ruinspec.errors import SpecError
from ruinspec.spec.base import Spec


@click.command()
@with_model
@at_option
@click.option("--sizes", metavar="50,100,200", help="The numbers of cells.")
@click.option("--via", metavar="primal,dual", help="The routes to compare.  [default: primal]")
@click.option("--differences", metavar="central,upwind", help="[default: both]")
@click.option("--stepping", metavar="implicit,crank-nicolson", help="[default: both]")
@click.option("--iteration", metavar="policy,sor,direct,adi", help="[default: the usual one]")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@click.option("--plot", metavar="FILE", help="Also draw the errors, as PNG, SVG or PDF.")
@force_option
def study(
    model: Spec, points: tuple[str, ...], sizes: str | None, as_csv: bool, plot: str | None, force: bool, **options: str
) -> None:
    """Print the error, order and time of textbook solvers of MODEL."""
    if sizes is not None and not all(size.strip().isdecimal() for size in sizes.split(",")):
        raise SpecError(f"--sizes takes whole numbers, such as 50,100,200, not {sizes!r}.")
    if plot is not None and check_writable(plot, force, FORCE).suffix.lower() not in (".png", ".svg", ".pdf"):
        raise SpecError(f"--plot takes a file that ends in .png, .svg or .pdf, not {plot!r}.")
    chosen = {name: given.split(",") for name, given in options.items() if given}
    counts = None if sizes is None else list(map(int, sizes.split(",")))
    found = _studying.study(model, list(map(point, points)) or None, counts, **chosen)
    click.echo(records_csv(found.rows) if as_csv else f"{found}\n", nl=False)
    if plot is not None:
        found.plot().savefig(picture := io.BytesIO(), format=Path(plot).suffix[1:].lower())
        write_whole(plot, picture.getvalue(), force, FORCE)
        click.echo(f"Wrote {plot}", err=True)
