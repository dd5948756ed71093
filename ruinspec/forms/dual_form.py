"""The Legendre dual as a form."""

from collections.abc import Iterator
from functools import cached_property

import sympy as sp

from ruinspec.compilers.symbolic.elimination import Elimination
from ruinspec.compilers.symbolic.legendre import Dual, DualEnd
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.forms.boundaries import Boundary
from ruinspec.forms.form import Form
from ruinspec.typesetting.prose import Sentence, equality


class DualForm(Form):
    """The equation for the Legendre transform of another form's unknown."""

    def __init__(self, reduction: Reduction, dual: Dual) -> None:
        super().__init__(reduction, dual.problem, reduction.chart)
        self._dual, self._source = dual, Form(reduction, dual.source, reduction.chart)

    @property
    def linear(self) -> bool:
        """Whether the equation is linear throughout."""
        return self._dual.linear

    @cached_property
    def equation(self) -> sp.Expr:
        """Zero between the free boundaries. The controls are eliminated."""
        return self._public(self._problem.hamiltonian)

    @cached_property
    def _elimination(self) -> Elimination:
        return self._dual.elimination

    @property
    def _substitutions(self) -> dict[sp.Expr, sp.Expr]:
        dual, source = self._dual, self._source
        return {
            dual.variable: source._applied(-dual.bend * dual.source.jets[dual.state]),
            dual.state: self._applied(dual.back[dual.state]),
            source.unknown: self._applied(dual.back[dual.source.jets.value]),
        }

    @cached_property
    def _boundaries(self) -> tuple[Boundary, ...]:
        return (*(each for end in self._dual.ends for each in self._at_end(end)), *self._in_time())

    def _at_end(self, end: DualEnd) -> Iterator[Boundary]:
        n, jets = self._dual.variable, self._problem.jets
        origin = Sentence(f"the {('lower', 'upper')[end.side]} end of ", self._dual.state)

        def boundary(jet: sp.Symbol, value: sp.Expr, *reason: str) -> Boundary:
            condition = equality(jet, value)
            return Boundary(equality(n, end.level), self._applied(condition, {n: end.level}), Sentence(*reason))

        if end.line is None:
            yield boundary(jets[n], end.slope, "a free boundary, if the slope is finite at ", origin)
            yield boundary(jets[n, n], sp.S.Zero, "no risk is taken there, which is smooth fit of second order")
        elif end.level == 0:
            yield boundary(jets.value, end.line, "the value is flat at ", origin)
            yield boundary(jets[n], end.slope, "the slope there is that end")
        else:
            yield boundary(jets.value, end.line, "value matching on the free boundary that stands for ", origin)
            yield boundary(jets[n], end.slope, "smooth pasting there")

    def _in_time(self) -> Iterator[Boundary]:
        problem, dual = self._problem, self._dual
        if dual.source.terminal is not None:
            condition = equality(dual.back[dual.source.jets.value], dual.source.terminal.xreplace(dual.back))
            if problem.terminal is not None:
                condition = equality(problem.jets.value, problem.terminal)
            condition = self._applied(condition, {problem.time: problem.horizon})
            yield Boundary(equality(problem.time, problem.horizon), condition, "the terminal amount is transformed too")
        elif problem.time is not None:
            yield Boundary(equality(problem.time, sp.oo), sp.true, "the discounted value must fade, as before")
