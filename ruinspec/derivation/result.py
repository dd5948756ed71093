"""`derive` and what it returns."""

from functools import cached_property
from typing import NamedTuple

import sympy as sp

from ruinspec.compilers.problem import REGIME, Chart
from ruinspec.compilers.symbolic.algebra import by_jets
from ruinspec.compilers.symbolic.legendre import NoDual, dual_of
from ruinspec.compilers.symbolic.pipeline import Reduction, reduce_spec
from ruinspec.compilers.symbolic.reach import level_within_reach
from ruinspec.compilers.symbolic.shortening import neat
from ruinspec.derivation.notation import Constant, Notation
from ruinspec.derivation.steps import (
    conditions,
    dual,
    equation,
    functions,
    limits,
    scaling,
    solution,
    statement,
    switching,
)
from ruinspec.forms.dual_form import DualForm
from ruinspec.forms.form import Form
from ruinspec.forms.spelling import spelled
from ruinspec.spec.base import Spec, checked_spec
from ruinspec.typesetting import rendering
from ruinspec.typesetting.prose import Step

# The argument in order. The conditions come last, since any other step may add to them.
STEP_BUILDERS = (
    statement.steps,
    functions.steps,
    equation.steps,
    switching.steps,
    limits.steps,
    scaling.steps,
    dual.steps,
    solution.steps,
    conditions.steps,
)


class _Argument(NamedTuple):
    steps: tuple[Step, ...]
    constants: tuple[Constant, ...]
    closed_form: sp.Expr | None


class Derivation:
    """A model's equations, symbolic in the parameters. It prints as a worked argument."""

    def __init__(self, reduction: Reduction) -> None:
        self._reduction, self._facts = reduction, reduction.facts

    @cached_property
    def hjb(self) -> sp.Expr:
        """The expression that is optimized over the controls."""
        return self.primal._public(self._hamiltonian(self.primal))

    @cached_property
    def primal(self) -> Form:
        """The equation in the declared variables, between the exits and the safe level."""
        return Form(self._reduction, self._reduction.primal, Chart())

    @cached_property
    def reduced(self) -> Form | None:
        """The equation once every scaling has removed its state, if there is one."""
        reduction = self._reduction
        return Form(reduction, reduction.problem, reduction.chart) if reduction.scalings else None

    @property
    def dual(self) -> DualForm | None:
        """The Legendre transform of the last form that has a state, if the value is convex or concave in it."""
        return None if isinstance(self._legendre, NoDual) else self._legendre

    @cached_property
    def _legendre(self) -> DualForm | NoDual:
        reduction, found = dual_of(self._reduction)
        return found if isinstance(found, NoDual) else DualForm(reduction, found)

    @cached_property
    def safe_level(self) -> sp.Expr | None:
        """The level from which the best possible value is certain; None if there is none, or it has no formula.

        Under regimes it is that of the first.
        """
        return self._safe_level(0)

    @cached_property
    def safe_levels(self) -> dict[str, sp.Expr | None]:
        """The safe level of each regime, by name."""
        return {name: self._safe_level(k) for k, name in enumerate(self._reduction.primal.regimes)}

    def _safe_level(self, position: int) -> sp.Expr | None:
        safety = self._reduction.safety
        level = self._reach if safety.edge is None or safety.doubtful else safety.edge.level
        if level is not None and level.has(REGIME):
            level = level.xreplace({REGIME: position})
            if level.is_infinite:
                return None
        return None if level is None else spelled(level, self._facts)

    @cached_property
    def _reach(self) -> sp.Expr | None:
        return level_within_reach(self._reduction) if self._reduction.safety.doubtful else None

    @property
    def closed_form(self) -> sp.Expr | None:
        """The value between the exits and the safe level, in the model's own symbols, if it has a formula."""
        return self._argument.closed_form

    @property
    def steps(self) -> tuple[Step, ...]:
        return self._argument.steps

    @property
    def constants(self) -> tuple[Constant, ...]:
        """Those that the steps name. The forms are written without them."""
        return self._argument.constants

    @cached_property
    def conditions(self) -> tuple[sp.Basic, ...]:
        """Relations in the parameters, then the signs of the value's derivatives, that the derivation relies on."""
        self.steps  # noqa: B018  building the argument records what it decides
        found = [*conditions.on_parameters(self), *conditions.on_region(self), *conditions.on_shape(self)]
        return tuple(spelled(relation, self._facts) for relation in found)

    def latex(self, standalone: bool = True) -> str:
        """A whole document, or with `standalone=False` its body, which needs amsmath."""
        return rendering.as_latex(self._title, self.steps, standalone)

    def __repr__(self) -> str:
        return rendering.as_text(self._title, self.steps).rstrip("\n")

    def _repr_markdown_(self) -> str:
        return rendering.as_markdown(self._title, self.steps)

    @property
    def _title(self) -> str:
        return f"Derivation of {self._reduction.spec.name}"

    def _hamiltonian(self, form: Form) -> sp.Expr:
        declared = self._reduction.lowered.declared.xreplace({REGIME: form._position})
        return neat(by_jets(declared, [*form._problem.jets, *form._problem.gains]), self._facts)

    @cached_property
    def _nested(self) -> list[Form]:
        return [Form._nested(function, self._reduction) for function in self._facts.nested]

    @property
    def _forms(self) -> list[Form]:
        return [each for form in filter(None, [*self._nested, self.primal, self.reduced]) for each in form._system]

    @cached_property
    def _argument(self) -> _Argument:
        notation = Notation(self._facts)
        steps = tuple(step for build in STEP_BUILDERS for step in build(self, notation))
        return _Argument(steps, tuple(notation.constants), notation.closed_form)


def derive(model: Spec) -> Derivation:
    """The HJB equation of a model, its optimizers, boundary conditions and reductions, as a worked argument."""
    return Derivation(reduce_spec(checked_spec(model)))
