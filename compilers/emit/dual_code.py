"""The code of a dual's obstacle problem, and of the way back from it."""

from ruinspec.compilers.discrete.obstacle import ObstaclePlan
from ruinspec.compilers.emit.equation_code import place_of, write_equation
from ruinspec.compilers.emit.writer import Writer
from ruinspec.compilers.symbolic.facts import Facts


def write_dual(out: Writer, dual: ObstaclePlan, facts: Facts, primal: str, relative: bool) -> str:
    """Write a `Transform` of the equation named `primal`, and return the name that it is bound to."""
    problem = dual.plan.problem
    jets, (n,) = problem.jets, problem.states
    out.line(f"# The Legendre dual, in the slope {out.names[n]}. Its actions are the obstacles.")
    equation, name = write_equation(out, dual.plan, facts, {}, relative), out.names.fresh("transform")
    controls = out.function([*place_of(problem), jets.value, jets[n], jets[n, n]], dual.controls)
    out.line(f"{name} = Transform({primal}, {equation}, {dual.bend}, {out.code(dual.origin)}, {controls})")
    return name
