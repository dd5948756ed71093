"""A model declared by its dynamics and objective."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import sympy as sp

from ruinspec.errors import SpecError, UnsupportedError, unknown_name
from ruinspec.spec.base import CONTROLLED, FIXED, LOCAL, Spec, Term
from ruinspec.spec.display import Row, model_rows
from ruinspec.spec.dynamics import Control, Extreme, Impulse, RunningMax, RunningMin, Singular, State, Stop, noise_name
from ruinspec.spec.events import DRAW, Jump, Regime
from ruinspec.spec.fields import FrozenDict, expression, mapping_of, tuple_of
from ruinspec.spec.functions import nested_calls
from ruinspec.spec.objectives import Exit, LifetimeRuin, Maximize, Minimize

_LEAVING = "a rate of leaving"


def _pair(value: Any) -> tuple[str, str]:
    if not isinstance(value, tuple) or len(value) != 2 or value[0] == value[1]:
        raise SpecError(f"A key of `correlations` must be a pair of different noises, like ('B', 'Z'), not {value!r}.")
    return noise_name(value[0]), noise_name(value[1])


def _objective(value: Any) -> Minimize | Maximize | LifetimeRuin:
    if not isinstance(value, Minimize | Maximize | LifetimeRuin):
        raise SpecError(f"`objective` must be Minimize, Maximize or LifetimeRuin, not {value!r}.")
    return value


@attrs.frozen(kw_only=True)
class Model(Spec):
    """States, controls, actions and an objective. Without `time`, the model is stationary."""

    states: tuple[State | Extreme, ...] = attrs.field(converter=tuple_of("states", State, RunningMax, RunningMin))
    objective: Minimize | Maximize | LifetimeRuin = attrs.field(converter=_objective)
    actions: tuple[Stop | Singular | Impulse, ...] = attrs.field(
        default=(), converter=tuple_of("actions", Stop, Singular, Impulse)
    )
    jumps: tuple[Jump, ...] = attrs.field(default=(), converter=tuple_of("jumps", Jump))
    regimes: tuple[Regime, ...] = attrs.field(default=(), converter=tuple_of("regimes", Regime))
    correlations: FrozenDict[tuple[str, str], sp.Expr] = attrs.field(
        factory=dict, converter=mapping_of("correlations", _pair, expression)
    )

    def __attrs_post_init__(self) -> None:
        self._check_extremes()
        self._check_regimes()
        self._check(action.name for action in self.actions)
        noises = list(dict.fromkeys(noise for state in self._moving for noise in state.noises))
        for (one, other), correlation in self.correlations.items():
            for noise in (one, other):
                if noise not in noises:
                    raise unknown_name("noise in `correlations`:", noise, noises)
            if self.correlations.get((other, one), correlation) != correlation:
                raise SpecError(f"`correlations` gives {one} and {other} two different values. Keep one.")
        for mover in (*self.actions, *self.jumps):
            for moved in () if isinstance(mover, Stop) else mover.moves:
                if moved not in [state.symbol for state in self._moving]:
                    who = "A jump" if isinstance(mover, Jump) else f"The action {mover.name!r}"
                    raise SpecError(f"{who} moves {moved}, which is not a State.")

    def _check_extremes(self) -> None:
        kinds = [(extreme.of, extreme.side) for extreme in self._extremes]
        for extreme in self._extremes:
            if extreme.of not in [state.symbol for state in self._moving]:
                raise SpecError(f"{extreme.symbol} is the running extreme of {extreme.of}, which is not a State.")
            if kinds.count((extreme.of, extreme.side)) > 1:
                raise SpecError(f"{extreme.of} has the same running extreme twice. Keep one.")

    def _check_regimes(self) -> None:
        names = [regime.name for regime in self.regimes]
        fixed = sp.Tuple(self.horizon, *self._domain().values(), self.time or 0)
        terms = [term.expr for term in self._declared_terms()]
        inner = {symbol for term in terms for call in nested_calls(term) for symbol in call.nested_model.parameters}
        declared = {*self.parameters, *self._state_symbols(), *(u.symbol for u in self._choices())}
        for regime in self.regimes:
            if names.count(regime.name) > 1:
                raise SpecError(f"Two regimes are named {regime.name!r}. Rename one.")
            for name in regime.to:
                if name not in names:
                    raise unknown_name(f"regime in `to` of {regime.name!r}:", name, names)
            for symbol in regime.where:
                if fixed.has(symbol) or symbol in inner:
                    raise UnsupportedError(
                        f"{symbol} differs by regime, so it cannot be time, or stand in a domain, the horizon or a "
                        "model inside value_of. Use another symbol there."
                    )
                if symbol not in declared and not any(term.has(symbol) for term in terms):
                    raise SpecError(
                        f"The regime {regime.name!r} says what {sp.srepr(symbol)} stands for, but the model does not "
                        "use it. Use the very symbol that the model holds."
                    )

    @property
    def _moving(self) -> list[State]:
        return [state for state in self.states if isinstance(state, State)]

    @property
    def _extremes(self) -> list[Extreme]:
        return [state for state in self.states if isinstance(state, Extreme)]

    def _choices(self) -> list[Control]:
        return [*self.controls, *(action.size for action in self.actions if isinstance(action, Impulse))]

    def _state_symbols(self) -> list[sp.Symbol]:
        return [state.symbol for state in self.states]

    def _domain(self) -> Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
        own = {state.symbol: state.domain for state in self._moving}
        return {state.symbol: own[state.of if isinstance(state, Extreme) else state.symbol] for state in self.states}

    def _ending(self) -> tuple[tuple[Exit, ...], sp.Expr | None]:
        return self.objective.exits, self.objective.terminal

    def _terms(self) -> Iterator[Term]:
        """As they read in each regime."""
        if not self.regimes:
            yield from self._declared_terms()
        for regime in self.regimes:
            for what, term, allowed in self._declared_terms():
                if what != _LEAVING:
                    yield Term(f"{what} in the regime {regime.name!r}", term.xreplace(regime.where), allowed)
            for rate in regime.to.values():
                yield Term(f"{_LEAVING} {regime.name!r}", rate.xreplace(regime.where), CONTROLLED)

    def _declared_terms(self) -> Iterator[Term]:
        return Spec._terms(self)

    def _own_terms(self) -> Iterator[Term]:
        for state in self._moving:
            yield Term(f"the drift of {state.symbol}", state.drift, CONTROLLED)
            yield from (Term(f"the diffusion of {state.symbol}", term, CONTROLLED) for term in state.noises.values())
        yield from (Term("`correlations`", term, CONTROLLED) for term in self.correlations.values())
        yield Term("the running amount", self.objective.running, CONTROLLED)
        rate = "the hazard" if isinstance(self.objective, LifetimeRuin) else "the discount"
        yield Term(rate, self.objective.discount, CONTROLLED)
        for action in self.actions:
            parts = [action.payoff] if isinstance(action, Stop) else [*action.moves.values(), action.reward]
            if isinstance(action, Impulse):
                parts = [_without(action.size.symbol, part) for part in parts]
            yield from (Term(f"the action {action.name!r}", part, LOCAL) for part in parts)
        for jump in self.jumps:
            yield from (Term("a jump", _without(DRAW, part), CONTROLLED) for part in (jump.rate, *jump._drawn.values()))
            if jump._law is not None:
                yield Term(f"the law of {jump._law.name}", _without(DRAW, jump._law.parts), FIXED)
        for regime in self.regimes:
            yield from (Term(_LEAVING, term, CONTROLLED) for term in regime.to.values())

    def _described(self) -> Iterator[Row]:
        return model_rows(self)

    def _substituted(self, rules: Mapping[sp.Symbol, sp.Expr], /, **changes: Any) -> "Model":
        def each(mapping: Mapping[Any, sp.Expr]) -> dict[Any, sp.Expr]:
            return {key: term.xreplace(rules) for key, term in mapping.items()}

        if bound := [symbol for regime in self.regimes for symbol in regime.where if symbol in rules]:
            raise UnsupportedError(f"A regime says what {bound[0]} stands for, so it cannot also follow a rule.")
        states = [
            State(s.symbol, s.drift.xreplace(rules), each(s.noises), s.domain) if isinstance(s, State) else s
            for s in self.states
        ]
        fields = ["hazard"] if isinstance(self.objective, LifetimeRuin) else ["running", "discount"]
        return attrs.evolve(
            self,
            states=states,
            objective=attrs.evolve(self.objective, **each({name: getattr(self.objective, name) for name in fields})),
            correlations=each(self.correlations),
            jumps=[Jump(jump.rate.xreplace(rules), each(jump.moves)) for jump in self.jumps],
            regimes=[Regime(regime.name, each(regime.to), each(regime.where)) for regime in self.regimes],
            **changes,
        )


def _without(symbol: sp.Symbol, expr: sp.Basic) -> sp.Basic:
    """The expression with a symbol that it may hold bound, so that only the others are checked."""
    return sp.Lambda(symbol, expr) if expr.has(symbol) else expr
