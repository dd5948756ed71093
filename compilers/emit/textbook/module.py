"""The textbook solver of a model: one short file that reads from top to bottom."""

import ast
import re
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import sympy as sp

from ruinspec.compilers.discrete.classroom import Method, completed
from ruinspec.compilers.discrete.obstacle import ObstaclePlan
from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.discrete.survey import Survey, rounded
from ruinspec.compilers.emit.assembly import import_lines, names_in, reached_by
from ruinspec.compilers.emit.module import SIGNS
from ruinspec.compilers.emit.textbook.answers import Answers, place_in, table_code, write_script
from ruinspec.compilers.emit.textbook.grids import horizon_code, write_accruals, write_state_grid, write_times
from ruinspec.compilers.emit.textbook.header import header
from ruinspec.compilers.emit.textbook.line import write_line
from ruinspec.compilers.emit.textbook.page import Page, as_text
from ruinspec.compilers.emit.textbook.plane import write_plane
from ruinspec.compilers.emit.textbook.scheme import Scheme
from ruinspec.compilers.problem import REGIME
from ruinspec.compilers.symbolic.facts import CLOCK, Facts
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.compilers.tabulated import Tabulation
from ruinspec.errors import UnsupportedError

MOST_LINES = 200
SCRIPT_IMPORTS = [
    (None, ast.alias("sys")),
    ("contextlib", ast.alias("suppress")),
    ("types", ast.alias("SimpleNamespace")),
]


@attrs.frozen
class Lesson:
    """An equation with all that a textbook solver must know of it."""

    reduction: Reduction
    plan: Plan
    survey: Survey
    inner: Mapping[sp.FunctionClass, "Lesson"] = attrs.field(factory=dict)  # behind each `value_of`, innermost first
    dual: ObstaclePlan | None = None

    @property
    def solved(self) -> Plan:
        return self.plan if self.dual is None else self.dual.plan


def textbook_module(lesson: Lesson, method: Method, points: Sequence[Mapping[str, Any]]) -> str:
    """`points` differ in one state, and are those of the table."""
    reduction, facts = lesson.reduction, lesson.reduction.facts
    out = Page([*reduction.primal.jets.variables, *(u.symbol for u in reduction.primal.choices), *facts.values])
    out.names[REGIME] = "regime"
    times = [each.reduction.primal.time for each in (lesson, *lesson.inner.values())]
    out.names[CLOCK] = out.names[next((t for t in times if t is not None), CLOCK)]
    out.depth = 1
    for function, inner in lesson.inner.items():
        _write_inner(out, function, inner, method)
    fields = _write_equation(out, lesson, method, titled=True)
    answers = Answers(out, reduction, lesson.plan, fields)
    answers.write()
    body, out.lines, out.depth = out.lines, [], 0
    _write_life_tables(out)
    _write_parameters(out, facts, names_in(ast.parse("\n".join(["if 1:", *body]))), len(lesson.plan.problem.axes))
    solver, out.lines, out.depth = "\n".join([*out.lines, *body]), [], 0
    state = next((name for name in points[0] if points[0][name] != points[-1][name]), next(iter(points[0])))
    write_script(out, points, state, [u.symbol.name for u in reduction.primal.choices if out.names[u.symbol] in fields])
    script = "\n".join(out.lines)
    dual = None if lesson.dual is None else lesson.dual.plan
    return _assembled(header(reduction, lesson.plan, method, dual), solver, script, reduction.spec.name)


def _assembled(heading: str, solver: str, script: str, name: str) -> str:
    sections, imports, _ = reached_by(f"{solver}\n{script}")
    definitions = [_untyped(source) for _, sources in sections for source in sources if not source.startswith("Array")]
    used = set(names_in(ast.parse("\n".join([solver, script, *definitions]))))
    aliases = [source for source in definitions if not source.startswith("def ")]
    functions = sorted(set(definitions) - set(aliases), key=lambda source: _first_use(source, solver, definitions))
    early = [source for source in functions if source.startswith("def log_linear")]  # called as the file is read
    late = [source for source in functions if source not in early]
    ambiguous = "# ruff: noqa: E741\n" * bool(used & {"l", "I", "O"})
    top = f"{heading}\n\n{ambiguous}{import_lines([*imports, *SCRIPT_IMPORTS, (None, ast.alias('numpy', 'np'))], used)}"
    text = "\n\n\n".join(["\n\n".join([top, *aliases]), *early, solver, *late, script]).replace(
        "\n\n\n# 1.", "\n\n# 1."
    )
    for spare in (r"\n(?=\n\n)", r"\n(?=\n +\S)", r"\n(?=\ndef )", r"\n +# (?!\d|First).*"):  # blanks, then remarks
        text = re.sub(spare, "", text) if text.count("\n") > MOST_LINES else text
    if (count := text.count("\n")) > MOST_LINES:
        raise UnsupportedError(
            f"A textbook solver of {name} would take {count} lines; the limit is {MOST_LINES}. "
            "Use the accurate style, or simplify the model."
        )
    return text


