"""Words with formulas among them, and the steps of an argument that they make up."""

from collections.abc import Iterable
from typing import TypeAlias

import attrs
import sympy as sp

from ruinspec.typesetting.printers import plain

Prose = tuple[str | sp.Basic, ...]  # words, with formulas among them
Block: TypeAlias = str | Prose | sp.Basic  # a paragraph, or a displayed formula


class Sentence(str):
    """Text that remembers which of its parts are formulas, so that they can be typeset."""

    parts: Prose

    def __new__(cls, *parts: str | sp.Basic) -> "Sentence":
        sentence = super().__new__(cls, as_words(parts))
        sentence.parts = flattened(parts)
        return sentence


def flattened(prose: Prose) -> Prose:
    """With each `Sentence` taken apart."""
    return tuple(piece for part in prose for piece in (part.parts if isinstance(part, Sentence) else [part]))


def as_words(prose: Prose, bare: tuple[sp.Expr, ...] = ()) -> str:
    return "".join(part if isinstance(part, str) else plain(part, bare) for part in prose)


def listed(items: Iterable[str | sp.Basic], last: str = " and ") -> Prose:
    """As in "a, b and c"."""
    parts: list[str | sp.Basic] = []
    for item in items:
        parts += [", ", item]
    if len(parts) > 2:
        parts[-2] = last
    return tuple(parts[1:])


def equality(left: sp.Basic | int, right: sp.Basic | int) -> sp.Basic:
    """An equation that sympy does not try to decide."""
    return sp.Eq(left, right, evaluate=False)


@attrs.frozen
class Step:
    title: str
    _blocks: tuple[Prose | sp.Basic, ...]  # paragraphs and displayed formulas, in order
    _bare: tuple[sp.Expr, ...] = ()  # the functions that are written without their arguments

    @property
    def explanation(self) -> str:
        return " ".join(as_words(block, self._bare) for block in self._blocks if isinstance(block, tuple))

    @property
    def formulas(self) -> tuple[sp.Basic, ...]:
        return tuple(block for block in self._blocks if not isinstance(block, tuple))

    def __repr__(self) -> str:
        return f"<Step {self.title!r}>"
