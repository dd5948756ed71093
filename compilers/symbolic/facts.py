"""Decisions that depend on numbers: settled by algebra if possible, else at the parameter values, and recorded."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.kernels.accumulation import Accumulation
from ruinspec.compilers.kernels.conditions import at_least, everywhere
from ruinspec.compilers.numpy_code import numpy_code
from ruinspec.compilers.problem import Region
from ruinspec.compilers.symbolic.algebra import is_zero, linear_parts, solutions, tidy, undefined
from ruinspec.compilers.symbolic.kinks import settled, smooth_switches
from ruinspec.compilers.tabulated import tables_in
from ruinspec.errors import SpecError

CLOCK = sp.Dummy("t", real=True)  # the time in every accrual's definition


@attrs.frozen
class Condition:
    """That `left >= right` holds on all of a region, or that it does not."""

    left: sp.Expr
    right: sp.Expr
    region: Region
    holds: bool

    @property
    def relation(self) -> sp.Basic:
        if self.holds:
            return sp.Ge(self.left, self.right, evaluate=False)
        return sp.Gt(self.right, self.left, evaluate=False)


@attrs.frozen
class Accrual:
    """The function of time with y' = rate*y - flow, which is `final` at the horizon or discounts to 0 without one."""

    rate: sp.Expr
    flow: sp.Expr
    horizon: sp.Expr = sp.oo
    final: sp.Expr = sp.S.Zero

    @property
    def kinks(self) -> list[sp.Expr]:
        found = smooth_switches(sp.Tuple(self.rate, self.flow), [CLOCK])
        return [root for switch in found for root in solutions(switch, CLOCK) or ()]


