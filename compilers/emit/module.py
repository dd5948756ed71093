"""The standalone solver of a model."""

import sympy as sp

from ruinspec.compilers.discrete.obstacle import plan_obstacle
from ruinspec.compilers.discrete.plan import Plan, make_plan
from ruinspec.compilers.discrete.shelter import sheltered
from ruinspec.compilers.emit.assembly import assemble
from ruinspec.compilers.emit.course_code import write_course
from ruinspec.compilers.emit.dual_code import write_dual
from ruinspec.compilers.emit.equation_code import nested_in, place_of, solution_name, write_equation
from ruinspec.compilers.emit.writer import Writer
from ruinspec.compilers.problem import REGIME, Chart, Problem
from ruinspec.compilers.symbolic.algebra import as_linear
from ruinspec.compilers.symbolic.facts import CLOCK, Facts
from ruinspec.compilers.symbolic.legendre import last_with_a_state
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.compilers.symbolic.postponement import find_postponement
from ruinspec.spec.expectation import Expectation

HEADER = '''"""A solver emitted by ruinspec. It needs only numpy and scipy.

`solve(parameters=None, tol=1e-6, at=None)` returns an object with `value`, `error`, `control` and `boundary`.
Run as a script, it prints a table. The model is at the end of this file, after the numerical methods.
"""'''
ENTRY = '''
def solve(parameters=None, tol=1e-6, at=None):
    """Solve at the default parameters, or with those that the dict names."""
    return solve_declared(declare, PARAMETERS, parameters, tol, at)


if __name__ == "__main__":
    print_report(solve())
'''
SIGNS = {"positive": sp.Gt, "nonnegative": sp.Ge, "negative": sp.Lt, "nonpositive": sp.Le}


def emit_module(reduction: Reduction, on_grid: bool = False) -> str:
    """`on_grid` passes over the method for problems without noise."""
    facts, out = reduction.facts, Writer()
    reduction = last_with_a_state(reduction) if reduction.algebra.dual else sheltered(reduction)
    plan = dual = None
    postponement = (
        None
        if on_grid or reduction.algebra.dual or isinstance(reduction.spec, Expectation)
        else find_postponement(reduction)
    )
    if postponement is None and not reduction.safety.everywhere:
        plan, dual = plan_obstacle(reduction) if reduction.algebra.dual else (make_plan(reduction), None)
    plain = plan is not None and dual is None and not isinstance(reduction.spec, Expectation)
    spread = plan.spread(facts) if plain and plan is not None else None  # before the conditions are written
    out.line(f"NAME = {reduction.spec.name!r}")
    out.line(f"PARAMETERS = { {symbol.name: value for symbol, value in facts.values.items()}!r}")
    out.lines += ["", ""]
    with out.block("def declare(values):"):
        out.line('"""The model at these parameter values: its variables, and the equation that is solved."""')
        if facts.values:
            out.line(f"{out.arguments(facts.values)}{',' * (len(facts.values) == 1)} = values.values()")
        _write_assumptions(out, facts)
        _write_accruals(out, facts)
        _write_conditions(out, facts)
        out.line()
        for function, inner in facts.nested.items():
            (_write_followed if hasattr(function, "follows") else _write_nested)(out, function, inner)
        chart = reduction.chart if plan is None else reduction.chart.then(plan.chart)
        equation = "None"
        if postponement is not None:
            chart, equation = Chart(), write_course(out, postponement, reduction)
        if plan is not None:
            equation = write_equation(out, plan, facts, chart.coordinates, chart.factor != 1, spread)
        if dual is not None:
            equation = write_dual(out, dual, facts, equation, relative=chart.factor != 1)
        with out.block(f"return {equation}, Layout(", ")"):
            _write_layout(out, reduction, plan, chart)
    method = "solve_noise_free" if postponement else "solve_transformed" if dual else "solve_declared"
    entry = ENTRY.replace("solve_declared", method)
    if isinstance(reduction.spec, Expectation):
        entry = entry.replace("solve_declared", "solve_expected")
    return assemble(HEADER, "\n".join([*out.tables(), *out.lines]) + entry)


def _write_assumptions(out: Writer, facts: Facts) -> None:
    for symbol in facts.values:
        for sign, relation in SIGNS.items():
            if getattr(symbol, f"is_{sign}"):
                out.line(f"require({out.code(relation(symbol, 0, evaluate=False))}, {f'that {symbol} is {sign}'!r})")
                break
    for relation in dict.fromkeys(facts.assumptions):
        loose = isinstance(relation, sp.Ge | sp.Le)
        code = f"at_least{out.code((relation.gts, relation.lts))}" if loose else out.code(relation)
        out.line(f"require({code}, {str(relation)!r})")


def _write_accruals(out: Writer, facts: Facts) -> None:
    for function, accrual in facts.accruals.items():
        spelled = next((str(text) for call, text in facts.spellings.items() if call.func == function), function.name)
        parts = [repr(spelled), out.function([CLOCK], (accrual.rate, accrual.flow))]
        if accrual.horizon is not sp.oo or accrual.kinks:
            parts += map(out.code, (accrual.horizon, accrual.final, accrual.kinks))
        out.line(f"{out.names[function]} = Accumulation({', '.join(parts)})")


