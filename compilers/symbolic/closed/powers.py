"""One power or exponential, from an exit to an end that is never reached."""

from collections.abc import Iterator

import attrs
import sympy as sp

from ruinspec.compilers.symbolic.algebra import derivative, is_zero, tidy
from ruinspec.compilers.symbolic.closed.cases import Line, SmoothCase, rooms_of, samples
from ruinspec.compilers.symbolic.closed.modes import EXPONENT, Family, exponents, families, grouped
from ruinspec.compilers.symbolic.closed.sheet import NoFormula, Sheet


@attrs.frozen
class Tail:
    """A mode that solves one case, fades to `limit` at the far end, and has the shape that the optimum needs."""

    case: SmoothCase
    family: Family
    characteristic: sp.Expr
    exponent: sp.Expr  # positive; `way` is its sign in the mode
    way: int
    limit: sp.Expr
    side: int  # of the exit

    def value(self, line: Line, exponent: sp.Expr) -> sp.Expr:
        return self.limit + (line.ends[self.side].value - self.limit) * self.mode(line, exponent)

    def mode(self, line: Line, exponent: sp.Expr) -> sp.Expr:
        return self.family.mode(self.way * exponent, line.ends[self.side].at)

    def explain(self, line: Line, sheet: Sheet, name: sp.Symbol) -> None:
        mode = self.mode(line, name)
        label = line.label(self.case)
        opening = ["In the case", *label, ", a"] if label else ["A"]
        sheet.say(*opening, " multiple of ", mode, *[", added to ", self.limit, ","] * (self.limit != 0), " fits if")
        sheet.show(0, self.characteristic.xreplace({EXPONENT: self.way * name}))
        shape = " and has the shape that the optimum needs" * bool(line.elimination.requires or label)
        sheet.say("The root whose solution fades towards ", line.ends[1 - self.side].at, f"{shape} is")
        sheet.define(name, self.exponent)


def tails(line: Line) -> Iterator[Tail]:
    sheet, value = Sheet(line.facts), line.jets.value
    for case in line.cases:
        groups = grouped(case.equation, line.orders)
        limit = tidy(-groups.get(sp.S.One, sp.S.Zero) / groups.get(value, sp.S.One))
        if limit.has(line.x):
            continue
        equation = case.equation.xreplace({value: value + limit})
        for family, characteristic in families(equation, line.x, line.orders, [e.at for e in line.ends], line.facts):
            for side, (near, far) in enumerate((line.ends, line.ends[::-1])):
                growth = family.growth(far.at)
                if near.value is None or family.growth(near.at) or not growth:
                    continue
                if far.value is not None and not is_zero(far.value - limit):
                    continue
                for root in exponents(characteristic, line.facts):
                    there = family.jets(line.orders, root, near.value - limit, sp.S.One)
                    shape = [room.xreplace(there) for room in rooms_of(line.elimination.requires)]
                    # On the branch of an optimum, the second derivative has half a variance for its coefficient.
                    variance = sheet.number(derivative(case.equation, line.orders[2]).xreplace(there))
                    if variance >= 0 and all(sheet.number(each) > 0 for each in (-growth * root, *shape)):
                        yield Tail(
                            case, family, characteristic, root if growth < 0 else _negated(root), -growth, limit, side
                        )


def _negated(root: sp.Expr) -> sp.Expr:
    top, bottom = sp.fraction(root)
    return (-top) / bottom


def single_power(line: Line, sheet: Sheet) -> Sheet:
    found, points = list(tails(line)), samples(*line.span)
    fitting = [tail for tail in found if line.holds(line.curve(tail.value(line, tail.exponent), sheet)(points))]
    if not fitting or any(abs(sheet.number(t.exponent / fitting[0].exponent) - 1) > 1e-9 for t in fitting):
        raise NoFormula
    # Two cases may share an equation at these numbers, and only the admissible one holds for others.
    winners = line.best(*line.curve(fitting[0].value(line, fitting[0].exponent), sheet)(points))
    tail = max(fitting, key=lambda each: int((winners == line.cases.index(each.case)).sum()))
    # Rivals without noise, such as investing nothing, would only clutter the text.
    found = [each for each in found if each is tail or each.case.equation.has(line.orders[2])]
    names = [sheet.symbol(f"d{k}" if found[1:] else "d", "d", positive=True) for k in range(1, len(found) + 1)]
    for each, name in zip(found, names, strict=True):
        each.explain(line, sheet, name)
    name = names[found.index(tail)]
    sheet.sign(name)
    if relations := _deciding(line, tail, name, sheet):
        sheet.say("The case", *line.label(tail.case), " is optimal throughout, since")
        sheet.blocks += relations
    sheet.value = tail.value(line, name)
    return sheet


def _deciding(line: Line, tail: Tail, name: sp.Symbol, sheet: Sheet) -> list[sp.Basic]:
    """The signs that make a case optimal, recorded: its own conditions, and one that each rival breaks."""
    end = line.ends[tail.side]
    distance = end.at if tail.family.origin is None else tail.family.distance.xreplace({line.x: end.at})
    there = tail.family.jets(line.orders, tail.way * name, end.value - tail.limit, distance)
    there[line.jets.value] = end.value
    rooms = [room.xreplace(there) for room in (*tail.case.rooms, *rooms_of(line.elimination.requires))]
    for rival in line.cases:
        broken = [-room.xreplace(there) for room in rival.rooms if sheet.number(room.xreplace(there)) < 0]
        rooms += broken[:1]
    relations = []
    for room in rooms:
        factors = [f for f in sp.Mul.make_args(sp.factor(room)) if not f.is_positive]
        for factor in (f.as_base_exp()[0] for f in factors if f.free_symbols):
            relation = (sp.Eq, sp.Gt, sp.Lt)[sheet.sign(factor)](factor, 0, evaluate=False)
            relations += [relation] * (factor != name and factor.has(name))
    return list(dict.fromkeys(relations)) if line.cases[1:] else []
