"""The equation with its controls eliminated, case by case."""

from collections.abc import Callable, Iterator
from functools import cached_property

import attrs
import sympy as sp

from ruinspec.compilers.problem import Problem
from ruinspec.compilers.symbolic.algebra import by_jets, derivative, multiplied_out, tidy, undefined
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.kinks import Branch, branches, joined
from ruinspec.compilers.symbolic.optimizers import Candidate, ControlGroup, Point, control_groups
from ruinspec.compilers.symbolic.shortening import Signs, collected, factored, is_radical, neat
from ruinspec.errors import UnsupportedError

MOST_CASES = 30  # beyond this, a formula says less than the first-order conditions do


@attrs.frozen
class Case:
    point: Point
    value: sp.Expr  # of the terms that hold the controls
    conditions: tuple[sp.Basic, ...] = ()


@attrs.frozen
class Optimum:
    """The best choice of one group of controls."""

    group: ControlGroup
    cases: tuple[Case, ...]
    contest: bool = False  # the best case whose conditions hold wins; otherwise the first does
    requires: tuple[sp.Basic, ...] = ()  # for the optimum to exist
    first_order: tuple[sp.Expr, ...] = ()  # only where there is no formula: the slopes at the one case's point

    def chosen(self, part: Callable[[Case], sp.Expr], sense: int) -> sp.Expr:
        """A part of whichever case is optimal."""

        def no_worse(one: sp.Expr, other: sp.Expr) -> sp.Basic:
            return (sp.Le if sense > 0 else sp.Ge)(one, other, evaluate=one.is_number and other.is_number)

        arms = []
        for k, case in enumerate(self.cases[:-1]):
            beats = [
                sp.Or(*(c.negated for c in rival.conditions), no_worse(case.value, rival.value))
                for rival in self.cases[k + 1 :] * self.contest
            ]
            arms.append((part(case), _comparable(sp.And(*case.conditions, *beats))))
        last = part(self.cases[-1])
        return sp.Piecewise(*arms, (last, True), evaluate=False) if arms else last


@attrs.frozen
class Elimination:
    problem: Problem
    rest: sp.Expr  # the terms without controls
    optima: tuple[Optimum, ...]

    @cached_property
    def equation(self) -> sp.Expr:
        return sp.Add(self.rest, *(each.chosen(lambda case: case.value, self.problem.sense) for each in self.optima))

    @cached_property
    def optimizers(self) -> Point:
        def best(optimum: Optimum, symbol: sp.Symbol) -> sp.Expr:
            return optimum.chosen(lambda case: case.point[symbol], self.problem.sense)

        return {symbol: best(optimum, symbol) for optimum in self.optima for symbol in optimum.group.symbols}

    @property
    def requires(self) -> list[sp.Basic]:
        return list(dict.fromkeys(relation for optimum in self.optima for relation in optimum.requires))


def eliminate(problem: Problem, facts: Facts) -> Elimination:
    symbols = problem.control_symbols
    terms = multiplied_out(problem.hamiltonian, [*symbols, *problem.jets])
    try:
        groups = control_groups(problem)
    except UnsupportedError:  # too hard to search numerically, but it still has first-order conditions
        groups = [ControlGroup(problem.controls, sp.Add(*(t for t in terms if t.has(*symbols))), (), False)]
    rest = neat(by_jets(sp.Add(*(term for term in terms if not term.has(*symbols))), problem.jets), facts)
    return Elimination(problem, rest, tuple(_Optimizer(problem, group, facts).run() for group in groups))


