"""A model declared by its equation."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.errors import SpecError, unknown_name
from ruinspec.spec import fields
from ruinspec.spec.base import CONTROLLED, LOCAL, Role, Spec, Term
from ruinspec.spec.display import Row, equation_rows
from ruinspec.spec.fields import FrozenDict, interval, mapping_of, name_field, symbol_field, tuple_of
from ruinspec.spec.objectives import Exit


def _unknown(value: Any) -> sp.Expr:
    if not isinstance(value, AppliedUndef):
        raise SpecError(f"`unknown` must be a function of the states, like sp.Function('V')(w), not {value!r}.")
    return value


@attrs.frozen(kw_only=True)
class HJB(Spec):
    """The `sense` of `expression` over the controls, and of the named `inequalities`, is zero."""

    unknown: sp.Expr = attrs.field(converter=_unknown)
    expression: sp.Expr = attrs.field(converter=fields.expression_field("`expression`"))
    sense: str
    domain: FrozenDict[sp.Symbol, tuple[sp.Expr, sp.Expr]] = attrs.field(
        converter=mapping_of("domain", symbol_field("A key of `domain`"), interval)
    )
    inequalities: FrozenDict[str, sp.Expr] = attrs.field(
        factory=dict, converter=mapping_of("inequalities", name_field("An inequality's name"), fields.expression)
    )
    exits: tuple[Exit, ...] = attrs.field(default=(), converter=tuple_of("exits", Exit))
    terminal: sp.Expr | None = attrs.field(default=None, converter=fields.optional_expression("The terminal amount"))

    def __attrs_post_init__(self) -> None:
        if self.sense not in ("min", "max"):
            raise unknown_name("sense", self.sense, ["min", "max"])
        variables = [*self.domain, *filter(None, [self.time])]
        if len(self.unknown.args) != len(variables) or set(self.unknown.args) != set(variables):
            raise SpecError(
                f"The unknown {self.unknown} must be a function of exactly the states in `domain` and `time`: "
                f"{', '.join(map(str, variables)) or 'none is declared'}."
            )
        self._check(self.inequalities, self.unknown)
        for what, term, _ in self._own_terms():
            if not term.has(self.unknown):
                raise SpecError(f"The unknown {self.unknown} does not appear in {what}.")

    def _domain(self) -> Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
        return {state: self.domain[state] for state in self.unknown.args if state in self.domain}

    def _ending(self) -> tuple[tuple[Exit, ...], sp.Expr | None]:
        return self.exits, self.terminal

    def _own_terms(self) -> Iterator[Term]:
        yield Term("`expression`", self.expression, CONTROLLED | {Role.UNKNOWN})
        for name, term in self.inequalities.items():
            yield Term(f"the inequality {name!r}", term, LOCAL | {Role.UNKNOWN})

    def _described(self) -> Iterator[Row]:
        return equation_rows(self)

    def _substituted(self, rules: Mapping[sp.Symbol, sp.Expr], /, **changes: Any) -> "HJB":
        return attrs.evolve(self, expression=self.expression.xreplace(rules), **changes)
