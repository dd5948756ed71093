"""An equation split into smooth cases, and the numerical test of a candidate against the whole of it."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from math import prod
from typing import Any

import attrs
import numpy as np
import sympy as sp

from ruinspec.compilers.problem import Chart
from ruinspec.compilers.symbolic.algebra import derivative, multiplied_out
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet, equal
from ruinspec.compilers.symbolic.elimination import Elimination
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.kinks import branches

MOST_CASES = 12
ROUNDING = 1e-8  # of a residual, against the size of its terms


@attrs.frozen
class SmoothCase:
    equation: sp.Expr
    point: dict[sp.Symbol, sp.Expr]
    rooms: tuple[sp.Expr, ...]  # the case is admissible where none is negative


def rooms_of(relations: Any) -> tuple[sp.Expr, ...]:
    if not all(isinstance(each, sp.Ge | sp.Gt | sp.Le | sp.Lt) for each in relations):
        raise NoFormula("the cases of the optimum are not plain inequalities")
    return tuple(each.gts - each.lts for each in relations)


class Equation:
    """A problem without its controls. `unknown` is how the text writes its value."""

    def __init__(self, elimination: Elimination, facts: Facts, unknown: sp.Expr, chart: Chart) -> None:
        self.elimination, self.facts, self.unknown, self.chart = elimination, facts, unknown, chart
        self.problem, self.jets = elimination.problem, elimination.problem.jets
        if any(optimum.first_order for optimum in elimination.optima):
            raise NoFormula("an optimal control has no formula")
        if prod(len(optimum.cases) for optimum in elimination.optima) > MOST_CASES:
            raise NoFormula(f"the optimum has more than {MOST_CASES} cases")
        self.cases = list(self._cases())

    def _cases(self) -> Iterator[SmoothCase]:
        for chosen in product(*(optimum.cases for optimum in self.elimination.optima)):
            total = sp.Add(self.elimination.rest, *(case.value for case in chosen))
            point = {u: best for case in chosen for u, best in case.point.items()}
            rooms = rooms_of([relation for case in chosen for relation in case.conditions])
            for piece in branches(total, self.problem.states):
                yield SmoothCase(piece.expr, point, (*rooms, *(sign * switch for switch, sign in piece.sides)))

    def applied(self, expr: sp.Basic) -> sp.Basic:
        jets = self.jets.symbols.items()
        return expr.xreplace({jet: self.unknown.diff(*order) if order else self.unknown for order, jet in jets})

    def label(self, case: SmoothCase) -> list[str | sp.Basic]:
        """The words that tell a case from the others."""
        parts: list[str | sp.Basic] = []
        for u, best in case.point.items():
            if any(other.point[u] != best for other in self.cases):
                parts += [" and " if parts else " with ", equal(u, self.applied(self.chart.control(u, best)))]
        return parts


class Line(Equation):
    """A stationary equation in one state. A point of a candidate is the state, the value and its two derivatives."""

    dual_names: tuple[str, ...]  # the dual variable, the dual function, and the slopes at the two ends of an arc

    def __init__(self, elimination: Elimination, facts: Facts, unknown: sp.Expr, chart: Chart) -> None:
        super().__init__(elimination, facts, unknown, chart)
        (axis,) = self.problem.axes
        self.x, self.ends = axis.symbol, axis.ends
        self.orders = (self.jets.value, self.jets[self.x], self.jets[self.x, self.x])
        self.variables = [self.x, *self.orders]
        self.span = tuple(float(end.at) if end.at.is_infinite else facts.number(end.at) for end in self.ends)

    def curve(self, value: sp.Expr, sheet: Sheet) -> Callable[..., Any]:
        slope = derivative(value, self.x)
        return sheet.function([self.x], self.x, value, slope, derivative(slope, self.x))

    def _terms(self, expr: sp.Expr) -> Callable[..., Any]:
        """The expression against the size of its terms."""
        terms = self.facts.function(self.variables, *multiplied_out(expr, self.variables))

        def relative(*point: Any) -> Any:
            values = terms(*point)
            return sum(values) / (sum(map(np.abs, values)) + 1e-300) + 0 * point[0]

        return relative

    @cached_property
    def rooms(self) -> dict[sp.Expr, Callable[..., Any]]:
        return {room: self._terms(room) for case in self.cases for room in case.rooms}

    @cached_property
    def _levels(self) -> Callable[..., Any]:
        return self.facts.function(self.variables, *(case.equation for case in self.cases))

    @cached_property
    def _residuals(self) -> list[Callable[..., Any]]:
        return [self._terms(case.equation) for case in self.cases]

    @cached_property
    def _gains(self) -> list[Callable[..., Any]]:
        return [self._terms(self.problem.sense * gain) for gain in self.problem.inequalities.values()]

    @cached_property
    def _shape(self) -> list[Callable[..., Any]]:
        return [self._terms(room) for room in rooms_of(self.elimination.requires)]

    def best(self, *point: Any) -> Any:
        """The index of the optimal case at each point."""
        levels = self.problem.sense * np.array(np.broadcast_arrays(point[0], *self._levels(*point))[1:], dtype=float)
        for k, case in enumerate(self.cases):
            for room in case.rooms:
                levels[k] = np.where(self.rooms[room](*point) >= -1e-13, levels[k], np.inf)
        return np.argmin(np.where(np.isnan(levels), np.inf, levels), axis=0)

    def holds(self, point: Any, acting: bool = False) -> bool:
        """Whether the equation and every inequality hold at the points. Where an action is taken, waiting may lose."""
        point = np.array(np.broadcast_arrays(*point), dtype=float)
        sizes = np.abs(point[1:])
        point = point[:, np.all((sizes < 1e100) & ((sizes == 0) | (sizes > 1e-100)), axis=0)]
        if not acting and np.any(point[2] != 0):
            point = point[:, point[2] != 0]  # a tail that has underflowed says nothing
        if point.shape[1] < 10:
            return False
        residual = self.problem.sense * np.choose(self.best(*point), [each(*point) for each in self._residuals])
        checks = [residual, *(gain(*point) for gain in self._gains)]
        checks += [] if acting else [-residual, *(room(*point) for room in self._shape)]
        return all(np.all(check >= -ROUNDING) for check in checks)


def samples(lower: float, upper: float) -> Any:
    """Rising points inside an interval, at every scale near its ends."""
    reach = np.geomspace(1e-6, 1e8, 700)
    if np.isinf(lower) and np.isinf(upper):
        return np.concatenate([-reach[::-1], reach])
    if np.isinf(lower) or np.isinf(upper):
        return upper - reach[::-1] if np.isinf(lower) else lower + reach
    near = np.geomspace(1e-5, 2e-3, 30)
    return lower + (upper - lower) * np.concatenate([near, np.linspace(0, 1, 400)[1:-1], 1 - near[::-1]])


def crossings(function: Callable[[Any], Any], grid: Any) -> Iterator[float]:
    """The first few roots along a grid, to rounding."""
    values = function(grid) + 0 * grid
    known = np.isfinite(values) & (values != 0)
    grid, signs = grid[known], np.sign(values[known])
    for k in np.flatnonzero(signs[:-1] != signs[1:])[:6]:
        near, far = grid[k], grid[k + 1]
        for _ in range(11):
            finer = np.linspace(near, far, 33)
            first = max(int(np.argmax(np.sign(function(finer)) != signs[k])), 1)
            near, far = finer[first - 1], finer[first]
        yield float(far)
