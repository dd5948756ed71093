"""The code of one plan's equation."""

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.emit.writer import Hoister, Writer
from ruinspec.compilers.problem import End
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.optimizers import across_jumps

_NO_STATE, _NO_TIME = sp.Dummy("x"), sp.Dummy("t")


def variables_of(plan: Plan) -> tuple[sp.Symbol, sp.Symbol]:
    problem = plan.problem
    return problem.states[0] if problem.states else _NO_STATE, _NO_TIME if problem.time is None else problem.time


def write_equation(out: Writer, plan: Plan, facts: Facts, label: str, relative: bool) -> str:
    """Write an `Equation`, and return the name that it is bound to."""
    problem, (x, t) = plan.problem, variables_of(plan)
    local, name = _write_local(out, plan), out.names.fresh("equation")
    calls = {call.func for expr in problem.expressions() for call in expr.atoms(AppliedUndef)}
    with out.block(f"{name} = Equation(", ")"):
        out.line(f"state={label!r},")
        out.line(f"sense={problem.sense},")
        out.line(f"local={local},")
        for axis in problem.axes:
            out.line(f"ends=({', '.join(_end(out, end, t) for end in axis.ends)}),")
            _write_kinks(out, "kinks", plan, x, tuple(end.at for end in axis.ends))
        if plan.branch is not None:
            out.line("nonlinear=True,")
        if relative:
            out.line("relative=True,")
        if problem.time is not None:
            out.line("march=March,")
            _write_kinks(out, "time_kinks", plan, t, (sp.S.Zero, problem.horizon))
        if problem.terminal is not None:
            out.line(f"horizon={out.code(problem.horizon)},")
            out.line(f"terminal={out.function([x], problem.terminal)},")
        if nested := [out.names[f"{function.name}_solution"] for function in facts.nested if function in calls]:
            out.line(f"nested=[{', '.join(nested)}],")
    return name


def _end(out: Writer, end: End, t: sp.Symbol) -> str:
    if end.value is None:
        return f"End({out.code(end.at)}, {end.kind!r})"
    return f"End({out.code(end.at)}, 'fixed', {out.function([t], end.value)})"


def _write_kinks(out: Writer, keyword: str, plan: Plan, variable: sp.Symbol, ends: tuple[sp.Expr, ...]) -> None:
    kinks = plan.kinks[variable]
    found = [f"*crossings({out.function([variable], g)}, line_samples{out.code(ends)})" for g in kinks.switches]
    if kinks.levels or found:
        out.line(f"{keyword}=[{', '.join([*map(out.code, kinks.levels), *found])}],")


def _write_local(out: Writer, plan: Plan) -> str:
    problem, (x, t), jets = plan.problem, variables_of(plan), plan.jets
    controls = problem.control_symbols
    hoist = Hoister([*controls, *jets], "known")
    terms = hoist(plan.terms) if controls or plan.branch is not None else plan.terms
    options = []
    for group in plan.groups:
        points = [*(candidate.point for candidate in group.candidates), *across_jumps(group)]
        options.append(hoist([tuple(point[u] for u in group.symbols) for point in points]))
    name = out.names.fresh("local")
    with out.block(f"def {name}({out.arguments([x, t])}):"):
        if problem.time is not None:
            out.line(f"{out.names[t]} = np.float64({out.names[t]})")
        out.assign(hoist.assignments)
        out.line()
        with out.block(f"def terms({out.arguments([*controls, *jets] if plan.branch is not None else controls)}):"):
            out.line("# diffusion, drift, discount, running")
            code = out.code(terms)
            out.line(f"return {code}" if plan.branch is None else f"return on_branch({code}, {out.code(plan.branch)})")
        with out.block("return Local(", ")"):
            out.line("terms,")
            if controls:
                out.line(f"bounds={out.code([(u.lower, u.upper) for u in problem.controls])},")
                with out.block("groups=[", "],"):
                    for group, candidates in zip(plan.groups, options, strict=True):
                        members = tuple(controls.index(u) for u in group.symbols)
                        search = ", search=True" * (not group.complete)
                        out.line(f"Group({members}, {out.function(jets, candidates)}{search}),")
            if plan.actions:
                out.line(f"actions={out.code(list(plan.actions))},")
    return name
