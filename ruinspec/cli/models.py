"""Commands that list the shipped models and start a new one."""

import ast
from itertools import groupby
from pathlib import Path

import click

from ruinspec._loading import description, model_file, shipped_files
from ruinspec.cli.options import deliver, force_option
from ruinspec.errors import SpecError


@click.command()
def models() -> None:
    """List the shipped models."""
    files = shipped_files()
    width, sections = max(map(len, files)), []
    for folder, paths in groupby(files.values(), key=lambda path: path.parent):
        rows = [f"  {path.stem:<{width}}  {description(path)}" for path in paths]
        sections.append("\n".join([description(folder / "__init__.py"), *rows]))
    click.echo("\n\n".join(sections))


@click.command()
@click.argument("path")
@click.option("--from", "source", default="no_borrowing", show_default=True, metavar="MODEL", help="The model to copy.")
@force_option
def new(path: str, source: str, force: bool) -> None:
    """Start a model file at PATH, as a copy of another model."""
    if Path(path).suffix != ".py":
        raise SpecError(f"A model file's name ends in .py: try {Path(path).stem or 'mine'}.py.")
    deliver(lambda: _renamed(model_file(source), Path(path).stem), path, force)


def _renamed(source: Path, name: str) -> str:
    """A model file's text, with the name of its `model` replaced."""
    try:
        lines = source.read_text(encoding="utf-8").encode().splitlines(keepends=True)
        tree = ast.parse(b"".join(lines))
    except (OSError, SyntaxError, ValueError) as failure:
        raise SpecError(f"Cannot read {source} as Python: {failure}") from None
    for node in tree.body:
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "model":
            for keyword in getattr(node.value, "keywords", []):
                if keyword.arg == "name" and (old := keyword.value).lineno == old.end_lineno:
                    line, text = lines[old.lineno - 1], f'"{name}"' if name.isidentifier() else repr(name)
                    lines[old.lineno - 1] = line[: old.col_offset] + text.encode() + line[old.end_col_offset :]
    return b"".join(lines).decode()
