"""What `Model` and `HJB` share: parameters, controls, time, and the checks on their symbols."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from enum import Enum
from typing import Any, NamedTuple, TypeVar

import attrs
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from ruinspec.compilers.kernels.conditions import finite_number
from ruinspec.errors import SpecError, unknown_name
from ruinspec.spec.display import Row
from ruinspec.spec.dynamics import Control
from ruinspec.spec.fields import (
    FrozenDict,
    expression,
    expression_field,
    mapping_of,
    name_field,
    symbol_field,
    tuple_of,
)
from ruinspec.spec.functions import AnnuityPrice, nested_calls
from ruinspec.spec.objectives import Exit
from ruinspec.typesetting.rendering import markdown_list

Self = TypeVar("Self", bound="Spec")
RESERVED = ("side", "regime", "seed", "paths", "tol", "at", "overwrite")  # options of a Solution's methods
SIGNS = ("positive", "nonnegative", "negative", "nonpositive", "nonzero", "integer")


class Role(Enum):
    """What a symbol is, in the words of a message."""

    PARAMETER = "a parameter"
    STATE = "a state"
    TIME = "time"
    CONTROL = "a control"
    SIZE = "an impulse's size"
    UNKNOWN = "the unknown"


# What a term may hold.
FIXED = frozenset({Role.PARAMETER})
LOCAL = FIXED | {Role.STATE, Role.TIME}
CONTROLLED = LOCAL | {Role.CONTROL}


class Term(NamedTuple):
    what: str  # as a message calls it
    expr: sp.Basic
    allowed: frozenset[Role]


def _assumptions(value: Any) -> tuple[Boolean, ...]:
    if isinstance(value, str | Boolean | bool) or not isinstance(value, Iterable):
        raise SpecError(f"`assume` must be a list of relations, such as [mu > r], not {value!r}.")
    relations = tuple(sp.S(item) if isinstance(item, bool) else item for item in value)
    for relation in relations:
        if relation is sp.false:
            raise SpecError("An assumption is False as written: it contradicts its symbols' own signs. Remove one.")
        if not isinstance(relation, Boolean) or isinstance(relation, sp.Symbol):
            raise SpecError(f"`assume` must be a list of relations, such as [mu > r], but holds {relation!r}.")
    return tuple(relation for relation in relations if relation is not sp.true)


@attrs.frozen(kw_only=True)
class Spec(ABC):
    name: str = attrs.field(converter=name_field("A model's name"))
    parameters: FrozenDict[sp.Symbol, float] = attrs.field(
        converter=mapping_of("parameters", symbol_field("A key of `parameters`"), finite_number)
    )
    controls: tuple[Control, ...] = attrs.field(default=(), converter=tuple_of("controls", Control))
    time: sp.Symbol | None = attrs.field(default=None, converter=attrs.converters.optional(symbol_field("`time`")))
    horizon: sp.Expr = attrs.field(default=sp.oo, converter=expression_field("The horizon", infinite=True))
    assume: tuple[Boolean, ...] = attrs.field(default=(), converter=_assumptions)
    _rules: tuple[tuple[Control, sp.Expr], ...] = attrs.field(
        default=(), repr=False, alias="_rules"
    )  # from `with_controls`

    @abstractmethod
    def _domain(self) -> Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
        """Each state's declared ends."""

    @abstractmethod
    def _ending(self) -> tuple[tuple[Exit, ...], sp.Expr | None]:
        """The exits and the terminal amount."""

    @abstractmethod
    def _own_terms(self) -> Iterator[Term]:
        """The expressions that only this kind of declaration has."""

    @abstractmethod
    def _substituted(self: Self, rules: Mapping[sp.Symbol, sp.Expr], /, **changes: Any) -> Self:
        """A copy with the rules put in for their controls, and with other fields changed."""

    @abstractmethod
    def _described(self) -> Iterator[Row]:
        """What is declared, in words and formulas."""

    def _repr_markdown_(self) -> str:
        return markdown_list(f"{type(self).__name__} {self.name}", self._described())

    def _terms(self) -> Iterator[Term]:
        yield from self._own_terms()
        exits, terminal = self._ending()
        for state, ends in self._domain().items():
            yield from (Term(f"the domain of {state}", end, FIXED) for end in ends)
        for control in self._choices():
            yield from (Term(f"a bound of {control.symbol}", end, LOCAL) for end in (control.lower, control.upper))
        for exit_ in exits:
            yield from (Term(f"the exit of {exit_.state}", part, LOCAL) for part in (exit_.at, exit_.value))
        if terminal is not None:
            yield Term("the terminal amount", terminal, LOCAL)
        yield Term("the horizon", self.horizon, FIXED)
        yield from (Term("`assume`", relation, FIXED) for relation in self.assume)

    def _check(self, actions: Iterable[str], unknown: sp.Expr | None = None) -> None:
        terms = list(self._terms())
        self._adopt_nested(terms)
        roles = self._roles()
        for term in terms:
            _check_term(term, roles, unknown)
        exits, terminal = self._ending()
        if not self._domain():
            raise SpecError("A model needs at least one state.")
        for exit_ in exits:
            if exit_.state not in self._domain():
                raise SpecError(f"The exit is on {exit_.state}, which is not a state. Use the very symbol of a state.")
        if self.horizon is not sp.oo and self.time is None:
            raise SpecError("A finite horizon needs a time symbol: add time=t.")
        if self.horizon.is_extended_nonpositive:
            raise SpecError(f"The horizon must be positive, not {self.horizon}.")
        if terminal is not None and self.horizon is sp.oo:
            raise SpecError("A terminal amount needs a finite horizon: add time=t and horizon=T.")
        names = list(actions)
        for name in names:
            if name == "safe" or names.count(name) > 1:
                raise SpecError(f"The action name {name!r} is taken. Names must differ, and 'safe' is the safe level.")
        self._check_values()

    def _adopt_nested(self, terms: list[Term]) -> None:
        """A nested model's parameters become ours too; where both have one, our number wins."""
        merged = dict(self.parameters)
        for what, term, _ in terms:
            for call in nested_calls(term):
                inner = call.nested_model
                arguments = [*inner._domain(), *filter(None, [inner.time])]
                if len(call.args) != len(arguments):
                    raise SpecError(
                        f"In {what}, value_of({inner.name}) takes {', '.join(map(str, arguments))}: {call}."
                    )
                merged |= {symbol: value for symbol, value in inner.parameters.items() if symbol not in merged}
        object.__setattr__(self, "parameters", FrozenDict(merged))

    def _roles(self) -> dict[sp.Symbol, Role]:
        declared = [(symbol, Role.PARAMETER) for symbol in self.parameters]
        declared += [(symbol, Role.STATE) for symbol in self._state_symbols()]
        declared += [(u.symbol, Role.CONTROL if u in self.controls else Role.SIZE) for u in self._choices()]
        if self.time is not None:
            declared.append((self.time, Role.TIME))
        seen: dict[str, tuple[sp.Symbol, Role]] = {}
        for symbol, role in declared:
            if symbol.name in seen:
                other, other_role = seen[symbol.name]
                if other != symbol:
                    raise _namesakes(symbol, other)
                raise SpecError(
                    f"{symbol} is declared twice, as {other_role.value} and as {role.value}. Keep one, or rename one."
                )
            if role in (Role.STATE, Role.TIME) and symbol.name in RESERVED:
                raise SpecError(
                    f"{symbol} cannot name {role.value}: it is an option of a Solution's methods. Rename it."
                )
            if symbol.is_real is False:
                raise SpecError(f"{symbol} is declared not to be real. Declare it with real=True.")
            seen[symbol.name] = symbol, role
        return dict(declared)

    def _choices(self) -> list[Control]:
        return list(self.controls)

    def _state_symbols(self) -> list[sp.Symbol]:
        return list(self._domain())

    def _check_values(self) -> None:
        for symbol, value in self.parameters.items():
            number = sp.Integer(int(value)) if value == int(value) else sp.Float(value)
            for sign in SIGNS:
                if getattr(symbol, f"is_{sign}") and not getattr(number, f"is_{sign}"):
                    raise SpecError(
                        f"The parameter {symbol} is declared {sign}, but is {value:g}. "
                        "Change the number, or declare the symbol with a weaker assumption."
                    )
        numbers = {symbol: sp.Rational(repr(value)) for symbol, value in self.parameters.items() if self.assume}
        for relation in self.assume:
            try:
                broken = relation.xreplace(numbers) is sp.false
            except TypeError:  # the relation compares something that is not real
                broken = True
            if broken:
                values = ", ".join(f"{s} = {self.parameters[s]:g}" for s in sorted(relation.free_symbols, key=str))
                raise SpecError(
                    f"The assumption {relation} is broken by {values}. Change them, or drop it from `assume`."
                )

    def with_parameters(self: Self, /, **values: float) -> Self:
        """A copy with other numbers, by name."""
        by_name = {symbol.name: symbol for symbol in self.parameters}
        merged = dict(self.parameters)
        for name, value in values.items():
            if name not in by_name:
                raise unknown_name("parameter", name, by_name)
            merged[by_name[name]] = finite_number(value, f"The parameter {name}")
        changed = copy.copy(self)  # the structure has been checked already
        object.__setattr__(changed, "parameters", FrozenDict(merged))
        changed._check_values()
        return changed

    def with_controls(self: Self, /, **rules: Any) -> Self:
        """A copy in which the named controls follow rules in the states, time and parameters."""
        by_name = {control.symbol.name: control for control in self.controls}
        fixed = {}
        for name, rule in rules.items():
            if name not in by_name:
                raise unknown_name("control", name, by_name)
            fixed[by_name[name]] = self._in_own_symbols(expression(rule, f"The rule for {name}"))
            _check_term(Term(f"the rule for {name}", fixed[by_name[name]], LOCAL), self._roles())
        return self._substituted(
            {control.symbol: rule for control, rule in fixed.items()},
            controls=[control for control in self.controls if control not in fixed],
            _rules=(*self._rules, *fixed.items()),
        )

    def _in_own_symbols(self, expr: sp.Expr) -> sp.Expr:
        """Symbols are matched by name, since a loaded model's own are not at hand."""
        by_name = {symbol.name: symbol for symbol in self._roles()}
        return expr.xreplace({symbol: by_name.get(symbol.name, symbol) for symbol in expr.free_symbols})


