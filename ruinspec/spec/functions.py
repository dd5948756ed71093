"""Functions whose meaning the compiler knows."""

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.spec.fields import expression


class AnnuityPrice(sp.Function):
    """Stays unevaluated until a model says which symbol is time."""

    nargs = 2
    is_positive = True

    def _sympystr(self, printer: Any) -> str:
        return f"annuity_price({', '.join(map(printer._print, self.args))})"

    def _pretty(self, printer: Any) -> Any:
        return printer._print_Function(self, func_name="annuity_price")

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        arguments = ", ".join(map(printer._print, self.args))
        return rf"\bar{{a}}{'' if exp is None else f'^{{{exp}}}'}\left({arguments}\right)"


def annuity_price(hazard: Any, rate: Any) -> sp.Expr:
    """The price of an income of 1 a year, paid continuously for life. Both arguments may depend on time."""
    return AnnuityPrice(expression(hazard, "The annuity's hazard"), expression(rate, "The annuity's rate"))


def nested_calls(expr: sp.Basic) -> list[AppliedUndef]:
    """The uses of `value_of` in an expression."""
    return sorted((call for call in expr.atoms(AppliedUndef) if hasattr(call, "nested_model")), key=sp.default_sort_key)
