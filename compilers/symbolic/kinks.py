"""Where expressions stop being smooth, and what they are on each side."""

from collections.abc import Callable, Collection, Iterator
from itertools import combinations
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from ruinspec.errors import UnsupportedError

KINKS = (sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside, Relational)
MOST_BRANCHES = 64


class Branch(NamedTuple):
    expr: sp.Expr
    sides: tuple[tuple[sp.Expr, int], ...]  # each switch with its sign on this branch


def _oriented(switch: sp.Expr) -> tuple[sp.Expr, int]:
    switch = sp.expand_mul(switch)
    return (-switch, -1) if switch.could_extract_minus_sign() else (switch, 1)


def _own_switches(node: sp.Basic) -> list[sp.Expr]:
    if isinstance(node, Relational):
        return [node.lhs - node.rhs]
    if isinstance(node, sp.Max | sp.Min):
        return [one - other for one, other in combinations(node.args, 2)]
    return [node.args[0]]


def switches(expr: sp.Basic) -> Iterator[sp.Expr]:
    """The expressions whose sign decides a branch, innermost first."""
    seen = set()
    for node in sp.postorder_traversal(expr):
        if isinstance(node, KINKS):
            for switch in _own_switches(node):
                if (switch := _oriented(switch)[0]) not in seen:
                    seen.add(switch)
                    yield switch


def on_side(expr: sp.Basic, switch: sp.Expr, sign: int) -> sp.Basic:
    """The expression where the switch has this sign."""

    def sign_of(difference: sp.Expr) -> int | None:
        oriented, flip = _oriented(difference)
        return sign * flip if oriented == switch else None

    def settle(node: sp.Basic) -> sp.Basic:
        if isinstance(node, sp.Max | sp.Min):
            better = 1 if isinstance(node, sp.Max) else -1
            for one, other in combinations(node.args, 2):
                if (known := sign_of(one - other)) is not None:
                    loser = other if known * better >= 0 else one
                    return node.func(*(arg for arg in node.args if arg is not loser))
            return node
        if (known := sign_of(_own_switches(node)[0])) is None:
            return node
        if isinstance(node, Relational):
            return node.func(known, 0)
        return known * node.args[0] if isinstance(node, sp.Abs) else node.func(known, *node.args[1:])

    return expr.replace(lambda node: isinstance(node, KINKS), settle)


def branches(expr: sp.Basic, symbols: Collection[sp.Symbol]) -> list[Branch]:
    """The pieces on which the expression is smooth in the symbols."""
    done, pending = [], [Branch(expr, ())]
    while pending:
        branch = pending.pop()
        switch = next((switch for switch in switches(branch.expr) if switch.has(*symbols)), None)
        if switch is None:
            done.append(branch)
            continue
        known = dict(branch.sides)
        for sign in [known[switch]] if switch in known else (1, -1):
            pending.append(Branch(on_side(branch.expr, switch, sign), tuple({**known, switch: sign}.items())))
        if len(done) + len(pending) > MOST_BRANCHES:
            names = ", ".join(str(symbol) for symbol in symbols if expr.has(symbol))
            raise UnsupportedError(f"An expression has more than {MOST_BRANCHES} pieces in {names}. Use fewer kinks.")
    return done


def smooth_switches(expr: sp.Basic, symbols: Collection[sp.Symbol]) -> list[sp.Expr]:
    """Every switch that holds one of the symbols, with kinks inside switches split up."""
    found = [piece.expr for switch in switches(expr) if switch.has(*symbols) for piece in branches(switch, symbols)]
    return list(dict.fromkeys(switch for switch in found if switch.has(*symbols)))


def settled(expr: sp.Basic, sign: Callable[[sp.Expr], int | None]) -> sp.Basic:
    """Remove every kink whose switch has a sign that `sign` knows."""
    asked = set()
    while (switch := next((switch for switch in switches(expr) if switch not in asked), None)) is not None:
        if (known := sign(switch)) is None or (simpler := on_side(expr, switch, known)) == expr:
            asked.add(switch)
        else:
            expr = simpler
    return expr


def side_condition(sides: Collection[tuple[sp.Expr, int]]) -> sp.Basic:
    return sp.And(*((sp.Ge if sign > 0 else sp.Le)(switch, 0) for switch, sign in sides))


def joined(pieces: list[Branch], function: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """A function of each branch, put together again."""
    arms = [(function(piece.expr), side_condition(piece.sides)) for piece in pieces]
    return sp.Piecewise(*arms[:-1], (arms[-1][0], True))
