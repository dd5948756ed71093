"""The docstring of a textbook solver: the problem, the derived equation, the optimizer and the boundary conditions."""

import textwrap
from collections.abc import Iterator, Mapping

import sympy as sp

from ruinspec.compilers.discrete.classroom import Method
from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.emit.textbook.page import WIDTH, as_text, shortest
from ruinspec.compilers.problem import Chart, End
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import LifetimeRuin

LONGEST = 220  # characters of a formula; a longer one is left to the code
METHODS = {
    "central": "central differences",
    "upwind": "upwind differences",
    "implicit": "implicit Euler",
    "crank-nicolson": "Crank-Nicolson",
    "policy": "policy iteration",
    "sor": "projected SOR",
    "direct": "direct elimination",
    "adi": "alternating directions",
}


def header(reduction: Reduction, plan: Plan, method: Method, dual: Plan | None) -> str:
    chart = reduction.chart.then(plan.chart)
    used = [METHODS[name] for name in (method.differences, method.stepping, method.iteration) if name]
    parts = {
        "Problem": "; ".join(_problem(reduction)),
        "Variables": "; ".join(_variables(plan, chart, reduction)),
        "Equation": _equation(plan),
        "Optimizer": "; ".join(_optimizers(plan)),
        "Boundaries": "; ".join(_boundaries(plan)),
        "Dual": "" if dual is None else f"with slope {dual.problem.states[0]}, {_equation(dual)}",
        "Method": f"{', '.join(used)}, on n cells. For an error bound, use ruinspec's accurate solver",
    }
    lines = [f'"""{as_text(reduction.spec.name)[:60]}: a textbook solver, emitted by ruinspec.', ""]
    for title, text in ((title, text) for title, text in parts.items() if text):
        indents = {"initial_indent": f"{title + ':':<12}", "subsequent_indent": " " * 12}
        lines += textwrap.wrap(f"{as_text(text)}.", WIDTH, **indents, break_on_hyphens=False)  # type: ignore[arg-type]
    return "\n".join([*lines, '"""'])


def _shown(expr: sp.Basic) -> str:
    expr = sp.S(expr)
    text = sp.sstr(expr.xreplace({d: sp.Symbol(d.name) for d in expr.atoms(sp.Dummy)}), full_prec=False)
    return text if len(text) <= LONGEST else "(see the code)"


def _moves(moves: Mapping[sp.Symbol, sp.Expr]) -> str:
    return " and ".join(f"{x} by {_shown(move)}" for x, move in moves.items())


def _problem(reduction: Reduction) -> Iterator[str]:
    model = reduction.spec
    if not isinstance(model, Model):
        yield "the equation below, as it was declared"
        return
    goal, verb = model.objective, "minimize" if reduction.primal.sense > 0 else "maximize"
    if isinstance(goal, LifetimeRuin):
        (ruin,) = goal.exits
        yield f"minimize the chance that {ruin.state} hits {ruin.at} before death"
        yield f"death has the rate {_shown(goal.discount)}"
    else:
        amounts = [f"{_shown(goal.running)} a unit of time"] * (goal.running != 0)
        amounts += [f"{_shown(each.value)} when {each.state} hits {_shown(each.at)}" for each in goal.exits]
        amounts += [] if goal.terminal is None else [f"{_shown(goal.terminal)} at time {model.horizon}"]
        total = " plus ".join(amounts + ["what the actions yield"] * bool(model.actions))
        yield f"{verb} the mean of {total or 0}, discounted at {_shown(goal.discount)}"
    for state in model._moving:
        parts = [(state.drift, "dt"), *((size, f"dB_{noise}") for noise, size in state.noises.items())]
        if motion := " + ".join(f"({_shown(size)}) {d}" for size, d in parts if size != 0):
            yield f"d{state.symbol} = {motion}"
    yield from (f"jumps at the rate {_shown(jump.rate)} move {_moves(jump.moves)}" for jump in model.jumps)
    if model.regimes:
        yield f"the regimes, from 0, are {', '.join(regime.name for regime in model.regimes)}"
    for u in model.controls:
        chooses = "an adversary chooses" if u.adversary else "choose"
        yield f"{chooses} {u.symbol} in [{_shown(u.lower)}, {_shown(u.upper)}]"
    for action in model.actions:
        effect = f"moves {_moves(action.moves)}" if hasattr(action, "moves") else f"stops with {_shown(action.payoff)}"
        yield f"'{action.name}' {effect}"


