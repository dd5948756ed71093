"""The code of one plan's equation."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.emit.link_code import write_laws, write_links
from ruinspec.compilers.emit.writer import Hoister, Writer
from ruinspec.compilers.problem import REGIME, End, Problem
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.optimizers import across_jumps
from ruinspec.spec.events import Law

_NO_TIME = sp.Dummy("t")


def place_of(problem: Problem) -> list[sp.Symbol]:
    """The arguments of every function of a place."""
    return [_NO_TIME if problem.time is None else problem.time, REGIME, *problem.states]


def solution_name(out: Writer, function: sp.FunctionClass) -> str:
    return out.names[f"{function.name}_solution"]


def nested_in(out: Writer, expr: sp.Basic, facts: Facts) -> str:
    """The names of the nested solutions that an expression calls."""
    calls = {call.func for call in expr.atoms(AppliedUndef)}
    return ", ".join(solution_name(out, function) for function in facts.nested if function in calls)


def write_equation(
    out: Writer,
    plan: Plan,
    facts: Facts,
    labels: Mapping[sp.Symbol, sp.Expr],
    relative: bool,
    spread: sp.Expr | None = None,
) -> str:
    """Write an `Equation`, and return the name that it is bound to. `labels` say what its states stand for."""
    problem, place = plan.problem, place_of(plan.problem)
    laws = write_laws(out, problem)
    local, name = _write_local(out, plan, laws), out.names.fresh("equation")
    with out.block(f"{name} = Equation(", ")"):
        out.line(f"sense={problem.sense},")
        out.line(f"local={local},")
        out.line(f"solver={'Sparse' if len(problem.axes) == 2 else 'Linked' if problem.links else 'Banded'},")
        if problem.regimes:
            out.line(f"regimes={len(problem.regimes)},")
        with out.block("axes=[", "],"):
            for axis, steered in zip(problem.axes, plan.steered, strict=True):
                with out.block("Axis(", "),"):
                    out.line(f"{_label(labels.get(axis.symbol, axis.symbol))!r},")
                    out.line(f"({', '.join(_end(out, end, plan) for end in axis.ends)}),")
                    _write_kinks(out, "", plan, axis.symbol, tuple(end.at for end in axis.ends))
                    if steered:
                        out.line("steered=True,")
        if plan.is_linear:
            out.line("linear=True,")
        if spread is not None:
            out.line(f"spread={out.code(spread)},")
        if plan.branch is not None:
            out.line("nonlinear=True,")
        if (
            plan.branch is not None
            or problem.sizes
            or plan.conditions
            or any(len(g.candidates) != 1 or not g.complete for g in plan.groups)
        ):
            out.line("switching=True,")
        if problem.links:
            out.line("linked=True,")
        if relative:
            out.line("relative=True,")
        if problem.time is not None:
            out.line(f"march={'Splitting' if plan.splits else 'March'},")
            if plan.splits and not sp.Tuple(*problem.expressions()).has(problem.time):
                out.line("steady=True,")
            _write_kinks(out, "time_", plan, problem.time, (sp.S.Zero, problem.horizon))
        if problem.terminal is not None:
            out.line(f"horizon={out.code(problem.horizon)},")
            out.line(f"terminal={out.function(place, problem.terminal)},")
        if nested := nested_in(out, sp.Tuple(*problem.expressions()), facts):
            out.line(f"nested=[{nested}],")
    return name


def _label(coordinate: sp.Expr) -> str:
    differing = {part: sp.Symbol("(by regime)") for part in coordinate.atoms(sp.Piecewise) if part.has(REGIME)}
    return str(coordinate.xreplace(differing))


def _end(out: Writer, end: End, plan: Plan) -> str:
    place = place_of(plan.problem)
    if end.condition is not None:
        return f"End({out.code(end.at)}, 'reflecting', condition={out.function(place, plan.conditions[end.condition])})"
    if end.value is None:
        return f"End({out.code(end.at)}, {end.kind!r})"
    return f"End({out.code(end.at)}, 'fixed', {out.function(place, end.value)}{', avoidable=True' * bool(end.escapes)})"


def _write_kinks(out: Writer, prefix: str, plan: Plan, variable: sp.Symbol, ends: tuple[sp.Expr, ...]) -> None:
    kinks = plan.kinks[variable]
    found = [f"*crossings({out.function([variable], g)}, line_samples{out.code(ends)})" for g in kinks.switches]
    if kinks.levels or found:
        out.line(f"{prefix}kinks=[{', '.join([*map(out.code, kinks.levels), *found])}],")
    if kinks.bumps:
        out.line(f"{prefix}bumps={out.code(list(kinks.bumps))},")
    if kinks.ripples:
        out.line(f"{prefix}ripples={out.code(list(kinks.ripples))},")


def _write_local(out: Writer, plan: Plan, laws: Mapping[Law, str]) -> str:
    problem, jets = plan.problem, plan.jets
    chosen = (*problem.controls, *problem.sizes)
    controls = [u.symbol for u in chosen]
    arguments = [*controls, *jets] if plan.branch is not None else controls
    hoist = Hoister([*controls, *jets], "known")
    terms = hoist(plan.terms) if controls or plan.branch is not None else plan.terms
    options = []
    for group in plan.groups:
        points = [*(candidate.point for candidate in group.candidates), *across_jumps(group)]
        options.append(hoist([tuple(point[u] for u in group.symbols) for point in points]))
    name = out.names.fresh("local")
    with out.block(f"def {name}({out.arguments(place_of(problem))}):"):
        if problem.time is not None:
            out.line(f"{out.names[problem.time]} = np.asarray({out.names[problem.time]}, float)[()]")
        out.assign(hoist.assignments)
        out.line()
        with out.block(f"def terms({out.arguments(arguments)}):"):
            out.line(f"# {''.join(f'times {out.names[jet]}, ' for jet in jets[:-1])}discount, running")
            code = out.code(terms)
            out.line(f"return {code}" if plan.branch is None else f"return on_branch({code}, {out.code(plan.branch)})")
        with out.block("return Local(", ")"):
            out.line("terms,")
            if controls:
                out.line(f"bounds={out.code([(u.lower, u.upper) for u in chosen])},")
                with out.block("groups=[", "],"):
                    for group, candidates in zip(plan.groups, options, strict=True):
                        members = tuple(controls.index(u) for u in group.symbols)
                        search = ", search=True" * (not group.complete)
                        out.line(f"Group({members}, {out.function(jets, candidates)}{search}),")
            if plan.actions:
                out.line(f"actions={out.code(list(plan.actions))},")
            if problem.links:
                write_links(out, problem, arguments, laws)
            if plan.responses:
                out.line(f"responses={out.function(arguments, plan.responses)},")
    return name
