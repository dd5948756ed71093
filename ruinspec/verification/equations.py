"""Whether a claimed equation is the derived one, up to a factor that is not zero."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import sympy as sp

from ruinspec.compilers.symbolic.algebra import linear_parts
from ruinspec.compilers.symbolic.cells import Cell
from ruinspec.compilers.symbolic.quotients import single
from ruinspec.forms.form import Form
from ruinspec.forms.spelling import rewritten
from ruinspec.verification.links import Reading
from ruinspec.verification.points import NotReal, NoValue, Point
from ruinspec.verification.trial import Failure, Statement, Trial

MOST_STEPS = 16


def on_equation(point: Point, equation: sp.Expr, jets: Sequence[sp.Symbol], trial: Trial) -> Iterator[Point]:
    """Admissible points that solve the equation, each with one derivative changed."""
    for jet in jets:
        with suppress(NoValue):
            old, new = point, point.moved({jet: point.recipe[jet] * sp.Rational(11, 10)})
            for _ in range(MOST_STEPS):
                if new(equation) == 0 or new(equation) == old(equation):
                    break
                root = new(jet) - new(equation) * (new(jet) - old(jet)) / (new(equation) - old(equation))
                old, new = new, point.moved({jet: sp.Float(root, point.digits)})
            if new(equation) == 0 and 1e-12 < abs(new(jet)) < 1e12 and trial.admits(new):
                yield new


def solvable_for(equation: sp.Expr, form: Form) -> list[sp.Symbol]:
    """The jets that it holds; just one if it is linear in that."""
    held = [jet for jet in form._problem.jets if equation.has(jet)]
    return [jet for jet in held if linear_parts(equation, [jet]) is not None][:1] or held


def equation_statement(form: Form, claim: sp.Expr, optimizers: dict[sp.Symbol, sp.Expr], trial: Trial) -> Statement:
    jets, controls = [*form._problem.jets, *(x for x in trial.free if isinstance(x, Reading))], list(optimizers)
    derived = trial.pinned(form._elimination.equation)
    claimed = trial.pinned(rewritten(claim, optimizers.get))
    ways = [(derived, claimed, solvable_for(derived, form)), (claimed, derived, solvable_for(claimed, form))]

    def failure(point: Point) -> Failure | None:
        if point(derived) and not point(claimed):
            return point, point(derived)
        for solved, other, unknowns in ways:
            for there in on_equation(point, solved, unknowns, trial):
                with suppress(NotReal):
                    if there(other):
                        return there, there(other)
        return None

    def proof(cell: Cell) -> bool:
        if controls and claim.has(*controls):
            hamiltonian = trial.pinned(form._in_declared_controls(form._problem.hamiltonian))
            if cell.proves(lambda part: _proportional(part, trial.pinned(claim), hamiltonian, jets, controls)):
                return True
        return claimed == derived or _proportional(cell, claimed, derived, jets)

    return Statement("the equation, up to a factor", failure, proof)


def _proportional(
    cell: Cell, one: sp.Expr, other: sp.Expr, jets: Sequence[sp.Symbol], fixed: Sequence[sp.Symbol] = ()
) -> bool:
    """Whether the two differ by a factor that no choice of the `jets` makes zero, and that holds nothing `fixed`."""
    prover = cell.prover
    top, bottom = (prover.value(cell.smooth(each)) for each in (one, other))
    if not (top.number and bottom.number):
        return False
    if prover.is_zero(cell.smooth(one - other)):
        return True
    top, bottom = prover.factored(top), prover.factored(bottom)
    ratio = top.times(bottom.power(-1))
    if prover.expression(ratio).has(*fixed):
        return False
    poles = {factor for each in (top, bottom) for factor, power in each.factors if power < 0}

    def may_vanish(factor: Any) -> bool:
        if factor in poles or len(factor) <= 1 or prover.sign_of(single(factor)):
            return False
        return bool(prover.expression(single(factor)).has(*jets))

    loose = [(factor, power) for factor, power in ratio.factors if may_vanish(factor)]
    if not loose:
        return True
    # Large polynomials are not factored, so what is left may still differ by a factor without derivatives.
    if sorted(power for _, power in loose) != [-1, 1]:
        return False
    first, second = (factor for factor, _ in loose)
    held = [k for k, meaning in enumerate(prover.meanings) if meaning.has(*jets)]

    def leading(polynomial: Any) -> Any:
        """Its terms with the same powers of the jets as the first one's leading term."""
        terms = {powers: size for powers, size in polynomial.items() if all(powers[k] == first.LM[k] for k in held)}
        return polynomial.ring.dtype(terms)

    leads = leading(first), leading(second)
    return all(leads) and prover.product(first, leads[1]) == prover.product(second, leads[0])