def _variables(plan: Plan, chart: Chart, reduction: Reduction) -> Iterator[str]:
    problem = plan.problem
    yield f"the value is {_shown(chart.factor * problem.jets.unknown + chart.offset)}"
    yield from (f"{x} = {_shown(chart.coordinates[x])}" for x in problem.states if x in chart.coordinates)
    yield from (f"below, {u} is in units of {_shown(scale)}" for u, scale in chart.scales.items() if scale != 1)
    yield from (f"below, {u} is counted from {_shown(shift)}" for u, shift in chart.shifts.items())
    yield from (f"{_shown(call.func)} is the annuity's price" for call in reduction.facts.spellings)
    if problem.links:
        yield f"{', '.join(gain.name for gain in problem.gains)}: the value's mean change in a jump, switch or impulse"


def _linear(terms: tuple[sp.Expr, ...], plan: Plan) -> str:
    *factors, discount, running = map(shortest, terms)
    parts = [(factor, jet.name) for factor, jet in zip([*factors, -discount], plan.jets, strict=True) if factor != 0]
    signs = {1: "", -1: "-"}
    listed = [signs.get(factor, f"({_shown(factor)})*") + jet for factor, jet in parts]
    return " + ".join(listed + [_shown(running)] * (running != 0)).replace("+ -", "- ")


def _equation(plan: Plan) -> str:
    problem = plan.problem
    best = "min" if problem.sense > 0 else "max"
    waiting = _shown(problem.hamiltonian)
    if plan.branch is None:
        waiting = f"{problem.jets[problem.time].name} + " if problem.time is not None else ""
        waiting += _linear(plan.terms, plan)
    if problem.adversaries:
        waiting = f"the worst over {', '.join(str(u.symbol) for u in problem.adversaries)} of {waiting}"
    if problem.controls:
        waiting = f"{best} over {', '.join(map(str, problem.control_symbols))} of [{waiting}]"
    options = [waiting, *(_linear(terms, plan) for terms in plan.actions)]
    return f"0 = {best}{{{', '.join(options)}}}" if plan.actions else f"0 = {waiting}"


def _optimizers(plan: Plan) -> Iterator[str]:
    for group in plan.groups:
        inner = [each for each in group.candidates if each.hessian.shape[0] == len(group.symbols)]
        formulas = [", ".join(f"{u} = {_shown(shortest(each.point[u]))}" for u in group.symbols) for each in inner[:2]]
        others = ["a bound or a kink"] * (len(group.candidates) > len(formulas)) + ["a search"] * (not group.complete)
        yield f"{'the best of ' * bool(others or formulas[1:])}{' and '.join(formulas + others)}"
    if not plan.groups:
        yield "none, since there is no control"


def _boundaries(plan: Plan) -> Iterator[str]:
    problem, unknown = plan.problem, plan.problem.jets.name
    for axis in problem.axes:
        yield from (f"at {axis.symbol} = {_shown(end.at)}, {_condition(end, unknown)}" for end in axis.ends)
    if problem.terminal is not None:
        yield f"at {problem.time} = {problem.horizon}, {unknown} = {_shown(problem.terminal)}"
    elif problem.time is not None:
        yield "time is cut where the future no longer counts"
    elif not problem.axes:
        yield "none, since no state is left"


def _condition(end: End, unknown: str) -> str:
    if end.value is not None:
        return f"{unknown} = {_shown(end.value)}{' (the safe level)' * (end.kind == 'safe')}"
    if end.condition is not None:
        return f"{_shown(end.condition)} = 0"
    return {
        "held": "the equation itself holds",
        "pushed": "an action is taken",
        "open": "which is never reached, the grid is cut",
    }[end.kind]
