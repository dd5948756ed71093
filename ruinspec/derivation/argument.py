"""The pieces of a worked argument: steps, their formulas, and the names that keep formulas short."""

from collections.abc import Iterable
from typing import TypeAlias

import attrs
import sympy as sp

from ruinspec.compilers.symbolic.algebra import is_zero
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.derivation.printers import plain
from ruinspec.derivation.spelling import equality, rewritten, spelled

Prose = tuple[str | sp.Basic, ...]  # words, with formulas among them
Block: TypeAlias = str | Prose | sp.Basic  # a paragraph, or a displayed formula
LONG = 5  # operations that earn a name for a coefficient with a power of a sum in it


@attrs.frozen
class Constant:
    """A named number. `definition` is an expression in the parameters, or an equation that the symbol solves."""

    symbol: sp.Symbol
    definition: sp.Basic
    value: float

    @property
    def name(self) -> str:
        return str(self.symbol.name)


@attrs.frozen
class Step:
    title: str
    _blocks: tuple[Prose | sp.Basic, ...]  # paragraphs and displayed formulas, in order
    _bare: tuple[sp.Expr, ...] = ()  # the functions that are written without their arguments

    @property
    def explanation(self) -> str:
        return " ".join(self._words(block) for block in self._blocks if isinstance(block, tuple))

    @property
    def formulas(self) -> tuple[sp.Basic, ...]:
        return tuple(block for block in self._blocks if not isinstance(block, tuple))

    def _words(self, prose: Prose) -> str:
        return "".join(part if isinstance(part, str) else plain(part, self._bare) for part in prose)

    def __repr__(self) -> str:
        return f"<Step {self.title!r}>"


class Notation:
    """The names that the steps have introduced so far. Later steps are written with them."""

    def __init__(self, facts: Facts) -> None:
        self.facts = facts
        self.constants: list[Constant] = []
        self.bare: list[sp.Expr] = []
        self.closed_form: sp.Expr | None = None
        self._exponentials: dict[sp.Expr, sp.Expr] = {}

    def constant(self, definition: sp.Expr, *wishes: str) -> sp.Symbol:
        """A name for an expression in the parameters and earlier constants."""
        for known in self.constants:
            if known.definition == definition:
                return known.symbol
        numbers = {known.symbol: sp.Float(known.value, 17) for known in self.constants}
        symbol = sp.Symbol(self.facts.fresh(*wishes), real=True)
        self.constants.append(Constant(symbol, definition, self.facts.number(definition.xreplace(numbers))))
        return symbol

    def with_constants(self, expr: sp.Expr) -> sp.Expr:
        """The expression with a name for each long factor that holds only parameters."""

        def rule(node: sp.Basic) -> sp.Basic | None:
            if not node.is_Mul or self.facts.is_constant(node):
                return None
            fixed = sp.Mul(*(f for f in node.args if self.facts.is_constant(f) and not f.atoms(sp.Function)))
            size = -fixed if fixed.as_coeff_Mul()[0] < 0 else fixed
            if sp.count_ops(size) < LONG or not any(p.base.is_Add and p.exp != -1 for p in size.atoms(sp.Pow)):
                return None
            return node / size * self.constant(size, "k", *(f"k{n}" for n in range(2, 10)))

        return rewritten(expr, rule)

    def name_rate(self, rate: sp.Expr, time: sp.Symbol) -> sp.Basic | None:
        """Name a rate that is exponential in time, and return its definition."""
        size, growth = rate.as_independent(time, as_Add=False)
        if not isinstance(growth, sp.exp) or self._short(growth) != growth:
            return None
        name = sp.Function(self.facts.fresh("lam", "nu", "kappa"))(time)
        self._exponentials[growth.args[0]] = name / size
        return Verbatim(equality(name, rate))

    def step(self, title: str, blocks: Iterable[Block]) -> Step:
        def shown(block: Block) -> Prose | sp.Basic:
            if isinstance(block, str | tuple):
                parts = (block,) if isinstance(block, str) else block
                return tuple(part if isinstance(part, str) else self._short(part) for part in parts)
            return block.args[0] if isinstance(block, Verbatim) else self._short(block)

        return Step(title, tuple(map(shown, blocks)), tuple(self.bare))

    def _short(self, expr: sp.Basic) -> sp.Basic:
        def rule(node: sp.Basic) -> sp.Basic | None:
            if not isinstance(node, sp.exp):
                return None
            return next((name for power, name in self._exponentials.items() if is_zero(power - node.args[0])), None)

        expr = spelled(expr, self.facts, prices=False)
        return rewritten(expr, rule) if self._exponentials else expr


class Verbatim(sp.Basic):
    """A formula in which no name is put: the definition of one."""


def listed(items: Iterable[str | sp.Basic], last: str = " and ") -> Prose:
    items = list(items)
    joints = [", "] * (len(items) - 2) + [last] * (len(items) > 1) + [""]
    return tuple(part for pair in zip(items, joints, strict=False) for part in pair)
