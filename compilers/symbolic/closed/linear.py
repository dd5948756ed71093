"""Linear equations between exits, unreached ends and the frontiers of actions."""

from collections.abc import Callable, Iterator
from itertools import islice, product
from typing import Any

import attrs
import numpy as np
import sympy as sp

from ruinspec.compilers.symbolic.algebra import derivative, is_zero, linear_parts, solutions, tidy, undefined
from ruinspec.compilers.symbolic.closed.cases import Line, crossings, samples
from ruinspec.compilers.symbolic.closed.modes import General, general_solution, grouped
from ruinspec.compilers.symbolic.closed.sheet import Named, NoFormula, Sheet, equal
from ruinspec.compilers.symbolic.kinks import branches

MOST_LAYOUTS = 16


@attrs.frozen
class Edge:
    """One end of the region of waiting. `condition` is zero there; a frontier names its action."""

    at: sp.Expr
    condition: sp.Expr | None = None
    action: str | None = None


def linear_solution(line: Line, sheet: Sheet) -> Sheet:
    for case in line.cases:
        try:
            general = general_solution(case.equation, line.x, line.orders, [end.at for end in line.ends], line.facts)
        except NoFormula:
            if line.cases[1:]:
                continue
            raise
        start = sheet.fork()
        start.say(
            "Where no action is taken," if line.problem.inequalities else "Here",
            " the equation",
            *line.label(case),
            " is",
        )
        start.show(0, line.applied(case.equation))
        roots = general.named_roots(start)
        layouts = product(*(list(_edges(line, general, side, start)) for side in (0, 1)))
        for edges in islice(sorted(layouts, key=lambda pair: sum(e.action is not None for e in pair)), MOST_LAYOUTS):
            recorded = dict(line.facts.conditions)
            for solved in _Layout(line, general, roots, edges, start.fork()).solutions():
                return solved
            line.facts.conditions = recorded
        if not line.cases[1:]:
            raise NoFormula("the equation is linear, but no single interval of waiting meets all the conditions")
    raise NoFormula


def _edges(line: Line, general: General, side: int, sheet: Sheet) -> Iterator[Edge]:
    end = line.ends[side]
    if general.family.growth(end.at):
        yield Edge(end.at)
    elif end.value is not None:
        yield Edge(end.at, line.jets.value - end.value)
    level = sheet.symbol(f"{line.x}_{'ab'[side]}")
    for name, gain in line.problem.inequalities.items():
        for piece in branches(gain, [line.x]):
            parts = linear_parts(piece.expr, line.orders)
            if parts is None or parts[0][2] != 0:
                continue
            if parts[0][1] != 0:
                if parts[0][0] != 0 or sp.Tuple(parts[0][1], parts[1]).has(line.x):
                    continue
                if line.facts.number(parts[0][1]) * (1 - 2 * side) < 0:
                    continue  # it would push out of the region of waiting
                if end.kind == "pushed":
                    yield Edge(end.at, piece.expr)
            yield Edge(level, piece.expr, name)


