"""The code of a dual's obstacle problem, and of the way back from it."""

from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.emit.equation_code import place_of, write_equation
from ruinspec.compilers.emit.writer import Writer
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.legendre import Dual


def write_dual(out: Writer, dual: Dual, plan: Plan, facts: Facts, primal: str, relative: bool) -> str:
    """Write a `Transform` of the equation named `primal`, and return the name that it is bound to."""
    jets, n = dual.problem.jets, dual.variable
    out.line(f"# The Legendre dual, in the slope {out.names[n]}. Its actions are the obstacles.")
    equation, name = write_equation(out, plan, facts, {}, relative), out.names.fresh("transform")
    controls = [dual.regions[0].controls[u] for u in dual.source.control_symbols]
    formulas = out.function([*place_of(dual.problem), jets.value, jets[n], jets[n, n]], controls)
    out.line(f"{name} = Transform({primal}, {equation}, {formulas})")
    return name
