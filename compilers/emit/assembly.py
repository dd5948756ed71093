"""Joining the model's code with the source of just the kernels that it needs."""

import ast
import re
from collections.abc import Iterable
from functools import cache
from importlib import resources
from itertools import pairwise
from typing import NamedTuple

Imports = list[tuple[str | None, ast.alias]]


class _Definition(NamedTuple):
    names: frozenset[str]
    uses: frozenset[str]
    source: str


class _Kernel(NamedTuple):
    title: str
    imports: tuple[tuple[str | None, ast.alias], ...]  # from outside: the module, if `from`, and the name
    needs: tuple[str, ...]
    definitions: tuple[_Definition, ...]


def _source(name: str) -> str:
    return resources.files("ruinspec.compilers.kernels").joinpath(f"{name}.py").read_text(encoding="utf-8")


@cache
def kernel_index() -> dict[str, str]:
    """The kernel that defines each top-level name."""
    files = resources.files("ruinspec.compilers.kernels").iterdir()
    kernels = [file.name.removesuffix(".py") for file in files if file.name.endswith(".py")]
    defined = re.compile(r"^(?:def |class |(?=\w+ = ))(\w+)", re.MULTILINE)
    return {name: kernel for kernel in kernels for name in defined.findall(_source(kernel))} | {"special": "functions"}


@cache
def _kernel(name: str) -> _Kernel:
    text = _source(name)
    lines, tree = text.splitlines(), ast.parse(text)
    imports: list[tuple[str | None, ast.alias]] = []
    needs, definitions = [], []
    for node in tree.body[1:]:
        if isinstance(node, ast.ImportFrom) and node.level:
            needs.append(node.module or "")
        elif isinstance(node, ast.Import | ast.ImportFrom):
            imports += [(getattr(node, "module", None), alias) for alias in node.names]
        else:
            first = min(item.lineno for item in [node, *getattr(node, "decorator_list", [])])
            source = "\n".join(lines[first - 1 : node.end_lineno])
            targets = [target.id for target in getattr(node, "targets", [])] or [node.name]  # type: ignore[attr-defined]
            definitions.append(_Definition(frozenset(targets), names_in(node), source))
    return _Kernel(ast.get_docstring(tree) or name, tuple(imports), tuple(needs), tuple(definitions))


def names_in(node: ast.AST) -> frozenset[str]:
    return frozenset(child.id for child in ast.walk(node) if isinstance(child, ast.Name))


def _in_order(names: Iterable[str], ordered: dict[str, _Kernel]) -> dict[str, _Kernel]:
    for name in names:
        if name not in ordered:
            _in_order(_kernel(name).needs, ordered)
            ordered[name] = _kernel(name)
    return ordered


def reached_by(body: str) -> tuple[list[tuple[str, list[str]]], Imports, set[str]]:
    """The kernels' definitions that the body reaches, under each kernel's title; their imports; and all names used."""
    used, sections = set(names_in(ast.parse(body))), []
    ordered = _in_order(sorted({kernel for name, kernel in kernel_index().items() if name in used}), {})
    for kernel in reversed(ordered.values()):
        kept: set[_Definition] = set()
        while more := {d for d in kernel.definitions if d.names & used} - kept:
            kept |= more
            used = used.union(*(definition.uses for definition in more))
        if kept:
            sections.append((kernel.title, [d.source for d in kernel.definitions if d in kept]))
    return sections[::-1], [entry for kernel in ordered.values() for entry in kernel.imports], used


def assemble(header: str, body: str) -> str:
    """A module of the header, the imports, every definition that the body reaches in the kernels, and the body."""
    sections, imports, used = reached_by(body)
    blocks = [
        _spaced(["\n".join(f"# {line}".rstrip() for line in title.splitlines()), *sources])
        for title, sources in sections
    ]
    return f"{header}\n\n{import_lines(imports, used)}\n\n" + "\n\n\n".join([*blocks, body])


def _spaced(blocks: list[str]) -> str:
    text = blocks[0] + "\n"
    for before, block in pairwise(blocks):
        large = any(each.startswith(("def ", "class ", "@")) for each in (before, block))
        text += "\n" * (1 if before is blocks[0] and not large else 3 - (before is blocks[0]) if large else 1) + block
    return text


def import_lines(imports: Imports, used: set[str]) -> str:
    plain, grouped = set(), {}  # type: ignore[var-annotated]
    for module, alias in imports:
        if (alias.asname or alias.name) in used:
            if module is None:
                plain.add(ast.unparse(alias))
            else:
                grouped.setdefault(module, set()).add(ast.unparse(alias))
    lines = [f"import {name}" for name in sorted(plain)]
    for module, names in sorted(grouped.items()):
        ordered = sorted(names, key=lambda name: (not name.isupper(), name[0].islower(), name.lower()))
        lines.append(f"from {module} import {', '.join(ordered)}")
    ours = [line for line in lines if line.split()[1].startswith(("numpy", "scipy"))]
    return "\n".join([*(line for line in lines if line not in ours), "", *ours])
