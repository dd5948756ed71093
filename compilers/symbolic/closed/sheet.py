"""The working of one attempt at a closed form: its text, and the constants that it names."""

from collections.abc import Callable, Sequence
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from ruinspec.compilers.symbolic.algebra import linear_parts, tidy
from ruinspec.compilers.symbolic.factoring import factor_rational
from ruinspec.compilers.symbolic.facts import Facts


class NoFormula(Exception):
    """The structure that a method needs is absent. The message, if any, is worth telling the user."""


class Named(NamedTuple):
    definition: sp.Basic  # an expression, or an equation that was solved numerically
    value: float


def equal(left: sp.Basic | int, right: sp.Basic | int) -> sp.Basic:
    return sp.Eq(left, right, evaluate=False)


class Sheet:
    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.blocks: list[Any] = []  # paragraphs, as tuples of words and formulas, and displayed formulas
        self.constants: dict[sp.Symbol, Named] = {}
        self.names: set[str] = set()
        self.value: sp.Expr | None = None  # in the named constants; None if parametric or partly numerical

    def fork(self) -> "Sheet":
        copy = Sheet(self.facts)
        copy.blocks, copy.constants, copy.names = list(self.blocks), dict(self.constants), set(self.names)
        return copy

    def say(self, *parts: str | sp.Basic) -> None:
        self.blocks.append(parts)

    def show(self, left: sp.Basic | int, right: sp.Basic | int) -> None:
        self.blocks.append(equal(left, right))

    def symbol(self, *wishes: str, **signs: bool) -> sp.Symbol:
        options = chain(wishes, (f"{wishes[0]}{k}" for k in count(1)))
        name = next(each for each in options if each not in self.names and each not in self.facts.names)
        self.names.add(name)
        return sp.Symbol(name, **(signs or {"real": True}))

    def define(self, name: sp.Symbol | str, definition: sp.Expr) -> sp.Symbol:
        symbol = self.symbol(name) if isinstance(name, str) else name
        self.constants[symbol] = Named(definition, self.number(definition))
        self.show(symbol, definition)
        return symbol

    def function(self, variables: Sequence[sp.Symbol], *exprs: sp.Basic) -> Callable[..., Any]:
        known = [symbol for symbol in self.constants if symbol not in variables]
        compiled = self.facts.function([*variables, *known], *exprs)
        numbers = [np.float64(self.constants[symbol].value) for symbol in known]
        return lambda *point: compiled(*point, *numbers)

    def number(self, expr: sp.Expr) -> float:
        return float(self.function([], expr)()[0])

    def written_out(self, expr: sp.Expr) -> sp.Expr:
        """Without the constants that have a formula."""
        formulas: dict[sp.Symbol, sp.Expr] = {}
        for symbol, named in self.constants.items():
            if isinstance(named.definition, sp.Expr):
                formulas[symbol] = named.definition.xreplace(formulas)
        if isinstance(expr, sp.Piecewise):  # sympy would try to decide and reorder the cases
            arms = [
                (self.written_out(arm), c if c is sp.true else c.func(*map(self.written_out, c.args), evaluate=False))
                for arm, c in expr.args
            ]
            return sp.Piecewise(*arms, evaluate=False)
        return expr.xreplace(formulas)

    def sign(self, expr: sp.Expr) -> int:
        """Recorded as a condition on the parameters, unless it rests on a numerical constant."""
        full = self.written_out(expr)
        if self.facts.is_constant(full):
            for part in _deciding_parts(full, self.facts):
                self.facts.sign(part)
        return int(np.sign(self.number(expr)))


def _deciding_parts(expr: sp.Expr, facts: Facts) -> list[sp.Expr]:
    """Expressions whose signs fix that of a square root plus a rest: the larger of the two, and why it is larger."""
    roots = [each for each in expr.atoms(sp.Pow) if each.exp == sp.S.Half]
    if len(roots) != 1 or sp.count_ops(expr) > 120:
        return [expr]
    mark = sp.Dummy()
    if (parts := linear_parts(expr.xreplace({roots[0]: mark}), [mark])) is None:
        return [expr]
    (factor,), rest = parts
    excess = factor_rational(factor**2 * roots[0].base - rest**2)
    if excess.is_nonnegative:
        return [tidy(factor)]
    bases = [each.as_base_exp() for each in sp.Mul.make_args(excess)]
    return [tidy(factor if facts.number(excess) > 0 else rest), *(base for base, power in bases if power.is_odd)]
