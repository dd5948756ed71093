"""The papers that have a list: a module with the function `sections()` and the list `PICTURES`."""

from importlib import import_module
from pathlib import Path

import attrs

from ruinspec._loading import description, shipped_files
from ruinspec.errors import unknown_name
from ruinspec.reproduction.entries import Picture, Section


@attrs.frozen
class Paper:
    name: str
    title: str
    sections: list[Section]
    pictures: list[Picture]


def paper_folders() -> dict[str, Path]:
    return {path.parent.name: path.parent for path in shipped_files().values() if path.with_stem("reproduce").exists()}


def load_paper(name: str) -> Paper:
    """Nothing is solved yet, and nothing is kept from an earlier call."""
    if name not in (folders := paper_folders()):
        raise unknown_name("paper", name, folders)
    module = import_module(f"ruinspec.models.{name}.reproduce")
    return Paper(name, description(folders[name] / "__init__.py"), list(module.sections()), module.PICTURES)
