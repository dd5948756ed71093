"""From the compiler's jets and short names to the user's own functions."""

from collections.abc import Callable, Mapping

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational

from ruinspec.compilers.problem import Chart, Jets
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.spec.base import value_of


def rewritten(expr: sp.Basic, rule: Callable[[sp.Basic], sp.Basic | None]) -> sp.Basic:
    """Replace nodes from the leaves up, without letting sympy reorder cases or try to decide relations."""
    done: dict[sp.Basic, sp.Basic] = {}

    def visit(node: sp.Basic) -> sp.Basic:
        if node not in done:
            args, new = tuple(map(visit, node.args)), node
            if args != node.args:
                lazy = isinstance(node, Relational | sp.Piecewise | sp.Min | sp.Max)
                new = node.func(*args, evaluate=False) if lazy else node.func(*args)
            replacement = rule(new)
            done[node] = new if replacement is None else replacement
        return done[node]

    return visit(expr)


def jet_meanings(jets: Jets, unknown: sp.Expr, at: Mapping[sp.Symbol, sp.Expr]) -> dict[sp.Basic, sp.Basic]:
    """Each jet as a derivative of the unknown, at a place if one is given."""
    meanings = {jets.value: unknown.xreplace(at)}
    for order in list(jets.symbols)[1:]:
        slope = unknown.diff(*order)
        meanings[jets[order]] = sp.Subs(slope, tuple(at), tuple(at.values())) if at else slope
    return meanings


def nested_function(function: sp.FunctionClass, facts: Facts) -> sp.FunctionClass:
    """The user's own `value_of`, or a name for what is left of it once a scaling has been written out."""
    inner = facts.nested[function]
    if inner.chart == Chart():
        return value_of(inner.spec)
    return sp.Function(f"{inner.problem.jets.name}_{function.__name__}", real=True)


def spelled(expr: sp.Basic, facts: Facts, prices: bool = True) -> sp.Basic:
    """With nested values, and annuity prices unless declined, as the user wrote them."""
    spellings = {call.func: (call.args[0], price) for call, price in facts.spellings.items() if prices}

    def rule(node: sp.Basic) -> sp.Basic | None:
        if isinstance(node, AppliedUndef) and node.func in facts.nested:
            return nested_function(node.func, facts)(*node.args)
        if isinstance(node, AppliedUndef) and node.func in spellings:
            time, price = spellings[node.func]
            # A price does not say which symbol is time, so it can only stand for the price now.
            return price if node.args[0] == time else sp.Subs(price, time, node.args[0])
        return None

    return rewritten(expr, rule) if spellings or facts.nested else expr
