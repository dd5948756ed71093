"""Everything that the emitter prints, still as sympy expressions."""

import attrs
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.discrete.coordinates import held_still, without_idle_time
from ruinspec.compilers.discrete.features import Kinks, find_kinks
from ruinspec.compilers.problem import Chart, Problem
from ruinspec.compilers.symbolic.algebra import as_linear, derivative
from ruinspec.compilers.symbolic.boundaries import holding_surfaces
from ruinspec.compilers.symbolic.kinks import branches, joined
from ruinspec.compilers.symbolic.optimizers import ControlGroup, control_groups
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.errors import UnsupportedError

MOST_STATES = 2  # after reduction
Terms = tuple[sp.Expr, ...]  # the factors of the derivatives, then discount and running


@attrs.frozen
class Plan:
    problem: Problem
    chart: Chart  # from the reduced problem to this one
    terms: Terms
    branch: sp.Basic | None  # for a nonlinear equation, where its terms are those of a valid tangent
    actions: tuple[Terms, ...]
    groups: tuple[ControlGroup, ...]
    kinks: dict[sp.Symbol, Kinks]

    @property
    def jets(self) -> list[sp.Symbol]:
        return ordered_jets(self.problem)

    @property
    def splits(self) -> bool:
        """Whether the equation is linear and evolves in two states, so that alternating directions apply."""
        problem = self.problem
        choices = problem.controls or problem.inequalities or self.branch is not None
        return len(problem.axes) == 2 and problem.time is not None and not choices

    @property
    def steered(self) -> list[bool]:
        """For each state, whether a control acts on its motion."""
        free = [*self.problem.control_symbols, *self.jets]
        return [sp.Tuple(*self.terms[2 * k : 2 * k + 2]).has(*free) for k in range(len(self.problem.axes))]


def ordered_jets(problem: Problem) -> list[sp.Symbol]:
    """The derivatives in the order of the terms that multiply them, and then the value."""
    jets, states = problem.jets, problem.states
    return [
        *(jet for x in states for jet in (jets[x, x], jets[x])),
        *([jets[states]] if states[1:] else []),
        jets.value,
    ]


def make_plan(reduction: Reduction) -> Plan:
    facts, problem = reduction.facts, without_idle_time(reduction.problem)
    if len(problem.axes) > MOST_STATES:
        raise UnsupportedError(
            f"{reduction.spec.name} keeps {len(problem.axes)} states after every reduction "
            f"({', '.join(map(str, problem.states))}); the limit is {MOST_STATES}. Make one a parameter."
        )
    for end in (end for axis in problem.axes for end in axis.ends):
        if any(call.func in facts.nested for call in end.at.atoms(AppliedUndef)):
            raise UnsupportedError(
                f"The level {end.at} holds a value_of, which only amounts and rates may. Use a formula."
            )
    problem, chart = held_still(problem, facts)
    groups = control_groups(problem, holding_surfaces(problem, facts))
    if not reduction.algebra.optimizers:
        groups = [attrs.evolve(group, complete=False, candidates=_on_faces(group)) for group in groups]
    terms, branch = _terms(problem.hamiltonian, problem)
    actions = tuple(_terms(expr, problem)[0] for expr in problem.inequalities.values())
    kinks = {variable: find_kinks(problem, variable, facts) for variable in problem.jets.variables}
    return Plan(problem, chart, terms, branch, actions, tuple(groups), kinks)


def _on_faces(group: ControlGroup) -> tuple:  # type: ignore[type-arg]
    return tuple(candidate for candidate in group.candidates if not candidate.hessian.shape[0])


def _terms(expr: sp.Expr, problem: Problem) -> tuple[Terms, sp.Basic | None]:
    jets, order = problem.jets, ordered_jets(problem)
    if (linear := as_linear(expr, jets)) is not None:
        factors = dict(zip(jets, linear.coefficients.values(), strict=True))
        return (*(factors[jet] for jet in order[:-1]), linear.discount, linear.running), None
    expr = expr if problem.time is None else expr.xreplace({jets[problem.time]: sp.S.Zero})
    pieces = branches(expr, list(jets))

    def slope_in(*symbols: sp.Symbol) -> sp.Expr:
        def differentiated(piece: sp.Expr) -> sp.Expr:
            for symbol in symbols:
                piece = derivative(piece, symbol)
            return piece

        return joined(pieces, differentiated)

    factors, signs = {jet: slope_in(jet) for jet in order}, []
    running = expr - sp.Add(*(factor * jet for jet, factor in factors.items()))
    for curve, slope in ((jets[x, x], jets[x]) for x in problem.states):
        # Concavity in the slope alone does not pick a branch where a second derivative makes the equation elliptic.
        bends = (
            [slope_in(curve, curve)] if factors[curve].has(*jets) else [slope_in(slope, slope)] * (factors[curve] == 0)
        )
        signs += [factors[curve], *(-problem.sense * bend for bend in bends)]
    return (*(factors[jet] for jet in order[:-1]), -factors[jets.value], running), sp.Tuple(*signs)
