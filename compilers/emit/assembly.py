"""Joining the model's code with the source of just the kernels that it needs."""

import ast
import re
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib import resources
from itertools import pairwise
from symtable import symtable
from typing import NamedTuple

Imports = list[tuple[str | None, ast.alias]]
DEFINITION = re.compile(r"^(?:[@#].*\n)*(?:def |class |(?=\w+ = ))(\w+)", re.MULTILINE)


class _Kernel(NamedTuple):
    title: str
    imports: tuple[tuple[str | None, ast.alias], ...]  # from outside: the module, if `from`, and the name
    needs: tuple[str, ...]
    definitions: dict[str, str]  # the source of each top-level name


@cache
def _source(name: str) -> str:
    return resources.files("ruinspec.compilers.kernels").joinpath(f"{name}.py").read_text(encoding="utf-8")


@cache
def kernel_index() -> dict[str, str]:
    """The kernel that defines each top-level name."""
    files = resources.files("ruinspec.compilers.kernels").iterdir()
    kernels = [file.name.removesuffix(".py") for file in files if file.name.endswith(".py")]
    index = {name: kernel for kernel in kernels for name in DEFINITION.findall(_source(kernel))}
    return index | {"special": "functions"}


@cache
def _kernel(name: str) -> _Kernel:
    """Only the docstring and the imports are parsed into a tree: trees of the rest would double a first solve."""
    text = _source(name)
    starts = list(DEFINITION.finditer(text, text.index('"""', 3)))
    cuts = [*(start.start() for start in starts), len(text)]
    head = ast.parse(text[: cuts[0]])
    imports: Imports = []
    needs = []
    for node in head.body:
        if isinstance(node, ast.ImportFrom) and node.level:
            needs.append(node.module or "")
        elif isinstance(node, ast.Import | ast.ImportFrom):
            imports += [(getattr(node, "module", None), alias) for alias in node.names]
    definitions = {start[1]: text[start.start() : end].rstrip() for start, end in zip(starts, cuts[1:], strict=True)}
    return _Kernel(ast.get_docstring(head) or name, tuple(imports), tuple(needs), definitions)


@lru_cache(maxsize=1024)
def _globals_in(source: str) -> frozenset[str]:
    """The names of the module's own scope that the source defines or reads."""
    scopes, names = [symtable(source, "<solver>", "exec")], set[str]()
    while scopes:
        scope = scopes.pop()
        scopes += scope.get_children()
        names.update(symbol.get_name() for symbol in scope.get_symbols() if symbol.is_global())
    return frozenset(names)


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
    used, sections = set(_globals_in(body)), []
    ordered = _in_order(sorted({kernel for name, kernel in kernel_index().items() if name in used}), {})
    for kernel in reversed(ordered.values()):
        kept: set[str] = set()
        while more := (kernel.definitions.keys() & used) - kept:
            kept |= more
            used.update(*(_globals_in(kernel.definitions[name]) for name in more))
        if kept:
            sections.append((kernel.title, [source for name, source in kernel.definitions.items() if name in kept]))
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