class _Layout:
    def __init__(self, line: Line, general: General, roots: list[sp.Expr], edges: Any, sheet: Sheet) -> None:
        self.line, self.general, self.edges, self.sheet = line, general, edges, sheet
        self.free: list[Edge] = [edge for edge in edges if edge.action is not None]
        self.roots, self.finite = list(roots), True
        for edge, end in zip(edges, line.ends, strict=True):
            if edge.condition is None:
                self._drop(roots, general.family.growth(end.at), end.value)
        self.weights = [sheet.symbol(f"C{k}", "C") for k in range(1, len(self.roots) + 1)]
        modes = [general.family.mode(root) for root in self.roots]
        self.value = general.particular + sp.Add(*(c * mode for c, mode in zip(self.weights, modes, strict=True)))

    def _drop(self, roots: list[sp.Expr], growth: int, limit: sp.Expr | None) -> None:
        """Leave out the mode that grows fastest at an end. The value is finite only if the running amount is slower."""
        sheet, fastest = self.sheet, roots[0] if growth > 0 else roots[-1]
        if growth * sheet.sign(fastest) >= 0:
            self.finite &= all(growth * sheet.sign(fastest - q) > 0 for q in self.general.forced)
            self.roots = [root for root in self.roots if root != fastest]
        self.finite &= all(growth * sheet.sign(root) <= 0 for root in self.roots if len(roots) > 1)
        if limit is not None:
            there = self.line.facts.at(self.general.particular, {self.line.x: self.general.family.origin})
            self.finite &= not undefined(there) and is_zero(there - limit)

    def _on(self, expr: sp.Expr, value: sp.Expr) -> sp.Expr:
        slope = derivative(value, self.line.x)
        return expr.xreplace(dict(zip(self.line.orders, (value, slope, derivative(slope, self.line.x)), strict=True)))

    def solutions(self) -> Iterator[Sheet]:
        line, sheet, x = self.line, self.sheet, self.line.x
        held = [edge for edge in self.edges if edge.condition is not None]
        if not self.finite or len(held) != len(self.weights):
            return
        matching = [self._on(edge.condition, self.value).xreplace({x: edge.at}) for edge in held]
        pasting = [derivative(self._on(edge.condition, self.value), x).xreplace({x: edge.at}) for edge in self.free]
        dropped = ", without what grows too fast at an end that is never reached" * (len(held) < 2)
        sheet.say(f"So, with a particular solution{dropped}," if self.general.forced else f"So{dropped},")
        sheet.show(line.unknown, self.value)
        for edge in self.free:
            way = "below" if edge is self.edges[0] else "above"
            sheet.say(f"The action {edge.action!r} is taken at and {way} a level ", edge.at, ", with a smooth fit.")
        if held:
            sheet.say("The conditions at the ends are")
            sheet.blocks += [equal(0, each) for each in (*matching, *pasting)]
        weights = _cramer(matching, self.weights)
        for trial in self._levels(matching, pasting, weights):
            if self._fits(trial, weights):
                yield trial

    def _levels(self, matching: list[sp.Expr], pasting: list[sp.Expr], weights: Any) -> Iterator[Sheet]:
        levels, grid = [edge.at for edge in self.free], samples(*self.line.span)
        if not levels:
            yield self.sheet.fork()
            return
        if levels[1:]:
            residuals = [each.xreplace(weights) for each in pasting]
            found: Any = _pairs(self.sheet.function(levels, *residuals), grid)
            formulas = []
        else:
            rows = [_row(each, self.weights) for each in (*matching, *pasting)]
            residuals = [sp.Matrix(rows).det(method="laplace")]
            function = self.sheet.function(levels, *residuals)
            found = ([root] for root in crossings(lambda at: function(at)[0], grid))
            formulas = _exact_roots(residuals[0], levels[0])
        for numbers in found:
            trial = self.sheet.fork()
            exact = [each for each in formulas if np.isclose(trial.number(each), numbers[0], rtol=1e-9, atol=1e-12)]
            if exact:
                trial.say("They give")
                trial.define(levels[0], exact[0])
                for end, way in zip(self.line.ends, (1, -1), strict=True):
                    if not end.at.is_infinite:
                        trial.sign(way * (levels[0] - end.at))
            else:
                for level, residual, number in zip(levels, pasting, numbers, strict=True):
                    trial.constants[level] = Named(equal(0, residual), float(number))
                    trial.say("Numerically, ", equal(level, sp.Float(number)), ".")
            yield trial

    def _fits(self, sheet: Sheet, weights: dict[sp.Symbol, sp.Expr]) -> bool:
        line, x = self.line, self.line.x
        if weights:
            sheet.say("The weights are" if len(weights) > 1 else "The weight is")
        for weight, formula in weights.items():
            sheet.define(weight, formula)
        span = [sheet.number(e.at) if e.action else end for e, end in zip(self.edges, line.span, strict=True)]
        if not line.holds(line.curve(self.value, sheet)(samples(*span))):
            return False
        arms = []
        for side, edge in enumerate(self.edges):
            if edge.action is None:
                continue
            (own, slope, _), rest = linear_parts(line.problem.inequalities[edge.action], line.orders) or ([0] * 3, 0)
            beyond = -rest / own if slope == 0 else self.value.xreplace({x: edge.at}) - rest / slope * (x - edge.at)
            smooth = -_row(edge.condition, line.orders)[-1] / own if slope == 0 else beyond
            points = samples(*sorted([span[side], line.span[side]]))
            declared, pasted = sheet.function([x], beyond, smooth)(points)
            if not np.allclose(declared, pasted, rtol=1e-12):
                return False
            if not line.holds(line.curve(smooth, sheet)(points), acting=True):
                return False
            end = line.ends[side]
            if end.value is not None and not np.isclose(
                sheet.number(smooth.xreplace({x: end.at})), sheet.number(end.value)
            ):
                return False
            arms.append((smooth, (sp.Le, sp.Ge)[side](x, edge.at, evaluate=False)))
        sheet.value = sp.Piecewise(*arms, (self.value, True), evaluate=False) if arms else self.value
        return True


def _row(expr: sp.Expr, unknowns: Any) -> list[sp.Expr]:
    return [*(expr.diff(each) for each in unknowns), expr.xreplace(dict.fromkeys(unknowns, sp.S.Zero))]


def _cramer(equations: list[sp.Expr], unknowns: list[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    rows = [_row(each, unknowns) for each in equations]
    if len(rows) < 2:
        return {unknown: -row[1] / row[0] for unknown, row in zip(unknowns, rows, strict=True)}
    (a, b, e), (c, d, f) = rows
    return {unknowns[0]: (b * f - d * e) / (a * d - b * c), unknowns[1]: (c * e - a * f) / (a * d - b * c)}


def _exact_roots(expr: sp.Expr, level: sp.Symbol) -> list[sp.Expr]:
    """Of an expression with two kinds of term in the level."""
    groups = list(grouped(expr, [level]).items())
    if len(groups) != 2:
        return []
    (one, first), (other, second) = groups
    ratio = sp.powsimp(one / other)
    if ratio.is_Pow and ratio.exp.could_extract_minus_sign():
        ratio, first, second = 1 / ratio, second, first
    return [root for root in solutions(ratio - tidy(-second / first), level) or () if not undefined(root)]


def _pairs(residuals: Callable[..., Any], grid: Any) -> Iterator[Any]:
    """Pairs of levels at which both residuals vanish, from the cells of a grid where both change sign."""
    from scipy.optimize import root

    def both(pair: Any) -> Any:
        return residuals(*pair)

    grid = grid[::2]
    lower, upper = np.meshgrid(grid, grid, indexing="ij")
    changes = lower[1:, 1:] < upper[:-1, :-1]
    for values in residuals(lower, upper):
        corners = np.array([values[1:, 1:], values[1:, :-1], values[:-1, 1:], values[:-1, :-1]])
        changes &= (corners.min(axis=0) < 0) & (corners.max(axis=0) > 0)
    cells = np.argwhere(changes)
    for cell in cells[:: 1 + len(cells) // 20]:
        start = (grid[cell] + grid[cell + 1]) / 2
        found = root(both, start, tol=1e-14)
        small = np.abs(found.fun) <= 1e-9 * np.abs(residuals(*grid[cell])).max()
        if small.all() and grid[0] < found.x[0] < found.x[1] < grid[-1]:
            yield found.x
