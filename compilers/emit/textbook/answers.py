"""The code with which a textbook solver answers in the user's variables, and prints and draws."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import sympy as sp

from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.emit.textbook.page import Page
from ruinspec.compilers.problem import REGIME, Chart
from ruinspec.compilers.symbolic.algebra import solutions
from ruinspec.compilers.symbolic.pipeline import Reduction


def grid_of(out: Page, plan: Plan) -> str:
    problem = plan.problem
    axes = ["regimes"] * bool(problem.regimes) + [out.names[x] for x in problem.states]
    return f"[{', '.join(axes + ['times'] * (problem.time is not None))}]"


def table_code(out: Page, plan: Plan, field: str, method: str = "linear") -> str:
    """A field of the solution, as a function of the regime, the states and time, or of those that there are."""
    problem, grid = plan.problem, grid_of(out, plan)
    if problem.states:
        return f"interpolant({grid}, {field}, {method!r})"
    return (
        f"{field}.item"
        if grid == "[]"
        else f"interpolant({grid}, {field}[{':, ' * bool(problem.regimes)}0], {method!r})"
    )


def place_in(plan: Plan, chart: Chart) -> list[sp.Expr]:
    problem = plan.problem
    time = [] if problem.time is None else [problem.time]
    return [*[REGIME] * bool(problem.regimes), *(chart.coordinates.get(x, x) for x in problem.states), *time]


@attrs.frozen
class Answers:
    out: Page
    reduction: Reduction
    plan: Plan
    fields: Sequence[str]

    @property
    def chart(self) -> Chart:
        return self.reduction.chart.then(self.plan.chart)

    def write(self) -> None:
        out, names = self.out, ["value"]
        out.line("# The answers, in the model's own variables")
        # A cubic keeps the error of reading the value below that of the scheme. Regimes are too few for one.
        tables = [table_code(out, self.plan, "solution[0]", "linear" if self.plan.problem.regimes else "pchip")]
        tables += [f"*({table_code(out, self.plan, '_')} for _ in solution[1:])"] * (len(self.fields) > 1)
        out.line(f"read = [{', '.join(tables)}]")
        cuts, start = self._cuts(), len(out.lines)
        out.line()
        with out.block(f"def value({self._signature()}):"):
            self._unpack()
            unknown = self.chart.factor * self._read(0) + self.chart.offset
            known = [(edge.value, self._beyond(edge, sp.Ge)) for edge in self.reduction.edges]
            out.line(f"return {self._plain(sp.Piecewise(*known, *cuts, (unknown, True), evaluate=False))}")
        if controls := self._controls():
            names.append("control")
            with out.block(f"def control(name, {self._signature()}):"):
                self._unpack()
                out.line(f"return {{{', '.join(f'{name!r}: {code}' for name, code in controls.items())}}}[name]")
        if (boundaries := self._boundaries()) is not None:
            names.append("boundary")
            state, found = boundaries
            with out.block(f"def boundary(name, side='upper', {self._signature(state)}):".replace(", )", ")")):
                self._unpack(state)
                out.line(f"return {{{', '.join(f'{name!r}: {code}' for name, code in found.items())}}}[name]")
        with out.block("def error(**point):"):
            out.line('"""A rough guide, blind to any cut: the change from half as many cells."""')
            out.line("return abs(value(**point) - solve(parameters, n//2).value(**point))")
        for x in self.plan.problem.states:  # an argument may have the name of the grid
            if any(self._nodes(x) in line for line in out.lines[start:]):
                out.lines.insert(start, f"    {self._nodes(x)} = {out.names[x]}")
        out.line(f"return SimpleNamespace({', '.join(f'{name}={name}' for name in [*names, 'error'])})")

    def _plain(self, expr: sp.Expr) -> str:
        code = self.out.code(expr)
        return f"{code}[()]" if code.startswith("np.where") and isinstance(expr, sp.Piecewise) else code

    def _variables(self, without: sp.Symbol | None = None) -> list[sp.Symbol]:
        return [x for x in self.reduction.primal.jets.variables if x != without]

    @property
    def _renamed(self) -> bool:
        return any(self.out.names[x] != x.name for x in self._variables())

    def _signature(self, without: sp.Symbol | None = None) -> str:
        primal = self.reduction.primal
        regime = [f"regime={primal.regimes[0]!r}"] if primal.regimes else []
        if self._renamed:
            return ", ".join([*regime, "**point"])
        names = [f"{x.name}{'=0' * (x == primal.time)}" for x in self._variables(without)]
        return ", ".join(["*"] * bool(names or regime) + names + regime)

    def _unpack(self, without: sp.Symbol | None = None) -> None:
        out, primal = self.out, self.reduction.primal
        if variables := self._variables(without):
            given = [f"point.get({x.name!r}, 0)" if x == primal.time else f"point[{x.name!r}]" for x in variables]
            listed = ", ".join(given) if self._renamed else out.arguments(variables)
            arrays = f"map(np.float64, ({listed}))" if variables[1:] else f"np.float64({listed})"
            out.line(f"{out.arguments(variables)} = {arrays}")
        if primal.regimes:
            out.line(f"regime = {list(primal.regimes)!r}.index(regime)")

    def _read(self, field: int, place: Sequence[sp.Expr] | None = None) -> sp.Expr:
        function = sp.Function(f"read{field}")
        self.out.names[function] = f"read[{field}]"
        return function(*(place_in(self.plan, self.chart) if place is None else place))

    @staticmethod
    def _beyond(edge: Any, relation: Any) -> sp.Basic:
        return relation(*(edge.state, edge.level)[:: edge.side], evaluate=False)

    def _nodes(self, x: sp.Symbol) -> str:
        return self.out.names[f"{x.name}_grid"]

    def _cuts(self) -> list[tuple[sp.Expr, sp.Basic]]:
        """Where the grid has nothing to say."""
        problem, out, tests = self.plan.problem, self.out, []
        for axis in problem.axes:
            for side in (side for side, end in enumerate(axis.ends) if end.kind == "open"):
                cut = out.own(f"{self._nodes(axis.symbol)}[{-side}]")
                tests.append(
                    (sp.Lt, sp.Gt)[side](self.chart.coordinates.get(axis.symbol, axis.symbol), cut, evaluate=False)
                )
        if problem.time is not None:
            cut = out.own("times[-1]")
            tests.append(sp.Gt(problem.time, cut, evaluate=False))
        return [(sp.nan, sp.Or(*tests, evaluate=False) if tests[1:] else tests[0])] if tests else []

    def _controls(self) -> dict[str, str]:
        found, out = {}, self.out
        for u in (u.symbol for u in self.reduction.primal.choices if out.names[u.symbol] in self.fields):
            idle = [(sp.nan, self._beyond(edge, sp.Gt)) for edge in self.reduction.edges if edge.safe]
            if "action" in self.fields and u in self.plan.problem.control_symbols:
                idle.append((sp.nan, sp.Gt(self._read(len(self.fields) - 1), sp.S.Half, evaluate=False)))
            control = self.chart.control(u, self._read(self.fields.index(out.names[u])))
            found[u.name] = self._plain(sp.Piecewise(*idle, (control, True), evaluate=False) if idle else control)
        return found

    def _boundaries(self) -> tuple[sp.Symbol, dict[str, str]] | None:
        """The state in which frontiers are given, and the code of each."""
        out, problem, found = self.out, self.plan.problem, {}
        if len(problem.states) != 1:
            return None
        (x,), chart = problem.states, self.chart
        state = chart.origins.get(x, x)
        edge, nodes = sp.Dummy("edge"), sp.Dummy("nodes")
        inverse = solutions(chart.coordinates.get(x, x) - edge, state) or []
        if "action" in self.fields and len(inverse) == 1:
            out.names[nodes] = self._nodes(x)
            place = [nodes if each is x else each for each in place_in(self.plan, Chart())]
            for number, name in enumerate(problem.inequalities, start=1):
                acting = f"{out.code(self._read(len(self.fields) - 1, place))}.round() == {number}"
                out.names[edge] = f"region_edge({out.names[nodes]}, {acting}, side)"
                found[name] = out.code(inverse[0])
        for each in (each for each in self.reduction.edges if each.safe and each.state == state):
            found |= dict.fromkeys(filter(None, ["safe", each.action]), out.code(each.level))
        return (state, found) if found else None


def write_script(out: Page, points: Sequence[Mapping[str, Any]], state: str, controls: Sequence[str]) -> None:
    """A table at the points, which differ in one state, and a plot over their range."""
    levels = [point[state] for point in points]
    point = {name: value for name, value in points[0].items() if name != state}
    with out.block('if __name__ == "__main__":'):
        out.line("# 5. A table")
        out.line(f"solution, levels = solve(), np.linspace({levels[0]:g}, {levels[-1]:g}, {10 * len(levels) - 9})")
        out.line(f"point = {{{', '.join([f'{state!r}: levels', *(f'{k!r}: {v!r}' for k, v in point.items())])}}}")
        columns = [f"{state!r}: levels", "'value': solution.value(**point)"]
        columns += [f"{name!r}: solution.control({name!r}, **point)" for name in controls]
        out.line(f"columns = {{{', '.join(columns)}}}")
        out.line('print(*(f"{name:>12}" for name in columns))')
        out.line('np.savetxt(sys.stdout, np.column_stack(np.broadcast_arrays(*columns.values()))[::10], "%12.6g")')
        out.line("# 6. A plot, if matplotlib is there")
        out.line("with suppress(ImportError):")
        out.line("    import matplotlib.pyplot as plt")
        out.line("    plt.plot(levels, columns['value'])")
        out.line(f"    plt.gca().set(xlabel={state.replace('$', chr(92) + '$')!r}, ylabel='value')")
        out.line("    plt.show()")