class Facts:
    """The parameter values of one derivation, what it has decided from them, and the names that it has made."""

    def __init__(self, values: Mapping[sp.Symbol, float], names: Iterable[str]) -> None:
        self.values = dict(values)
        self.names = set(names)
        self.conditions: dict[tuple[sp.Expr, sp.Expr, Region], Condition] = {}
        self.assumptions: list[sp.Basic] = []
        self.accruals: dict[sp.FunctionClass, Accrual] = {}
        self.nested: dict[sp.FunctionClass, Any] = {}  # the reduction behind each function from `value_of`
        self.spellings: dict[sp.Expr, sp.Expr] = {}  # how the user wrote what we gave a short name
        self.inlined: dict[
            Any, tuple[sp.Expr, tuple[sp.Symbol, ...]]
        ] = {}  # each nested model's value, and its variables
        self._identifiers: dict[Any, str] = {symbol: f"p{k}" for k, symbol in enumerate(self.values)}
        self._scope: dict[str, Any] = {"np": np} | {f"p{k}": np.float64(v) for k, v in enumerate(self.values.values())}

    def fresh(self, *wishes: str) -> str:
        """A name that no symbol or function has."""
        options = [*wishes, *(f"{wishes[0]}{k}" for k in range(1, len(self.names) + 2))]
        name = next(option for option in options if option not in self.names)
        self.names.add(name)
        return name

    def is_constant(self, expr: sp.Basic) -> bool:
        return expr.free_symbols <= self.values.keys()

    def accrued(self, accrual: Accrual, time: sp.Symbol | None, *wishes: str) -> sp.Expr:
        """The accrual at `time`, in which its rate and flow are written."""
        rate, flow = (part.xreplace({time: CLOCK}) for part in (accrual.rate, accrual.flow))
        if not (rate.has(CLOCK) or flow.has(CLOCK)) and accrual.horizon is sp.oo:
            if not self.positive(rate):
                raise SpecError(
                    f"A flow discounted at {rate} for ever has an infinite value: the rate must be positive."
                )
            return flow / rate
        accrual = attrs.evolve(accrual, rate=rate, flow=flow)
        for function, known in self.accruals.items():
            if known.horizon == accrual.horizon and all(
                is_zero(getattr(known, part) - getattr(accrual, part)) for part in ("rate", "flow", "final")
            ):
                return function(time)
        signs = {"positive": True} if flow.is_positive and accrual.final.is_nonnegative else {"real": True}
        function = sp.Function(self.fresh(*wishes), **signs)
        rate_and_flow = self.function([CLOCK], rate, flow)
        kinks = [self.number(kink) for kink in accrual.kinks]
        self.accruals[function] = accrual
        self._identifiers[function] = f"f{len(self.accruals)}"
        self._scope[self._identifiers[function]] = Accumulation(
            f"{function}({time})", rate_and_flow, self.number(accrual.horizon), self.number(accrual.final), kinks
        )
        return function(time)

    def knows(self, function: sp.FunctionClass) -> bool:
        return function in self._identifiers

    def define(self, function: sp.FunctionClass, numeric: Callable[..., Any]) -> None:
        """Say how a function is computed, so that expressions which call it can be."""
        self._identifiers[function] = f"g{len(self._identifiers)}"
        self._scope[self._identifiers[function]] = numeric

    def diff(self, expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        """A derivative in which each accrual's own is replaced by its equation."""
        result = expr.diff(variable)
        known = {}
        for term in result.atoms(sp.Derivative):
            if (accrual := self.accruals.get(term.expr.func)) is not None and term.expr.args == term.variables:
                known[term] = (accrual.rate * term.expr - accrual.flow).xreplace({CLOCK: variable})
        return result.xreplace(known)

    def function(self, variables: list[sp.Symbol], *exprs: sp.Basic) -> Callable[..., Any]:
        for table in tables_in(sp.Tuple(*exprs)):
            if table not in self._identifiers:
                self._identifiers[table] = f"h{len(self._identifiers)}"
                self._scope[self._identifiers[table]] = table.curve.kernel()
        names = self._identifiers | {variable: f"x{k}" for k, variable in enumerate(variables)}
        body = "".join(f"{numpy_code(expr, names)}, " for expr in exprs)
        if "special." in body or "upper_gamma" in body:
            from ruinspec.compilers.kernels import functions

            self._scope |= {"special": functions.special, "upper_gamma": functions.upper_gamma}  # type: ignore[attr-defined]
        # The code is our own printing of sympy trees, under identifiers that we chose.
        return eval(f"lambda {', '.join(names[variable] for variable in variables)}: ({body})", self._scope)  # type: ignore[no-any-return]

    def number(self, expr: sp.Expr) -> float:
        with np.errstate(all="ignore"):
            return float(self.function([], expr)()[0])

    def decide(self, expr: sp.Expr, region: Region = ()) -> bool | None:
        """Whether the expression is at least 0 on all of the region; None if only another solve could tell."""
        if undefined(expr) and not expr.has(sp.Piecewise):
            return False
        if expr.is_extended_nonnegative or expr.is_extended_negative:
            return bool(expr.is_extended_nonnegative)
        region = _needed(expr, region)
        if region:
            variable, lower, upper = region[-1]
            expr = self.settled(expr, region)
            if not expr.has(variable):
                return self.decide(expr, region[:-1])
            if (parts := linear_parts(expr, [variable])) is not None and not expr.has(sp.oo, -sp.oo):
                (slope,), rest = parts
                at_ends = [slope * sp.sign(end) if end.is_infinite else slope * end + rest for end in (lower, upper)]
                at_ends += [rest] * (lower.is_infinite is upper.is_infinite is True)
                return _all(self.decide(tidy(each), region[:-1]) for each in at_ends)
            signed = {x: sp.Dummy(positive=True) for x, low, _ in region if low.is_nonnegative}
            if expr.xreplace(signed).is_nonnegative:
                return True
        elif is_zero(expr):
            return True
        return self._measure(expr, region)

    def _measure(self, expr: sp.Expr, region: Region) -> bool | None:
        parts = sp.Tuple(expr, *(end for _, *ends in region for end in ends))
        variables = [variable for variable, _, _ in region]
        if any(call.func in self.nested for call in parts.atoms(AppliedUndef)):
            return None
        if not parts.free_symbols <= {*self.values, *variables}:
            return None
        left, right = _sides(expr)
        if (left, right, region) not in self.conditions:
            ranges = [self.function(variables[:k], lower, upper) for k, (_, lower, upper) in enumerate(region)]
            with np.errstate(all="ignore"):
                sides = self.function(variables, left, right)
                holds = everywhere(sides, *ranges) if region else at_least(*sides())
            if not parts.free_symbols & self.values.keys():
                return holds
            self.conditions[left, right, region] = Condition(left, right, region, holds)
        return self.conditions[left, right, region].holds

    def nonnegative(self, expr: sp.Expr, region: Region = ()) -> bool:
        return self.decide(expr, region) is True

    def positive(self, expr: sp.Expr) -> bool:
        """For an expression in the parameters."""
        return self.decide(-expr) is False

    def sign(self, expr: sp.Expr) -> int:
        """For an expression in the parameters."""
        if self.number(expr) < 0:
            return -1 if self.positive(-expr) else self.positive(expr)
        return 1 if self.positive(expr) else -self.positive(-expr)

    def vanishes(self, expr: sp.Expr, region: Region = ()) -> bool:
        return is_zero(expr) or (self.nonnegative(expr, region) and self.nonnegative(-expr, region))

    def settled(self, expr: sp.Basic, region: Region = ()) -> Any:
        """The expression without the kinks that the parameters, or a region's ends, decide."""

        def sign(switch: sp.Expr) -> int | None:
            if self.is_constant(switch) and not switch.atoms(AppliedUndef):
                return self.sign(switch)
            if region and linear_parts(switch, [region[-1][0]]) and not smooth_switches(switch, switch.free_symbols):
                return 1 if self.nonnegative(switch, region) else -1 if self.nonnegative(-switch, region) else None
            return None

        return settled(expr, sign)

    def at(self, expr: sp.Expr, point: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
        """The expression at a point; it holds nan or zoo where it is not defined."""
        try:
            expr = expr.xreplace(point)
        except (TypeError, ValueError):  # a kink compares something that is not a real number
            return sp.nan
        zeros = [power for power in expr.atoms(sp.Pow) if power.base == 0 and self.is_constant(power.exp)]
        return self.settled(expr.xreplace({power: sp.S.Zero ** self.sign(power.exp) for power in zeros}))

    def require(self, expr: sp.Expr, region: Region, complaint: str) -> None:
        if self.decide(expr, region) is False:
            shown = [f"{s} = {self.values[s]:g}" for s in sorted(expr.free_symbols & self.values.keys(), key=str)]
            raise SpecError(complaint.replace("{values}", f" with {', '.join(shown)}" * bool(shown)))


def _all(answers: Iterable[bool | None]) -> bool | None:
    result: bool | None = True
    for answer in answers:
        if answer is False:
            return False
        result = result and answer
    return result


def _needed(expr: sp.Expr, region: Region) -> Region:
    """The part of a region that the expression can see."""
    symbols, kept = set(expr.free_symbols), []
    for entry in reversed(region):
        if entry[0] in symbols:
            kept.append(entry)
            symbols |= entry[1].free_symbols | entry[2].free_symbols
    return tuple(reversed(kept))


def _sides(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Two sides without minus signs, so that rounding can be judged against their size."""
    factors = sp.Mul.make_args(expr)
    expr = sp.Mul(*(-1 if factor.is_negative else factor for factor in factors if not factor.is_positive))
    terms = sp.Add.make_args(sp.expand_mul(expr, deep=False) if sum(f.is_Add for f in factors) == 1 else expr)
    negative = [term.as_coeff_Mul()[0].is_negative for term in terms]
    return (
        sp.Add(*(term for term, minus in zip(terms, negative, strict=True) if not minus)),
        -sp.Add(*(term for term, minus in zip(terms, negative, strict=True) if minus)),
    )
