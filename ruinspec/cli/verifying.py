"""The command that checks a claim."""

import click

from ruinspec.cli.formulas import parse
from ruinspec.cli.options import with_model
from ruinspec.derivation.result import derive
from ruinspec.errors import SpecError
from ruinspec.spec.base import Spec
from ruinspec.verification import claims
from ruinspec.verification.reading import vocabulary


@click.command()
@with_model
@click.option("--value", metavar="EXPR", help="A claimed value, such as '(1 - r*w/c)**(lam/r)'.")
@click.option("--control", "controls", multiple=True, metavar="NAME=EXPR", help="A claimed control; may be repeated.")
@click.option("--equation", metavar="EXPR", help="A claimed equation, with V, V_w and V_ww for the derivatives.")
def verify(model: Spec, value: str | None, controls: tuple[str, ...], equation: str | None) -> None:
    """Prove or refute a claim about MODEL. The exit status is 1 if it is refuted."""
    if value is None and equation is None and not controls:
        raise SpecError("There is nothing to verify. Give --value, --control or --equation.")
    symbols, rules = vocabulary(derive(model).primal), {}
    for pair in controls:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or name in rules:
            raise SpecError(f"--control takes name=formula, once for each control, not {pair!r}.")
        rules[name] = parse(text, symbols, "--control")
    verdict = claims.verify(
        model,
        None if value is None else parse(value, symbols, "--value"),
        rules,
        None if equation is None else parse(equation, symbols, "--equation"),
    )
    click.echo(verdict)
    if verdict.status == "refuted":
        raise SystemExit(1)
