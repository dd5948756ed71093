"""The command that checks a claim."""

import re
from collections.abc import Sequence
from typing import Any

import click

from ruinspec import _verifying
from ruinspec.cli.formulas import parse
from ruinspec.cli.options import with_model
from ruinspec.derivation.result import derive
from ruinspec.errors import SpecError, unknown_name
from ruinspec.forms.form import Form
from ruinspec.spec.base import Spec
from ruinspec.verification.reading import vocabulary


@click.command()
@with_model
@click.option(
    "--value",
    "values",
    multiple=True,
    metavar="EXPR",
    help="A claimed value, such as '(1 - r*w/c)**(lam/r)'. Under regimes, REGIME=EXPR once for each.",
)
@click.option("--control", "controls", multiple=True, metavar="NAME=EXPR", help="A claimed control; may be repeated.")
@click.option("--equation", metavar="EXPR", help="A claimed equation, with V, V_w and V_ww for the derivatives.")
def verify(model: Spec, values: tuple[str, ...], controls: tuple[str, ...], equation: str | None) -> None:
    """Prove or refute a claim about MODEL. The exit status is 1 if it is refuted."""
    if not values and equation is None and not controls:
        raise SpecError("There is nothing to verify. Give --value, --control or --equation.")
    form = derive(model).primal
    symbols, rules = vocabulary(form), {}
    for pair in controls:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or name in rules:
            raise SpecError(f"--control takes name=formula, once for each control, not {pair!r}.")
        rules[name] = parse(text, symbols, "--control")
    verdict = _verifying.verify(
        model,
        _claimed_value(values, form) if values else None,
        rules,
        None if equation is None else parse(equation, symbols, "--equation"),
    )
    click.echo(verdict)
    if verdict.status == "refuted":
        raise SystemExit(1)


def _claimed_value(texts: Sequence[str], form: Form) -> Any:
    """One formula, or under regimes one for each by name."""
    symbols, regimes = vocabulary(form), list(form.regimes)
    if not regimes:
        if len(texts) > 1:
            raise SpecError("--value is given more than once, but the model has no regimes. Keep one.")
        return parse(texts[0], symbols, "--value")
    advice = f"Give --value REGIME=EXPR once for each of {', '.join(regimes)}."
    values = {}
    for text in texts:
        if (named := re.fullmatch(r"([^=<>!]+)=(?!=)(.*)", text, re.DOTALL)) is None:
            if len(texts) == len(regimes) == 1:
                return parse(text, symbols, "--value")
            raise SpecError(f"The model has regimes, and {text!r} names none. {advice}")
        name = named[1].strip()
        if name not in regimes:
            raise unknown_name("regime", name, regimes)
        if name in values:
            raise SpecError(f"--value gives {name} twice. Keep one.")
        values[name] = parse(named[2], symbols, "--value")
    if len(values) < len(regimes):
        raise SpecError(f"The regimes' values depend on each other. {advice}")
    return values
