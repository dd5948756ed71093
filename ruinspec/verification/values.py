"""What a claimed value must satisfy inside the region."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from ruinspec.compilers.symbolic.algebra import solutions
from ruinspec.compilers.symbolic.cells import Cell
from ruinspec.compilers.symbolic.kinks import switches
from ruinspec.forms.form import Form
from ruinspec.forms.spelling import rewritten
from ruinspec.typesetting.printers import plain
from ruinspec.verification.points import DIGITS, NotReal, NoValue, Point
from ruinspec.verification.reading import slope
from ruinspec.verification.trial import ORDERS, Failure, Statement, Trial, nonzero

BISECTIONS = 140  # which place a kink to about 40 digits


class Candidate:
    """A claimed value with its derivatives. Expressions stay in jets until a point or a cell needs them."""

    def __init__(self, form: Form, value: sp.Expr, trial: Trial) -> None:
        self.form, self.problem, self.trial, self.value = form, form._problem, trial, trial.pinned(value)
        jets = self.problem.jets
        self.jets: dict[sp.Basic, sp.Expr] = {jets.value: self.value}
        for order in list(jets.symbols)[1:]:
            self.jets[jets[order]] = slope(self.jets[jets[order[:-1]]], order[-1], form._facts)
        self.equation = self.of(form._elimination.equation)
        self.gains = [self.of(gain) for gain in self.problem.inequalities.values()]

    def of(self, expr: sp.Basic) -> Any:
        return rewritten(self.trial.pinned(expr), self.jets.get)

    def at_optimum(self, expr: sp.Expr) -> sp.Expr:
        return self.of(rewritten(expr, self.form._best.get))

    def acts(self, point: Point) -> bool:
        return any(point(gain) == 0 for gain in self.gains)

    def statements(self) -> Iterator[Statement]:
        yield Statement("the value being real and finite", self._unreal, self._regular)
        yield Statement(
            "the equation or an action binding" if self.gains else "the equation", self._unsolved, self._solved
        )
        sense, way = self.problem.sense, ">=" if self.problem.sense > 0 else "<="
        if self.gains:
            yield self._signed(f"the equation {way} 0 where an action is taken", sense * self.equation)
        for name, gain in zip(self.problem.inequalities, self.gains, strict=True):
            yield self._signed(f"the inequality of {name!r}", sense * gain)
        for relation in self.form._elimination.requires:
            if isinstance(relation, ORDERS):
                shown = plain(self.form._public(relation), [self.form.unknown])
                name = f"the second-order condition {shown}"
                yield self._signed(name, self.of(relation.gts - relation.lts), isinstance(relation, sp.Gt | sp.Lt))
        for switch in switches(self.value):
            if moving := [x for x, _, _ in self.trial.region if switch.has(x) and x in self.problem.jets.variables]:
                yield from self._pasting(switch, moving[-1])

    def _unreal(self, point: Point) -> Failure | None:
        try:
            point(self.value)
        except NotReal:
            return point, point.mp.inf
        return None

    def _regular(self, cell: Cell) -> bool:
        # Cells have no thickness where a switch is zero, so an arm that applies only there would go unseen.
        relations = self.value.atoms(Relational)
        strict = {sp.expand_mul(r.gts - r.lts) for r in relations if isinstance(r, sp.Gt | sp.Lt)}
        weak = {sp.expand_mul(r.gts - r.lts) for r in relations if isinstance(r, sp.Ge | sp.Le)}
        thin = [r.lhs - r.rhs for r in relations if not isinstance(r, ORDERS)]
        thin += [gap for gap in strict if -gap in strict or gap in weak] + [gap for gap in weak if -gap in weak]
        if any(self.form._facts.is_constant(gap) and self.trial.cell.sign(gap) is None for gap in thin):
            return False
        cell.prover.value(value := cell.smooth(self.value))
        return cell.prover.is_smooth(value)

    def _unsolved(self, point: Point) -> Failure | None:
        return None if self.acts(point) else nonzero(point, self.equation)

    def _solved(self, cell: Cell) -> bool:
        return any(map(cell.is_zero, [*self.gains, self.equation]))

    def _signed(self, name: str, room: sp.Expr, strict: bool = False) -> Statement:
        slopes = [self.jets[self.problem.jets[x]] for x in self.problem.states]

        def failure(point: Point) -> Failure | None:
            if point(room) < 0:
                return point, point(room)
            if strict and point(room) == 0 and any(map(point, slopes)):
                try:
                    point(self.equation)
                except NotReal:  # there is no optimum
                    return point, point.mp.inf
            return None

        return Statement(name, failure, lambda cell: cell.sign(room) in ((1,) if strict else (0, 1)))

    def _pasting(self, switch: sp.Expr, x: sp.Symbol) -> Iterator[Statement]:
        levels = solutions(switch, x)
        if levels is None:
            name = f"pasting where {switch} = 0"
            yield Statement(name, lambda point: self._bisected(point, switch, x), lambda cell: bool(cell.sign(switch)))
        for level in levels or ():
            yield self._pasted(x, level)

    def _matched(self, x: sp.Symbol) -> list[sp.Expr]:
        """What may not jump: the value, and its slope in a state with noise."""
        jets = self.problem.jets
        noisy = x in self.problem.states and self.problem.hamiltonian.has(jets[x, x])
        return [self.value, self.jets[jets[x]]] if noisy else [self.value]

    def _jump(self, point: Point, x: sp.Symbol, level: sp.Expr) -> Failure | None:
        below, above = point.near(x, level, 1), point.near(x, level, -1)
        pairs = [(above, part) for part in self._matched(x)] + [(point.moved({x: level}), self.value)]
        for other, part in pairs:
            if abs(jump := other(part) - below(part)) > max(1e-30, point.noise) * (abs(below(part)) + abs(point(part))):
                return below, jump
        return None

    def _pasted(self, x: sp.Symbol, level: sp.Expr) -> Statement:
        ((low, high),) = (ends for y, *ends in self.trial.cell.region if y == x)
        rooms = [room for room in (level - low, high - level) if not room.has(sp.oo, -sp.oo)]

        def failure(point: Point) -> Failure | None:
            return self._jump(point, x, level) if all(point(room) > 0 for room in rooms) else None

        def proof(cell: Cell) -> bool:
            if any(cell.sign(room) in (0, -1) for room in rooms):
                return True
            sides = [[cell.limit(part, (x, level, way)) for way in (1, -1)] for part in self._matched(x)]
            sides.append([sides[0][0], rewritten(self.value, {x: level}.get)])
            return all(cell.is_zero(below - above) for below, above in sides)

        return Statement(f"pasting at {x} = {level}", failure, proof)

    def _bisected(self, point: Point, switch: sp.Expr, x: sp.Symbol) -> Failure | None:
        """A kink without a formula is sought between this point and its neighbours, at a few points only."""
        if not any(point.recipe is other.recipe for other in self.trial.points(6)):
            return None
        ((low, high),) = (ends for y, *ends in self.trial.region if y == x)
        here = point(x)
        for end, way in ((low, -1), (high, 1)):
            with suppress(NoValue):
                near, far = here, here + way * 1000 * (1 + abs(here)) if end.is_infinite else point(end)
                if point(switch) * point.moved({x: sp.Float(far, DIGITS)})(switch) < 0:
                    for _ in range(BISECTIONS):
                        middle = (near + far) / 2
                        same = point(switch) * point.moved({x: sp.Float(middle, DIGITS)})(switch) > 0
                        near, far = (middle, far) if same else (near, middle)
                    if jump := self._jump(point, x, sp.Float(near, DIGITS)):
                        return jump
        return None
