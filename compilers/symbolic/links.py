"""Jumps, switches of regime and impulses: where they land, and what is known of the value there."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import attrs
import sympy as sp

from ruinspec.compilers.problem import REGIME, Axis, Edge, End, Link, Problem, by_regime
from ruinspec.compilers.symbolic.algebra import as_linear, exact
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.generator import Read
from ruinspec.errors import SpecError, UnsupportedError
from ruinspec.spec.dynamics import Control, Impulse
from ruinspec.spec.events import Jump, Law
from ruinspec.spec.model import Model

MOST_REGIMES = 12


class Event(NamedTuple):
    link: Link
    rate: sp.Expr  # 0 for an impulse
    name: str  # an impulse's own, or what a message calls it


def regime_reader(model: Model) -> Callable[[sp.Expr], sp.Expr]:
    """What writes out the symbols that differ by regime."""
    if len(model.regimes) > MOST_REGIMES:
        raise UnsupportedError(f"{model.name} has {len(model.regimes)} regimes; the limit is {MOST_REGIMES}.")
    choices, meanings = [u.symbol for u in model._choices()], {}
    for symbol in {symbol for regime in model.regimes for symbol in regime.where}:
        values = [exact(regime.where.get(symbol, symbol)) for regime in model.regimes]
        if sp.Tuple(*values).has(*choices):  # outside any Piecewise, controls keep their formulas
            meanings[symbol] = sp.Add(
                *(v * by_regime([sp.S(int(v == w)) for w in values]) for v in dict.fromkeys(values))
            )
        else:
            meanings[symbol] = by_regime(values)
    return lambda expr: expr.xreplace(meanings)


def events(model: Model, read: Read, bounded: Callable[[Control], Control]) -> Iterator[Event]:
    def landing(moves: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        after = {x: x + read(moves.get(x, sp.S.Zero)) for x in model._domain()}
        for extreme in model._extremes:
            if after[extreme.of] != extreme.of:
                after[extreme.symbol] = (sp.Min, sp.Max)[extreme.side](extreme.symbol, after[extreme.of])
        return after

    def gain() -> sp.Symbol:
        return sp.Dummy("gain", real=True)

    for k, target in enumerate(model.regimes):
        rates = [read(r.to.get(target.name, sp.S.Zero)).xreplace({REGIME: j}) for j, r in enumerate(model.regimes)]
        if any(rate != 0 for rate in rates):
            rate = sp.Add(*(rate * _in_regimes([j], len(rates)) for j, rate in enumerate(rates)))
            yield Event(Link(gain(), landing({}), regime=k), rate, f"the switch to {target.name!r}")
    for jump in model.jumps:
        for law, share in _laws(jump, model):
            name = f"the jump of {', '.join(map(str, jump.moves))}"
            yield Event(Link(gain(), landing(jump._drawn), law), share * read(jump.rate), name)
    for action in model.actions:
        if isinstance(action, Impulse):
            yield Event(Link(gain(), landing(action.moves), size=bounded(action.size)), sp.S.Zero, action.name)


def _in_regimes(chosen: Sequence[int], count: int) -> sp.Expr:
    return by_regime([sp.S(int(k in chosen)) for k in range(count)])


def _laws(jump: Jump, model: Model) -> Iterator[tuple[Law | None, sp.Expr]]:
    """Each law that a jump has in some regime, with 1 in those regimes and 0 in the rest."""
    if jump._law is None:
        yield None, sp.S.One
        return
    meanings: list[Any] = [regime.where for regime in model.regimes] or [{}]
    laws = [_in_terms_of(jump._law, where) for where in meanings]
    for law in dict.fromkeys(laws):
        yield law, _in_regimes([k for k, other in enumerate(laws) if other == law], len(laws))


def _in_terms_of(law: Law, where: Any) -> Law:
    parts: list[Any] = [exact(part.xreplace(where)) if isinstance(part, sp.Basic) else part for part in law]
    return Law(*parts)


def with_known_landings(problem: Problem, edges: Sequence[Edge], facts: Facts) -> Problem:
    """The links with the value that each edge gives to a landing at or beyond it."""

    def told(link: Link) -> Link:
        known = list(link.known)
        for edge in edges:
            before = edge.side * (edge.state - edge.level)
            excess = link.after(before)
            # A switch of regime alone reaches no level that is the same in all of them.
            if excess != before and not facts.nonnegative(before - excess, (*problem.region, *link.region)):
                known.append((link.after(edge.value), sp.Ge(excess, 0, evaluate=False)))
        return attrs.evolve(link, known=tuple(known))

    return attrs.evolve(problem, links=tuple(map(told, problem.links)))


def within_domain(problem: Problem, event: Event, facts: Facts) -> Link:
    """A landing beyond an end without an exit is pushed back if an action can, and is barred otherwise."""
    link, region = event.link, (*problem.region, *event.link.region)
    barred = [sp.Gt(link.size.lower, link.size.upper, evaluate=False)] if link.size is not None else []
    barred = [
        relation
        for relation in barred
        if not (relation.has(sp.oo, -sp.oo) or facts.nonnegative(-relation.gts + relation.lts, problem.region))
    ]
    for axis in problem.axes:
        for inward, end in zip((1, -1), axis.ends, strict=True):
            room = sp.oo if end.at.is_infinite else inward * (link.landing[axis.symbol] - end.at)
            if end.kind != "free" or link.landing[axis.symbol] == axis.symbol or facts.nonnegative(room, region):
                continue
            if (cost := _push_back(problem, axis.symbol, inward, facts)) is not None:
                link = attrs.evolve(link, offset=link.offset + cost * sp.Max(-room, 0))
            elif room.has(*(u.symbol for u in (*problem.controls, *problem.sizes))):
                barred.append(sp.Lt(room, 0, evaluate=False))
            elif link.size is None and not facts.nonnegative(event.rate * sp.Min(room, 0), region):
                raise SpecError(
                    f"{event.name.capitalize()} can take {axis.symbol} out of its domain, past {end.at}. "
                    "Add an Exit at that level, or widen the domain."
                )
    return attrs.evolve(link, barred=sp.Or(*barred))


def _push_back(problem: Problem, state: sp.Symbol, inward: int, facts: Facts) -> sp.Expr | None:
    """The reward for a unit of an action that moves only this state, inwards, on constant terms."""
    for action in (as_linear(expr, problem.jets) for expr in problem.inequalities.values()):
        if (
            action is not None
            and action.discount == 0
            and [x for x in problem.states if action.drift(x) != 0] == [state]
        ):
            move = inward * action.drift(state)
            if not sp.Tuple(move, action.running).has(*problem.states) and facts.nonnegative(move, problem.region):
                return action.running / move
    return None


def with_rules(problem: Problem, rules: Mapping[sp.Symbol, sp.Expr]) -> Problem:
    """The problem with a rule in the place of every control."""
    links = tuple(_substituted(link, rules) for link in problem.links)
    return attrs.evolve(problem, controls=(), hamiltonian=problem.hamiltonian.xreplace(rules), links=links)


def _substituted(link: Link, meanings: Mapping[sp.Symbol, sp.Expr]) -> Link:
    return attrs.evolve(
        link,
        landing={x: after.xreplace(meanings) for x, after in link.landing.items()},
        known=tuple((value.xreplace(meanings), condition.xreplace(meanings)) for value, condition in link.known),
        barred=link.barred.xreplace(meanings),
        factor=link.factor.xreplace(meanings),
        offset=link.offset.xreplace(meanings),
    )


def lasting_value(problem: Problem, discount: sp.Expr, running: sp.Expr, facts: Facts) -> sp.Expr:
    """The value of amounts that run for ever and change only with the regime; nan unless that is finite."""
    count = len(problem.regimes)

    def each(expr: sp.Expr) -> list[sp.Expr]:
        return [expr.xreplace({REGIME: sp.S(k)}) for k in range(count)]

    decay = sp.diag(*each(discount))
    for link in (link for link in problem.links if link.regime is not None):
        for k, rate in enumerate(each(problem.hamiltonian.diff(link.gain))):
            decay[k, k] += rate
            decay[k, link.regime] -= rate
    if problem.horizon is not sp.oo or not facts.is_constant(sp.Tuple(*decay, *each(running))):
        return sp.nan
    if not (all(map(facts.nonnegative, each(discount))) and facts.positive(decay.det(method="berkowitz"))):
        return sp.nan
    return by_regime(list(decay.LUsolve(sp.Matrix(each(running)))))


def in_regime(problem: Problem, position: int) -> Problem:
    """One regime's own equation. Its switches remain, as links to values that it does not hold."""

    def here(expr: Any) -> Any:
        return None if expr is None else expr.xreplace({REGIME: sp.S(position)})

    def control(u: Control) -> Control:
        return Control(u.symbol, here(u.lower), here(u.upper))

    def end(old: End) -> End:
        return attrs.evolve(old, at=here(old.at), value=here(old.value), condition=here(old.condition))

    def link(old: Link) -> Link:
        return attrs.evolve(_substituted(old, {REGIME: sp.S(position)}), size=old.size and control(old.size))

    return attrs.evolve(
        problem,
        axes=tuple(Axis(axis.symbol, (end(axis.ends[0]), end(axis.ends[1]))) for axis in problem.axes),
        hamiltonian=here(problem.hamiltonian),
        controls=tuple(map(control, problem.controls)),
        inequalities={name: here(expr) for name, expr in problem.inequalities.items()},
        terminal=here(problem.terminal),
        links=tuple(map(link, problem.links)),
        regimes=(),
        adversaries=tuple(map(control, problem.adversaries)),
    )
