"""Changing a problem's variables by the chain rule."""

from collections.abc import Mapping, Sequence

import attrs
import sympy as sp

from ruinspec.compilers.problem import Axis, Chart, Jets, Link, Problem
from ruinspec.compilers.symbolic.algebra import by_jets, tidy
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.spec.dynamics import Control


def changed(
    problem: Problem, chart: Chart, jets: Jets, axes: Sequence[Axis], back: Mapping[sp.Symbol, sp.Expr], facts: Facts
) -> Problem:
    """The problem for the unknown of a chart.

    `back` writes the old states in the new ones, after which the chart's factor must be a constant.
    The ends of `axes` carry values of the old unknown.
    """
    coordinates = {z: chart.coordinates.get(z, z) for z in jets.variables}

    def total(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
        result = facts.diff(expr, variable)
        for order, jet in jets.symbols.items():
            if expr.has(jet):
                for z, formula in coordinates.items():
                    if (speed := facts.diff(formula, variable)) != 0:
                        result += expr.diff(jet) * speed * jets[(*order, z)]
        return result

    old = {(): chart.factor * jets.value + chart.offset}
    for order in list(problem.jets.symbols)[1:]:
        old[order] = total(old[order[:-1]], order[-1])
    factor = chart.factor.xreplace(back)
    scales = {u: sp.S(chart.scales.get(u, 1)).xreplace(back) for u in (choice.symbol for choice in problem.choices)}
    replacements = {problem.jets.symbols[order]: expr.xreplace(back) for order, expr in old.items()}
    shifts = {u: shift.xreplace(back) for u, shift in chart.shifts.items()}
    replacements |= {**back, **{u: scale * u + shifts.get(u, 0) for u, scale in scales.items()}}

    replacements |= {gain: factor * gain for gain in problem.gains}

    def equation(expr: sp.Expr) -> sp.Expr:
        return by_jets(expr.xreplace(replacements) / factor, jets)

    def unknown_for(value: sp.Expr | None, where: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr | None:
        return None if value is None else tidy(((value - chart.offset).xreplace(back) / factor).xreplace(where))

    def moved(axis: Axis) -> Axis:
        lower, upper = (
            attrs.evolve(
                end,
                value=unknown_for(end.value, {axis.symbol: end.at}),
                condition=None if end.condition is None else equation(end.condition),
            )
            for end in axis.ends
        )
        return Axis(axis.symbol, (lower, upper))

    def rescaled(control: Control) -> Control:
        shift = shifts.get(control.symbol, 0)
        return Control(control.symbol, control.lower.xreplace(back) - shift, control.upper.xreplace(back) - shift)

    def relinked(link: Link) -> Link:
        def new(expr: sp.Basic) -> sp.Basic:
            return expr.xreplace(replacements)

        def unknown_after(value: sp.Expr) -> sp.Expr:
            return tidy(new(value - chart.offset) / factor)

        return attrs.evolve(
            link,
            landing={z: tidy(new(link.after(coordinates[z]))) for z in jets.states},
            size=None if link.size is None else rescaled(link.size),
            known=tuple((unknown_after(value), new(condition)) for value, condition in link.known),
            barred=new(link.barred),
            factor=tidy(new(link.factor * link.after(chart.factor)) / factor),
            offset=unknown_after(link.factor * link.after(chart.offset) + link.offset),
        )

    return Problem(
        jets,
        tuple(map(moved, axes)),
        problem.sense * facts.sign(factor),
        equation(problem.hamiltonian),
        tuple(map(rescaled, problem.controls)),
        {name: equation(expr) for name, expr in problem.inequalities.items()},
        problem.horizon,
        unknown_for(problem.terminal, {problem.time: problem.horizon}),
        tuple(map(relinked, problem.links)),
        problem.regimes,
        tuple(map(rescaled, problem.adversaries)),
    )
