"""The command that prints a derivation."""

import click

from ruinspec.cli.options import deliver, force_option, with_model
from ruinspec.derivation import result
from ruinspec.spec.base import Spec


@click.command()
@with_model
@click.option("--latex", is_flag=True, help="Print a LaTeX document.")
@click.option("-o", "--output", metavar="FILE", help="Write to this file.")
@force_option
def derive(model: Spec, latex: bool, output: str | None, force: bool) -> None:
    """Derive the HJB equation of MODEL, step by step."""
    deliver(lambda: result.derive(model).latex() if latex else f"{result.derive(model)}\n", output, force)
