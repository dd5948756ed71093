"""Python identifiers for the user's symbols, whatever they are called."""

import builtins
import keyword
import unicodedata
from typing import Any

import sympy as sp

from ruinspec.compilers.emit.assembly import kernel_index

# Apart from the kernels' own names, what the model's code refers to, and what a linter would find ambiguous.
TAKEN = frozenset(
    [*keyword.kwlist, *dir(builtins), "np", "special", "values", "terms", "parameters", "l", "I", "O", "_"]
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
        while name in TAKEN or name in kernel_index() or name in self.values():
            name += "_"
        self[sp.Dummy()] = name
        return name

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key]
