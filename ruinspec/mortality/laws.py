"""Parametric hazards."""

from typing import Any

import sympy as sp

from ruinspec.spec.fields import expression


def gompertz(age: Any, m: Any, b: Any) -> sp.Expr:
    """Gompertz's hazard at `age`, with modal age at death `m` and dispersion `b`."""
    age, m, b = (expression(argument, "An argument of gompertz") for argument in (age, m, b))
    return sp.exp((age - m) / b) / b


def makeham(t: Any, a: Any, b: Any, g: Any) -> sp.Expr:
    """Makeham's hazard at time `t`: a constant `a`, plus `b` growing at the rate `g`."""
    t, a, b, g = (expression(argument, "An argument of makeham") for argument in (t, a, b, g))
    return a + b * sp.exp(g * t)