class _Optimizer:
    def __init__(self, problem: Problem, group: ControlGroup, facts: Facts) -> None:
        self.problem, self.group, self.facts, self.sense = problem, group, facts, problem.sense
        self.relation = Signs(problem, facts).relation
        self.pieces = branches(group.terms, group.symbols)

    def run(self) -> Optimum:
        if not self.group.complete or len(self.group.candidates) > MOST_CASES:
            return self._implicit()
        single = len(self.pieces) == len(self.group.controls) == 1
        return (self._on_interval() if single else None) or self._contest() or self._implicit()

    def _implicit(self) -> Optimum:
        variables = self.problem.jets.variables
        point = {}
        for u in self.group.symbols:
            name = self.facts.fresh(f"{u.name}_opt")
            point[u] = sp.Function(name, real=True)(*variables) if variables else sp.Symbol(name, real=True)

        def slope(symbol: sp.Symbol) -> sp.Expr:
            return joined(self.pieces, lambda piece: derivative(piece, symbol)).xreplace(point)

        case = Case(point, by_jets(self.group.terms, self.problem.jets).xreplace(point))
        return Optimum(self.group, (case,), first_order=tuple(map(slope, self.group.symbols)))

    def _value(self, expr: sp.Expr, point: Point, stationary: bool = False) -> sp.Expr:
        if stationary:
            slopes = [derivative(expr, u) for u in point]
            if not any(derivative(slope, u).has(*point) for slope in slopes for u in point):
                origin = dict.fromkeys(point, sp.S.Zero)
                gains = [factored(s.xreplace(origin)) * factored(point[u]) for s, u in zip(slopes, point, strict=True)]
                gain = gains[0] if len(gains) == 1 else factored(sp.Add(*gains))
                return neat(by_jets(expr.xreplace(origin), self.problem.jets) + gain / 2, self.facts)
        value = self.facts.at(expr, point)
        return value if _is_infinite(value) else neat(collected(value, self.problem.jets), self.facts)

    def _point(self, candidate: Candidate) -> Point:
        point = {u: candidate.point[u] for u in self.group.symbols}
        return {u: neat(x if candidate.active else factored(neat(x, self.facts)), self.facts) for u, x in point.items()}

    def _real(self, point: Point) -> list[sp.Expr]:
        """What must be positive for the point to be real."""
        nodes = sorted(sp.Tuple(*point.values()).atoms(sp.Pow, sp.log), key=sp.default_sort_key)
        return [node.args[0] for node in nodes if is_radical(node) or isinstance(node, sp.log)]

    def _on_interval(self) -> Optimum | None:
        """One control in a smooth expression with at most one stationary point: the slopes at the bounds decide."""
        (control,), terms, sense = self.group.controls, self.group.terms, self.sense
        u, bounds = control.symbol, (control.lower, control.upper)
        slope = sense * derivative(terms, u)
        ends = [
            (Case({u: bound}, value), inward * steepness)
            for bound, inward in zip(bounds, (1, -1), strict=True)
            if not bound.is_infinite
            for value, steepness in [(self._value(terms, {u: bound}), self.facts.at(slope, {u: bound}))]
            if not _is_infinite(value) and not _is_infinite(steepness)
        ]
        if not slope.has(u) and ends:
            rises = self.relation(ends[0][1], strict=False, decide=len(ends) == 1)
            if len(ends) == 1:
                return Optimum(self.group, (ends[0][0],), requires=_open([rises]))
            return Optimum(self.group, _ordered([(ends[0][0], [rises]), (ends[1][0], [])]))
        inner = [c for c in self.group.candidates if not c.active and c.point[u] not in bounds]
        inner = [c for c in inner if self.relation(c.point[u] - control.lower) is not sp.false]
        if len(inner) != 1:
            return None
        point, requires = self._point(inner[0]), []
        if len(ends) < 2:
            bend = self.relation(derivative(slope, u), decide=True)
            bend = self.relation(sense * inner[0].hessian[0], decide=True) if bend.has(u) else bend
            unbounded = any(bound.is_infinite for bound in bounds)
            if bend is sp.false or (bend is not sp.true and not unbounded):
                return None
            requires.append(bend)
            if not ends:
                rooms = [*self._real(point), point[u] - control.lower, control.upper - point[u]]
                requires += [self.relation(room, decide=True) for room in rooms]
                if not unbounded or sp.false in requires:
                    return None
            elif unbounded:
                requires += [self.relation(room, decide=True) for room in self._real(point)]
        rules = [(Case(point, self._value(terms, point, True)), [self.relation(-rise) for _, rise in ends])]
        rules += [(case, []) for case, _ in ends]
        if len(ends) == 2:
            rules[1][1].append(self.relation(sense * (ends[1][0].value - ends[0][0].value), strict=False))
        return Optimum(self.group, _ordered(rules), requires=_open(requires))

    def _contest(self) -> Optimum | None:
        requires = _open(list(self._bounded()))
        found: dict[tuple[tuple[sp.Expr, ...], sp.Expr], Case] = {}
        for candidate in self.group.candidates:
            for piece in self.pieces:
                # A point on a bound or a kink, or one that two pieces share, is listed under one piece only.
                if candidate.active or not (piece.expr - candidate.piece.expr).has(*self.group.symbols):
                    if (case := self._case(candidate, piece, requires)) is None:
                        continue
                    key = tuple(case.point.values()), case.value
                    if key not in found or set(case.conditions) <= set(found[key].conditions):
                        found[key] = case
                    elif not set(found[key].conditions) <= set(case.conditions):
                        found[(*key[0], *case.conditions), case.value] = case
        cases = sorted(found.values(), key=lambda case: not sp.Tuple(*case.point.values()).has(*self.problem.jets))
        if not 0 < len(cases) <= MOST_CASES:
            return None
        return Optimum(self.group, tuple(cases), len(cases) > 1, requires)

    def _case(self, candidate: Candidate, piece: Branch, requires: tuple[sp.Basic, ...]) -> Case | None:
        point = self._point(candidate)
        if _is_infinite(candidate.hessian):
            return None
        strict = [*self._real(point), *_leading_minors(self.sense * candidate.hessian)]
        conditions: list[sp.Basic] = []
        for room in strict:
            conditions.append(self.relation(room, given=[*requires, *conditions]))
        rooms = [room for u in self.group.controls for room in (u.symbol - u.lower, u.upper - u.symbol)]
        rooms += [sign * switch for switch, sign in piece.sides]
        given = [*requires, *conditions]
        conditions += [self.relation(room.xreplace(point), False, given) for room in rooms if not room.is_infinite]
        if sp.false in conditions:
            return None
        held = {u.symbol: x for u in self.group.controls if (x := point[u.symbol]) in (u.lower, u.upper)}
        free = {u: x for u, x in point.items() if u not in held}
        if free and len(held) == len(candidate.active):
            value = self._value(piece.expr.xreplace(held), free, stationary=True)
        else:
            value = self._value(piece.expr, point)
        return None if _is_infinite(value) else Case(point, value, _open(conditions))

    def _bounded(self) -> Iterator[sp.Basic]:
        """What keeps the expression from improving for ever along controls that lack a bound."""
        loose = [u for u in self.group.controls if u.lower.is_infinite or u.upper.is_infinite]
        for piece in self.pieces:
            slopes = {u.symbol: self.sense * derivative(piece.expr, u.symbol) for u in loose}
            curved = [u for u, slope in slopes.items() if slope.has(u)]
            hessian = sp.ImmutableMatrix([[derivative(slopes[u], v) for v in curved] for u in curved])
            relations: list[sp.Basic] = []
            for minor in _leading_minors(hessian):
                relations.append(self.relation(minor, given=relations, decide=True))
            for u in loose:
                for bound, way in ((u.lower, -1), (u.upper, 1)):
                    reaches = all(not (way * sign * g.diff(u.symbol)).is_negative for g, sign in piece.sides)
                    if bound.is_infinite and reaches and u.symbol not in curved:
                        relations.append(self.relation(way * slopes[u.symbol], strict=False, decide=True))
            yield from (relation for relation in relations if relation is not sp.false)


