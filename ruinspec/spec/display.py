"""Declarations in words and formulas, for a notebook, the report and the first step of a derivation."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

import sympy as sp

from ruinspec.spec.dynamics import Control, Extreme, Impulse, RunningMax, State, Stop
from ruinspec.spec.events import DRAW, Jump, Law
from ruinspec.spec.objectives import Exit, LifetimeRuin, Minimize
from ruinspec.typesetting.operators import Differential
from ruinspec.typesetting.prose import Prose, equality, listed

if TYPE_CHECKING:
    from ruinspec.spec.base import Spec
    from ruinspec.spec.hjb import HJB
    from ruinspec.spec.model import Model

Row = tuple[str, Prose]  # what is declared, and how


def model_rows(model: "Model") -> Iterator[Row]:
    yield from _states(model)
    yield from _time_and_controls(model)
    yield from _events(model)
    yield from _objective(model)
    yield from _closing(model)


def equation_rows(hjb: "HJB") -> Iterator[Row]:
    yield from (("State", _range(state, *ends)) for state, ends in hjb._domain().items())
    yield from _time_and_controls(hjb)
    yield "Equation", (f"zero is the {hjb.sense}imum of ", hjb.expression)
    yield from (("Inequality", (f"{name}: ", term)) for name, term in hjb.inequalities.items())
    yield from map(_exit, hjb.exits)
    yield from _closing(hjb)


def bounds(symbol: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Prose:
    """Empty if both are infinite."""
    sides = ((sp.Ge, lower), (sp.Le, upper))
    return listed(kind(symbol, bound, evaluate=False) for kind, bound in sides if not bound.is_infinite)


def noise_symbols(model: "Model") -> dict[str, sp.Symbol]:
    """A noise that is named after its state, w, is written B_w."""
    own = {state.name for state in model._state_symbols()}
    return {name: sp.Symbol(f"B_{name}" if name in own else name) for state in model._moving for name in state.noises}


def motion(
    state: State, clock: sp.Symbol, noises: Mapping[str, sp.Symbol], read: Callable[[sp.Expr], sp.Expr] = sp.S
) -> sp.Basic:
    """The state's stochastic differential equation, with each coefficient passed through `read`."""
    terms = [Differential(read(state.drift), clock, sp.S.One)] if state.drift != 0 else []
    terms += [Differential(read(size), noises[name], sp.S.Zero) for name, size in state.noises.items() if size != 0]
    return equality(Differential(sp.S.One, state.symbol, sp.S.Zero), sp.Add(*terms))


def extreme_level(extreme: Extreme) -> Prose:
    return f"the {'highest' if isinstance(extreme, RunningMax) else 'lowest'} level of ", extreme.of, " so far"


def shifts(moves: Mapping[sp.Symbol, sp.Expr], joint: str) -> Prose:
    return "moves ", *[part for state, by in moves.items() for part in (joint, state, " by ", by)][1:]


def law_clause(law: Law, draw: sp.Symbol) -> Prose:
    if law.atoms is not None:
        return ", where ", draw, " is one of ", law.atoms[0], " with the chances ", law.atoms[1]
    kind = " has the chances " if law.whole else " has the density "
    return ", where ", draw, kind, law.density.xreplace({DRAW: draw}), " from ", law.ends[0], " to ", law.ends[1]


def _range(symbol: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> Prose:
    return bounds(symbol, lower, upper) or (symbol, " unbounded")


def _choice(control: Control) -> Prose:
    return _range(control.symbol, control.lower, control.upper)


def _states(model: "Model") -> Iterator[Row]:
    taken, noises = {symbol.name for symbol in model._roles()}, noise_symbols(model)
    clock = model.time or sp.Symbol(next((name for name in ("t", "s", "tau") if name not in taken), "time"))
    for state in model.states:
        if isinstance(state, Extreme):
            yield "State", (state.symbol, ", ", *extreme_level(state))
        else:
            yield "State", (motion(state, clock, noises), ", with ", *_range(state.symbol, *state.domain))
    for (one, other), size in model.correlations.items():
        yield "Correlation", (size, " between ", noises[one], " and ", noises[other])


def _time_and_controls(spec: "Spec") -> Iterator[Row]:
    if spec.time is not None:
        yield "Time", _range(spec.time, sp.S.Zero, spec.horizon)
    yield from (("Adversary" if u.adversary else "Control", _choice(u)) for u in spec.controls)
    yield from (("Rule", (equality(u.symbol, rule),)) for u, rule in spec._rules)


def _jump(jump: Jump) -> Prose:
    if jump._law is None:
        return "at the rate ", jump.rate, ", ", *shifts(jump.moves, " and ")
    draw = sp.Symbol(jump._law.name)
    moves = {state: by.xreplace({DRAW: draw}) for state, by in jump._drawn.items()}
    return "at the rate ", jump.rate, ", ", *shifts(moves, " and "), *law_clause(jump._law, draw)


def _events(model: "Model") -> Iterator[Row]:
    for action in model.actions:
        if isinstance(action, Stop):
            yield "Action", (f"{action.name}: stops, and pays ", action.payoff)
            continue
        how = (", once, for a size ", *_choice(action.size)) if isinstance(action, Impulse) else (" a unit",)
        reward = (", and adds ", action.reward) if action.reward != 0 else ()
        yield "Action", (f"{action.name}: ", *shifts(action.moves, " and "), *reward, *how)
    yield from (("Jump", _jump(jump)) for jump in model.jumps)
    for regime in model.regimes:
        meanings = [part for pair in regime.where.items() for part in (", ", equality(*pair))]
        switches = [part for name, rate in regime.to.items() for part in (f"; to {name} at the rate ", rate)]
        yield "Regime", (regime.name, *meanings, *switches)


def _objective(model: "Model") -> Iterator[Row]:
    goal = model.objective
    if isinstance(goal, LifetimeRuin):
        yield "Objective", ("minimize the chance that ", goal.wealth, " falls to ", goal.level, " before death")
        yield "Hazard", (goal.hazard,)
        return
    yield (
        "Objective",
        (f"{'minimize' if isinstance(goal, Minimize) else 'maximize'} the expected total of the amounts",),
    )
    amounts = {"Running amount": goal.running, "Discount rate": goal.discount}
    yield from ((name, (term,)) for name, term in amounts.items() if term != 0)
    yield from map(_exit, goal.exits)


def _exit(exit_: Exit) -> Row:
    return "Exit", ("at ", equality(exit_.state, exit_.at), f" or {exit_.side or 'beyond'}, paying ", exit_.value)


def _closing(spec: "Spec") -> Iterator[Row]:
    _, terminal = spec._ending()
    if terminal is not None:
        yield "At the horizon", (terminal,)
    if spec.assume:
        yield "Assumed", listed(spec.assume)
    if spec.parameters:
        yield "Parameters", listed((equality(s, sp.Float(value)) for s, value in spec.parameters.items()), ", ")
