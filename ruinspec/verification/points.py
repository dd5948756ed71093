"""Expressions at a point, in high precision."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from operator import mul
from typing import Any

import mpmath
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

DIGITS = 60
HUGE = 10**9  # an exponent beyond which a number would take too long to work with
SPECIAL = {"erf", "erfc", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "asinh", "atanh", "gamma", "expint"}


class NoValue(Exception):
    """The expression cannot be evaluated here."""


class NotReal(NoValue):
    """It is complex or infinite."""


@cache
def _context(digits: int) -> tuple[Any, Any]:
    context = mpmath.mp.clone()
    context.dps = digits
    return context, context.mpf(10) ** (-digits * 3 // 4)


@lru_cache(maxsize=1024)
def _fraction(top: int, bottom: int, digits: int) -> Any:
    return _context(digits)[0].mpf(top) / bottom


@cache
def _compares(relation: Any, sign: int) -> bool:
    return bool(relation(sign, 0))


class Point:
    """Each symbol is given by an expression in the others. Kinks are decided at `guide`, to take one-sided limits."""

    def __init__(
        self,
        recipe: Mapping[sp.Basic, sp.Expr],
        digits: int = DIGITS,
        guide: "Point | None" = None,
        rough: Callable[[sp.Expr, "Point"], float] | None = None,
    ) -> None:
        self.recipe, self.digits, self.guide, self.rough = recipe, digits, guide, rough
        self.mp, self.noise = _context(digits)
        if rough is not None:  # some functions are known in double precision only
            self.noise = self.mp.mpf("1e-7")
        self._values: dict[sp.Basic, Any] = {}

    def moved(self, changes: Mapping[sp.Basic, sp.Expr], guide: "Point | None" = None) -> "Point":
        return Point({**self.recipe, **changes}, self.digits, guide, self.rough)

    def sharper(self) -> "Point":
        return Point(self.recipe, 3 * self.digits, self.guide and self.guide.sharper(), self.rough)

    def near(self, x: sp.Symbol, level: sp.Expr, way: int) -> "Point":
        step = sp.Float((abs(self(level)) or 1) * 1e-20)
        return self.moved({x: level}, self.moved({x: sp.Add(level, -way * step, evaluate=False)}))

    def __call__(self, expr: sp.Basic) -> Any:
        if (value := self._values.get(expr)) is None:
            try:
                value = self._evaluate(expr)
            except (ZeroDivisionError, ValueError):
                raise NotReal from None
            except (OverflowError, mpmath.libmp.NoConvergence):
                raise NoValue from None
            if not isinstance(value, bool) and not self._is_real(value):
                raise NotReal
            self._values[expr] = value
        return value

    def _is_real(self, value: Any) -> bool:
        if type(value) is self.mp.mpf and value.man:  # the usual case, and much the quickest to tell
            return True
        return not value.imag and self.mp.isfinite(value)

    def _sum(self, terms: list[Any]) -> Any:
        total = self.mp.fsum(terms)
        return total if abs(total) > self.noise * max(map(abs, terms)) else self.mp.zero

    def _evaluate(self, expr: Any) -> Any:
        mp = self.mp
        if expr in self.recipe:
            return self(self.recipe[expr])
        if expr.is_Rational:
            return _fraction(expr.p, expr.q, self.digits)
        if expr.is_Float or expr.is_NumberSymbol:
            return mp.mpf(expr._as_mpf_val(mp.prec))
        if expr.is_Add:
            return self._sum([self(arg) for arg in expr.args])
        if expr.is_Mul:
            return reduce(mul, map(self, expr.args))
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp.p) < 9:
            return self(expr.base) ** expr.exp.p
        if expr.is_Pow or isinstance(expr, sp.exp):
            base, exponent = map(self, expr.args if expr.is_Pow else (sp.E, expr.exp))
            if abs(exponent) > HUGE or (base and abs(exponent * mp.mag(base)) > HUGE):
                raise NoValue
            return base**exponent
        if isinstance(expr, sp.log):
            return mp.log(self(expr.args[0])) if self._sum([self(expr.args[0]), -1]) else mp.zero
        if isinstance(expr, Boolean):
            return self._truth(expr)
        return self._function(expr)

    def _truth(self, expr: Any) -> Any:
        if isinstance(expr, Relational):
            return _compares(expr.func, int(self.mp.sign(self._sum([self(expr.lhs), -self(expr.rhs)]))))
        if isinstance(expr, sp.And | sp.Or):
            return (all if isinstance(expr, sp.And) else any)(map(self, expr.args))
        if isinstance(expr, sp.Not | sp.ITE):
            return self(expr.to_nnf())
        return bool(expr) if expr in (sp.true, sp.false) else self._function(expr)

    def _function(self, expr: Any) -> Any:
        mp, guide = self.mp, self.guide or self
        if isinstance(expr, sp.Piecewise):
            return self(next((arm for arm, when in expr.args if guide(when)), sp.nan))
        if isinstance(expr, sp.Max | sp.Min):
            return self((max if isinstance(expr, sp.Max) else min)(expr.args, key=guide))
        if isinstance(expr, sp.Abs):
            return abs(self(expr.args[0]))
        if isinstance(expr, sp.sign | sp.Heaviside):
            return self(expr.func(int(mp.sign(guide(expr.args[0]))), *expr.args[1:]))
        if expr in (sp.I, sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise NotReal
        if expr.func in (getattr(sp, name) for name in SPECIAL) or isinstance(expr, sp.uppergamma | sp.LambertW):
            if max(map(abs, args := [self(arg) for arg in expr.args])) > 1000:
                raise NoValue
            name = expr.func.__name__
            return getattr(mp, {"uppergamma": "gammainc", "LambertW": "lambertw"}.get(name, name))(*args)
        if self.rough is not None:
            return mp.mpf(self.rough(expr, self))
        raise NoValue
