"""A claimed Legendre transform, which fixes its own free boundaries."""

from contextlib import suppress

import sympy as sp

from ruinspec.compilers.problem import Axis, End
from ruinspec.compilers.symbolic.algebra import solutions
from ruinspec.compilers.symbolic.kinks import switches
from ruinspec.compilers.symbolic.legendre import DualEnd
from ruinspec.errors import UnsupportedError
from ruinspec.forms.dual_form import DualForm
from ruinspec.forms.form import Form
from ruinspec.verification.points import NoValue, Point
from ruinspec.verification.reading import slope

Pasting = tuple[str, sp.Symbol, sp.Expr, tuple[sp.Symbol, sp.Expr, int]]  # a name, a jet, its limit, and where


def between_free_boundaries(form: DualForm, value: sp.Expr, point: Point) -> tuple[Form, list[Pasting]]:
    """The dual as a problem with known ends, and the conditions there besides the value's."""
    n, problem = form._dual.variable, form._problem
    ends = [End(end.at, "open") for end in problem.axis(n).ends]
    pastings: list[Pasting] = []
    for end in form._dual.ends:
        side = 1 - end.side  # the state falls as n rises
        level = end.level if end.level == 0 else _level(form, value, end, point)
        ends[side] = End(level, "open") if end.line is None else End(level, "exit", end.line.xreplace({n: level}))
        near, place = (n, level, 2 * side - 1), f"at {n} = {end.level}"
        pastings.append((f"smooth pasting {place}", problem.jets[n], end.slope, near))
        if end.line is None:
            pastings.append((f"smooth fit of second order {place}", problem.jets[n, n], sp.S.Zero, near))
    if problem.horizon is not sp.oo and problem.terminal is None:
        raise UnsupportedError("The terminal amount has no transform here. Verify the value against the model itself.")
    bounded = Form(form._reduction, problem.with_axis(Axis(n, (ends[0], ends[1]))), form._chart)
    bounded._elimination = form._elimination
    return bounded, pastings


def _level(form: DualForm, value: sp.Expr, end: DualEnd, point: Point) -> sp.Expr:
    """Where the claim's slope reaches the state's end, or else where the claim changes formula."""
    n = form._dual.variable
    gap = slope(value, n, form._facts) - end.slope
    misses = {}
    for level in (root for each in [*switches(value), gap] if each.has(n) for root in solutions(each, n) or ()):
        with suppress(NoValue):
            if not (n.is_positive and point(level) <= 0) and not (n.is_negative and point(level) >= 0):
                misses[level] = abs(point.near(n, level, 1 - 2 * end.side)(gap))
    if not misses:
        raise UnsupportedError(
            f"The claim gives no formula for the free boundary {end.level}, where its slope is {end.slope}. "
            "Write it as a Piecewise that changes there."
        )
    return min(misses, key=misses.__getitem__)