def _untyped(source: str) -> str:
    """Annotations would only be in a student's way."""
    if not source.startswith("def "):
        return source
    (function,) = ast.parse(source).body
    assert isinstance(function, ast.FunctionDef)
    arguments = [each.arg for each in function.args.args] + [
        f"*{each.arg}" for each in filter(None, [function.args.vararg])
    ]
    body = source.splitlines()[function.body[0].lineno - 1 :]
    return "\n".join([f"def {function.name}({', '.join(arguments)}):", *map(_without_types, body)])


def _without_types(line: str) -> str:
    return re.sub(r": Any| -> Any", "", line)


def _first_use(source: str, solver: str, definitions: list[str]) -> tuple[int, int]:
    """Functions follow in the order in which the solver calls them, and their helpers after them."""
    call = re.search(rf"\b{source[4:].partition('(')[0]}\(", solver)
    return call.start() if call else len(solver), definitions.index(source)


def _write_parameters(out: Page, facts: Facts, used: frozenset[str], states: int) -> None:
    out.line("# 1. Parameters")
    out.line(f"PARAMETERS = { {symbol.name: value for symbol, value in facts.values.items()}!r}")
    out.lines += ["", "", '@np.errstate(all="ignore")  # an option that gives nan is never taken']
    out.line(f"def solve(parameters=None, n={100 if states == 2 else 200}):")
    out.depth = 1
    relations = [
        relation(symbol, 0, evaluate=False)
        for symbol in facts.values
        for relation in [relation for sign, relation in SIGNS.items() if getattr(symbol, f"is_{sign}")][:1]
    ]
    decided = [each.relation for each in facts.conditions.values() if not each.region]
    relations += [
        each for each in (*facts.assumptions, *decided) if not each.has(sp.oo, *facts.accruals, *facts.nested)
    ]
    if facts.values:
        used |= {out.names[symbol] for symbol in sp.Tuple(*relations).free_symbols}
        listed = ", ".join("_" * (name not in used) + name for name in map(out.code, facts.values)) + "," * (
            len(facts.values) == 1
        )
        out.line("parameters = PARAMETERS | (parameters or {})")
        out.line(f"{listed} = map(np.float64, parameters.values())")
    if relations:
        out.line(f"if not all([{', '.join(dict.fromkeys(map(out.code, relations)))}]):")
        out.line('    raise ValueError("The derivation does not hold at these parameters. Emit a solver for them.")')
    out.line()


def _write_life_tables(out: Page) -> None:
    """The accurate solver's curve would take too many lines."""
    for table, name in list(out.names.items()):
        if isinstance(table, Tabulation):
            ages = f"np.arange({table.first_age}, {table.last_age + 21})"
            rates = table.curve.kernel()(np.arange(table.first_age, table.last_age + 21.0))
            out.line(f"# The life table {as_text(table.title)[:60]}: its hazard at each whole age")
            listed = ", ".join(f"{max(rate, 1e-12):.4g}" for rate in rates)
            out.line(f"{name} = log_linear({ages}, [{listed}])")
            out.line()


def _write_inner(out: Page, function: sp.FunctionClass, inner: Lesson, method: Method) -> None:
    """A nested model is solved first, by the same methods as far as they apply to it."""
    plan, facts = inner.plan, inner.reduction.facts
    own = {x: out.names[x] for x in plan.problem.jets.variables if x in facts.values}
    out.names.update({x: out.names.fresh(x.name) for x in own})
    out.line(f"# First the function {out.names[function]}, which is the value of a model of its own")
    shared = Method(method.differences if plan.problem.axes else None, method.stepping if plan.problem.time else None)
    _write_equation(out, inner, completed(shared, plan, inner.reduction.spec.name), titled=False)
    variables, place = list(inner.reduction.problem.jets.variables), place_in(plan, plan.chart)
    table = table_code(out, plan, "solution[0]")
    if place != variables or plan.chart.offset != 0:
        reader = sp.Function("read")
        out.names[reader] = "read"
        value = out.code(reader(*place).xreplace({REGIME: 0}) + plan.chart.offset)
        out.line(f"def {out.names[function]}({out.arguments(variables)}, read={table}):")
        out.line(f"    return {value}")
    else:
        out.line(f"{out.names[function]} = {table}")
    out.line()
    out.names.update(own)


