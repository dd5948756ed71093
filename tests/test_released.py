"""What a release has offered keeps working. `released.txt` lists it, and lines are only ever added there."""

import inspect
from pathlib import Path

import click

import ruinspec as rs
from ruinspec.cli import main

RELEASED = Path(__file__).with_name("released.txt").read_text().splitlines()


def arguments(label, function):
    """A line for each: its position if it has one, and whether it may be left out."""
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            place = each.kind.name.lower() if each.kind >= each.VAR_POSITIONAL else position
            yield f"{label}({each.name}) {place}{' optional' * (each.default is not each.empty)}"


def offered():
    made_by_us = rs.Derivation, rs.Form, rs.LifeTable, rs.Solution, rs.Verdict
    for name in rs.__all__:
        yield name
        thing = getattr(rs, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            continue
        if thing not in made_by_us:
            yield from arguments(name, thing)
        for member in (each for each in dir(thing) if inspect.isclass(thing) and not each.startswith("_")):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(thing, member)) or inspect.ismethod(method):
                yield from arguments(f"{name}.{member}", method)
    context = click.Context(main)
    for name in main.list_commands(context):
        yield f"ruinspec {name}"
        options = (each for each in main.get_command(context, name).params if isinstance(each, click.Option))
        yield from (f"ruinspec {name} {flag}" for option in options for flag in option.opts)


def test_nothing_released_is_gone():
    assert sorted(set(RELEASED) - set(offered())) == []


def test_nothing_is_offered_by_accident():
    assert sorted(set(offered()) - set(RELEASED)) == []
    assert [name for name in vars(rs) if name[0] != "_" and not inspect.ismodule(getattr(rs, name))] == [
        name for name in vars(rs) if name in rs.__all__
    ]
