"""A model declared by its dynamics and objective."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import sympy as sp

from ruinspec.errors import SpecError, unknown_name
from ruinspec.spec.base import Spec
from ruinspec.spec.dynamics import Singular, State, Stop, noise_name
from ruinspec.spec.fields import FrozenDict, expression, mapping_of, tuple_of
from ruinspec.spec.objectives import Exit, LifetimeRuin, Maximize, Minimize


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

    states: tuple[State, ...] = attrs.field(converter=tuple_of("states", State))
    objective: Minimize | Maximize | LifetimeRuin = attrs.field(converter=_objective)
    actions: tuple[Stop | Singular, ...] = attrs.field(default=(), converter=tuple_of("actions", Stop, Singular))
    correlations: FrozenDict[tuple[str, str], sp.Expr] = attrs.field(
        factory=dict, converter=mapping_of("correlations", _pair, expression)
    )

    def __attrs_post_init__(self) -> None:
        self._check(action.name for action in self.actions)
        noises = list(dict.fromkeys(noise for state in self.states for noise in state.noises))
        for (one, other), correlation in self.correlations.items():
            for noise in (one, other):
                if noise not in noises:
                    raise unknown_name("noise in `correlations`:", noise, noises)
            if self.correlations.get((other, one), correlation) != correlation:
                raise SpecError(f"`correlations` gives {one} and {other} two different values. Keep one.")
        for action in self.actions:
            for moved in action.moves if isinstance(action, Singular) else ():
                if moved not in self._domain():
                    raise SpecError(f"The action {action.name!r} moves {moved}, which is not a state.")

    def _state_symbols(self) -> list[sp.Symbol]:
        return [state.symbol for state in self.states]

    def _domain(self) -> Mapping[sp.Symbol, tuple[sp.Expr, sp.Expr]]:
        return {state.symbol: state.domain for state in self.states}

    def _ending(self) -> tuple[tuple[Exit, ...], sp.Expr | None]:
        return self.objective.exits, self.objective.terminal

    def _own_terms(self) -> Iterator[tuple[str, sp.Basic, str]]:
        for state in self.states:
            yield f"the drift of {state.symbol}", state.drift, "stc"
            yield from ((f"the diffusion of {state.symbol}", term, "stc") for term in state.noises.values())
        yield from (("`correlations`", term, "stc") for term in self.correlations.values())
        yield "the running amount", self.objective.running, "stc"
        yield (
            "the hazard" if isinstance(self.objective, LifetimeRuin) else "the discount",
            self.objective.discount,
            "stc",
        )
        for action in self.actions:
            parts = [action.payoff] if isinstance(action, Stop) else [*action.moves.values(), action.reward]
            yield from ((f"the action {action.name!r}", part, "st") for part in parts)

    def _substituted(self, rules: Mapping[sp.Symbol, sp.Expr], /, **changes: Any) -> "Model":
        states = [
            State(
                s.symbol, s.drift.xreplace(rules), {n: term.xreplace(rules) for n, term in s.noises.items()}, s.domain
            )
            for s in self.states
        ]
        fields = ["hazard"] if isinstance(self.objective, LifetimeRuin) else ["running", "discount"]
        objective = attrs.evolve(self.objective, **{f: getattr(self.objective, f).xreplace(rules) for f in fields})
        correlations = {pair: term.xreplace(rules) for pair, term in self.correlations.items()}
        return attrs.evolve(self, states=states, objective=objective, correlations=correlations, **changes)
