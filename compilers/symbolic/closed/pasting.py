"""Solutions in pieces: a power at the far end, continued towards the exit through each case that becomes optimal."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import attrs
import numpy as np
import sympy as sp

from ruinspec.compilers.symbolic.algebra import derivative, is_zero, solutions, tidy, undefined
from ruinspec.compilers.symbolic.closed.cases import Line, SmoothCase, crossings, samples
from ruinspec.compilers.symbolic.closed.modes import grouped
from ruinspec.compilers.symbolic.closed.parametric import DualArc
from ruinspec.compilers.symbolic.closed.powers import Tail, tails
from ruinspec.compilers.symbolic.closed.sheet import Named, NoFormula, Sheet, equal

MOST_PIECES = 6
TIED = 8  # samples just past a junction, where two cases may tie to rounding
MOST_EVALUATIONS = 20_000  # of one piece's equation
SHORT_OF_EXIT = 1e-8  # where integration stops, as a share of its range, since the noise may vanish at the exit


@attrs.frozen
class Piece:
    case: SmoothCase
    curve: Callable[..., Any]
    stop: float
    room: sp.Expr | None  # what changes sign at `stop`; None at the exit


def in_pieces(line: Line, sheet: Sheet) -> Sheet:
    """Only for an equation that any multiple of a solution solves too, so that the exit can set the size last."""
    size = sp.Dummy(positive=True)
    scaled = {jet: size * jet for jet in line.orders}
    if not line.cases[1:] or not all(is_zero(c.equation.xreplace(scaled) - size * c.equation) for c in line.cases):
        raise NoFormula
    for tail in tails(line):
        try:
            return _explained(line, tail, _march(line, tail, sheet), sheet.fork())
        except NoFormula:
            continue
    raise NoFormula


def _march(line: Line, tail: Tail, sheet: Sheet) -> list[Piece]:
    goal, order = line.span[tail.side], 2 * tail.side - 1
    case, curve = tail.case, line.curve(tail.value(line, tail.exponent), sheet)
    grid, pieces = samples(*line.span)[::order], list[Piece]()
    grid = grid[np.abs(curve(grid)[1]) > 1e-90]
    while len(pieces) < MOST_PIECES:
        others = np.flatnonzero(line.best(*curve(grid)) != line.cases.index(case))
        others = others[others > TIED * bool(pieces)]
        if not len(others):
            if not pieces or not line.holds(curve(grid)):
                break
            return [*pieces, Piece(case, curve, goal, None)]
        bracket = grid[others[0] - 1 : others[0] + 1]
        following = line.cases[int(line.best(*curve(bracket))[1])]
        flips = [
            (root, room)
            for room in (*case.rooms, *following.rooms)
            for root in crossings(lambda x, room=room, curve=curve: line.rooms[room](*curve(x)), bracket)  # type: ignore[misc]
        ]
        if not flips:
            break
        stop, room = min(flips, key=lambda flip: order * flip[0])
        if not line.holds(curve(np.linspace(grid[0], stop, 200)[:-1])):
            break
        pieces.append(Piece(case, curve, stop, room))
        grid, start = samples(*sorted([stop, goal]))[::order], curve(np.float64(stop))
        case, curve = following, _integrated(line, following, start, goal)
        # At a kink of the equation, the old curve may point to a case that is not the best on the new one.
        if (better := line.cases[int(line.best(*curve(grid))[TIED + 1])]) != case:
            case, curve = better, _integrated(line, better, start, goal)
    raise NoFormula


def _integrated(line: Line, case: SmoothCase, start: Any, goal: float) -> Callable[..., Any]:
    from scipy.integrate import solve_ivp

    bends = solutions(case.equation, line.orders[2])
    if not bends or bends[1:]:
        raise NoFormula
    bend, budget = line.facts.function(line.variables[:3], bends[0]), iter(range(MOST_EVALUATIONS))

    def slopes(x: float, y: Any) -> Any:
        if next(budget, None) is None:
            raise NoFormula
        return y[1], bend(x, *y)[0]

    last = goal + SHORT_OF_EXIT * (start[0] - goal)
    path = solve_ivp(slopes, (start[0], last), start[1:3], "LSODA", dense_output=True, rtol=1e-12, atol=1e-200)
    if len(path.t) < 2:
        raise NoFormula
    reached = sorted([path.t[0], path.t[-1]])

    dense: Any = path.sol

    def curve(x: Any) -> Any:
        near = np.clip(x, *reached)
        value, slope = np.where(np.abs(x - near) <= 2 * abs(last - goal), dense(near), np.nan)
        return x, value + slope * (x - near), slope, bend(near, value, slope)[0]

    return curve


def _explained(line: Line, tail: Tail, pieces: list[Piece], sheet: Sheet) -> Sheet:
    x, end, unknown = line.x, line.ends[tail.side], line.unknown
    scale = sheet.number(end.value) / float(pieces[-1].curve(np.float64(pieces[-1].stop))[1])
    if not 0 < scale < np.inf:
        raise NoFormula
    sheet.say("No one case is optimal throughout, so the solution comes in pieces.")
    tail.explain(line, sheet, exponent := sheet.symbol("d"))
    size = sheet.symbol("beta")
    sheet.constants[size] = Named(equal(unknown.xreplace({x: end.at}), end.value), scale * sheet.number(end.value))
    sheet.say("So next to ", equal(x, line.ends[1 - tail.side].at), ",")
    sheet.show(unknown, size * tail.mode(line, exponent))
    for piece, following in pairwise(pieces):
        level = sheet.symbol(f"{x}_l", f"{x}_b", *(f"{x}_{k}" for k in range(3, MOST_PIECES + 1)))
        switch = equal(0, line.applied(piece.room))
        sheet.say("This lasts until ", switch, ", at")
        formulas = _exact_levels(line, tail, exponent, piece.room) if piece is pieces[0] else []
        if exact := [each for each in formulas if np.isclose(sheet.number(each), piece.stop, rtol=1e-9)]:
            sheet.define(level, exact[0])
        else:
            sheet.constants[level] = Named(equal(0, sp.Subs(switch.rhs, x, level)), piece.stop)
            sheet.show(level, sp.Float(piece.stop))
        sheet.say("The value and its slope are continuous there.")
        start = piece.curve(np.float64(piece.stop))
        if following is pieces[-1] and (dual := _dual_piece(line, following, start, scale, (level, end), sheet)):
            sheet = dual
        else:
            sheet.say("Beyond it the equation", *line.label(following.case), " is integrated numerically:")
            sheet.show(0, line.applied(following.case.equation))
    sheet.say("The value at the exit sets ", equal(size, sp.Float(sheet.constants[size].value)), ".")
    return sheet


def _exact_levels(line: Line, tail: Tail, exponent: sp.Symbol, room: sp.Expr) -> list[sp.Expr]:
    y = sp.Dummy(positive=True)
    there = tail.family.jets(line.orders, tail.way * exponent, sp.S.One, y)
    groups = grouped(room.xreplace(there), [y])
    if len(groups) != 2:
        return []
    (one, first), (other, second) = groups.items()
    roots = solutions(one / other + second / first, y) or []
    return [tidy(sp.factor(there[line.x].xreplace({y: root}))) for root in roots if not undefined(root)]


def _dual_piece(line: Line, piece: Piece, start: Any, scale: float, between: Any, sheet: Sheet) -> Sheet | None:
    """The last piece through its dual, if that is linear. It must end on the value that integration found."""
    level, end = between
    if not derivative(piece.case.equation, line.orders[2]).has(*line.orders):
        return None
    try:
        arc = DualArc(line, piece.case, int(np.sign(start[2])), sheet.fork())
        first = start[0], scale * start[1], scale * abs(start[2])
        step = arc.reach(first, piece.stop)
        surplus = arc.point(first, step)[1] / sheet.number(end.value)
        if not abs(surplus - 1) < 1e-7:
            return None
        first = first[0], first[1] / surplus, first[2] / surplus
        value = arc.sheet.symbol(f"{line.unknown.func.__name__}_b")
        arc.sheet.constants[value] = Named(equal(value, line.unknown.xreplace({line.x: level})), float(first[1]))
        arc.explain(first, step, (level, end.at), (value, end.value))
        arc.sheet.say("Here ", equal(value, sp.Float(first[1])), " is the value that the piece before has reached.")
    except NoFormula:
        return None
    return arc.sheet
