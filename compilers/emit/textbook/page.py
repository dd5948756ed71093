"""The lines of a textbook solver, in the user's names and within a page's width."""

import keyword
import re
from collections.abc import Iterable
from typing import Any

import sympy as sp

from ruinspec.compilers.emit.assembly import kernel_index
from ruinspec.compilers.emit.names import Names, identifier
from ruinspec.compilers.emit.writer import Writer
from ruinspec.compilers.symbolic.algebra import opaque

WIDTH = 120
# The names that the solver's own code uses.
OWN = """n np plt special parameters PARAMETERS solve SimpleNamespace value control boundary error name side point read
    equation options options_at rows step solution times horizon later weight dt final guess action trials diffusion
    drift discount running covariance first second mixed given length draws chances sizes slopes levels columns
    regime regimes print all zip map max min range len float list str format ValueError ImportError RuntimeError Any
    interpn sys suppress first_guess interp1d sparse spsolve solve_banded solve_ivp cumulative_trapezoid
    eigvalsh_tridiagonal"""


class _PlainNames(Names):
    def __init__(self) -> None:
        super().__init__()
        copied = [
            name
            for name, kernel in kernel_index().items()
            if kernel.startswith(("classroom", "functions", "tabulated"))
        ]
        self.taken = {*OWN.split(), *keyword.kwlist, *copied, "Array"}

    def fresh(self, wish: str) -> str:
        name = identifier(wish)
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name


class Page(Writer):
    def __init__(self, users: Iterable[sp.Symbol]) -> None:
        super().__init__()
        self.names = _PlainNames()
        self.arguments(users)  # they get first pick

    def line(self, text: str = "") -> None:
        indent = "    " * self.depth
        if len(indent + text) > WIDTH and (noted := re.fullmatch(r"(.*?[)\w])  (# .*)", text)):
            self.lines.append(indent + noted[2])
            text = noted[1]
        if len(indent + text) > WIDTH and (match := re.match(r"(return |[\w, ]+ \+?= )(?![\[{])(.*)", text)):
            text = f"{match[1]}({match[2]})"
        while len(indent + text) > WIDTH and (
            cut := _break_in(text, WIDTH - len(indent), indent != "    " * self.depth)
        ):
            self.lines.append(indent + text[:cut])
            indent, text = "    " * (self.depth + 1), text[cut:].lstrip()
        self.lines.append(indent + text if text else "")

    def own(self, code: str) -> sp.Symbol:
        """A symbol that prints as this code of the solver's own."""
        symbol = sp.Dummy()
        self.names[symbol] = code
        return symbol

    def pair(self, first: str, second: str, one: sp.Expr, other: sp.Expr) -> None:
        """Two assignments, on one line if they are short."""
        codes = self.code(one), self.code(other)
        if len("".join(codes)) < 40:
            self.line(f"{first}, {second} = {', '.join(codes)}")
        else:
            self.line(f"{first} = {codes[0]}")
            self.line(f"{second} = {codes[1]}")

    def formula(self, expr: Any) -> str:
        return self.code(shortest(expr))


def _break_in(text: str, room: int, continued: bool) -> int:
    """The last space that fits, within as few brackets as is practical; or 0."""
    depth, quoted, spaces = 99 * continued, "", []
    for position, character in enumerate(text):
        if quoted or character in "\"'":
            quoted = "" if character == quoted else quoted or character
        elif character == "#":
            return 0
        elif character == " " and depth > 0 and text[position - 1] not in "+-=":
            spaces.append((position > room, position if position > room else depth - position / 25, position))
        depth += 0 if quoted else (character in "([{") - (character in ")]}")
    return min(spaces, default=(0, 0, 0))[2]


def shortest(expr: Any) -> Any:
    """The form that a reader would find easiest, of a few that are quick to find."""
    if isinstance(expr, tuple | list):
        return type(expr)(map(shortest, expr))
    expr = sp.S(expr)
    if not isinstance(expr, sp.Expr) or not 4 < sp.count_ops(expr) < 60:
        return expr
    plain, hidden = opaque(expr)
    expanded = sp.expand(plain, power_exp=False, power_base=False, log=False)
    forms = [expanded, sp.factor_terms(expanded), *(sp.collect(expanded, s, sp.factor_terms) for s in _symbols(plain))]
    return min([expr, *(form.xreplace(hidden) for form in forms)], key=sp.count_ops)


def _symbols(expr: sp.Basic) -> list[sp.Symbol]:
    return sorted(expr.free_symbols, key=sp.default_sort_key)


def as_text(text: Any) -> str:
    """The user's words, made safe inside a docstring or a comment."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("\\", "/").replace('"', "'")
