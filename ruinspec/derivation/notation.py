"""The names that keep the formulas of an argument short."""

from collections.abc import Iterable

import attrs
import sympy as sp

from ruinspec.compilers.symbolic.algebra import is_zero
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.forms.spelling import rewritten, spelled
from ruinspec.typesetting.prose import Block, Prose, Step, equality, flattened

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
                parts = flattened((block,) if isinstance(block, str) else block)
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