def _comparable(condition: sp.Basic) -> sp.Basic:
    """Real even at a candidate that is not. That candidate's own conditions rule it out."""
    nodes = [node for node in condition.atoms(sp.Pow, sp.log) if is_radical(node) or isinstance(node, sp.log)]
    signless = [node for node in nodes if node.args[0].atoms(sp.Dummy)]
    return condition.xreplace({n: n.func(sp.Abs(n.args[0], evaluate=False), *n.args[1:]) for n in signless})


def _leading_minors(matrix: sp.ImmutableMatrix) -> list[sp.Expr]:
    return [tidy(matrix[:size, :size].det(method="laplace")) for size in range(1, matrix.shape[0] + 1)]


def _is_infinite(expr: sp.Basic) -> bool:
    return undefined(expr) or bool(expr.has(sp.oo, -sp.oo))


def _open(relations: list[sp.Basic]) -> tuple[sp.Basic, ...]:
    return tuple(dict.fromkeys(relation for relation in relations if relation is not sp.true))


def _ordered(rules: list[tuple[Case, list[sp.Basic]]]) -> tuple[Case, ...]:
    """The cases that can be the first to hold."""
    cases = []
    for case, conditions in rules:
        if sp.false not in conditions:
            cases.append(attrs.evolve(case, conditions=_open(conditions)))
            if not cases[-1].conditions:
                break
    return tuple(cases)
