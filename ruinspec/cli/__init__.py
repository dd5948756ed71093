"""The command line."""

from importlib.metadata import PackageNotFoundError, version
from typing import Any

import click

from ruinspec.cli import (
    compiling,
    deriving,
    models,
    reporting,
    reproducing,
    solving,
    studying,
    sweeping,
    tables,
    verifying,
)
from ruinspec.errors import RuinspecError, unknown_name


class _UserError(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except RuinspecError as failure:
            raise _UserError(str(failure)) from None

    def resolve_command(self, context: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands and not args[0].startswith("-") and not context.resilient_parsing:
            raise unknown_name("command", args[0], self.commands)
        return super().resolve_command(context, args)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        try:
            click.echo(f"ruinspec {version('ruinspec')}")
        except PackageNotFoundError:
            click.echo("ruinspec, not installed")
        context.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.option(
    "--version", is_flag=True, is_eager=True, expose_value=False, callback=_show_version, help="Show the version."
)
def main() -> None:
    """Derive, solve and emit lifetime-ruin and annuitization models.

    MODEL is the name of a shipped model, or a Python file with a variable `model`.
    """


for _command in (
    models.models,
    models.new,
    solving.solve,
    deriving.derive,
    verifying.verify,
    compiling.emit,
    reporting.report,
    sweeping.sweep,
    studying.study,
    tables.table,
    reproducing.reproduce,
):
    main.add_command(_command)
