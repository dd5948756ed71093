"""Operators that sympy lacks. Each knows how to print itself, with sympy's printers as well as with ours."""

from typing import Any

import sympy as sp
from sympy.printing.pretty.stringpict import prettyForm


class Extremum(sp.Expr):
    """Arguments: 1 for the least or -1 for the greatest, the expressions compared, and the controls chosen."""

    is_commutative = True

    @property
    def _name(self) -> str:
        return "min" if self.args[0] > 0 else "max"

    def _sympystr(self, printer: Any) -> str:
        _, options, controls = self.args
        inside = ", ".join(map(printer._print, options))
        if not controls:
            return f"{self._name}{{{inside}}}"
        if options[0].is_Add:
            inside = f"({inside})"
        return f"{self._name}[{', '.join(map(printer._print, controls))}] {inside}"

    def _latex(self, printer: Any) -> str:
        _, options, controls = self.args
        inside = r",\; ".join(map(printer._print, options))
        if not controls:
            return rf"\{self._name}\left\{{{inside}\right\}}"
        if options[0].is_Add:
            inside = rf"\left({inside}\right)"
        return rf"\{self._name}_{{{', '.join(map(printer._print, controls))}}} {inside}"

    def _pretty(self, printer: Any) -> prettyForm:
        _, options, controls = self.args
        operator = prettyForm(self._name)
        if controls:
            operator = prettyForm(*operator.below(printer._print_seq(controls)))
        return prettyForm(*operator.right(printer._print_seq(options, "(", ")")))


class Differential(sp.Expr):
    """A coefficient times the increment of a variable; the last argument is 1 for time, which is written first."""

    is_commutative = True

    def _sympystr(self, printer: Any) -> str:
        size, variable, _ = self.args
        increment = f"d{printer._print(variable)}"
        if size == 1:
            return increment
        return f"({printer._print(size)}) {increment}" if size.is_Add else f"{printer._print(size)} {increment}"

    def _latex(self, printer: Any) -> str:
        size, variable, _ = self.args
        increment = f"d{printer._print(variable)}"
        if size == 1:
            return increment
        factor = rf"\left({printer._print(size)}\right)" if size.is_Add else printer._print(size)
        return rf"{factor}\,{increment}"

    def _pretty(self, printer: Any) -> prettyForm:
        size, variable, _ = self.args
        increment = prettyForm(*printer._print(variable).left("d"))
        if size == 1:
            return increment
        factor = printer._print_seq([size], "(", ")") if size.is_Add else printer._print(size)
        return prettyForm(*factor.right(" ", increment))
