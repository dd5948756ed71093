"""Lines of Python that hold printed expressions."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import sympy as sp

from ruinspec.compilers.emit.names import Names
from ruinspec.compilers.numpy_code import numpy_code
from ruinspec.compilers.tabulated import Tabulation


class Writer:
    def __init__(self) -> None:
        self.names = Names()
        self.lines: list[str] = []
        self.depth = 0

    def line(self, text: str = "") -> None:
        self.lines.append("    " * self.depth + text if text else "")

    @contextmanager
    def block(self, opening: str, closing: str | None = None) -> Iterator[None]:
        self.line(opening)
        self.depth += 1
        yield
        self.depth -= 1
        self.line(closing or "")

    def code(self, expr: Any) -> str:
        """An expression, or nested tuples and lists of them."""
        if isinstance(expr, tuple | sp.Tuple):
            return f"({', '.join(map(self.code, expr))}{',' * (len(expr) == 1)})"
        if isinstance(expr, list):
            return f"[{', '.join(map(self.code, expr))}]"
        return numpy_code(expr, self.names)

    def arguments(self, symbols: Iterable[Any]) -> str:
        return ", ".join(self.names[symbol] for symbol in symbols)

    def function(self, symbols: Sequence[Any], expr: Any) -> str:
        return f"lambda {self.arguments(symbols)}: {self.code(expr)}".replace("lambda :", "lambda:")

    def tables(self) -> list[str]:
        """The lines that define the life tables which the code so far has used."""
        lines = []
        for table, name in self.names.items():
            if isinstance(table, Tabulation):
                lines += [f"# The life table {table.title!a}", f"{name} = HazardCurve("]
                for field, value in table.curve._asdict().items():
                    lines += textwrap.wrap(
                        f"{field}={value},",
                        116,
                        initial_indent=" " * 4,
                        subsequent_indent=" " * 8,
                        break_on_hyphens=False,
                    )
                lines.append(")")
        return lines

    def assign(self, pairs: Iterable[tuple[sp.Symbol, sp.Expr]]) -> None:
        for symbol, expr in pairs:
            self.line(f"{self.names[symbol]} = {self.code(expr)}")


class Hoister:
    """Names the parts of expressions that do not change within an iteration, so that they are computed once."""

    def __init__(self, changing: Iterable[sp.Symbol], prefix: str) -> None:
        self.changing, self.prefix = set(changing), prefix
        self.parts: dict[sp.Expr, sp.Symbol] = {}

    def __call__(self, expr: Any) -> Any:
        if isinstance(expr, tuple | list):
            return type(expr)(map(self, expr))
        if expr.is_Atom:
            return expr
        if isinstance(expr, sp.Expr) and not expr.free_symbols & self.changing:
            if expr.is_number and not expr.atoms(sp.Function):
                return expr
            return self.parts.setdefault(expr, sp.Dummy(f"{self.prefix}{len(self.parts)}"))
        if expr.is_Add or expr.is_Mul:
            fixed = [arg for arg in expr.args if not arg.free_symbols & self.changing]
            moving = [self(arg) for arg in expr.args if arg not in fixed]
            return expr.func(*([self(expr.func(*fixed))] if fixed else []), *moving, evaluate=False)
        if isinstance(expr, sp.Pow):
            return sp.Pow(*map(self, expr.args), evaluate=False)
        if isinstance(expr, sp.Piecewise):
            return sp.Piecewise(*((self(arm), condition) for arm, condition in expr.args), evaluate=False)
        if isinstance(expr, sp.Max | sp.Min | sp.Function):
            return expr.func(*map(self, expr.args), evaluate=False)
        return expr

    @property
    def assignments(self) -> list[tuple[sp.Symbol, sp.Expr]]:
        """A function that several parts call with the same arguments is called once, before them."""
        calls = Counter(node for part in self.parts for node in sp.preorder_traversal(part) if _is_call(node))
        repeated = sorted((call for call, count in calls.items() if count > 1), key=sp.count_ops)
        shared: dict[sp.Expr, sp.Symbol] = {}
        assignments = []
        for call in repeated:
            assignments.append((symbol := sp.Dummy(f"{self.prefix}_{len(shared)}"), _replaced(call, shared)))
            shared[call] = symbol
        return assignments + [(symbol, _replaced(part, shared)) for part, symbol in self.parts.items()]


def _is_call(node: sp.Basic) -> bool:
    return isinstance(node, sp.Function) and isinstance(node, sp.Expr) and not isinstance(node, sp.Piecewise)


def _replaced(expr: sp.Expr, shared: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    with sp.evaluate(False):
        return expr.xreplace(shared)
