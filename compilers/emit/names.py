"""Python identifiers for the user's symbols, whatever they are called."""

import builtins
import keyword
import unicodedata
from typing import Any

import sympy as sp

# What the model's code itself refers to. Kernels never see the symbols, which are local to one function.
TAKEN = frozenset(
    [
        *keyword.kwlist,
        *dir(builtins),
        *("np", "special", "upper_gamma", "Equation", "End", "Edge", "Group", "Local", "Layout", "March", "Nested"),
        *("Accumulation", "at_least", "everywhere", "require", "rely_on", "crossings", "line_samples", "on_branch"),
        *("Course", "Lever"),
        *("Axis", "Banded", "Sparse", "Splitting", "Transform", "values", "terms", "parameters", "l", "I", "O", "_"),
    ]
)


def identifier(name: str) -> str:
    parts = []
    for character in name:
        if character.isascii():
            parts.append(character if character.isalnum() else "_")
        else:
            parts.append(unicodedata.name(character, "u").split()[-1].lower().replace("-", "_"))
    text = "".join(parts).strip("_")
    return text if text[:1].isalpha() else f"x{text}"


class Names(dict[Any, str]):
    """Gives each symbol or function an identifier of its own on first use."""

    def __missing__(self, key: Any) -> str:
        self[key] = self.fresh(key if isinstance(key, str) else key.name)
        return self[key]

    def fresh(self, wish: str) -> str:
        name = identifier(wish)
        while name in TAKEN or name in self.values():
            name += "_"
        self[sp.Dummy()] = name
        return name

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key]
