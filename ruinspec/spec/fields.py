"""Converters that check a declaration's fields as it is built."""

import numbers
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn, TypeVar

import sympy as sp

from ruinspec.errors import SpecError

Key = TypeVar("Key")
Value = TypeVar("Value")


class FrozenDict(dict[Key, Value]):
    """A mapping that a frozen, hashable declaration can hold."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A declaration cannot be changed. Use with_parameters, or attrs.evolve, to make a copy.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def expression(value: Any, what: str, infinite: bool = False) -> sp.Expr:
    """A real sympy expression. Text is refused, since sympy would evaluate it."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool | sp.Basic):
        value = sp.Integer(int(value)) if isinstance(value, numbers.Integral) else sp.sympify(value, strict=True)
    if not isinstance(value, sp.Expr) or value.is_Matrix:
        hint = f" Declare it: sp.Symbol({value.__name__!r})." if isinstance(value, sp.FunctionClass) else ""
        raise SpecError(f"{what} must be a number or a sympy expression, not {value!r}.{hint}")
    if value.has(sp.I, sp.zoo) or value is sp.nan or (not infinite and value.is_infinite):
        raise SpecError(f"{what} must be real and finite, but is {value}. If you meant a symbol, declare it as one.")
    return value


def expression_field(what: str, infinite: bool = False) -> Callable[[Any], sp.Expr]:
    return lambda value: expression(value, what, infinite)


def optional_expression(what: str) -> Callable[[Any], sp.Expr | None]:
    return lambda value: None if value is None else expression(value, what)


def symbol_field(what: str) -> Callable[[Any], sp.Symbol]:
    def convert(value: Any) -> sp.Symbol:
        if not isinstance(value, sp.Symbol):
            raise SpecError(f"{what} must be a sympy Symbol, not {value!r}. Make one with sp.symbols.")
        return value

    return convert


def name_field(what: str) -> Callable[[Any], str]:
    def convert(value: Any) -> str:
        if not isinstance(value, str) or not value:
            raise SpecError(f"{what} must be a non-empty string, not {value!r}.")
        return value

    return convert


def tuple_of(what: str, *kinds: type) -> Callable[[Any], tuple[Any, ...]]:
    def convert(value: Any) -> tuple[Any, ...]:
        names = " or ".join(kind.__name__ for kind in kinds)
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise SpecError(f"`{what}` must be a list of {names}, not {value!r}.")
        items = tuple(value)
        for item in items:
            if not isinstance(item, kinds):
                raise SpecError(f"`{what}` must be a list of {names}, but holds {item!r}.")
        return items

    return convert


def mapping_of(
    what: str, key: Callable[[Any], Key], value: Callable[[Any, str], Value]
) -> Callable[[Any], FrozenDict[Key, Value]]:
    def convert(given: Any) -> FrozenDict[Key, Value]:
        if not isinstance(given, Mapping):
            raise SpecError(f"`{what}` must be a dict, not {given!r}.")
        return FrozenDict({key(k): value(v, f"In `{what}`, the entry for {k}") for k, v in given.items()})

    return convert


def interval(value: Any, what: str) -> tuple[sp.Expr, sp.Expr]:
    if not isinstance(value, tuple | list | sp.Tuple) or len(value) != 2:
        raise SpecError(f"{what} must be a pair (lower, upper), not {value!r}.")
    lower, upper = (expression(end, f"{what}: each end", infinite=True) for end in value)
    if lower is sp.oo or upper is -sp.oo or (upper - lower).is_extended_nonpositive:
        raise SpecError(f"{what} is empty: it runs from {lower} to {upper}. Put the lower end first.")
    return lower, upper
