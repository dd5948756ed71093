"""A model's declarations as numpy functions of time, the regime, the states and the controls."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from sympy.core.relational import Relational

from ruinspec.compilers.kernels.equation import Array
from ruinspec.compilers.kernels.laws import Atoms, Density
from ruinspec.compilers.problem import REGIME
from ruinspec.compilers.symbolic.algebra import exact
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.generator import correlation
from ruinspec.compilers.symbolic.links import events, regime_reader
from ruinspec.compilers.symbolic.lowering import with_named_prices
from ruinspec.spec.base import Spec
from ruinspec.spec.dynamics import RunningMax, Singular, Stop
from ruinspec.spec.events import DRAW, Law
from ruinspec.spec.functions import nested_calls
from ruinspec.spec.model import Model

Function = Callable[..., Sequence[Any]]
Inner = Callable[[Spec], Callable[..., Any]]  # a nested model's value, as a function of its states and its time


class Arrival(NamedTuple):
    """A jump or a switch of regime."""

    landing: Function  # takes a draw last
    sampler: Callable[[Array], Any]  # from uniform numbers to draws
    regime: int | None


class Action(NamedTuple):
    kind: type
    effect: Function  # the payoff or reward, then the move of each state
    straight: bool  # its effect does not depend on the states


class Dynamics:
    def __init__(self, model: Model, inner: Inner) -> None:
        self.model, self._inner, self._in_regimes = model, inner, regime_reader(model)
        self._facts = Facts(model.parameters, (symbol.name for symbol in model._roles()))
        self.states, self.choices = list(model._domain()), [u.symbol for u in model._choices()]
        self._place = [model.time or sp.Dummy("t"), REGIME, *self.states]
        moving = {state.symbol: state for state in model._moving}
        self.noises = list(dict.fromkeys(n for s in moving.values() for n, size in s.noises.items() if size != 0))
        drifts = [moving[x].drift if x in moving else 0 for x in self.states]
        loads = [moving[x].noises.get(noise, 0) if x in moving else 0 for x in self.states for noise in self.noises]
        found = [event for event in events(model, self._read, lambda size: size) if event.link.size is None]
        self.motion = self._function([*drifts, *loads])
        self.amounts = self._function([model.objective.discount, model.objective.running])
        switches = self._read(model.objective.running).atoms(Relational, sp.Heaviside)
        # A running amount that jumps, or an extreme that the controls hold still, feels each step's overshoot.
        self.abrupt = bool(model._extremes) or any(switch.has(*self.states) for switch in switches)
        self.rates = self._function([event.rate for event in found])
        self.arrivals = [
            Arrival(self._function(link.landing.values(), DRAW), self._sampler(link.law), link.regime)
            for link, _, _ in found
        ]
        self.correlations = self._function([correlation(model, m, n) for m in self.noises for n in self.noises])
        self.bounds = self._function([end for u in model._choices() for end in (u.lower, u.upper)], choices=False)
        self.actions = [self._action(action) for action in model.actions]
        self.extremes = [
            (self.states.index(e.symbol), self.states.index(e.of), 1 if isinstance(e, RunningMax) else -1)
            for e in model._extremes
        ]

    @property
    def is_random(self) -> bool:
        return bool(self.noises or self.arrivals)

    def _read(self, expr: Any) -> sp.Expr:
        expr = self._facts.settled(with_named_prices(self._in_regimes(exact(sp.S(expr))), self.model, self._facts))
        for call in nested_calls(expr):
            if not self._facts.knows(call.func):
                numbers = {symbol.name: self.model.parameters[symbol] for symbol in call.nested_model.parameters}
                self._facts.define(call.func, self._inner(call.nested_model.with_parameters(**numbers)))
        return expr

    def _function(self, exprs: Iterable[Any], *more: sp.Symbol, choices: bool = True) -> Function:
        return self._facts.function([*self._place, *(self.choices if choices else []), *more], *map(self._read, exprs))

    def _action(self, action: Any) -> Action:
        moves = {} if isinstance(action, Stop) else action.moves
        parts = [action.payoff if isinstance(action, Stop) else action.reward, *(moves.get(x, 0) for x in self.states)]
        straight = isinstance(action, Singular) and not self._in_regimes(sp.Tuple(*parts)).has(*self.states)
        return Action(type(action), self._function(parts), straight)

    def _sampler(self, law: Law | None) -> Callable[[Array], Any]:
        if law is None:
            return np.zeros_like

        def numbers(exprs: Iterable[sp.Expr]) -> list[float]:
            return [self._facts.number(expr) for expr in exprs]

        def density(draws: Array) -> Any:
            return self._facts.function([DRAW], law.density)(draws)[0]

        lower, upper = numbers(law.ends)
        if law.atoms is None and not law.whole:
            return Density(law.name, density, (lower, upper), numbers(law.arguments)).quantile
        if law.atoms is None:
            return Atoms.counting(law.name, density, lower).quantile
        return Atoms(law.name, *map(numbers, law.atoms)).quantile
