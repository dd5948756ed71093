"""What the writers of a textbook solver in at most one state share."""

from typing import Any

import attrs
import sympy as sp

from ruinspec.compilers.discrete.classroom import Method
from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.discrete.survey import Survey
from ruinspec.compilers.emit.textbook.page import Page
from ruinspec.compilers.symbolic.facts import Facts


@attrs.frozen
class Scheme:
    out: Page
    plan: Plan
    method: Method
    survey: Survey
    facts: Facts

    @property
    def tangent(self) -> dict[sp.Symbol, sp.Symbol]:
        """Newton's method on a nonlinear equation is policy iteration, with the point of tangency for a control."""
        used = [jet for jet in self.plan.jets if sp.Tuple(*self.plan.terms).has(jet)]
        return {} if self.plan.responses else {jet: sp.Symbol(f"{jet.name}0") for jet in used}

    @property
    def controls(self) -> list[sp.Symbol]:
        return [*self.plan.problem.control_symbols, *self.tangent.values()]

    @property
    def present(self) -> dict[sp.Symbol, sp.Symbol]:
        """For each control, the symbol of its value in the last iteration."""
        return {u: sp.Symbol(f"{u.name}_now") for u in self.controls}

    @property
    def fields(self) -> list[str]:
        """What a solution stacks."""
        problem, names = self.plan.problem, self.out.names
        chosen = [*self.controls, *(size.symbol for size in problem.sizes)]
        return [names[problem.jets.value], *(names[u] for u in chosen), *["action"] * bool(self.plan.actions)]

    @property
    def state(self) -> str:
        return self.out.names[self.plan.problem.states[0]]

    @property
    def halves(self) -> bool:
        """Whether the equation is taken in the middle of a step."""
        return self.method.stepping == "crank-nicolson"

    def at_start(self, expr: Any) -> sp.Expr:
        """At the start of the step, where actions are taken and values are given."""
        time = self.plan.problem.time
        if not self.halves:
            return sp.S(expr)
        return sp.S(expr).xreplace({time: time - (1 - self.out.own("weight")) * self.out.own("dt")})