def _check_term(term: Term, roles: Mapping[sp.Symbol, Role], unknown: sp.Expr | None = None) -> None:
    what, expr, allowed = term
    by_name = {symbol.name: symbol for symbol in roles}
    for symbol in sorted(expr.free_symbols, key=str):
        if symbol not in roles:
            if symbol.name in by_name:
                raise _namesakes(symbol, by_name[symbol.name])
            raise SpecError(
                f"The symbol {symbol} in {what} is not declared. Give it a number in `parameters`, "
                "or declare it as a state, a control or `time`."
            )
        if roles[symbol] not in allowed:
            raise SpecError(f"{symbol} is {roles[symbol].value}, which cannot appear in {what}. Use a parameter there.")
    for price in expr.atoms(AnnuityPrice):
        if moving := [s for s in price.free_symbols if roles[s] in (Role.STATE, Role.CONTROL)]:
            raise SpecError(
                f"annuity_price in {what} holds {roles[moving[0]].value}, {moving[0]}, whose future it depends on. "
                "Declare the price as a small model of its own, and use value_of."
            )
    for call in expr.atoms(AppliedUndef):
        if not hasattr(call, "nested_model") and not (call == unknown and Role.UNKNOWN in allowed):
            raise SpecError(f"The function {call} in {what} is not defined. Write out its formula, or use value_of.")


def _namesakes(one: sp.Symbol, other: sp.Symbol) -> SpecError:
    return SpecError(
        f"Two different symbols are named {one.name}: {sp.srepr(one)} and {sp.srepr(other)}. "
        "Create it once and use that one everywhere, or rename one."
    )


def checked_spec(model: Any) -> Spec:
    if not isinstance(model, Spec):
        hint = f" To get one by name, use load({model!r})." if isinstance(model, str) else ""
        raise SpecError(f"Expected a Model or an HJB, not {model!r}.{hint}")
    return model


def value_of(model: Spec) -> sp.FunctionClass:
    """Another model's value, as a sympy function of its states and then its time."""
    return sp.Function(checked_spec(model).name, real=True, nested_model=model)
