"""The problem as it was declared."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.compilers.symbolic.algebra import exact
from ruinspec.compilers.symbolic.facts import Accrual
from ruinspec.derivation.argument import Block, Notation, Prose, Step, listed
from ruinspec.derivation.form import Form
from ruinspec.derivation.links import draw_symbol
from ruinspec.derivation.printers import Differential
from ruinspec.derivation.spelling import equality, rewritten
from ruinspec.spec.dynamics import Impulse, Stop
from ruinspec.spec.events import DRAW
from ruinspec.spec.functions import AnnuityPrice
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import LifetimeRuin

if TYPE_CHECKING:
    from ruinspec.derivation.result import Derivation


def steps(derivation: "Derivation", notation: Notation) -> Iterator[Step]:
    spec, unknown = derivation._reduction.spec, derivation.primal.unknown
    blocks = list(_dynamics(spec, notation) if isinstance(spec, Model) else [])
    if isinstance(spec, Model):
        blocks += [*_events(spec, derivation.primal, notation), *_regimes(spec, derivation.primal)]
    problem = derivation._reduction.lowered.problem
    lowered = {u.symbol: u for u in (*problem.controls, *problem.adversaries)}
    for declared in spec.controls:
        control = declared if problem.regimes else lowered[declared.symbol]
        sides = ((sp.Ge, control.lower), (sp.Le, control.upper))
        bounds = [kind(control.symbol, bound, evaluate=False) for kind, bound in sides if not bound.is_infinite]
        rule = (" is bounded by ", *listed(bounds)) if bounds else (" may be any real number",)
        blocks.append(
            ("The adversary's control " if declared.adversary else "The control ", control.symbol, *rule, ".")
        )
    if isinstance(spec, Model):
        blocks += [*_actions(spec, notation), *_objective(spec, unknown, notation)]
    else:
        blocks.insert(0, ("The value ", unknown, " is declared by its equation."))
    yield notation.step("The problem", blocks)
    notation.bare += [form.unknown for form in derivation.primal._system]


def _moves(moves: Mapping[sp.Symbol, sp.Expr], spec: Model, notation: Notation) -> Prose:
    return tuple(part for x, by in moves.items() for part in (", ", x, " by ", _read(by, spec, notation)))[1:]


def _events(spec: Model, form: Form, notation: Notation) -> Iterator[Block]:
    for extreme in spec._extremes:
        yield extreme.symbol, f" is the {('lowest', 'highest')[extreme.side]} level of ", extreme.of, " so far."
    for jump in spec.jumps:
        law, drawn = jump._law, dict[sp.Basic, sp.Expr]()
        ending: Prose = (".",)
        if law is not None:
            drawn[DRAW] = draw = draw_symbol(form, law)
            if law.atoms is not None:
                ending = (", where ", draw, " is one of ", law.atoms[0], " with the chances ", law.atoms[1], ".")
            else:
                kind = " has the chances " if law.whole else " has the density "
                ending = (
                    ", where ",
                    draw,
                    kind,
                    law.density.xreplace(drawn),
                    " from ",
                    law.ends[0],
                    " to ",
                    law.ends[1],
                    ".",
                )
        moves = _moves({x: by.xreplace(drawn) for x, by in jump._drawn.items()}, spec, notation)
        yield "At the rate ", _read(jump.rate, spec, notation), " a jump moves ", *moves, *ending


def _regimes(spec: Model, form: Form) -> Iterator[Block]:
    for regime in spec.regimes:
        meanings = [equality(symbol, exact(value)) for symbol, value in regime.where.items()]
        where = (", with ", *listed(meanings)) * bool(meanings)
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
    single = len(spec._moving) == 1
    yield ("While no action is taken, the" if spec.actions else "The") + (
        " state follows" if single else " states follow"
    )
    own = {state.symbol.name for state in spec._moving}
    used = [name for state in spec._moving for name, size in state.noises.items() if size != 0]
    noises = {name: sp.Symbol(f"B_{name}" if name in own else name) for s in spec._moving for name in s.noises}
    for state in spec._moving:
        moves = [(state.drift, clock), *((size, noises[name]) for name, size in state.noises.items())]
        terms = [
            Differential(_read(size, spec, notation), by, sp.S(int(by == clock))) for size, by in moves if size != 0
        ]
        yield equality(Differential(sp.S.One, state.symbol, sp.S.Zero), sp.Add(*terms))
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
        else:
            how: Prose = ("at any speed. Each unit",)
            if isinstance(action, Impulse):
                how = ("at any time, with a size ", action.size.symbol, " of one's choice. It")
            reward = (", and adds ", _read(action.reward, spec, notation), " to the objective") * (action.reward != 0)
            yield (
                f"The action {action.name!r} may be taken ",
                *how,
                " moves ",
                *_moves(action.moves, spec, notation),
                *reward,
                ".",
            )


def _objective(spec: Model, unknown: sp.Expr, notation: Notation) -> Iterator[Block]:
    goal, facts = spec.objective, notation.facts
    discount = _read(goal.discount, spec, notation)
    rates = [
        term
        for term in sp.Add.make_args(discount)
        if spec.time and not spec.regimes and facts.is_constant(term.xreplace({spec.time: 0}))
    ]
    names = [name for rate in rates if (name := notation.name_rate(rate, spec.time)) is not None]
    best = ("least " if goal.sense > 0 else "greatest ") * bool(spec.controls or spec.actions)
    ending = ", where" if names else "."
    if isinstance(goal, LifetimeRuin):
        event = (
            goal.wealth,
            " falls to ",
            goal.level,
            " before death" + " and the horizon" * (spec.horizon is not sp.oo),
        )
        yield "The value ", unknown, f" is the {best}probability that ", *event, ". The hazard is ", discount, ending
    else:
        amounts: Prose = (
            (" total of the running amount ", _read(goal.running, spec, notation)) if goal.running != 0 else ()
        )
        if goal.exits or goal.terminal is not None or spec.actions or not amounts:
            amounts += (" and of" * bool(amounts) + " what is paid at the end or by an action",)
        rate = (", discounted at the rate ", discount) * (discount != 0)
        yield (
            "The value ",
            unknown,
            f" is the {best}expected",
            *([] if goal.running != 0 else [" value of"]),
            *amounts,
            *rate,
            ending,
        )
    yield from names
