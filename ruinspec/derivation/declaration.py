"""A model as it was declared, typeset without compiling it."""

from collections.abc import Iterator, Mapping

import sympy as sp

from ruinspec.derivation import rendering
from ruinspec.derivation.argument import Prose, listed
from ruinspec.derivation.printers import Differential, Latex, printer
from ruinspec.derivation.spelling import equality
from ruinspec.spec.base import Spec
from ruinspec.spec.dynamics import Control, Extreme, Impulse, Stop
from ruinspec.spec.events import DRAW, Jump
from ruinspec.spec.hjb import HJB
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import LifetimeRuin

Row = tuple[str, Prose]  # what is declared, and how


def declaration(spec: Spec) -> Iterator[Row]:
    if isinstance(spec, Model):
        yield from _dynamics(spec)
    if isinstance(spec, HJB):
        yield from (("State", _between(state, *ends)) for state, ends in spec._domain().items())
    if spec.time is not None:
        yield "Time", _between(spec.time, sp.S.Zero, spec.horizon)
    yield from (("Adversary" if u.adversary else "Control", _choice(u)) for u in spec.controls)
    yield from (("Rule", (equality(u.symbol, rule),)) for u, rule in spec._rules)
    if isinstance(spec, Model):
        yield from _events(spec)
        yield from _objective(spec)
    if isinstance(spec, HJB):
        yield "Equation", (f"zero is the {spec.sense}imum of ", spec.expression)
        yield from (("Inequality", (f"{name}: ", term)) for name, term in spec.inequalities.items())
    exits, terminal = spec._ending()
    for each in () if isinstance(getattr(spec, "objective", None), LifetimeRuin) else exits:
        yield "Exit", ("at ", equality(each.state, each.at), f" or {each.side or 'beyond'}, paying ", each.value)
    if terminal is not None:
        yield "At the horizon", (terminal,)
    if spec.assume:
        yield "Assumed", listed(spec.assume)
    if spec.parameters:
        yield "Parameters", listed((equality(s, sp.Float(value)) for s, value in spec.parameters.items()), ", ")


def _between(symbol: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Prose:
    sides = ((sp.Ge, lower), (sp.Le, upper))
    bounds = [kind(symbol, bound, evaluate=False) for kind, bound in sides if not bound.is_infinite]
    return listed(bounds) or (symbol, " unbounded")


def _choice(control: Control) -> Prose:
    return _between(control.symbol, control.lower, control.upper)


def _dynamics(model: Model) -> Iterator[Row]:
    own, taken = {s.name for s in model._state_symbols()}, {s.name for s in model._roles()}
    clock = model.time or sp.Symbol(next((name for name in ("t", "s", "tau") if name not in taken), "time"))
    noises = {name: sp.Symbol(f"B_{name}" if name in own else name) for s in model._moving for name in s.noises}
    for state in model.states:
        if isinstance(state, Extreme):
            yield "State", (state.symbol, f", the {('lowest', 'highest')[state.side]} level of ", state.of, " so far")
            continue
        moves = [(state.drift, clock), *((size, noises[name]) for name, size in state.noises.items())]
        change = sp.Add(*(Differential(size, by, sp.S(int(by == clock))) for size, by in moves if size != 0))
        motion = equality(Differential(sp.S.One, state.symbol, sp.S.Zero), change)
        yield "State", (motion, ", with ", *_between(state.symbol, *state.domain))
    for (one, other), size in model.correlations.items():
        yield "Correlation", (size, " between ", noises[one], " and ", noises[other])


def _moves(moves: Mapping[sp.Symbol, sp.Expr]) -> Prose:
    return "moves ", *[part for state, by in moves.items() for part in (" and ", state, " by ", by)][1:]


def _jump(jump: Jump) -> Prose:
    if (law := jump._law) is None:
        return "at the rate ", jump.rate, ", ", *_moves(jump.moves)
    draw = sp.Symbol(law.name)
    if law.atoms is None:
        kind = " has the chances " if law.whole else " has the density "
        chances = (kind, law.density.xreplace({DRAW: draw}), " from ", law.ends[0], " to ", law.ends[1])
    moves = _moves({state: by.xreplace({DRAW: draw}) for state, by in jump._drawn.items()})
    ending = chances if law.atoms is None else (" is one of ", law.atoms[0], " with the chances ", law.atoms[1])
    return "at the rate ", jump.rate, ", ", *moves, ", where ", draw, *ending


def _events(model: Model) -> Iterator[Row]:
    for action in model.actions:
        if isinstance(action, Stop):
            yield "Action", (f"{action.name}: stops, and pays ", action.payoff)
            continue
        how = (", once, for a size ", *_choice(action.size)) if isinstance(action, Impulse) else (" a unit",)
        reward = (", and adds ", action.reward) * (action.reward != 0)
        yield "Action", (f"{action.name}: ", *_moves(action.moves), *reward, *how)
    yield from (("Jump", _jump(jump)) for jump in model.jumps)
    for regime in model.regimes:
        meanings = [part for pair in regime.where.items() for part in (", ", equality(*pair))]
        switches = [part for name, rate in regime.to.items() for part in (f"; to {name} at the rate ", rate)]
        yield "Regime", (regime.name, *meanings, *switches)


def _objective(model: Model) -> Iterator[Row]:
    goal = model.objective
    if isinstance(goal, LifetimeRuin):
        yield "Objective", ("minimize the chance that ", goal.wealth, " falls to ", goal.level, " before death")
        yield "Hazard", (goal.hazard,)
        return
    yield "Objective", (f"{'minimize' if goal.sense > 0 else 'maximize'} the expected total of the amounts",)
    amounts = {"Running amount": goal.running, "Discount rate": goal.discount}
    yield from ((name, (term,)) for name, term in amounts.items() if term != 0)


def as_markdown(spec: Spec) -> str:
    latex, words = printer(Latex, ()), rendering._markdown_text
    lines = [f"**{type(spec).__name__} {words(spec.name)}**", ""]
    for name, prose in declaration(spec):
        parts = (words(part) if isinstance(part, str) else f"${latex.doprint(part)}$" for part in prose)
        lines.append(f"- {name}: {''.join(parts)}")
    return "\n".join(lines) + "\n"
