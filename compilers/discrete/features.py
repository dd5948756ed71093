"""The places that a mesh must not miss: kinks, and smooth features that may be narrow."""

from collections.abc import Iterator

import attrs
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.problem import REGIME, Problem
from ruinspec.compilers.symbolic.algebra import solutions, tidy, undefined
from ruinspec.compilers.symbolic.facts import CLOCK, Facts
from ruinspec.compilers.symbolic.kinks import KINKS, smooth_switches
from ruinspec.compilers.tabulated import Tabulated


@attrs.frozen
class Kinks:
    levels: tuple[sp.Expr, ...]
    switches: tuple[sp.Expr, ...]  # whose roots have no formula
    bumps: tuple[tuple[sp.Expr, sp.Expr], ...]  # each with its centre and its width
    ripples: tuple[tuple[sp.Expr, ...], ...]  # of each life table: its two ends, and the length of a year of age


def find_kinks(problem: Problem, variable: sp.Symbol, facts: Facts) -> Kinks:
    """The places, fixed in one variable, where some expression is not smooth."""
    everything = sp.Tuple(*problem.expressions())
    everything = sp.Tuple(*(everything.xreplace({REGIME: k}) for k in range(len(problem.regimes) or 1)))
    levels, switches = [], []
    for switch in smooth_switches(everything, [variable]):
        if facts.is_constant(switch.xreplace({variable: sp.S.One})) and not any(
            call.func in facts.nested for call in switch.atoms(AppliedUndef)
        ):
            roots = solutions(switch, variable)
            levels += roots or []
            switches += [switch] * (roots is None)
    for call in everything.atoms(AppliedUndef):
        if call.func in facts.accruals and call.args == (variable,):
            levels += facts.accruals[call.func].kinks
    bumps = (bump for bump in _bumps(everything, variable, False) if facts.is_constant(sp.Tuple(*bump)))
    rates = (
        sp.Tuple(accrual.rate, accrual.flow).xreplace({CLOCK: variable})
        for function, accrual in facts.accruals.items()
        if everything.has(function(variable))
    )
    ripples = dict.fromkeys(_ripples(sp.Tuple(everything, *rates), variable, facts) if variable == problem.time else ())
    return Kinks(tuple(dict.fromkeys(levels)), tuple(switches), tuple(dict.fromkeys(bumps)), tuple(ripples))


def _ripples(expr: sp.Basic, variable: sp.Symbol, facts: Facts) -> Iterator[tuple[sp.Expr, ...]]:
    """A life table's hazard is smooth, but may turn with every year of age."""
    for call in sorted(expr.atoms(Tabulated), key=sp.default_sort_key):
        pace, age = call.args[0].diff(variable), call.args[0].xreplace({variable: 0})
        if facts.is_constant(sp.Tuple(pace, age)) and facts.positive(pace):
            yield (call.table.first_age - age) / pace, (call.table.last_age + 1 - age) / pace, 1 / pace


def _bumps(expr: sp.Basic, variable: sp.Symbol, bent: bool) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Where the argument of a function passes through 0 or turns. `bent` says that a further function is around it."""
    if not expr.args or not expr.has(variable):
        return
    divides = expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0)
    curved = divides or (isinstance(expr, sp.Function) and not isinstance(expr, (*KINKS, sp.Piecewise, AppliedUndef)))
    if curved:
        inner = expr.args[0] if expr.args[0].has(variable) else expr.args[-1] * sp.log(expr.args[0])
        growth = isinstance(expr, sp.exp) or not expr.args[0].has(variable)
        logarithmic = inner.has(sp.log(variable)) or any(log.has(variable) for log in inner.atoms(sp.log))
        if logarithmic:
            inner = sp.expand_log(inner.xreplace({variable: sp.exp(variable)}), force=True)
        for centre, width in _turning(
            inner, variable, relative=not growth and isinstance(expr, sp.Pow | sp.log), straight=bent or not growth
        ):
            if not undefined(sp.Tuple(centre, width)):
                yield (sp.exp(centre), sp.exp(centre) * width) if logarithmic else (centre, width)
    for arg in expr.args:
        yield from _bumps(arg, variable, bent or curved)


def _turning(inner: sp.Expr, x: sp.Symbol, relative: bool, straight: bool) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The width is the distance over which `inner` changes by 1, or if `relative` by its own size."""
    if inner.is_Mul or inner.is_Pow:
        size, part = inner.as_independent(x, as_Add=False)
        base, power = part.as_base_exp()
        if not relative and power.is_positive and power != 1 and (isinstance(base, sp.Abs) or base.is_Add):
            base = base.args[0] if isinstance(base, sp.Abs) else base
            yield from _turning(base * sp.Abs(size) ** (1 / power), x, False, True)
            return
    if not inner.is_polynomial(x):
        return
    slope, curve = inner.diff(x), inner.diff(x, 2)
    if curve == 0 and slope != 0 and straight and not relative:
        yield tidy(-inner.xreplace({x: 0}) / slope), 1 / sp.Abs(slope)
    elif curve != 0 and not curve.has(x):
        centre = tidy(-slope.xreplace({x: 0}) / curve)
        height = tidy(inner.xreplace({x: centre})) if relative else sp.S.One
        if height != 0:
            yield centre, sp.sqrt(sp.Abs(2 * height / curve))
