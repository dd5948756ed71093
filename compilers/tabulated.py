"""A life table's hazard as a sympy function: one short name that carries its numbers with it."""

import hashlib
from typing import Any, ClassVar, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
import sympy as sp


class Curve(NamedTuple):
    """The arguments of the kernels' `HazardCurve`."""

    corners: tuple[float, ...]
    heights: tuple[float, ...]
    slopes: tuple[float, float]
    spared: tuple[tuple[float, float], ...] = ()
    closing: float | None = None

    def kernel(self) -> Any:
        from ruinspec.compilers.kernels.tabulated import HazardCurve  # scipy.special is slow to import

        return HazardCurve(*self)


class Tabulation(NamedTuple):
    title: str
    first_age: int
    last_age: int  # from which the hazard is extended
    curve: Curve

    @property
    def name(self) -> str:
        return f"hazard_{hashlib.sha256(repr(self.curve).encode()).hexdigest()[:4]}"


class Tabulated(sp.Function):
    """The base of one class for each table and order of derivative."""

    nargs = 1
    table: ClassVar[Tabulation]
    order: ClassVar[int]
    _imp_: ClassVar[Any]  # the numerical function, under the name that `sympy.lambdify` looks for

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return tabulated(self.table, self.args[0], self.order + 1)

    def _eval_is_real(self) -> bool:
        return True

    def _eval_is_extended_nonnegative(self) -> bool | None:
        return None if self.order else True

    def _eval_is_extended_positive(self) -> bool | None:
        return None if self.order or self.table.curve.spared else True

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        age = self.args[0].evalf(20)
        if not age.is_Number:
            return None
        with np.errstate(all="ignore"):
            return sp.Float(float(self._imp_(float(age))), precision=prec)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = rf"\lambda_{{\mathrm{{{self.table.name.partition('_')[2]}}}}}" + "'" * self.order
        call = rf"{name}\!\left({printer._print(self.args[0])}\right)"
        return call if exp is None else f"{{{call}}}^{{{exp}}}"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return tabulated, (self.table, self.args[0], self.order)


_functions: WeakValueDictionary[tuple[Tabulation, int], Any] = WeakValueDictionary()


def tabulated(table: Tabulation, age: sp.Expr, order: int = 0) -> sp.Expr:
    """The table's hazard at `age`, or a derivative of it. Equal tables give equal expressions."""
    if (function := _functions.get((table, order))) is None:
        kernel = table.curve.kernel()
        members = {"table": table, "order": order, "_imp_": staticmethod(lambda age: kernel(age, order))}
        function = _functions[table, order] = type(table.name + "_prime" * order, (Tabulated,), members)
    return function(age)


def tables_in(expr: sp.Basic) -> list[Tabulation]:
    return sorted({call.table for call in expr.atoms(Tabulated)}, key=lambda table: (table.title, table.name))
