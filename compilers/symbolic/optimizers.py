"""Candidates for the optimal controls: the stationary points on every face of every smooth piece."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import attrs
import sympy as sp

from ruinspec.compilers.problem import Problem
from ruinspec.compilers.symbolic.algebra import (
    derivative,
    is_zero,
    linear_parts,
    multiplied_out,
    solutions,
    tidy,
    undefined,
)
from ruinspec.compilers.symbolic.kinks import Branch, branches, smooth_switches
from ruinspec.errors import UnsupportedError
from ruinspec.spec.dynamics import Control

MOST_COUPLED = 4  # more controls than this in one group are optimized numerically
Point = dict[sp.Symbol, sp.Expr]


@attrs.frozen
class Candidate:
    point: Point
    piece: Branch
    active: tuple[sp.Expr, ...]  # the bounds and kinks that it lies on, each an expression that is 0 there
    hessian: sp.ImmutableMatrix  # in the controls that are free on its face


@attrs.frozen
class ControlGroup:
    """Controls that share terms of the Hamiltonian."""

    controls: tuple[Control, ...]
    terms: sp.Expr
    candidates: tuple[Candidate, ...]
    complete: bool  # whether the optimum, if there is one, is always among the candidates

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(control.symbol for control in self.controls)


def control_groups(
    problem: Problem, constraints: Sequence[sp.Expr] = (), hidden: Sequence[set[sp.Symbol]] = ()
) -> list[ControlGroup]:
    """`constraints` are further surfaces on which the optimum may lie. `hidden` controls act through the gains too."""
    symbols = problem.control_symbols
    terms = multiplied_out(problem.hamiltonian, [*symbols, *problem.jets, *problem.gains]) if symbols else []
    partition = [{symbol} for symbol in symbols]
    for term in [*terms, *constraints, *(sp.Add(*each) for each in hidden)]:
        touched = [part for part in partition if term.has(*part)]
        partition = [part for part in partition if part not in touched] + [set().union(*touched)] * bool(touched)
    groups = [
        _group(
            tuple(control for control in problem.controls if control.symbol in part),
            sp.Add(*(term for term in terms if term.has(*part))),
            [constraint for constraint in constraints if constraint.has(*part)],
        )
        for part in sorted(partition, key=lambda part: min(map(symbols.index, part)))
    ]
    searched = set().union(*hidden)
    return [attrs.evolve(group, complete=False) if searched & set(group.symbols) else group for group in groups]


def _group(controls: tuple[Control, ...], terms: sp.Expr, constraints: list[sp.Expr]) -> ControlGroup:
    symbols = [control.symbol for control in controls]
    bounds = [u.symbol - bound for u in controls for bound in (u.lower, u.upper) if not bound.is_infinite]
    found: dict[tuple[sp.Expr, ...], Candidate] = {}
    complete = len(controls) <= MOST_COUPLED
    for piece in branches(terms, symbols) if complete else []:
        surfaces = list(dict.fromkeys([*bounds, *(switch for switch, _ in piece.sides), *constraints]))
        for count in range(len(symbols) + 1):
            for active in combinations(surfaces, count):
                for face in faces(active, symbols):
                    points = None if face is None else _stationary(piece.expr, face, controls)
                    complete &= points is not None
                    for point, hessian in points or ():
                        found.setdefault(tuple(point[u] for u in symbols), Candidate(point, piece, active, hessian))
    ridges = [g for g in [*smooth_switches(terms, symbols), *constraints] if sum(g.has(u) for u in symbols) > 1]
    if ridges and not complete:
        raise UnsupportedError(
            f"The optimal {', '.join(map(str, symbols))} have no formula, and a numerical search cannot follow the "
            f"kink or constraint {ridges[0]} = 0 that they share. Declare that combination as a control of its own."
        )
    return ControlGroup(controls, terms, tuple(found.values()), complete)


def faces(active: Sequence[sp.Expr], symbols: Sequence[sp.Symbol]) -> Iterator[Point | None]:
    """Each way to lie on all the surfaces, with some controls written in the rest; None where there is no formula."""
    if not active:
        yield {}
        return
    choices = [(symbol, solutions(active[0], symbol)) for symbol in symbols if active[0].has(symbol)]
    solved = sorted(((len(roots), k) for k, (_, roots) in enumerate(choices) if roots is not None))
    if choices and not solved:
        yield None
    for _, k in solved[:1]:
        symbol, roots = choices[k]
        for root in roots or ():
            if not undefined(root):
                rest = [surface.xreplace({symbol: root}) for surface in active[1:]]
                for face in faces(rest, [other for other in symbols if other != symbol]):
                    yield None if face is None else {symbol: root.xreplace(face), **face}


def _stationary(
    terms: sp.Expr, face: Point, controls: Sequence[Control]
) -> list[tuple[Point, sp.ImmutableMatrix]] | None:
    free = [control.symbol for control in controls if control.symbol not in face]
    if not free:
        return [(face, sp.ImmutableMatrix())]
    terms = terms.xreplace(face)
    gradient = [derivative(terms, symbol) for symbol in free]
    if any(undefined(slope) for slope in gradient):
        return []
    hessian = sp.ImmutableMatrix([[derivative(slope, symbol) for symbol in free] for slope in gradient])
    if (points := _critical_points(gradient, hessian, free)) is None:
        return None
    unbounded = [u for u in controls if u.symbol in free and u.lower.is_infinite and u.upper.is_infinite]
    if not points and len(free) > 1 and unbounded and not hessian.is_zero_matrix:
        return None  # a flat valley that meets no bound
    points = [{symbol: tidy(expr) for symbol, expr in point.items()} for point in points]
    return [
        ({**{symbol: expr.xreplace(point) for symbol, expr in face.items()}, **point}, hessian.xreplace(point))
        for point in points
        if not any(map(undefined, point.values()))
    ]


def _critical_points(gradient: list[sp.Expr], hessian: sp.ImmutableMatrix, free: list[sp.Symbol]) -> list[Point] | None:
    for k, (slope, symbol) in enumerate(zip(gradient, free, strict=True)):
        if not any(slope.has(other) for other in free if other != symbol):
            if (roots := solutions(slope, symbol)) is None:
                return None
            points: list[Point] = []
            for root in roots:
                rest = [other.xreplace({symbol: root}) for other in gradient[:k] + gradient[k + 1 :]]
                minor = hessian.minor_submatrix(k, k).xreplace({symbol: root}) if rest else hessian
                if (others := _critical_points(rest, minor, free[:k] + free[k + 1 :]) if rest else [{}]) is None:
                    return None
                points += [{symbol: root, **point} for point in others]
            return points
    if hessian.has(*free):
        return None
    # Cramer's rule on placeholders, with each row's common factor taken out first to keep the formulas short.
    scale = sp.factor_terms(sp.Add(*(entry * sp.Dummy() for entry in hessian))).as_coeff_mul()[1]
    common = sp.Mul(*(factor for factor in scale if not factor.is_Add and factor.free_symbols <= hessian.free_symbols))
    reduced = hessian.applyfunc(lambda entry: tidy(entry / common))
    determinant = tidy(reduced.det(method="laplace"))
    if is_zero(determinant):
        return []
    offsets = sp.Matrix([slope.xreplace(dict.fromkeys(free, sp.S.Zero)) for slope in gradient])
    solved = -reduced.adjugate(method="laplace") * offsets
    return [{symbol: solved[k] / (determinant * common) for k, symbol in enumerate(free)}]


def across_jumps(group: ControlGroup) -> list[Point]:
    """Candidates just either side of each kink at which the Hamiltonian may jump."""
    jumping = sp.Tuple(*group.terms.atoms(sp.Piecewise, sp.Heaviside, sp.sign))
    jumps, points = smooth_switches(jumping, group.symbols), []
    for candidate in group.candidates:
        for switch in (switch for switch in candidate.active if switch in jumps or -switch in jumps):
            symbol = next(symbol for symbol in group.symbols if switch.has(symbol))
            here = candidate.point[symbol]
            step = sp.Float(1e-13) * sp.Abs(here, evaluate=False) + sp.Float(1e-200)
            points += [{**candidate.point, symbol: here + sign * step} for sign in (1, -1)]
    return points


def is_quadratic(expr: sp.Expr, symbols: Sequence[sp.Symbol]) -> bool:
    return all(linear_parts(expr.diff(symbol), symbols) is not None for symbol in symbols)
