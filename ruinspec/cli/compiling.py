"""The command that writes a standalone solver."""

import click

from ruinspec import _compiling
from ruinspec.cli.options import deliver, force_option, via_option, with_model
from ruinspec.spec.base import Spec


@click.command()
@with_model
@click.option("--style", default="accurate", show_default=True, help="The kind of solver.")
@click.option("-o", "--output", metavar="FILE", help="Write to this file.")
@via_option
@force_option
def emit(model: Spec, style: str, output: str | None, via: str, force: bool) -> None:
    """Print a solver for MODEL that needs only numpy and scipy."""
    deliver(lambda: _compiling.emit(model, style, via), output, force)