def _write_conditions(out: Writer, facts: Facts) -> None:
    for condition in facts.conditions.values():
        sides, variables = (condition.left, condition.right), [entry[0] for entry in condition.region]
        ranges = [out.function(variables[:k], tuple(ends)) for k, (_, *ends) in enumerate(condition.region)]
        test = (
            f"everywhere({', '.join([out.function(variables, sides), *ranges])})"
            if ranges
            else f"at_least{out.code(sides)}"
        )
        text = f"{condition.relation}{(' everywhere' if condition.holds else ' somewhere') * bool(ranges)}"
        out.line(f"rely_on({'not ' * (not condition.holds)}{test}, {text!r})")


def _write_nested(out: Writer, function: sp.FunctionClass, inner: Reduction) -> None:
    plan, solution = make_plan(inner), solution_name(out, function)
    out.line(f"{solution} = Nested({write_equation(out, plan, inner.facts, {}, relative=True)})")
    out.line()
    problem, chart = plan.problem, plan.chart
    place = (problem.time or sp.S.Zero, sp.S.Zero, *(chart.coordinates.get(x, x) for x in problem.states))
    with out.block(f"def {out.names[function]}({out.arguments(inner.problem.jets.variables)}):"):
        out.line(f"return {solution}{out.code(place)}{f' + {out.code(chart.offset)}' * (chart.offset != 0)}")


def _write_followed(out: Writer, function: sp.FunctionClass, inner: Reduction) -> None:
    plan, solution, which = make_plan(inner), solution_name(out, function), sp.Dummy("which")
    problem, chart, edge = plan.problem, plan.chart, inner.safety.edge
    ends = [(k, side) for k, axis in enumerate(problem.axes) for side in (0, 1) if axis.ends[side].kind == "safe"]
    safe = ends[0] if ends and edge is not None and edge.action is None else None
    relative = len(problem.axes) < 2 or inner.chart.factor != 1
    out.line(f"{solution} = Followed({write_equation(out, plan, inner.facts, {}, relative)}, {safe})")
    out.line()
    place = (which, problem.time or sp.S.Zero, REGIME, *(chart.coordinates.get(x, x) for x in problem.states))
    with out.block(f"def {out.names[function]}({out.arguments([which, REGIME, *inner.problem.jets.variables])}):"):
        out.line(f"return {solution}.control{out.code(place)}")


def _write_layout(out: Writer, reduction: Reduction, plan: Plan | None, chart: Chart) -> None:
    primal, spec = reduction.primal, reduction.spec
    point = place_of(primal)
    kept = () if plan is None else plan.problem.states
    out.line("name=NAME,")
    out.line(f"states={[state.name for state in primal.states]!r},")
    out.line(f"domain={out.code(list(reduction.lowered.domain))},")
    out.line(
        f"chart={out.function(point, (chart.factor, chart.offset, *(chart.coordinates.get(z, z) for z in kept)))},"
    )
    out.line(f"kept={[primal.states.index(chart.origins.get(z, z)) for z in kept]},")
    if primal.time is not None:
        out.line(f"time={primal.time.name!r},")
    if primal.terminal is not None:
        out.line(f"horizon={out.code(primal.horizon)},")
        out.line(f"terminal={out.function(point, _final_value(reduction))},")
    if reduction.edges:
        with out.block("edges=[", "],"):
            for edge in reduction.edges:
                place = f"{primal.states.index(edge.state)}, {edge.side}, {out.function(point, edge.level)}"
                out.line(f"Edge({place}, {out.function(point, edge.value)}{f', True, {edge.action!r}' * edge.safe}),")
    given = [*(edge.value for edge in reduction.edges), *([] if primal.terminal is None else [_final_value(reduction)])]
    if nested := nested_in(out, sp.Tuple(*given), reduction.facts):
        out.line(f"nested=[{nested}],")
    if reduction.safety.doubtful:
        out.line("safe_unknown=True,")
    if reduction.safety.date is not None:
        out.line(f"all_safe={out.code(reduction.safety.date)},")
    if primal.regimes:
        out.line(f"regimes={list(primal.regimes)!r},")
    if ordered := _ordered(primal):
        out.line(f"ordered={ordered},")
    if impulses := {
        link.size.symbol.name: name
        for link in primal.links
        for name, expr in primal.inequalities.items()
        if link.size and expr.has(link.gain)
    }:
        out.line(f"impulses={impulses!r},")
    if controls := [u.symbol for u in primal.choices if u.symbol in spec._roles()]:
        out.line(f"controls={[control.name for control in controls]!r},")
        out.line(f"lift={out.function([*point, *controls], [chart.control(u, u) for u in controls])},")
    if primal.inequalities:
        out.line(f"actions={list(primal.inequalities)!r},")


def _ordered(primal: Problem) -> list[tuple[int, ...]]:
    """Each state and its running extreme, the lesser first."""
    return [
        (primal.states.index(end.at), k)[:: 1 - 2 * side]
        for k, axis in enumerate(primal.axes)
        for side, end in enumerate(axis.ends)
        if end.kind == "reflecting"
    ]


def _final_value(reduction: Reduction) -> sp.Expr:
    """At the horizon one may still stop."""
    primal = reduction.primal
    actions = [as_linear(expr, primal.jets) for expr in primal.inequalities.values()]
    payoffs = [
        a.running / a.discount for a in actions if a and a.discount != 0 and not any(map(a.drift, primal.states))
    ]
    return (sp.Min if primal.sense > 0 else sp.Max)(primal.terminal, *payoffs, evaluate=not payoffs)
