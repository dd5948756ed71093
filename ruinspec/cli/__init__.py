"""The command line."""

import gc
import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import click

from ruinspec.errors import RuinspecError, unknown_name

MODULES = {  # of each command, in the order of the help
    "models": "models",
    "new": "models",
    "solve": "solving",
    "derive": "deriving",
    "verify": "verifying",
    "emit": "compiling",
    "report": "reporting",
    "sweep": "sweeping",
    "study": "studying",
    "table": "tables",
    "reproduce": "reproducing",
}


def _imported(name: str) -> ModuleType:
    """What imports make lives to the end, so the garbage collector is kept from searching it, now and at exit."""
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


class _UserError(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except RuinspecError as failure:
            raise _UserError(str(failure)) from None

    def resolve_command(self, context: click.Context, args: list[str]) -> Any:
        if args[0] not in MODULES and not args[0].startswith("-") and not context.resilient_parsing:
            raise unknown_name("command", args[0], MODULES)
        return super().resolve_command(context, args)

    def list_commands(self, context: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, context: click.Context, name: str) -> click.Command | None:
        return getattr(_imported(f"{__name__}.{MODULES[name]}"), name) if name in MODULES else None


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from importlib.metadata import PackageNotFoundError, version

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
