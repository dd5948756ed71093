"""The methods in their order. The first whose structure the equation has gives the solution."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.problem import Chart
from ruinspec.compilers.symbolic.closed.cases import Equation, Line
from ruinspec.compilers.symbolic.closed.coefficients import by_coefficients
from ruinspec.compilers.symbolic.closed.linear import linear_solution
from ruinspec.compilers.symbolic.closed.parametric import through_dual
from ruinspec.compilers.symbolic.closed.pasting import in_pieces
from ruinspec.compilers.symbolic.closed.powers import single_power
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet
from ruinspec.compilers.symbolic.closed.stateless import algebraic, in_time
from ruinspec.compilers.symbolic.elimination import Elimination
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.errors import UnsupportedError

MOST_OPERATIONS = 600


def find_solution(
    elimination: Elimination, facts: Facts, unknown: sp.Expr, chart: Chart, dual_names: tuple[str, ...]
) -> Sheet:
    """Raises `NoFormula` with the reason. A method that fails leaves no conditions behind."""
    problem = elimination.problem
    if problem.states and len(problem.jets.variables) > 1:
        raise NoFormula("a partial differential equation is left")
    if any(call.func in facts.nested for call in sp.Tuple(*problem.expressions()).atoms(AppliedUndef)):
        raise NoFormula("the equation holds another model's value, which has no formula here")
    cases = [case.value for optimum in elimination.optima for case in optimum.cases]
    if sp.count_ops(problem.hamiltonian) > MOST_OPERATIONS or sum(map(sp.count_ops, cases)) > MOST_OPERATIONS / 2:
        raise NoFormula("the equation is too long to search")
    methods: list[Callable[[Any, Sheet], Sheet]]
    if problem.states:
        line = Line(elimination, facts, unknown, chart)
        line.dual_names = dual_names
        equation: Equation = line
        methods = [single_power, linear_solution, by_coefficients, through_dual, in_pieces]
    else:
        equation = Equation(elimination, facts, unknown, chart)
        methods = [algebraic if problem.time is None else in_time]
    reason = "no power or exponential fits, nor does a solution of a linear equation, primal or dual"
    for method in methods:
        recorded = dict(facts.conditions)
        try:
            with np.errstate(all="ignore"):
                return method(equation, Sheet(facts))
        except NoFormula as failure:
            reason = str(failure) or reason
        except UnsupportedError:
            reason = "the equation holds a function that the search cannot evaluate"
        facts.conditions = recorded
    raise NoFormula(reason)
