"""One way of writing a model's equation."""

from collections.abc import Mapping
from functools import cached_property

import attrs
import sympy as sp

from ruinspec.compilers.problem import Chart, Problem
from ruinspec.compilers.symbolic.adversary import against_adversaries
from ruinspec.compilers.symbolic.algebra import by_jets
from ruinspec.compilers.symbolic.elimination import Elimination, eliminate
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.forms.boundaries import Boundary, find_boundaries, without_unreached_exits
from ruinspec.forms.links import eliminate_steered, gains, steering
from ruinspec.forms.regimes import own_chart, own_problem
from ruinspec.forms.spelling import jet_meanings, nested_function, rewritten, spelled
from ruinspec.spec.hjb import HJB
from ruinspec.typesetting.operators import Extremum
from ruinspec.typesetting.printers import plain


class Form:
    """An equation for an unknown function, with its optimizers, inequalities and boundary conditions."""

    def __init__(
        self, reduction: Reduction, problem: Problem, chart: Chart, unknown: sp.Expr | None = None, position: int = 0
    ) -> None:
        self._whole, self._whole_chart, self._position = problem, chart, position
        self._family = {position: self}
        self._stem = _unknown(reduction, problem) if unknown is None else unknown
        if problem.regimes:
            problem, chart = own_problem(reduction, problem, position), own_chart(chart, position)
        if self._whole is reduction.primal and not reduction.safety.everywhere:
            problem = without_unreached_exits(problem, reduction)
        self._reduction, self._problem, self._chart, self._facts = reduction, problem, chart, reduction.facts
        self.unknown: sp.Expr = self._named(self._stem, position)

    @cached_property
    def regimes(self) -> dict[str, "Form"]:
        """The form of each regime, by name. A model's own form is that of its first regime."""
        for k in range(len(self._whole.regimes)):
            if k not in self._family:
                self._family[k] = Form(self._reduction, self._whole, self._whole_chart, self._stem, k)
                self._family[k]._family = self._family
        return {name: self._family[k] for k, name in enumerate(self._whole.regimes)}

    @property
    def _system(self) -> list["Form"]:
        return list(self.regimes.values()) or [self]

    def _titled(self, title: str) -> str:
        return f"{title} in the regime {self._whole.regimes[self._position]!r}" if self._whole.regimes else title

    def _named(self, stem: sp.Expr, position: int | None) -> sp.Expr:
        if not self._whole.regimes:
            return stem
        name = f"{stem.name}_{self._whole.regimes[self._position if position is None else position]}"
        return sp.Function(name)(*stem.args) if stem.args else sp.Symbol(name, real=True)

    @classmethod
    def _nested(cls, function: sp.FunctionClass, outer: Reduction) -> "Form":
        """The equation behind a function from `value_of`."""
        inner = outer.facts.nested[function]
        unknown = nested_function(function, outer.facts)(*inner.problem.jets.variables)
        return cls(inner, inner.problem, inner.chart, unknown)

    @property
    def sense(self) -> str:
        """Whether the "min" or the "max" of `equation` and the `inequalities` is zero."""
        return "min" if self._problem.sense > 0 else "max"

    @cached_property
    def equation(self) -> sp.Expr:
        """Zero where no action is taken. The controls are eliminated."""
        return self._public(self._elimination.equation)

    @cached_property
    def optimizers(self) -> dict[sp.Symbol, sp.Expr]:
        """The declared controls, in their declared units. One without a formula is a function such as `pi_opt(w)`."""
        best = self._best
        return {u: self._public(self._chart.control(u, best[u])) for u in self._controls}

    @cached_property
    def first_order(self) -> dict[sp.Symbol, sp.Expr]:
        """For each control without a formula, what is zero at an optimum away from its bounds and kinks."""
        pairs = (zip(each.group.symbols, each.first_order, strict=False) for each in self._elimination.optima)
        return {u: self._public(slope) for each in pairs for u, slope in each if u in self._controls}

    @cached_property
    def inequalities(self) -> dict[str, sp.Expr]:
        """What each action would change: at least 0 if `sense` is "min", at most 0 if it is "max"."""
        return {name: self._public(expr) for name, expr in self._inequalities.items()}

    @cached_property
    def boundaries(self) -> tuple[Boundary, ...]:
        return tuple(
            attrs.evolve(each, place=spelled(each.place, self._facts), condition=spelled(each.condition, self._facts))
            for each in self._boundaries
        )

    @cached_property
    def substitutions(self) -> dict[sp.Expr, sp.Expr]:
        """Each new variable in the declared ones, and the declared value in this form's unknown."""
        return {key: spelled(expr, self._facts) for key, expr in self._substitutions.items()}

    def __repr__(self) -> str:
        return f"<Form for {self.unknown}: {plain(self.equation, [self.unknown])} = 0>"

    @cached_property
    def _elimination(self) -> Elimination:
        problem = self._answered[0]
        return eliminate_steered(self, problem) if steering(problem) else eliminate(problem, self._facts)

    @cached_property
    def _answered(self) -> tuple[Problem, Mapping[sp.Symbol, sp.Expr]]:
        """The problem once the adversaries have responded, and their responses to the controls."""
        return against_adversaries(self._problem, self._facts)

    @cached_property
    def _best(self) -> dict[sp.Symbol, sp.Expr]:
        best = dict(self._elimination.optimizers)
        return best | {u: rewritten(response, best.get) for u, response in self._answered[1].items()}

    @cached_property
    def _gains(self) -> dict[sp.Symbol, sp.Expr]:
        return dict(gains(self, lambda position: self._named(self._stem, position)))

    @cached_property
    def _boundaries(self) -> tuple[Boundary, ...]:
        return tuple(find_boundaries(self))

    @property
    def _controls(self) -> list[sp.Symbol]:
        """Without those that the compiler added to an optimized equation."""
        return [control.symbol for control in self._reduction.spec.controls]

    @property
    def _inequalities(self) -> dict[str, sp.Expr]:
        jets = self._problem.jets

        def written(expr: sp.Expr) -> sp.Expr:
            sizes = [link.size.symbol for link in self._problem.links if link.size and expr.has(link.gain)]
            if sizes:
                return Extremum(sp.S(self._problem.sense), sp.Tuple(expr), sp.Tuple(*sizes))
            return by_jets(expr, jets) if self._chart != Chart() else expr

        return {name: written(expr) for name, expr in self._problem.inequalities.items()}

    @property
    def _substitutions(self) -> dict[sp.Expr, sp.Expr]:
        chart = self._chart
        if chart == Chart():
            return {}
        value = chart.factor * self.unknown.xreplace(chart.coordinates) + chart.offset
        variables = {z: expr for z, expr in chart.coordinates.items() if z in self._problem.states}
        return {**variables, self._named(_unknown(self._reduction, self._reduction.primal), None): value}

    def _in_declared_controls(self, expr: sp.Basic) -> sp.Basic:
        return rewritten(expr, self._chart.new_controls.get)

    def _applied(self, expr: sp.Basic, at: Mapping[sp.Symbol, sp.Expr] | None = None) -> sp.Basic:
        """An expression in jets, in terms of the unknown; at a place, if one is given."""
        meanings = jet_meanings(self._problem.jets, self.unknown, at or {})
        meanings |= {gain: rewritten(change, (at or {}).get) for gain, change in self._gains.items()}
        if at:
            slopes = {d: sp.Dummy() for d in expr.atoms(sp.Derivative) if d.has(*at)}
            meanings |= {mark: sp.Subs(d, tuple(at), tuple(at.values())) for d, mark in slopes.items()} | dict(at)
            expr = rewritten(expr, slopes.get)
        return rewritten(expr, meanings.get)

    def _public(self, expr: sp.Basic) -> sp.Basic:
        return spelled(self._applied(expr), self._facts)


def _unknown(reduction: Reduction, problem: Problem) -> sp.Expr:
    jets, spec = problem.jets, reduction.spec
    if isinstance(spec, HJB) and jets == reduction.primal.jets:
        return spec.unknown.func(*jets.variables)
    return jets.unknown if jets.variables else sp.Symbol(jets.name, real=True)
