"""The command that writes a standalone solver."""

import click

from ruinspec import _emitting
from ruinspec.cli.options import deliver, force_option, via_option, with_model
from ruinspec.spec.base import Spec


@click.command()
@with_model
@click.option("--style", default="accurate", show_default=True, help="accurate, or textbook: short, for teaching.")
@click.option("--differences", help="In the textbook style: central or upwind.")
@click.option("--stepping", help="In the textbook style: implicit or crank-nicolson.")
@click.option("--iteration", help="In the textbook style: policy, sor, direct or adi.")
@click.option("-o", "--output", metavar="FILE", help="Write to this file.")
@via_option
@force_option
def emit(model: Spec, style: str, output: str | None, via: str, force: bool, **method: str | None) -> None:
    """Print a solver for MODEL that needs only numpy and scipy."""
    deliver(lambda: _emitting.emit(model, style, via, **method), output, force)
