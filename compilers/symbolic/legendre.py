"""The Legendre transform in the state that the controls drive.

With `bend` 1 for a convex V and -1 for a concave one, U(n) is the least or the greatest of V + bend*x*n over x. Then
x = bend*U_n, V = U - n*U_n, V_x = -bend*n and V_xx = -1/U_nn.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product

import attrs
import sympy as sp

from ruinspec.compilers.problem import Axis, Chart, End, Jets, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, by_jets, derivative, is_zero, solutions, tidy, undefined
from ruinspec.compilers.symbolic.boundaries import classify_ends, tangent_terms
from ruinspec.compilers.symbolic.elimination import Case, Elimination, Optimum, eliminate
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.optimizers import Point
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.compilers.symbolic.shortening import Signs, collected, neat
from ruinspec.errors import RuinspecError


@attrs.frozen
class NoDual:
    reason: str


@attrs.frozen
class DualRegion:
    """Where one case of each control is optimal. In a contest, the conditions only admit the case."""

    conditions: tuple[sp.Basic, ...]
    equation: sp.Expr
    controls: Point
    linear: bool


@attrs.frozen
class DualEnd:
    """What a finite end of the state becomes: a level of n beyond which U is a straight line."""

    side: int  # of the state: 0 for its lower end
    end: End
    slope: sp.Expr  # U_n there
    line: sp.Expr | None  # U there, if the end has a value; otherwise U_nn = 0
    level: sp.Expr  # 0, or the name of a free boundary
    gain: sp.Expr  # has the sign of `bend`; where it is 0, so has the equation if there is a `line`, else the opposite


@attrs.frozen
class Dual:
    source: Problem
    state: sp.Symbol
    variable: sp.Symbol
    bend: int
    back: Mapping[sp.Symbol, sp.Expr]  # the state and the source's jets, in the dual's
    elimination: Elimination  # the source's, transformed; its problem has no controls
    ends: tuple[DualEnd, ...]

    @property
    def problem(self) -> Problem:
        """Its `terminal` is None, though there is a horizon, if the transform of the amount has no formula."""
        return self.elimination.problem

    @cached_property
    def regions(self) -> tuple[DualRegion, ...]:
        return tuple(_regions(self.elimination))

    @property
    def linear(self) -> bool:
        return len(self.regions) == 1 and self.regions[0].linear


def last_with_a_state(reduction: Reduction) -> Reduction:
    """The reduction without a last scaling that leaves no state to transform."""
    if reduction.problem.axes or not reduction.scalings:
        return reduction
    problem, chart = reduction.primal, Chart()
    for scaling in reduction.scalings[:-1]:
        problem, chart = scaling.problem, chart.then(scaling.chart)
    problem = classify_ends(problem, reduction.facts)
    return attrs.evolve(reduction, scalings=reduction.scalings[:-1], problem=problem, chart=chart)


def dual_of(reduction: Reduction) -> tuple[Reduction, Dual | NoDual]:
    """The reduction whose problem is transformed, and its dual."""
    if (extension := reduction.primal.extension) is not None:
        return reduction, NoDual(f"with {extension}, the equation is not a local one in the slope")
    if reduction.safety.everywhere:
        return reduction, NoDual("the value is already known everywhere")
    try:
        reduction = last_with_a_state(reduction)
    except RuinspecError as failure:
        return reduction, NoDual(f"the ends of the state are not understood. {str(failure).rstrip('.')}")
    return reduction, legendre(reduction.problem, reduction.facts)


def legendre(source: Problem, facts: Facts) -> Dual | NoDual:
    primal = eliminate(source, facts)
    bends = {x: bend for x in source.states if (bend := _required_sign(primal, source.jets[x, x]))}
    if (reason := _obstruction(primal, bends)) is not None:
        return NoDual(reason)
    ((x, bend),) = bends.items()
    if escapes := [name for end in source.axis(x).ends for name in end.escapes]:
        return NoDual(f"the action {escapes[0]!r} may be better than the exit beside it")
    direction = _direction(primal, x, bend, facts)
    signs = {1: {"positive": True}, -1: {"negative": True}, 0: {"real": True}}[direction]
    n = sp.Symbol(facts.fresh("n", "v", "q"), **signs)
    jets = Jets(facts.fresh("U", "W", "G"), tuple(n if y == x else y for y in source.states), source.time)
    back = _way_back(source.jets, jets, x, n, bend)
    span = (sp.S.Zero if direction > 0 else -sp.oo, sp.S.Zero if direction < 0 else sp.oo)
    axes = tuple(Axis(n, (End(span[0]), End(span[1]))) if axis.symbol == x else axis for axis in source.axes)

    def moved(expr: sp.Expr) -> sp.Expr:
        return neat(collected(expr.xreplace(back), jets), facts)

    actions = {name: moved(gain) for name, gain in source.inequalities.items()}
    terminal = _conjugate(source, x, n, bend, facts)
    problem = Problem(jets, axes, bend, sp.S.Zero, (), actions, source.horizon, terminal)
    shape = (sp.Lt if bend > 0 else sp.Gt)(jets[n, n], 0, evaluate=False)
    optima = tuple(_transformed(optimum, back, Signs(problem, facts), shape) for optimum in primal.optima)
    elimination = Elimination(problem, moved(primal.rest), optima)
    regions = list(_regions(elimination))
    problem = attrs.evolve(problem, hamiltonian=elimination.equation if regions[1:] else regions[0].equation)
    ends = tuple(_carried_ends(source.axis(x), problem, n, regions, facts))
    return Dual(source, x, n, bend, back, attrs.evolve(elimination, problem=problem), ends)


def _required_sign(primal: Elimination, jet: sp.Symbol) -> int:
    """The sign that a derivative must have for the optimum to exist, or 0."""
    for relation in primal.requires:
        if (
            isinstance(relation, sp.Gt | sp.Lt | sp.Ge | sp.Le)
            and (ratio := (relation.gts - relation.lts) / jet).is_number
        ):
            return int(sp.sign(ratio))
    return 0


def _obstruction(primal: Elimination, bends: Mapping[sp.Symbol, int]) -> str | None:
    source = primal.problem
    names = " or ".join(map(str, source.states))
    if not source.controls or not source.states:
        return "no control acts on a state, so nothing makes the value convex or concave and nothing would be gained"
    if any(optimum.first_order for optimum in primal.optima):
        return "the optimal controls have no formula to transform"
    if not bends:
        if any(tangent_terms(source, x)[0].has(*source.control_symbols) for x in source.states):
            usual, other = ("convex", "concave")[:: source.sense]
            return (
                f"the risk that can be taken is limited, so the value need not be {usual} in {names}. Where it is "
                f"{other} the control sits on a bound, two levels share one slope, and the transform cannot be undone"
            )
        return f"no control sets the noise of {names}, so nothing makes the value convex or concave throughout"
    if len(bends) > 1:
        return f"the controls drive more than one state ({', '.join(map(str, bends))})"
    (x,) = bends
    for axis in source.axes:
        if axis.symbol != x and any(end.value is not None or end.at.has(x) for end in axis.ends):
            return f"an end of {axis.symbol} pays an amount or moves with {x}, which is not carried over"
    return None


def _direction(primal: Elimination, x: sp.Symbol, bend: int, facts: Facts) -> int:
    """The sign of n, or 0 if the value is not known to be monotone."""
    source = primal.problem
    ends = source.axis(x).ends
    if slope := _required_sign(primal, source.jets[x]):
        return -bend * slope
    for side, end in enumerate(ends):
        if end.kind == "safe":
            return bend * source.sense * (2 * side - 1)
    # A convex function that does not rise towards an infinite end falls all the way there.
    amounts = [source.hamiltonian.xreplace(dict.fromkeys(source.jets, sp.S.Zero)), source.terminal or sp.S.Zero]
    amounts += [gain.xreplace(dict.fromkeys(source.jets, sp.S.Zero)) for gain in source.inequalities.values()]
    slopes = [derivative(amount, x) for amount in amounts]
    if not sp.Tuple(*slopes).has(sp.Heaviside, sp.Derivative, sp.sign):
        for way, end in ((1, ends[1]), (-1, ends[0])):
            if end.at.is_infinite and all(facts.nonnegative(-way * bend * each, source.region) for each in slopes):
                return way
    return 0


def _way_back(old: Jets, new: Jets, x: sp.Symbol, n: sp.Symbol, bend: int) -> dict[sp.Symbol, sp.Expr]:
    back = {x: bend * new[n], old.value: new.value - n * new[n], old[x]: -bend * n, old[x, x]: -1 / new[n, n]}
    for order, jet in old.symbols.items():
        others = [y for y in order if y != x]
        if len(others) == 2:
            back[jet] = new[order] - new[n, others[0]] * new[n, others[1]] / new[n, n]
        elif others:
            back[jet] = bend * new[n, others[0]] / new[n, n] if x in order else new[order]
    return back


def _transformed(optimum: Optimum, back: Mapping[sp.Symbol, sp.Expr], signs: Signs, shape: sp.Basic) -> Optimum:
    """Without the cases that the sign of n rules out."""

    def condition(relation: sp.Basic) -> sp.Basic:
        if not isinstance(relation, sp.Gt | sp.Lt | sp.Ge | sp.Le):
            return relation.xreplace(back)
        gap = (relation.gts - relation.lts).xreplace(back)
        return signs.relation(gap, isinstance(relation, sp.Gt | sp.Lt), [shape], decide=True)

    cases = []
    for case in optimum.cases:
        conditions = tuple(each for each in map(condition, case.conditions) if each is not sp.true)
        if sp.false not in conditions:
            point = {u: neat(best.xreplace(back), signs.facts) for u, best in case.point.items()}
            value = neat(collected(case.value.xreplace(back), signs.problem.jets), signs.facts)
            cases.append(Case(point, value, conditions))
            if not conditions and not optimum.contest:
                break
    return Optimum(optimum.group, tuple(cases), optimum.contest and len(cases) > 1, (shape,))


def _regions(elimination: Elimination) -> Iterator[DualRegion]:
    jets = elimination.problem.jets
    for cases in product(*(optimum.cases for optimum in elimination.optima)):
        equation = by_jets(sp.Add(elimination.rest, *(case.value for case in cases)), jets)
        conditions = tuple(condition for case in cases for condition in case.conditions)
        controls = {u: best for case in cases for u, best in case.point.items()}
        yield DualRegion(conditions, equation, controls, as_linear(equation, jets) is not None)


def _carried_ends(
    axis: Axis, problem: Problem, n: sp.Symbol, regions: list[DualRegion], facts: Facts
) -> Iterator[DualEnd]:
    jets, bend = problem.jets, problem.sense
    others = [y for y in jets.variables if y != n]
    for side, end in enumerate(axis.ends):
        if end.at.is_infinite or (end.value is None and end.kind != "held"):
            continue
        slope = bend * end.at
        if end.value is None and _never_reached(slope * n, 1 - 2 * side, problem, n, regions, facts):
            continue
        line = None if end.value is None else end.value + slope * n
        gain = (1 - 2 * side) * (jets[n] - slope) if line is None else line - jets.value
        # Where the best value is held at no gain, the value leaves it with no slope.
        if end.kind == "safe" and any(
            each.linear and is_zero(_residual(line, each.equation, jets, facts)) for each in regions
        ):
            level = sp.S.Zero
        else:
            name = facts.fresh(f"{n}{'0b'[side]}")
            level = sp.Function(name, real=True)(*others) if others else sp.Symbol(name, **n.assumptions0)
        yield DualEnd(side, end, slope, line, level, gain)


def _never_reached(
    line: sp.Expr, inward: int, problem: Problem, n: sp.Symbol, regions: list[DualRegion], facts: Facts
) -> bool:
    """Whether the drift at an end points outward at every finite slope, so that the value is infinitely steep there."""
    if len(regions) > 1 or not regions[0].linear:
        return False
    drift = -problem.sense * derivative(_residual(line, regions[0].equation, problem.jets, facts), n)
    return facts.nonnegative(tidy(-inward * drift), problem.region)


def _residual(candidate: sp.Expr, equation: sp.Expr, jets: Jets, facts: Facts) -> sp.Expr:
    values = {(): candidate}
    for order in list(jets.symbols)[1:]:
        values[order] = facts.diff(values[order[:-1]], order[-1])
    return equation.xreplace({jets.symbols[order]: value for order, value in values.items()})


def _conjugate(source: Problem, x: sp.Symbol, n: sp.Symbol, bend: int, facts: Facts) -> sp.Expr | None:
    """The transform of the terminal amount, if it is straight or strictly bent the same way as the value."""
    if source.terminal is None:
        return None
    amount, last = facts.settled(source.terminal, source.region), {source.time: source.horizon}
    if amount.has(sp.Piecewise, sp.Max, sp.Min, sp.Abs):
        return None
    ends = [facts.at(end.at, last) for end in source.axis(x).ends]
    slope, total = derivative(amount, x), amount + bend * x * n
    if not slope.has(x):
        useless = [slope == 0 and sign for sign in (n.is_negative, n.is_positive)]
        if any(end.is_infinite and not idle for end, idle in zip(ends, useless, strict=True)):
            return None
        return (sp.Min if bend > 0 else sp.Max)(*(total.xreplace({x: end}) for end in ends if not end.is_infinite))
    roots = solutions(slope + bend * n, x) or []
    if len(roots) != 1 or not facts.nonnegative(bend * derivative(slope, x), source.region):
        return None
    arms = []
    for side, end in enumerate(ends):
        if not end.is_infinite and not undefined(edge := facts.at(-bend * slope, {x: end})) and edge.is_finite:
            arms.append((total.xreplace({x: end}), (sp.Ge, sp.Le)[side](n, edge)))
    return sp.Piecewise(*arms, (_gathered(total.xreplace({x: roots[0]}), n), True))


def _gathered(expr: sp.Expr, n: sp.Symbol) -> sp.Expr:
    """With one term for each power of n."""
    expr = sp.powsimp(sp.expand_power_base(sp.powdenest(expr)))
    return collected(expr.replace(sp.Pow, lambda base, power: base ** sp.expand(power)), [n])
