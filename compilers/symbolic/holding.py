"""Controls that take all noise out of a state."""

from itertools import islice, product

import sympy as sp

from ruinspec.compilers.problem import Problem, Region
from ruinspec.compilers.symbolic.algebra import solutions, tidy, undefined
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.kinks import branches, smooth_switches
from ruinspec.compilers.symbolic.optimizers import Point, faces, is_quadratic


def silencing_surfaces(diffusion: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> list[sp.Expr]:
    """A variance is never negative, so where it vanishes inside the bounds, so does its gradient."""
    noisy = [symbol for symbol in symbols if diffusion.has(symbol)]
    if noisy and not smooth_switches(diffusion, noisy) and is_quadratic(diffusion, noisy):
        return [tidy(diffusion.diff(symbol)) for symbol in noisy]
    return []


def riskless_policies(problem: Problem, diffusion: sp.Expr, facts: Facts, region: Region) -> list[Point]:
    """Those of the quiet policies that are admissible and have no diffusion on the region."""
    return [p for p in quiet_policies(problem, diffusion) if is_riskless(p, problem, diffusion, facts, region)]


def quiet_policies(problem: Problem, diffusion: sp.Expr) -> list[Point]:
    """Policies of least diffusion, with the remaining controls at their bounds and kinks."""
    symbols = problem.control_symbols
    silent = next(faces(silencing_surfaces(diffusion, symbols), symbols), None) or {}
    options = []
    for control in problem.controls:
        if control.symbol not in silent:
            kinks = [
                root
                for g in smooth_switches(problem.hamiltonian, [control.symbol])
                for root in solutions(g, control.symbol) or ()
            ]
            plain = [value for value in (control.lower, control.upper, *kinks, sp.S.Zero) if not value.is_infinite]
            options.append([(control.symbol, v) for v in dict.fromkeys(plain) if not v.has(*symbols, *problem.jets)])
    choices = [dict(choice) for choice in islice(product(*options), 64)]
    return [{symbol: value.xreplace(choice) for symbol, value in silent.items()} | choice for choice in choices]


def balancing_policies(policy: Point, drift: sp.Expr, diffusion: sp.Expr) -> list[Point]:
    """The policy with one noiseless control moved so that the drift vanishes."""
    found = []
    for symbol in policy:
        if drift.has(symbol) and not diffusion.has(symbol):
            rest = drift.xreplace({other: value for other, value in policy.items() if other != symbol})
            found += [
                {**policy, symbol: root}
                for piece in branches(rest, [symbol])
                for root in solutions(piece.expr, symbol) or ()
            ]
    return found


def loosened_policies(policy: Point, problem: Problem, diffusion: sp.Expr) -> list[Point]:
    """The policy with one or all of its noiseless controls off their bounds, where an amount may be infinite."""
    inside = {}
    for control in problem.controls:
        lower, upper = control.lower, control.upper
        if not diffusion.has(control.symbol):
            one_sided = upper - 1 if lower.is_infinite else lower + 1
            middle = one_sided if lower.is_infinite or upper.is_infinite else (lower + upper) / 2
            inside[control.symbol] = sp.S.One if middle.is_infinite else middle
    return [policy | inside, *(policy | {symbol: value} for symbol, value in inside.items())]


def is_riskless(policy: Point, problem: Problem, diffusion: sp.Expr, facts: Facts, region: Region) -> bool:
    noise = facts.at(diffusion, policy)
    if undefined(noise) or not facts.nonnegative(-noise, region):
        return False
    rooms = [room for u in problem.controls for room in (policy[u.symbol] - u.lower, u.upper - policy[u.symbol])]
    return all(facts.nonnegative(room, region) for room in rooms)
