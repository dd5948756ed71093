"""The Hamiltonian of an `HJB`, in the orientation and the linear form that the passes expect."""

import attrs
import sympy as sp

from ruinspec.compilers.problem import Jets, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, is_zero, linear_parts, multiplied_out, tidy
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.kinks import branches
from ruinspec.errors import SpecError, UnsupportedError
from ruinspec.spec.dynamics import Control


def in_jets(expr: sp.Expr, unknown: sp.Expr, jets: Jets) -> sp.Expr:
    """An expression in an unknown function, with symbols for the function and its derivatives."""
    derivatives = {term: term.doit() for term in expr.atoms(sp.Derivative) if term.expr != unknown}
    expr, replacements = expr.xreplace(derivatives), {unknown: jets.value}
    for term in expr.atoms(sp.Derivative):
        if term.expr == unknown:
            order = tuple(sorted(term.variables, key=jets.variables.index))
            if order not in jets.symbols:
                raise UnsupportedError(
                    f"{term} is not supported: only second derivatives in states and a first in time."
                )
            replacements[term] = jets.symbols[order]
    return expr.xreplace(replacements)


def with_control_restored(problem: Problem, facts: Facts) -> Problem:
    """Write a square over a second derivative as the optimum of a quadratic, whose branch is then the right one."""
    jets = list(problem.jets)
    for state in problem.states:
        curve = problem.jets[state, state]
        terms = multiplied_out(problem.hamiltonian, jets)
        over = [term for term in terms if term != 0 and not (term * curve).has(curve)]
        square = sp.Add(*(term * curve for term in over))
        pivot = next((jet for jet in jets if square.has(jet)), None)
        if pivot is None or not square.is_polynomial(*jets):
            continue
        root, weight = square.diff(pivot) / 2, square.diff(pivot, 2) / 2
        if weight == 0 or weight.has(*jets) or not is_zero(square * weight - root**2):
            continue
        control = sp.Dummy(facts.fresh("u"), real=True)
        rest = sp.Add(*(term for term in terms if term not in over))
        problem = attrs.evolve(
            problem,
            hamiltonian=rest + 2 * control * root - weight * control**2 * curve,
            controls=(*problem.controls, Control(control)),
        )
    return problem


def oriented(problem: Problem, facts: Facts) -> Problem:
    """The same equation with V_t at coefficient 1, increasing in the second derivatives."""
    if problem.time is not None and problem.hamiltonian.has(rate := problem.jets[problem.time]):
        parts = linear_parts(problem.hamiltonian, [rate])
        if parts is None or parts[0][0].has(*problem.jets, *problem.control_symbols):
            raise UnsupportedError(
                "The time derivative must enter linearly, with a factor free of controls and unknown."
            )
        (factor,), rest = parts
        sign = _sign(factor, problem, facts)
        if not sign:
            raise SpecError(f"The factor {factor} of the time derivative changes sign, so time has no direction.")
        scaled = attrs.evolve(problem, hamiltonian=sign * rate + sign * rest / factor)
    elif problem.time is not None:
        raise SpecError(f"`expression` has no derivative in the time {problem.time}. Add it, or drop `time`.")
    else:
        scaled, sign = problem, _leaning(problem.hamiltonian, problem, facts) or 1
    problem = attrs.evolve(
        scaled,
        hamiltonian=sign * scaled.hamiltonian,
        sense=sign * problem.sense,
        inequalities={name: sign * expr for name, expr in problem.inequalities.items()},
    )
    if (linear := as_linear(problem.hamiltonian, problem.jets)) is not None:
        for state in problem.states:
            facts.require(
                tidy(linear.diffusion(state)),
                problem.region,
                f"The second derivative in {state} has a coefficient of the wrong sign{{values}}. Time runs up to the "
                "horizon, so the time derivative and the second derivative must enter with the same sign.",
            )
    for name, expr in problem.inequalities.items():
        if as_linear(expr, problem.jets) is None or (problem.time is not None and expr.has(problem.jets[problem.time])):
            raise UnsupportedError(f"The inequality {name!r} must be linear in the unknown and its state derivatives.")
        if expr.xreplace(dict.fromkeys(list(problem.jets)[1:], 0)) == expr and _leaning(expr, problem, facts) < 0:
            raise SpecError(
                f"The inequality {name!r} and `expression` point opposite ways: both must fall as the unknown rises, "
                "as `payoff - V` does, or both rise. Change the sign of one."
            )
    return problem


def _sign(expr: sp.Expr, problem: Problem, facts: Facts) -> int:
    positive = {jet: sp.Dummy(positive=True) for jet in problem.jets}
    if expr.has(*problem.jets):
        expr = expr.xreplace(positive)
        return 1 if expr.is_positive else -1 if expr.is_negative else 0
    above, below = facts.nonnegative(expr, problem.region), facts.nonnegative(-expr, problem.region)
    return above - below


def _leaning(expr: sp.Expr, problem: Problem, facts: Facts) -> int:
    """1 if the expression rises with the second derivatives, or else falls with the unknown; -1 if the reverse."""
    smooth = branches(expr, list(problem.jets))[0].expr
    slopes = [smooth.diff(problem.jets[state, state]) for state in problem.states] + [-smooth.diff(problem.jets.value)]
    return next((sign for slope in slopes if (sign := _sign(tidy(slope), problem, facts))), 0)
