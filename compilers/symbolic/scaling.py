"""Removing a state by homogeneity: weights under which the whole problem looks the same at every size."""

from collections.abc import Iterator, Mapping
from itertools import product

import attrs
import sympy as sp
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from ruinspec.compilers.problem import REGIME, Axis, Chart, Jets, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, is_zero, linear_parts, solutions, tidy
from ruinspec.compilers.symbolic.facts import Accrual, Facts
from ruinspec.compilers.symbolic.variables import changed


@attrs.frozen
class Scaling:
    problem: Problem
    chart: Chart
    size: sp.Expr  # the positive quantity that is scaled out
    power: sp.Expr
    shifted: sp.Symbol | None = None  # the state, if `size` is only its exponential


def scale_out(problem: Problem, facts: Facts) -> Scaling | None:
    """The problem with one state fewer, if there is a scaling."""
    floors = _floors(problem, facts)
    for known, *origins in product([{}, floors][: 1 + bool(floors)], *(_origins(problem, x) for x in problem.axes)):
        shifts = dict(zip(problem.states, origins, strict=True)) | known
        # A state without exits makes the better yardstick: the exits of the others then stay at finite places.
        for pivot in sorted(problem.axes, key=lambda axis: all(end.value is None for end in axis.ends))[::-1]:
            for logarithmic in (False, True)[: 1 + any(expr.has(sp.log) for expr in problem.expressions())]:
                attempt = _Attempt(problem, shifts, pivot, logarithmic, facts)
                if (found := attempt.run()) is not None:
                    return found
    return None


def _floors(problem: Problem, facts: Facts) -> dict[sp.Symbol, sp.Expr]:
    """The level that a control scales about, if an amount is a power or a logarithm of its excess over one."""
    floors = {}
    for curved in sorted(problem.hamiltonian.atoms(sp.Pow, sp.log), key=sp.default_sort_key):
        inside = curved.args[0]
        for u in (u for u in problem.control_symbols if inside.is_Add and inside.has(u)):
            if (parts := linear_parts(inside, [u])) is not None and facts.is_constant(sp.Tuple(*parts[0], parts[1])):
                floors[u] = tidy(-parts[1] / parts[0][0])
    return floors


def _origins(problem: Problem, axis: Axis) -> list[sp.Expr]:
    """The levels that a state might scale about: its ends, and where it cancels another state's drift."""
    variables = [REGIME, *problem.jets.variables, *(u.symbol for u in problem.choices)]
    origins = [end.at for end in axis.ends]
    if (linear := as_linear(problem.hamiltonian, problem.jets)) is not None:
        followed = [call for call in problem.hamiltonian.atoms(sp.Function) if hasattr(call, "follows")]
        resting = dict.fromkeys([*problem.control_symbols, *followed], sp.S.Zero)
        for other in problem.axes:
            for end in other.ends if other is not axis else ():
                if not end.at.is_infinite and not end.at.has(axis.symbol):
                    drift = linear.drift(other.symbol).xreplace({**resting, other.symbol: end.at})
                    origins += solutions(drift, axis.symbol) or []
    origins = [tidy(at) for at in origins if not at.is_infinite and not at.has(*variables, sp.nan, sp.zoo)]
    return list(dict.fromkeys(origins or [sp.S.Zero]))[:4]


class _Degrees:
    """Collects the linear equations that make expressions homogeneous."""

    def __init__(self, weights: Mapping[sp.Symbol, sp.Expr], logarithmic: bool) -> None:
        self.weights, self.logarithmic = weights, logarithmic
        self.equations: list[sp.Expr] = []

    def same(self, *degrees: sp.Expr | None) -> sp.Expr | None:
        """None is the degree of 0 and of infinity, which fit any."""
        known = [degree for degree in degrees if degree is not None]
        self.equations += [sp.expand(degree - known[0]) for degree in known[1:] if degree != known[0]]
        return known[0] if known else None

    def of(self, expr: sp.Basic) -> sp.Expr | None:
        if expr == 0 or expr in (sp.oo, -sp.oo):
            return None
        if not expr.has(*self.weights):
            return sp.S.Zero
        if expr.is_Symbol:
            return self.weights[expr]
        if expr.is_Add or isinstance(expr, sp.Max | sp.Min | sp.Abs):
            return self.same(*map(self.of, expr.args))
        if expr.is_Mul:
            return sp.Add(*(self.of(factor) or 0 for factor in expr.args))
        if expr.is_Pow and not expr.exp.has(*self.weights):
            return self.of(expr.base) * expr.exp
        if isinstance(expr, sp.Piecewise):
            for _, condition in expr.args:
                self.of(condition)
            return self.same(*(self.of(arm) for arm, _ in expr.args))
        if isinstance(expr, Relational):
            self.of(sp.expand_mul(expr.lhs - expr.rhs))
        elif isinstance(expr, Boolean | sp.sign | sp.Heaviside) or (self.logarithmic and isinstance(expr, sp.log)):
            for arg in expr.args:
                self.of(arg)
        else:
            self.same(sp.S.Zero, *map(self.of, expr.args))
        return sp.S.Zero


