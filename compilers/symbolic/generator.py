"""The Hamiltonian and the inequalities of a `Model`, by Ito's formula."""

from collections.abc import Callable, Mapping
from itertools import combinations, product

import sympy as sp

from ruinspec.compilers.problem import Jets
from ruinspec.compilers.symbolic.algebra import tidy
from ruinspec.spec.dynamics import Impulse, Singular, Stop
from ruinspec.spec.model import Model

Read = Callable[[sp.Expr], sp.Expr]  # turns a declared expression into one that the passes can work on


def correlation(model: Model, one: str, other: str) -> sp.Expr:
    return (
        sp.S.One
        if one == other
        else model.correlations.get((one, other), model.correlations.get((other, one), sp.S.Zero))
    )


def hamiltonian(model: Model, jets: Jets, read: Read) -> sp.Expr:
    total = read(model.objective.running) - read(model.objective.discount) * jets.value
    total += 0 if jets.time is None else jets[jets.time]
    for position, state in enumerate(model._moving):
        total += read(state.drift) * jets[state.symbol]
        for other in model._moving[position:]:
            pairs = product(state.noises.items(), other.noises.items())
            covariance = sp.Add(*(read(correlation(model, m, n)) * read(a) * read(b) for (m, a), (n, b) in pairs))
            total += (covariance / 2 if other is state else tidy(covariance)) * jets[state.symbol, other.symbol]
    return total


def inequalities(model: Model, jets: Jets, read: Read, impulses: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    """For each action, what taking it at once would change. That of the impulses is given."""

    def change(action: Stop | Singular | Impulse) -> sp.Expr:
        if isinstance(action, Stop):
            return read(action.payoff) - jets.value
        if isinstance(action, Impulse):
            return impulses[action.name] + read(action.reward)
        return sp.Add(read(action.reward), *(read(move) * jets[state] for state, move in action.moves.items()))

    return {action.name: change(action) for action in model.actions}


def correlation_minors(model: Model) -> list[tuple[tuple[str, ...], sp.Expr]]:
    """The principal minors of the correlation matrix, none of which may be negative."""
    noises = list(dict.fromkeys(noise for pair in model.correlations for noise in pair))
    # Beyond a few noises, leading minors stand in for the exponentially many others.
    groups = [group for size in (2, 3, 4) for group in combinations(noises, size) if size == 2 or len(noises) <= 4]
    groups += [tuple(noises[:size]) for size in range(3, len(noises) + 1) if len(noises) > 4]
    return [
        (group, sp.Matrix([[correlation(model, m, n) for n in group] for m in group]).det(method="berkowitz"))
        for group in groups
    ]
