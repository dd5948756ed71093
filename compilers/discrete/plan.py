"""Everything that the emitter prints, still as sympy expressions."""

import attrs
import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.discrete.coordinates import held_still, without_idle_time
from ruinspec.compilers.discrete.features import Kinks, find_kinks
from ruinspec.compilers.problem import Chart, Problem
from ruinspec.compilers.symbolic.adversary import against_adversaries
from ruinspec.compilers.symbolic.algebra import derivative, linear_parts
from ruinspec.compilers.symbolic.boundaries import holding_surfaces
from ruinspec.compilers.symbolic.facts import Facts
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
    responses: tuple[sp.Expr, ...] = ()  # the adversaries' best choices, in the controls and the jets

    @property
    def jets(self) -> list[sp.Symbol]:
        return ordered_jets(self.problem)

    @property
    def splits(self) -> bool:
        """Whether the equation is linear and evolves in two states, so that alternating directions apply."""
        return len(self.problem.axes) == 2 and self.problem.time is not None and self.is_linear

    @property
    def is_linear(self) -> bool:
        problem = self.problem
        return not (problem.controls or problem.inequalities or problem.links) and self.branch is None

    def spread(self, facts: Facts) -> sp.Expr | None:
        """How far apart two values can be, if all that is ever paid is a constant at an end and time discounts it."""
        problem, discount = self.problem, sp.S(self.terms[-2])
        paid = [end.value for axis in problem.axes for end in axis.ends if end.value is not None]
        if problem.extension or problem.time is None or problem.terminal is not None or self.branch is not None:
            return None
        if self.terms[-1] != 0 or any(term != 0 for action in self.actions for term in action[-2:]):
            return None
        if not facts.is_constant(sp.Tuple(*paid)) or discount.has(*problem.states, *problem.control_symbols):
            return None
        if sp.Tuple(*problem.expressions()).has(*facts.nested) or not facts.nonnegative(discount, problem.region):
            return None
        return sp.Max(0, *paid) - sp.Min(0, *paid)

    @property
    def steered(self) -> list[bool]:
        """For each state, whether a control, an action or a link acts on its motion."""
        free = [*self.problem.control_symbols, *self.jets]
        return [
            sp.Tuple(*self.terms[2 * k : 2 * k + 2]).has(*free)
            or any(action[2 * k + 1] != 0 for action in self.actions)
            or any(link.landing[x] != x for link in self.problem.links)
            for k, x in enumerate(self.problem.states)
        ]

    @property
    def conditions(self) -> dict[sp.Expr, Terms]:
        """The terms of each reflecting end's condition."""
        ends = (end for axis in self.problem.axes for end in axis.ends)
        return {end.condition: _terms(end.condition, self.problem)[0] for end in ends if end.condition is not None}


def ordered_jets(problem: Problem) -> list[sp.Symbol]:
    """The derivatives and the links' gains in the order of the terms that multiply them, and then the value."""
    jets, states = problem.jets, problem.states
    return [
        *(jet for x in states for jet in (jets[x, x], jets[x])),
        *([jets[states]] if states[1:] else []),
        *problem.gains,
        jets.value,
    ]


def make_plan(reduction: Reduction) -> Plan:
    facts, problem = reduction.facts, without_idle_time(reduction.problem)
    if len(problem.axes) > MOST_STATES:
        raise UnsupportedError(
            f"{reduction.spec.name} keeps {len(problem.axes)} states after every reduction "
            f"({', '.join(map(str, problem.states))}); the limit is {MOST_STATES}. Make one a parameter."
        )
    if reduction.safety.leaping is not None and len(problem.axes) > 1:
        raise UnsupportedError(
            f"The level from which all is safe, {reduction.safety.leaping}, leaps, and no grid in two states can "
            "follow that. Declare the purchase as a Stop, or solve each period as a model of its own."
        )
    for end in (end for axis in problem.axes for end in axis.ends):
        if any(call.func in facts.nested for call in end.at.atoms(AppliedUndef)):
            raise UnsupportedError(
                f"The level {end.at} holds a value_of, which only amounts and rates may. Use a formula."
            )
    problem, chart = held_still(problem, facts)
    terms, branch = _terms(problem.hamiltonian, problem)
    answered, responses = against_adversaries(problem, facts)
    if responses:
        terms, branch = tuple(sp.S(term).xreplace(responses) for term in terms), sp.Tuple()
    groups = control_groups(answered, holding_surfaces(problem, facts), _through_landings(problem))
    if not reduction.algebra.optimizers:
        groups = [attrs.evolve(group, complete=False, candidates=_on_faces(group)) for group in groups]
    problem = _with_rewards_landed(problem)
    actions = tuple(_terms(expr, problem)[0] for expr in problem.inequalities.values())
    kinks = {variable: find_kinks(problem, variable, facts) for variable in problem.jets.variables}
    return Plan(problem, chart, terms, branch, actions, tuple(groups), kinks, tuple(responses.values()))


def _through_landings(problem: Problem) -> list[set[sp.Symbol]]:
    """The controls that share a jump whose landing one of them chooses. No formula gives their optimum."""
    own = set(problem.control_symbols)
    steered = [link for link in problem.links if link.parts.free_symbols & own]
    return [(link.parts.free_symbols | problem.hamiltonian.diff(link.gain).free_symbols) & own for link in steered]


def _with_rewards_landed(problem: Problem) -> Problem:
    """An impulse's reward depends on its size, as its landing does, so it becomes part of the gain."""
    links, inequalities = list(problem.links), dict(problem.inequalities)
    for k, link in enumerate(links):
        for name in (name for name, expr in problem.inequalities.items() if expr.has(link.gain)):
            reward, inequalities[name] = inequalities[name].xreplace({link.gain: 0}), link.gain
            known = tuple((value + reward, condition) for value, condition in link.known)
            links[k] = attrs.evolve(link, known=known, offset=link.offset + reward)
    return attrs.evolve(problem, links=tuple(links), inequalities=inequalities)


def _on_faces(group: ControlGroup) -> tuple:  # type: ignore[type-arg]
    return tuple(candidate for candidate in group.candidates if not candidate.hessian.shape[0])


def _terms(expr: sp.Expr, problem: Problem) -> tuple[Terms, sp.Basic | None]:
    jets, order = problem.jets, ordered_jets(problem)
    expr = expr if problem.time is None else expr.xreplace({jets[problem.time]: sp.S.Zero})
    if (linear := linear_parts(expr, order)) is not None:
        return (*linear[0][:-1], -linear[0][-1], linear[1]), None
    if problem.adversaries:
        raise UnsupportedError("With an adversary, the equation must be linear in the unknown. Declare its controls.")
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
