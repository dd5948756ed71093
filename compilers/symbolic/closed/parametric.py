"""Solutions through a dual equation of Euler's type, with the slope of the value as their parameter."""

from typing import Any

import numpy as np
import sympy as sp

from ruinspec.compilers.symbolic.algebra import by_jets, derivative
from ruinspec.compilers.symbolic.closed.cases import Line, SmoothCase, crossings
from ruinspec.compilers.symbolic.closed.modes import general_solution
from ruinspec.compilers.symbolic.closed.sheet import Named, NoFormula, Sheet, equal

STEPS = np.concatenate([[0], np.geomspace(1e-9, 60, 200)])  # in the logarithm of the slope


class DualArc:
    """The solutions of one case on which the value's slope has the sign `way`. Each is fixed by one point of it."""

    def __init__(self, line: Line, case: SmoothCase, way: int, sheet: Sheet) -> None:
        self.line, self.way, self.sheet = line, way, sheet
        self.n = n = sp.Symbol(line.dual_names[0], positive=True)
        self.unknown = sp.Function(line.dual_names[1])(n)
        u, u1, u2 = orders = sp.symbols("u:3", cls=sp.Dummy, real=True)
        swap = dict(zip(line.variables, (-way * u1, u - n * u1, way * n, -1 / u2), strict=True))
        equation = by_jets(case.equation.xreplace(swap), orders)
        self.general = general = general_solution(equation, n, orders, [sp.S.Zero, sp.oo], line.facts)
        if general.family.origin != 0 or len(general.roots) != 2:
            raise NoFormula
        sheet.say(
            "Write ", equal(n, way * line.unknown.diff(line.x)), " and ",
            equal(self.unknown, line.unknown - way * line.x * n), ". The dual equation", *line.label(case), " is",
        )  # fmt: skip
        sheet.show(0, equation.xreplace({jet: self.unknown.diff(n, k) for k, jet in enumerate(orders)}))
        self.roots = general.named_roots(sheet)
        self.powers = [sheet.number(root) for root in self.roots]
        slope = derivative(general.particular, n)
        self.particular = sheet.function([n], general.particular, n * slope, n**2 * derivative(slope, n))

    def weights(self, x: Any, value: Any, n: Any) -> tuple[Any, Any]:
        """The size of each mode at a point."""
        (high, low), (level, slope, _) = self.powers, self.particular(n)
        level, slope = value - self.way * x * n - level, -self.way * x * n - slope
        return (slope - low * level) / (high - low), (high * level - slope) / (high - low)

    def point(self, start: Any, step: Any) -> Any:
        """The state, the value and its derivatives where the logarithm of the slope has changed by `step`."""
        n = start[2] * np.exp(step)
        u, u1, u2 = self.particular(n)
        for weight, p in zip(self.weights(*start), self.powers, strict=True):
            mode = weight * np.exp(p * step)
            u, u1, u2 = u + mode, u1 + p * mode, u2 + p * (p - 1) * mode
        return -self.way * u1 / n, u - u1, self.way * n, -(n**2) / u2

    def reach(self, start: Any, x: float) -> float:
        """The step at which the state is `x`, or nan."""
        steps = STEPS * np.sign((x - start[0]) * self.way * self.point(start, 0.0)[3])
        return next(crossings(lambda step: self.point(start, step)[0] - x, steps), np.nan)

    def explain(self, start: Any, step: float, places: Any, values: Any) -> None:
        """Name the constants of the arc between two places, check it, and write its system."""
        line, sheet, n = self.line, self.sheet, self.n
        if not line.holds(self.point(start, step * np.linspace(0, 1, 200)[1:-1])):
            raise NoFormula
        slopes = [sp.Symbol(name, positive=True) for name in line.dual_names[2:]]
        weights = [sheet.symbol(f"D{k}", "D") for k in (1, 2)]
        # Plain powers with a large exponent would leave the range of floats.
        plain = max(abs(p * np.log(start[2])) for p in self.powers) < 200
        unit, size = (sp.S.One, start[2]) if plain else (slopes[0], 1.0)
        dual = self.general.particular + sum(d * (n / unit) ** p for d, p in zip(weights, self.roots, strict=True))
        sheet.say("So")
        sheet.show(self.unknown, dual)
        state = -self.way * derivative(dual, n)
        system = []
        for slope, place, value in zip(slopes, places, values, strict=True):
            system.append(equal(dual.xreplace({n: slope}), value - self.way * place * slope))
            system.append(equal(state.xreplace({n: slope}), place))
        sheet.say(
            "The places ", equal(line.x, places[0]), " and ", equal(line.x, places[1]), " become free boundaries ",
            slopes[0], " and ", slopes[1], ", where value matching and smooth pasting give",
        )  # fmt: skip
        sheet.blocks += system
        numbers = [d / size**p for d, p in zip(self.weights(*start), self.powers, strict=True)]
        numbers += [start[2], start[2] * np.exp(step)]
        sheet.say("Solved numerically,")
        for k, symbol, number in zip((0, 2, 1, 3), (*weights, *slopes), numbers, strict=True):
            sheet.constants[symbol] = Named(system[k], float(number))
            sheet.show(symbol, sp.Float(number))
        sheet.say("As ", n, " runs between the two, the solution is traced by")
        sheet.show(line.x, -self.way * self.unknown.diff(n))
        sheet.show(line.unknown, self.unknown - n * self.unknown.diff(n))


def through_dual(line: Line, sheet: Sheet) -> Sheet:
    """One case between two ends with known values: shoot on the slope at the upper end."""
    lower, upper = line.ends
    if lower.value is None or upper.value is None or not np.isfinite(line.span).all():
        raise NoFormula
    values = sheet.number(lower.value), sheet.number(upper.value)
    chord = (values[1] - values[0]) / (line.span[1] - line.span[0])
    for case in line.cases if chord else ():
        try:
            arc = DualArc(line, case, int(np.sign(chord)), sheet.fork())
            start = _shot(arc, values, abs(chord))
            arc.explain(start, arc.reach(start, line.span[0]), (upper.at, lower.at), (upper.value, lower.value))
        except NoFormula:
            continue
        return arc.sheet
    raise NoFormula


def _shot(arc: DualArc, values: tuple[float, float], chord: float) -> tuple[float, float, float]:
    from scipy.optimize import brentq

    lower, upper = arc.line.span

    def start(shift: float) -> tuple[float, float, float]:
        return upper, values[1], chord * np.exp(shift)

    def miss(shift: float) -> float:
        return float(arc.point(start(shift), arc.reach(start(shift), lower))[1] - values[0])

    for way in (-1, 1):
        near, before = 0.0, miss(0.0)
        for far in way * np.geomspace(1e-2, 60, 24):
            if before * (after := miss(far)) < 0:
                try:
                    shift = brentq(miss, near, far, xtol=1e-15)
                except ValueError:  # the arc turns back somewhere between them
                    break
                if abs(miss(shift)) <= 1e-10 * abs(values[1] - values[0]):
                    return start(shift)
            near, before = far, after
    raise NoFormula
