"""Arguments that several commands share. Their text is parsed, never evaluated."""

import math
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

import click

from ruinspec._files import check_writable, write_whole
from ruinspec._loading import load
from ruinspec.errors import SpecError

FORCE = "pass --force"
force_option = click.option("--force", is_flag=True, help="Replace the file if it exists.")
via_option = click.option("--via", default="primal", show_default=True, help="The route: primal, or dual (Legendre).")
tol_option = click.option("--tol", type=float, default=1e-6, show_default=True, help="The error allowed in the value.")
at_option = click.option("--at", "points", multiple=True, metavar="w=10,A=0", help="A point; may be repeated.")


def number(text: str, what: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise SpecError(f"{what} must be a finite number, such as 0.25, not {text!r}.")
    return value


def assignments(texts: Iterable[str], option: str) -> dict[str, str]:
    """The pairs of `name=text`, separated by commas or given one by one."""
    found: dict[str, str] = {}
    for pair in (pair for text in texts for pair in text.split(",")):
        name, equals, value = (part.strip() for part in pair.rpartition("="))
        if not (name and equals):
            raise SpecError(f"{option} takes name=value, separated by commas, not {pair!r}.")
        if name in found:
            raise SpecError(f"{option} gives {name} twice. Keep one.")
        found[name] = value
    return found


def numbers(texts: Iterable[str], option: str) -> dict[str, float]:
    return {name: number(text, f"In {option}, {name}") for name, text in assignments(texts, option).items()}


def point(text: str) -> dict[str, float | str]:
    pairs = assignments([text], "--at").items()
    return {name: given if name == "regime" else number(given, f"In --at, {name}") for name, given in pairs}


def with_model(command: Callable[..., None]) -> Callable[..., None]:
    """Give the command the argument MODEL and the option --set, as the loaded `model`."""

    @click.argument("model")
    @click.option("--set", "settings", multiple=True, metavar="NAME=NUMBER", help="A parameter; may be repeated.")
    @wraps(command)
    def loading(model: str, settings: tuple[str, ...], **options: Any) -> None:
        command(load(model).with_parameters(**numbers(settings, "--set")), **options)

    return loading


def deliver(make: Callable[[], str], output: str | None, force: bool) -> None:
    """Print the text, or write it to a file whose name is checked before the text is made."""
    if output is None or output == "-":
        click.echo(make(), nl=False)
        return
    check_writable(output, force, FORCE)
    write_whole(output, make(), force, FORCE)
    click.echo(f"Wrote {output}")
