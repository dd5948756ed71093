"""Proofs case by case, where an expression has kinks, and its behaviour at the ends of a region."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from ruinspec.compilers.problem import Region
from ruinspec.compilers.symbolic.algebra import linear_parts
from ruinspec.compilers.symbolic.prover import Prover
from ruinspec.compilers.symbolic.quotients import Budget, GiveUp

MOST_SPLITS = 6
KINKED = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside)
Approach = tuple[sp.Symbol, sp.Expr, int]  # a variable, the level that it nears, and 1 if it rises to it


class Undecided(Exception):
    """Carries a switch whose sign varies, or is not known."""


class Growth(NamedTuple):
    """Like `size * exp(rate*s) * s**power * log(s)**logs` for large s."""

    size: sp.Expr
    rate: sp.Expr = sp.S.Zero
    power: sp.Expr = sp.S.Zero
    logs: sp.Expr = sp.S.Zero


class Cell:
    """A region, with quantities that are positive on it."""

    def __init__(self, region: Region, positives: tuple[sp.Expr, ...], budget: Budget) -> None:
        self.region, self.positives, self.budget = region, positives, budget
        self._halves: dict[sp.Expr, list[Cell]] = {}

    @cached_property
    def prover(self) -> Prover:
        return Prover(self.region, self.positives, self.budget)

    def proves(self, goal: Callable[["Cell"], bool], splits: int = MOST_SPLITS) -> bool:
        try:
            return goal(self)
        except GiveUp:
            return False
        except Undecided as open_:
            (switch,) = open_.args
        if switch not in self._halves:
            self._halves[switch] = [self._where(switch), self._where(-switch)]
        return splits > 0 and all(half.proves(goal, splits - 1) for half in self._halves[switch])

    def _where(self, positive: sp.Expr) -> "Cell":
        region, positives = list(self.region), [*self.positives, positive]
        for k, (x, *ends) in reversed(list(enumerate(region))):
            if positive.has(x):
                parts = linear_parts(positive, [x])
                if parts is not None and (way := self.prover.sign(parts[0][0])):
                    positives.append(way * (x - ends[way < 0]))
                    ends[way < 0] = -parts[1] / parts[0][0]
                    region[k] = (x, ends[0], ends[1])
                break
        return Cell(tuple(region), tuple(positives), self.budget)

    def side(self, switch: sp.Expr, near: Approach | None = None) -> int:
        switch = self.smooth(switch, near)
        if near is not None and switch.has(near[0]):
            switch = self.growth(switch, near).size
        if switch in self.positives or -switch in self.positives:
            return 1 if switch in self.positives else -1
        if (sign := self.prover.sign(switch)) is None:
            raise Undecided(switch)
        return sign

    def holds(self, condition: sp.Basic, near: Approach | None = None) -> bool:
        if isinstance(condition, Relational):
            return bool(condition.func(self.side(condition.lhs - condition.rhs, near), 0))
        if isinstance(condition, sp.And | sp.Or):
            return (all if isinstance(condition, sp.And) else any)(self.holds(part, near) for part in condition.args)
        if condition in (sp.true, sp.false):
            return bool(condition)
        return self.holds(condition.to_nnf(), near)

    def smooth(self, expr: sp.Expr, near: Approach | None = None) -> sp.Expr:
        """The branch that applies on this cell, or near a level."""
        if not expr.has(*KINKED):
            return expr
        self.budget.spend(50)
        if isinstance(expr, sp.Piecewise):
            return self.smooth(next((arm for arm, when in expr.args if self.holds(when, near)), sp.nan), near)
        args = [self.smooth(arg, near) for arg in expr.args]
        if isinstance(expr, sp.Max | sp.Min):
            best, way = args[0], 1 if isinstance(expr, sp.Max) else -1
            for rival in args[1:]:
                best = rival if way * self.side(rival - best, near) > 0 else best
            return best
        if isinstance(expr, KINKED):
            sign = self.side(args[0], near)
            return sign * args[0] if isinstance(expr, sp.Abs) else expr.func(sign, *args[1:])
        return expr.func(*args)

    def sign(self, expr: sp.Expr) -> int | None:
        return self.prover.sign(self.smooth(expr))

    def is_zero(self, expr: sp.Expr) -> bool:
        return self.prover.is_zero(self.smooth(expr))

    def limit(self, expr: sp.Expr, near: Approach) -> sp.Expr:
        """A finite limit."""
        expr, (x, level, _) = self.smooth(expr, near), near
        if not level.is_infinite:
            try:
                self.prover.value(there := expr.xreplace({x: level}))
                return there
            except GiveUp:
                pass
        growth = self.growth(expr, near)
        if (order := self.compare(growth, Growth(sp.S.One))) > 0:
            raise GiveUp
        return growth.size if order == 0 else sp.S.Zero

    def compare(self, one: Growth, other: Growth) -> int:
        """1 if the first outgrows the second."""
        if one.size == 0 or other.size == 0:
            return (one.size != 0) - (other.size != 0)
        return next(filter(None, (self.side(a - b) for a, b in zip(one[1:], other[1:], strict=True))), 0)

    def growth(self, expr: sp.Expr, near: Approach) -> Growth:
        (x, level, way), s = near, sp.Dummy(positive=True)
        return self._leading(
            self.smooth(expr, near).xreplace({x: way * s if level.is_infinite else level - way / s}), s
        )

    def _leading(self, expr: sp.Expr, s: sp.Symbol) -> Growth:
        self.budget.spend(50)
        if not expr.has(s):
            return Growth(sp.S.Zero if self.is_zero(expr) else expr)
        if expr == s:
            return Growth(sp.S.One, power=sp.S.One)
        if expr.is_Mul:
            sizes, *orders = zip(*(self._leading(arg, s) for arg in expr.args), strict=True)
            return Growth(sp.Mul(*sizes), *(sp.Add(*order) for order in orders))
        if expr.is_Add:
            return self._leading_sum(expr, s)
        if expr.is_Pow and not expr.exp.has(s):
            size, *orders = self._leading(expr.base, s)
            return Growth(
                sp.S.Zero ** self.side(expr.exp) if size == 0 else size**expr.exp, *(expr.exp * o for o in orders)
            )
        if isinstance(expr, sp.exp):
            if (parts := linear_parts(expr.exp, [s])) is not None:
                return Growth(sp.exp(parts[1]), parts[0][0])
            return Growth(sp.exp(self.limit(expr.exp, (s, sp.oo, 1))))
        if isinstance(expr, sp.log):
            size, rate, power, logs = self._leading(expr.args[0], s)
            if not self.is_zero(rate):
                return Growth(rate, power=sp.S.One)
            if not self.is_zero(power):
                return Growth(power, logs=sp.S.One)
            if self.is_zero(logs) and not self.is_zero(sp.log(size)):
                return Growth(sp.log(size))
        raise GiveUp

    def _leading_sum(self, expr: sp.Expr, s: sp.Symbol) -> Growth:
        if (parts := linear_parts(expr.xreplace({s: 1 / s}), [s])) is not None:
            (slope,), rest = parts
            return self._leading(slope / s if self.is_zero(rest) else rest, s)
        best, *terms = (self._leading(term, s) for term in expr.args)
        for term in terms:
            order = self.compare(term, best)
            best = term if order > 0 else best if order < 0 else best._replace(size=best.size + term.size)
        if self.is_zero(best.size):
            if self.is_zero(expr):
                return Growth(sp.S.Zero)
            raise GiveUp
        return best
