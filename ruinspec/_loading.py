"""Shipped models by name, and model files."""

import ast
import os
import runpy
import traceback
from functools import cache
from pathlib import Path

from ruinspec.errors import RuinspecError, SpecError, unknown_name
from ruinspec.spec.base import Spec

NOT_MODELS = ("__init__", "reproduce")


@cache
def shipped_files() -> dict[str, Path]:
    from ruinspec import models

    paths = sorted(Path(models.__file__).parent.glob("*/*.py"))
    return {path.stem: path for path in paths if path.stem not in NOT_MODELS}


def description(path: Path) -> str:
    """The first line of a model file's docstring."""
    return (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]


def model_file(name: str | os.PathLike[str]) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise SpecError(f"load takes a shipped model's name or a file's path, not {name!r}.")
    if isinstance(name, str) and name in shipped_files():
        return shipped_files()[name]
    path = Path(name)
    if os.path.isfile(path):
        return path
    if path.suffix or len(path.parts) > 1 or os.path.isdir(path):
        raise SpecError(
            f"There is no model file {os.fspath(name)!r}. Check the path, or start one with `ruinspec new`."
        )
    raise unknown_name("model", os.fspath(name), shipped_files())


def load(name: str | os.PathLike[str]) -> Spec:
    """A shipped model by name, or the variable `model` of a Python file. The file is code, and is run."""
    path = model_file(name)
    return _shipped(path) if path in shipped_files().values() else _run(path)


@cache
def _shipped(path: Path) -> Spec:
    return _run(path)


def _run(path: Path) -> Spec:
    try:
        variables = runpy.run_path(str(path), run_name="ruinspec_model")
    except Exception as failure:
        lines = [frame.lineno for frame in traceback.extract_tb(failure.__traceback__) if frame.filename == str(path)]
        place = f"{path}, line {lines[-1]}" if lines else str(path)
        if isinstance(failure, RuinspecError):
            failure.args = (f"{place}: {failure}",)
            raise
        raise SpecError(f"{place}: {type(failure).__name__}: {failure}") from failure
    if not isinstance(model := variables.get("model"), Spec):
        found = f"is a {type(model).__name__}" if "model" in variables else "is missing"
        raise SpecError(f"{path} must set the variable `model` to a Model or an HJB, but it {found}.")
    return model
