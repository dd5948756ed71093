"""Writing files whole or not at all, and never over another without leave."""

import csv
import io
import json
import math
import os
import secrets
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ruinspec.errors import SpecError

OVERWRITE_ARGUMENT = "pass overwrite=True"
FORMULA_OPENINGS = ("=", "+", "-", "@", "\t", "\r", "\n")


def check_writable(path: str | os.PathLike[str], overwrite: bool, leave: str = OVERWRITE_ARGUMENT) -> Path:
    """Refuse early, before any long computation. `leave` says how the caller allows overwriting."""
    if not isinstance(path, str | os.PathLike):
        raise SpecError(f"Expected a file's path, not {path!r}.")
    target = Path(path)
    if os.path.isdir(target):
        raise SpecError(f"{target} is a folder. Give the name of a file.")
    if os.path.lexists(target) and not overwrite:
        raise SpecError(f"{target} exists already. Choose another name, or {leave}.")
    if not os.path.isdir(target.parent):
        raise SpecError(f"The folder {target.parent} does not exist. Create it first.")
    return target


def write_whole(
    path: str | os.PathLike[str], content: str | bytes, overwrite: bool, leave: str = OVERWRITE_ARGUMENT
) -> None:
    target = check_writable(path, overwrite, leave).resolve()
    partial = target.with_name(f".ruinspec-{secrets.token_hex(6)}.partial")
    data = content.encode() if isinstance(content, str) else content
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
            target.write_bytes(data)
            return
        try:
            partial.write_bytes(data)
            if target.exists():
                partial.chmod(target.stat().st_mode)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as failure:
        raise SpecError(f"Cannot write {os.fspath(path)}: {failure.strerror}.") from None


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would run as a formula gets a leading quote; nan and None are empty."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([_cell(cell) for cell in row] for row in rows)
    return out.getvalue()


def records_csv(records: Sequence[Mapping[str, Any]]) -> str:
    """Records with the same keys, under a header of those."""
    return csv_text([list(records[0]), *(list(record.values()) for record in records)])


def _cell(cell: Any) -> Any:
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip(" ").startswith(FORMULA_OPENINGS) else cell
    return "" if cell is None or cell != cell else cell


def json_text(item: Any) -> str:
    return json.dumps(_finite(item), indent=2) + "\n"


def _finite(item: Any) -> Any:
    """JSON has no nan or infinity: they become null."""
    if isinstance(item, dict):
        return {key: _finite(value) for key, value in item.items()}
    if isinstance(item, list):
        return list(map(_finite, item))
    return None if isinstance(item, float) and not math.isfinite(item) else item
