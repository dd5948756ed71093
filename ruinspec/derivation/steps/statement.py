"""The problem as it was declared."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.compilers.symbolic.algebra import exact
from ruinspec.compilers.symbolic.facts import Accrual
from ruinspec.derivation.notation import Notation
from ruinspec.forms.form import Form
from ruinspec.forms.links import draw_symbol
from ruinspec.forms.spelling import rewritten
from ruinspec.spec.display import bounds, extreme_level, law_clause, motion, noise_symbols, shifts
from ruinspec.spec.dynamics import Impulse, Stop
from ruinspec.spec.events import DRAW
from ruinspec.spec.functions import AnnuityPrice
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import LifetimeRuin, Maximize
from ruinspec.typesetting.prose import Block, Prose, Step, equality, listed

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    spec, unknown = derivation._reduction.spec, derivation.primal.unknown
    blocks: list[Block]
    if isinstance(spec, Model):
        blocks = [
            *_dynamics(spec, notation),
            *_events(spec, derivation.primal, notation),
            *_regimes(spec, derivation.primal),
            *_controls(derivation),
            *_actions(spec, notation),
            *_objective(spec, unknown, notation),
        ]
    else:
        blocks = [("The value ", unknown, " is declared by its equation."), *_controls(derivation)]
    yield notation.step("The problem", blocks)
    notation.bare += [form.unknown for form in derivation.primal._system]


def _controls(derivation: "Derivation") -> Iterator[Block]:
    problem = derivation._reduction.lowered.problem
    lowered = {u.symbol: u for u in (*problem.controls, *problem.adversaries)}
    for declared in derivation._reduction.spec.controls:
        control = declared if problem.regimes else lowered[declared.symbol]
        limits = bounds(control.symbol, control.lower, control.upper)
        rule = (" is bounded by ", *limits) if limits else (" may be any real number",)
        yield "The adversary's control " if declared.adversary else "The control ", control.symbol, *rule, "."


def _moves(moves: Mapping[sp.Symbol, sp.Expr], spec: Model, notation: Notation) -> Prose:
    return shifts({state: _read(by, spec, notation) for state, by in moves.items()}, ", ")


def _events(spec: Model, form: Form, notation: Notation) -> Iterator[Block]:
    for extreme in spec._extremes:
        yield extreme.symbol, " is ", *extreme_level(extreme), "."
    for jump in spec.jumps:
        moves: Mapping[sp.Symbol, sp.Expr] = jump._drawn
        law: Prose = ()
        if jump._law is not None:
            draw = draw_symbol(form, jump._law)
            moves, law = {state: by.xreplace({DRAW: draw}) for state, by in moves.items()}, law_clause(jump._law, draw)
        yield "At the rate ", _read(jump.rate, spec, notation), " a jump ", *_moves(moves, spec, notation), *law, "."


def _regimes(spec: Model, form: Form) -> Iterator[Block]:
    for regime in spec.regimes:
        meanings = [equality(symbol, exact(value)) for symbol, value in regime.where.items()]
        where = (", with ", *listed(meanings)) if meanings else ()
        yield f"In the regime {regime.name!r} the value is ", form.regimes[regime.name].unknown, *where, "."
        for name, rate in regime.to.items():
            yield f"It switches to {name!r} at the rate ", exact(rate), "."


def _read(expr: sp.Expr, spec: Model, notation: Notation) -> sp.Expr:
    """A declared expression in the case that the parameters select, with short names for annuity prices."""
    if spec.regimes:  # each may select another case
        return exact(expr)

    def rule(node: sp.Basic) -> sp.Basic | None:
        if not isinstance(node, AnnuityPrice):
            return None
        return notation.facts.accrued(Accrual(sp.Add(*node.args), sp.S.One), spec.time, "abar")

    return rewritten(notation.facts.settled(exact(expr)), rule)


def _dynamics(spec: Model, notation: Notation) -> Iterator[Block]:
    clock = sp.Symbol(notation.facts.fresh("t", "s", "tau")) if spec.time is None else spec.time
    opening = "While no action is taken, the" if spec.actions else "The"
    yield f"{opening} state follows" if len(spec._moving) == 1 else f"{opening} states follow"
    noises = noise_symbols(spec)
    for state in spec._moving:
        yield motion(state, clock, noises, partial(_read, spec=spec, notation=notation))
    used = [name for state in spec._moving for name, size in state.noises.items() if size != 0]
    if used:
        kind = "is a Brownian motion" if len(set(used)) == 1 else "are Brownian motions"
        yield "where ", *listed(noises[name] for name in dict.fromkeys(used)), f" {kind}."
    for (one, other), correlation in spec.correlations.items():
        yield "The correlation of ", noises[one], " and ", noises[other], " is ", correlation, "."


def _actions(spec: Model, notation: Notation) -> Iterator[Block]:
    for action in spec.actions:
        if isinstance(action, Stop):
            yield f"The action {action.name!r} ends the problem, and pays"
            yield _read(action.payoff, spec, notation)
            continue
        how: Prose = ("at any speed. Each unit ",)
        if isinstance(action, Impulse):
            how = ("at any time, with a size ", action.size.symbol, " of one's choice. It ")
        reward: Prose = ()
        if action.reward != 0:
            reward = (", and adds ", _read(action.reward, spec, notation), " to the objective")
        yield f"The action {action.name!r} may be taken ", *how, *_moves(action.moves, spec, notation), *reward, "."


def _objective(spec: Model, unknown: sp.Expr, notation: Notation) -> Iterator[Block]:
    goal = spec.objective
    discount = _read(goal.discount, spec, notation)
    definitions = _named_rates(discount, spec, notation)
    best = ""
    if spec.controls or spec.actions:
        best = "greatest " if isinstance(goal, Maximize) else "least "
    if isinstance(goal, LifetimeRuin):
        until = " before death" if spec.horizon is sp.oo else " before death and the horizon"
        what: Prose = ("probability that ", goal.wealth, " falls to ", goal.level, until, ". The hazard is ", discount)
    else:
        rate = (", discounted at the rate ", discount) if discount != 0 else ()
        what = ("expected ", *_amounts(spec, notation), *rate)
    yield "The value ", unknown, f" is the {best}", *what, ", where" if definitions else "."
    yield from definitions


def _named_rates(discount: sp.Expr, spec: Model, notation: Notation) -> list[sp.Basic]:
    """The definitions of short names for the terms of a discount rate that grow exponentially."""
    if spec.time is None or spec.regimes:
        return []
    rates = [term for term in sp.Add.make_args(discount) if notation.facts.is_constant(term.xreplace({spec.time: 0}))]
    definitions = [notation.name_rate(rate, spec.time) for rate in rates]
    return [each for each in definitions if each is not None]


def _amounts(spec: Model, notation: Notation) -> Prose:
    goal, lump_sums = spec.objective, "what is paid at the end or by an action"
    if goal.running == 0:
        return (f"value of {lump_sums}",)
    running = ("total of the running amount ", _read(goal.running, spec, notation))
    return (*running, f" and of {lump_sums}") if goal.exits or goal.terminal is not None or spec.actions else running
