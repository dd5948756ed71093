"""The equation once the adversaries have answered the controls."""

import attrs
import sympy as sp

from ruinspec.compilers.problem import Problem
from ruinspec.compilers.symbolic.elimination import eliminate
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.optimizers import Point
from ruinspec.errors import SpecError, UnsupportedError


def against_adversaries(problem: Problem, facts: Facts) -> tuple[Problem, Point]:
    """The problem without adversaries, and their best choices in terms of the controls and the jets."""
    if not problem.adversaries:
        return problem, {}
    symbols = [u.symbol for u in problem.adversaries]
    names = ", ".join(map(str, symbols))
    if any(link.parts.has(*symbols) for link in problem.links):
        raise UnsupportedError(f"The adversary's {names} may choose the rate of a jump, but not where it lands.")
    theirs = attrs.evolve(problem, controls=problem.adversaries, adversaries=problem.controls, sense=-problem.sense)
    best = eliminate(theirs, facts)
    if any(optimum.first_order for optimum in best.optima):
        raise UnsupportedError(
            f"No formula was found for the adversary's best {names}, and one is needed. "
            "Bound it and let it enter linearly, or give it a quadratic or an entropy penalty."
        )
    if open_ended := [relation for relation in best.requires if relation.has(*problem.control_symbols, *problem.jets)]:
        raise UnsupportedError(
            f"The adversary's {names} has a best choice only if {open_ended[0]}, which may fail. Give it bounds."
        )
    if sp.false in best.requires:
        raise SpecError(f"The adversary can make the value infinite with {names}. Give it bounds, or a penalty.")
    return attrs.evolve(problem, hamiltonian=best.equation, adversaries=()), best.optimizers