class _Attempt:
    def __init__(
        self, problem: Problem, shifts: Mapping[sp.Symbol, sp.Expr], pivot: Axis, logarithmic: bool, facts: Facts
    ) -> None:
        self.problem, self.shifts, self.pivot, self.logarithmic, self.facts = problem, shifts, pivot, logarithmic, facts
        self.power = sp.S.Zero if logarithmic else sp.Dummy("p")
        self.weights = {x: sp.Dummy() for x in (*problem.states, *(u.symbol for u in problem.choices))}
        self.weights |= {pivot.symbol: sp.S.One} | dict.fromkeys(problem.gains, self.power)
        for order, jet in problem.jets.symbols.items():
            self.weights[jet] = self.power - sp.Add(*(self.weights.get(x, 0) for x in order))

    def _centred(self, expr: sp.Expr) -> sp.Expr:
        """With every state and control measured from its origin."""
        moved = {x: x + shift for x, shift in self.shifts.items() if shift != 0 and expr.has(x)}
        return sp.expand_mul(expr.xreplace(moved)) if moved else expr

    def run(self) -> Scaling | None:
        if any(end.at.has(*self.problem.states) for end in self.pivot.ends):
            return None
        if not self._solve_weights() or (direction := self._direction()) is None:
            return None
        problem, facts, pivot = self.problem, self.facts, self.pivot.symbol
        size = direction * (pivot - self.shifts[pivot])
        sign = facts.sign(self.power)
        if any(end.value is not None and (end.value != 0 or sign <= 0) for end in self.pivot.ends):
            return None
        if (slope := self._log_slope() if self.logarithmic else sp.S.Zero) is None:
            return None
        back, coordinates, axes = {pivot: self.shifts[pivot] + direction}, {}, []
        for axis in problem.axes:
            x = axis.symbol
            if x != pivot and self.weights[x] == 0:
                axes.append(self._placed(axis, x, back, sp.S.Zero))
            elif x != pivot:
                z = sp.Symbol(facts.fresh("z", "y", "x"), real=True)
                coordinates[z], back[x] = (x - self.shifts[x]) / size ** self.weights[x], z + self.shifts[x]
                axes.append(self._placed(axis, z, back, self.shifts[x]))
        chart = Chart(
            size**self.power / self.power if sign else sp.S.One,
            slope * sp.log(size),
            coordinates,
            {u.symbol: size ** self.weights[u.symbol] for u in problem.choices if self.weights[u.symbol] != 0},
            {z: x for x in problem.states for z in coordinates if back.get(x, sp.S.Zero).has(z)},
            {u: self.shifts[u] for u in problem.control_symbols if u in self.shifts},
        )
        name = facts.fresh("F", "G") if coordinates else facts.fresh("h", "g")
        jets = Jets(name, tuple(axis.symbol for axis in axes), problem.time)
        return Scaling(changed(problem, chart, jets, axes, back, facts), chart, size, self.power)

    @staticmethod
    def _placed(axis: Axis, z: sp.Symbol, back: Mapping[sp.Symbol, sp.Expr], shift: sp.Expr) -> Axis:
        lower, upper = (attrs.evolve(end, at=tidy(end.at.xreplace(back) - shift)) for end in axis.ends)
        return Axis(z, (lower, upper))

    def _solve_weights(self) -> bool:
        problem, degrees = self.problem, _Degrees(self.weights, self.logarithmic)
        degrees.same(self.power if problem.time is not None else None, degrees.of(self._centred(problem.hamiltonian)))
        for expr in problem.inequalities.values():
            degrees.of(self._centred(expr))
        for link in problem.links:
            for x, after in link.landing.items():
                degrees.same(self.weights[x], degrees.of(self._centred(after - self.shifts[x])))
            degrees.same(sp.S.Zero, degrees.of(self._centred(link.factor)))
            for condition in (link.barred, *(condition for _, condition in link.known)):
                degrees.of(self._centred(condition))
        for control in problem.choices:
            bounds = (bound - self.shifts.get(control.symbol, 0) for bound in (control.lower, control.upper))
            degrees.same(self.weights[control.symbol], *(degrees.of(self._centred(bound)) for bound in bounds))
        for axis in problem.axes:
            for side, end in enumerate(axis.ends):
                if not self._is_idle(axis, side):
                    degrees.same(
                        self.weights[axis.symbol], degrees.of(self._centred(end.at - self.shifts[axis.symbol]))
                    )
        for amount in self._amounts():
            degrees.same(self.power, degrees.of(self._centred(amount)))
        unknowns = [w for w in dict.fromkeys([self.power, *self.weights.values()]) if w.is_Dummy]
        equations = list(dict.fromkeys(equation for equation in degrees.equations if equation != 0))
        if any(equation.is_number for equation in equations):
            return False
        solved = next(iter(sp.linsolve(equations, unknowns)), None) if equations and unknowns else unknowns
        if solved is None or (equations and not unknowns):
            return False
        free = dict.fromkeys(unknowns, sp.S.Zero)
        solution = {unknown: tidy(value.xreplace(free)) for unknown, value in zip(unknowns, solved, strict=True)}
        self.weights = {symbol: weight.xreplace(solution) for symbol, weight in self.weights.items()}
        self.power = self.power.xreplace(solution)
        return all(map(self.facts.is_constant, [self.power, *self.weights.values()]))

    def _amounts(self) -> Iterator[sp.Expr]:
        yield from (end.value for axis in self.problem.axes for end in axis.ends if end.value is not None)
        for link in self.problem.links:
            yield from (link.offset, *(value for value, _ in link.known))
        if self.problem.terminal is not None:
            yield self.problem.terminal

    def _is_idle(self, axis: Axis, side: int) -> bool:
        """Whether an end of the yardstick is one that nothing ever moves towards, and so need not scale."""
        end, x, problem = axis.ends[side], axis.symbol, self.problem
        if axis is not self.pivot or end.value is not None or end.at.is_infinite or end.at == self.shifts[x]:
            return False
        if any(link.landing[x] != x for link in problem.links):
            return False
        terms = [as_linear(expr, problem.jets) for expr in (problem.hamiltonian, *problem.inequalities.values())]
        return all(
            each is not None
            and each.diffusion(x) == 0
            and self.facts.nonnegative((1 - 2 * side) * each.drift(x), problem.region)
            for each in terms
        )

    def _direction(self) -> int | None:
        """The sign that makes the yardstick positive wherever the value is unknown."""
        pivot, shift = self.pivot.symbol, self.shifts[self.pivot.symbol]
        for direction, end in zip((1, -1), self.pivot.ends, strict=True):
            if not end.at.is_infinite and self.facts.nonnegative(direction * (end.at - shift), self.problem.region):
                return direction
        for axis in self.problem.axes:
            if axis is not self.pivot and all(end.value is not None for end in axis.ends):
                parts = linear_parts(axis.ends[1].at - axis.ends[0].at, [pivot])
                if parts is not None and self.weights[axis.symbol] == 1:
                    for direction in (1, -1):
                        if self.facts.nonnegative(direction * parts[0][0], self.problem.region):
                            return direction
        return None

    def _log_slope(self) -> sp.Expr | None:
        """The factor of log(size) in the value: a function of time that the equation fixes and payoffs share."""
        problem, time = self.problem, self.problem.time

        def growth(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
            """How the expression changes with log(size): through the value, and through its own logarithms."""
            logs = {log: sp.Dummy() for log in expr.atoms(sp.log) if log.has(*self.weights)}
            parts = linear_parts(expr.xreplace(logs), [problem.jets.value, *logs.values()])
            if parts is None:
                return None
            degrees = [_Degrees(self.weights, False).of(self._centred(log.args[0])) for log in logs]
            return parts[0][0], sp.Add(*(factor * degree for factor, degree in zip(parts[0][1:], degrees, strict=True)))

        def only_time(*exprs: sp.Expr) -> bool:
            return self.facts.is_constant(sp.Tuple(*exprs).xreplace({time: sp.S.Zero}))

        own, last = growth(problem.hamiltonian), growth(problem.terminal or sp.S.Zero)
        if own is None or last is None or not only_time(*own, *last) or (own[0] == 0 and problem.terminal is None):
            return None
        slope = self.facts.accrued(Accrual(-own[0], own[1], problem.horizon, last[1]), time, "e")
        exits = [end.value - problem.jets.value for axis in problem.axes for end in axis.ends if end.value is not None]
        for expr in (*problem.inequalities.values(), *exits):
            if (parts := growth(expr)) is None or not is_zero(parts[0] * slope + parts[1]):
                return None
        return slope
