"""The symbolic passes in their order: lowering, the safe level, scalings, and the remaining ends."""

import attrs
import sympy as sp

from ruinspec.compilers.problem import Chart, Edge, Problem
from ruinspec.compilers.symbolic.algebra import as_linear
from ruinspec.compilers.symbolic.boundaries import classify_ends
from ruinspec.compilers.symbolic.deadline import until_all_is_safe
from ruinspec.compilers.symbolic.facts import Accrual, Facts
from ruinspec.compilers.symbolic.lowering import Lowered, lower
from ruinspec.compilers.symbolic.safe_level import Safety, find_safety, up_to_safety
from ruinspec.compilers.symbolic.scaling import Scaling, scale_out
from ruinspec.compilers.symbolic.translation import shift_out
from ruinspec.spec.base import Spec
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import LifetimeRuin


@attrs.frozen
class Algebra:
    """The optional passes. Any may be turned off: the answer stays the same and costs more."""

    scaling: bool = True
    safe_level: bool = True
    optimizers: bool = True
    dual: bool = False  # solve the Legendre dual in place of the equation


@attrs.frozen
class Reduction:
    spec: Spec
    facts: Facts
    algebra: Algebra
    lowered: Lowered
    safety: Safety
    primal: Problem  # in the user's variables, between the exits and the safe level
    scalings: tuple[Scaling, ...]
    problem: Problem  # what is left to solve
    chart: Chart

    @property
    def edges(self) -> tuple[Edge, ...]:
        """The first that applies at a point gives its value."""
        if (safe := self.safety.edge) is None:
            return self.lowered.exits
        if isinstance(self.spec, Model) and isinstance(self.spec.objective, LifetimeRuin):
            # Wealth that can be held at the ruin level is not ruin, though any below it is.
            (ruin,) = self.lowered.exits
            held = sp.Piecewise(
                (safe.value, sp.Ge(ruin.state, ruin.level, evaluate=False)), (ruin.value, True), evaluate=False
            )
            return attrs.evolve(safe, value=held), ruin
        return *self.lowered.exits, safe


def reduce_spec(spec: Spec, algebra: Algebra | None = None, facts: Facts | None = None) -> Reduction:
    """`facts` are those of the outer model, if this one is nested in it."""
    algebra = algebra or Algebra()
    if facts is None:
        facts = Facts(spec.parameters, ())
    facts.names |= {symbol.name for symbol in spec._roles()}
    known = facts
    lowered = lower(spec, facts, lambda call: inlined(call, algebra, known))
    if algebra.safe_level and (dated := until_all_is_safe(lowered.problem, facts)) is not None:
        safety, problem = dated
        primal = up_to_safety(lowered.problem, safety, facts)
    else:
        safety = find_safety(lowered.problem, facts) if algebra.safe_level else Safety(doubtful=True)
        primal = problem = up_to_safety(lowered.problem, safety, facts)
    scalings: list[Scaling] = []
    chart = Chart()
    if not safety.everywhere:
        problem, chart, scalings = scaled_out(problem, facts, algebra)
        problem = classify_ends(problem, facts)
    return Reduction(spec, facts, algebra, lowered, safety, primal, tuple(scalings), problem, chart)


def scaled_out(problem: Problem, facts: Facts, algebra: Algebra) -> tuple[Problem, Chart, list[Scaling]]:
    scalings, chart = [], Chart()
    while algebra.scaling and problem.axes and (scaling := _reduced(problem, facts)) is not None:
        scalings.append(scaling)
        problem, chart = scaling.problem, chart.then(scaling.chart)
    return problem, chart, scalings


def _reduced(problem: Problem, facts: Facts) -> Scaling | None:
    return scale_out(problem, facts) or shift_out(problem, facts)


def inlined(call: sp.Expr, algebra: Algebra, facts: Facts) -> sp.Expr:
    """A nested model's value, with all that its own reduction shows written out."""
    if call.nested_model not in facts.inlined:
        inner = reduce_spec(call.nested_model, algebra, facts)
        value = inner.chart.factor * _unknown(inner).xreplace(inner.chart.coordinates) + inner.chart.offset
        arms = [(edge.value, sp.Ge(edge.side * (edge.state - edge.level), 0)) for edge in inner.edges]
        facts.inlined[call.nested_model] = sp.Piecewise(*arms, (value, True)), inner.primal.jets.variables
    value, variables = facts.inlined[call.nested_model]
    return value.xreplace(dict(zip(variables, call.args, strict=True)))


def _unknown(inner: Reduction) -> sp.Expr:
    problem, facts = inner.problem, inner.facts
    if inner.safety.everywhere:
        return sp.S.Zero
    linear = as_linear(problem.hamiltonian, problem.jets)
    if linear is not None and not (problem.extension or problem.axes or problem.controls or problem.inequalities):
        accrual = Accrual(linear.discount, linear.running, problem.horizon, problem.terminal or sp.S.Zero)
        return facts.accrued(accrual, problem.time, "e")
    amounts = [end.value for axis in problem.axes for end in axis.ends if end.value is not None]
    terms = [linear, *(as_linear(expr, problem.jets) for expr in problem.inequalities.values())]
    amounts += [problem.terminal or sp.S.Zero, *(-sp.oo if each is None else each.running for each in terms)]
    signs = {"nonnegative": True} if all(facts.nonnegative(a, problem.region) for a in amounts) else {"real": True}
    function = sp.Function(facts.fresh("".join(filter(str.isidentifier, inner.spec.name)) or "inner"), **signs)
    facts.nested[function] = inner
    return function(*problem.jets.variables)
