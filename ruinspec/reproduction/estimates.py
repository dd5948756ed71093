"""Numbers with an error, and the ways to get them from a model through the public API."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import attrs
import sympy as sp

import ruinspec as rs

ROUNDING = 1e-10  # allowed, relative to its size, to a number that comes from a formula or its root
PROMISED = {"control": 1e-3, "boundary": 5e-4}  # relative to max(1, size), for any tol up to 1e-5


@attrs.frozen
class Estimate:
    value: float = attrs.field(converter=float)
    error: float = attrs.field(converter=float)

    def through(self, function: Callable[[float], Any]) -> "Estimate":
        """The image under a monotone function."""
        low, middle, high = (float(function(self.value + side * self.error)) for side in (-1, 0, 1))
        return Estimate(middle, max(abs(low - middle), abs(high - middle)))


def exact(number: Any) -> Estimate:
    return Estimate(number, ROUNDING * abs(number))


def value_at(solution: rs.Solution, **point: Any) -> Estimate:
    return Estimate(solution.value(**point), solution.error(**point))


def last_true(holds: Callable[[float], Any], low: float, high: float, width: float) -> Estimate:
    """Where a statement that holds at `low` and fails at `high` changes, by bisection."""
    if not holds(low) or holds(high):
        raise rs.SpecError(f"The change that was sought does not lie between {low:g} and {high:g}.")
    while high - low > width:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return Estimate((low + high) / 2, width)


@attrs.frozen(slots=False, eq=False)
class Setting:
    """A shipped model with some parameters changed. It is solved and derived when first asked, and only once."""

    name: str
    changes: dict[str, float] = attrs.Factory(dict)
    tol: float = 1e-6
    at: dict[str, Any] | None = None

    @cached_property
    def model(self) -> Any:
        return rs.load(self.name).with_parameters(**self.changes)

    @cached_property
    def solution(self) -> rs.Solution:
        return rs.solve(self.model, tol=self.tol, at=self.at)

    @cached_property
    def derivation(self) -> rs.Derivation:
        return rs.derive(self.model)

    def parameter(self, name: str) -> float:
        return float({symbol.name: value for symbol, value in self.model.parameters.items()}[name])

    def answer(self, quantity: str, **point: Any) -> Estimate:
        """A "value" with its own error; a "control:NAME" or a "boundary:NAME" with the error that is promised."""
        kind, _, name = quantity.partition(":")
        if kind == "value":
            return value_at(self.solution, **point)
        found = getattr(self.solution, kind)(name, **point)
        return Estimate(found, PROMISED[kind] * max(1, math.sqrt(self.tol / 1e-5)) * max(1, abs(found)))

    def constant(self, name: str) -> Estimate:
        constants = {constant.name: constant.value for constant in self.derivation.constants}
        if name not in constants:
            raise rs.UnsupportedError(f"The derivation of {self.name} names no constant {name}.")
        return exact(constants[name])

    def rule(self) -> sp.Expr:
        """The one control as a formula in the states: its optimizer, applied to the closed form."""
        form, value = self.derivation.primal, self.derivation.closed_form
        if value is None:
            raise rs.UnsupportedError(f"The derivation of {self.name} has no closed form.")
        (optimizer,) = form.optimizers.values()
        return optimizer.subs(self.model.parameters).subs(form.unknown, value.subs(self.model.parameters)).doit()

    def safe_level(self) -> Estimate:
        return exact(sp.sympify(self.derivation.safe_level).subs(self.model.parameters))

    def where(self, target: float, state: str, **point: Any) -> Estimate:
        """The state at which the value is `target`. The value's error, over its slope, bounds the state's."""
        place = self.solution.where(target, state, **point)
        step = 1e-3 * max(1, abs(place))
        before, here, after = (value_at(self.solution, **point, **{state: place + k * step}) for k in (-1, 0, 1))
        return Estimate(place, (abs(here.value - target) + here.error) * 2 * step / abs(after.value - before.value))

    def annuity(self, rate: float) -> Estimate:
        """The price of 1 a year for life, under the hazard of the model's objective."""
        return self.annuities(rate, [0])[0]

    def annuities(self, rate: float, times: Iterable[float]) -> list[Estimate]:
        clock, hazard = self.model.time or sp.Symbol("t", real=True), self.model.objective.discount
        annuity = rs.Model(
            name="annuity",
            parameters={},
            time=clock,
            states=[rs.State(sp.Symbol("idle", real=True))],
            objective=rs.Maximize(running=1, discount=rate + hazard.subs(self.model.parameters)),
        )
        points = [{"idle": 0, clock.name: t} for t in times]
        solution = rs.solve(annuity, tol=1e-8, at=points)
        return [value_at(solution, **point) for point in points]
