"""Sympy expressions as numpy code, for the emitter and for decisions taken at the parameter values."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import precedence
from sympy.printing.str import StrPrinter

from ruinspec.compilers.tabulated import Tabulated
from ruinspec.errors import UnsupportedError

FUNCTIONS = {
    **{name: f"np.{name}" for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "sign")},
    **{name: f"np.arc{name[1:]}" for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")},
    **{name: f"special.{name}" for name in ("erf", "erfc", "erfinv", "gamma")},
    "Abs": "np.abs",
    "factorial": "special.factorial",
    "binomial": "special.binom",
    "beta": "special.beta",
    "loggamma": "special.gammaln",
    "besseli": "special.iv",
    "besselk": "special.kv",
    "Ei": "special.expi",
    "uppergamma": "upper_gamma",
}


class _Printer(StrPrinter):
    printmethod = "_numpy_code"  # so that no class's own way of printing applies

    def __init__(self, names: Mapping[Any, str]) -> None:
        super().__init__({"order": "none"})
        self.names = names

    def emptyPrinter(self, expr: Any) -> str:
        raise UnsupportedError(
            f"{expr} cannot be computed with numpy and scipy. Write it with elementary functions, "
            "Piecewise, Max and Min, annuity_price or value_of."
        )

    _print_Basic = _print_Integral = _print_Sum = _print_Derivative = _print_Subs = _print_Limit = emptyPrinter

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self.names[expr]

    _print_Dummy = _print_Symbol

    def _print_Function(self, expr: sp.Function) -> str:
        if isinstance(expr, Tabulated):
            return f"{self.names[expr.table]}({self._print(expr.args[0])}{f', {expr.order}' * bool(expr.order)})"
        name = self.names.get(expr.func) if isinstance(expr, AppliedUndef) else FUNCTIONS.get(type(expr).__name__)
        return f"{name}({self.stringify(expr.args, ', ')})" if name else self.emptyPrinter(expr)

    def _print_expint(self, expr: sp.Function) -> str:
        order, x = expr.args
        return f"({self._print(x ** (order - 1))}) * upper_gamma({self._print(1 - order)}, {self._print(x)})".join("()")

    def _print_LambertW(self, expr: sp.Function) -> str:
        return f"special.lambertw({self.stringify(expr.args, ', ')}).real"

    def _print_Heaviside(self, expr: sp.Function) -> str:
        return f"np.heaviside({self.stringify(expr.args, ', ')})"

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        base, power = expr.args
        if power is sp.S.Half:
            return f"np.sqrt({self._print(base)})"
        if base.is_number:  # plain Python would raise, or turn complex
            return f"np.power({self._print(base)} + 0.0, {self._print(power)})"
        if power is sp.S.NegativeOne:
            return f"1/{self.parenthesize(base, precedence(expr))}"
        return f"{self.parenthesize(base, precedence(expr))}**{self.parenthesize(power, precedence(expr))}"

    def _print_Integer(self, expr: sp.Integer) -> str:
        return str(expr.p) if abs(expr.p) < 2**53 else repr(float(expr))

    def _print_Rational(self, expr: sp.Rational) -> str:
        return f"{expr.p}/{expr.q}" if max(abs(expr.p), expr.q) < 2**53 else repr(float(expr))

    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))

    _print_NumberSymbol = _print_Pi = _print_Exp1 = _print_EulerGamma = _print_GoldenRatio = _print_Catalan = (
        _print_Float
    )

    def _print_Infinity(self, _: Any) -> str:
        return "np.inf"

    def _print_NegativeInfinity(self, _: Any) -> str:
        return "-np.inf"

    def _print_NaN(self, _: Any) -> str:
        return "np.nan"

    _print_ComplexInfinity = _print_ImaginaryUnit = _print_NaN

    def _folded(self, function: str, expr: sp.Basic) -> str:
        return reduce(lambda left, right: f"np.{function}({left}, {right})", map(self._print, expr.args))

    def _print_Max(self, expr: sp.Basic) -> str:
        return self._folded("maximum", expr)

    def _print_Min(self, expr: sp.Basic) -> str:
        return self._folded("minimum", expr)

    def _print_And(self, expr: sp.Basic) -> str:
        return self._folded("logical_and", expr)

    def _print_Or(self, expr: sp.Basic) -> str:
        return self._folded("logical_or", expr)

    def _print_Not(self, expr: sp.Basic) -> str:
        return f"np.logical_not({self._print(expr.args[0])})"

    def _print_ITE(self, expr: sp.Basic) -> str:
        return f"np.where({self.stringify(expr.args, ', ')})"

    def _print_Relational(self, expr: sp.Rel) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op} {self._print(expr.rhs)}"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        code = "np.nan"
        for arm, condition in reversed(expr.args):
            code = (
                self._print(arm)
                if condition is sp.true
                else f"np.where({self._print(condition)}, {self._print(arm)}, {code})"
            )
        return code


def numpy_code(expr: sp.Basic, names: Mapping[Any, str]) -> str:
    """Code for an expression; `names` gives an identifier for each symbol, undefined function and life table."""
    return str(_Printer(names).doprint(sp.S(expr)))