def _write_equation(out: Page, lesson: Lesson, method: Method, titled: bool) -> list[str]:
    """Returns the names of the fields that `solution` stacks."""
    plan, survey, facts, reduction = lesson.plan, lesson.survey, lesson.reduction.facts, lesson.reduction
    problem = plan.problem
    out.lines += ["    # 2. Grid"] * titled
    if problem.regimes:
        out.line(f"regimes = np.arange({len(problem.regimes)})")
        out.line("regime = regimes[:, None]")
    for k in range(len(problem.axes)):
        write_state_grid(out, plan, k, survey, facts)
    if problem.time is not None:
        write_times(out, plan, horizon_code(out, plan, survey, facts))
    edges = [part for edge in reduction.edges for part in (edge.level, edge.value)]
    chart = reduction.chart.then(plan.chart)
    used = [*problem.expressions(), *edges, chart.factor, chart.offset, *chart.coordinates.values()]
    write_accruals(out, sp.Tuple(*used), facts)
    if lesson.dual is not None:
        return _write_dual(out, lesson, lesson.dual, method)
    out.lines += ["", "    # 3. Coefficients"] * titled
    if len(problem.axes) == 2:
        write_plane(out, plan, method, survey)
        fields = [out.names[problem.jets.value]]
    else:
        write_line(scheme := Scheme(out, plan, method, survey, facts), titled)
        fields = scheme.fields
    out.lines += [""] * titled
    return fields


def _write_dual(out: Page, lesson: Lesson, dual: ObstaclePlan, method: Method) -> list[str]:
    problem, facts, jets = lesson.plan.problem, lesson.reduction.facts, dual.plan.problem.jets
    (x,), (slope,), (lower, upper) = problem.states, jets.states, problem.axes[0].ends
    size = sp.S.One if upper.at.is_infinite or lower.at.is_infinite else 1 / (upper.at - lower.at)
    unit = rounded(lesson.survey.steepest / facts.number(size)) * size
    name = out.names[x]
    out.line(f"{out.names[slope]} = graded_grid(0, {out.code(5 * unit)}, 0, {out.code(unit / 3)}, n)")
    out.line(f"{name} = np.interp(np.arange(8*n + 1)/8, np.arange(n + 1), {name})  # only for reading the value back")
    out.lines += ["", "    # 3. Coefficients of the dual, which is linear. Its actions are the obstacles."]
    write_line(Scheme(out, dual.plan, method, attrs.evolve(lesson.survey, guesses=()), facts), titled=True)
    action = "solution[-1]" if dual.plan.actions else "0*solution[0]"
    unknown, back = out.names[problem.jets.value], f"{out.code(x - dual.origin)}, {dual.bend})"
    if problem.time is None:
        out.line(f"{unknown} = from_dual({out.names[slope]}, solution[0], {action}, {back}")
    else:
        each = f"from_dual({out.names[slope]}, *_, {back} for _ in zip(solution[0].T, {action}.T, strict=True)"
        out.line(f"{unknown} = np.array([{each}])")
        out.line(f"{out.names[problem.time]} = times[:, None]")
    steep = -dual.bend * problem.jets[x]
    primal = {slope: steep, jets[slope]: dual.bend * (x - dual.origin), jets[slope, slope]: -1 / problem.jets[x, x]}
    primal[jets.value] = problem.jets.value + dual.bend * (x - dual.origin) * steep
    controls = [control.xreplace(primal) for control in dual.controls]
    if controls:
        out.line(f"{out.arguments([problem.jets[x], problem.jets[x, x]])} = derivatives({name}, {unknown})")
    listed = ", ".join([unknown, *map(out.formula, controls)])
    out.line(f"solution = np.array([{listed}]){'.swapaxes(1, 2)' * (problem.time is not None)}")
    out.line()
    return [unknown, *(out.names[u] for u in problem.control_symbols)]
