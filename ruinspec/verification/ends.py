"""What a claimed value must satisfy at the ends of the region and at the horizon."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import sympy as sp

from ruinspec.compilers.problem import End
from ruinspec.compilers.symbolic.algebra import as_linear, linear_parts
from ruinspec.compilers.symbolic.boundaries import tangent_terms
from ruinspec.compilers.symbolic.cells import Approach, Cell, Growth
from ruinspec.forms.boundaries import classified_late, pushing_action
from ruinspec.verification.points import NotReal, NoValue, Point
from ruinspec.verification.trial import Failure, Statement
from ruinspec.verification.values import Candidate

BOUNDED = Growth(sp.S.One)
# Between a far point and one with twice as many digits:
GROWING = 1.5  # the factor by which a value must rise to count as unbounded
OUTGROWING = 3  # and that by which it must outrun an amount


def end_statements(claim: Candidate) -> Iterator[Statement]:
    problem, pinned = claim.problem, claim.trial.pinned
    for axis in problem.axes:
        for side, end in enumerate(axis.ends):
            end = classified_late(claim.form, axis.symbol, side) if end.kind == "free" else end
            yield from _at_end(claim, end, (axis.symbol, pinned(end.at), 2 * side - 1))
    if problem.time is not None:
        near = (problem.time, pinned(problem.horizon), 1)
        if problem.terminal is not None:
            yield tends(claim, "the terminal condition", claim.value, pinned(problem.terminal), near)
        elif any(part.has(problem.time) for part in (claim.value, *problem.expressions())):
            yield _Growing(claim, near).statement()


def _at_end(claim: Candidate, end: End, near: Approach) -> Iterator[Statement]:
    (x, level, way), problem, zero = near, claim.problem, sp.S.Zero
    place = f"at {x} = {level}"
    if end.value is not None:
        name, given = f"the value {end.value} {place}", claim.trial.pinned(end.value)
        taken = tends(claim, name, claim.value, given, near)
        yield _or_escaped(claim, taken, given, end.escapes, near) if end.escapes else taken
    elif end.condition is not None:
        name, diffusion = f"the condition at the running extreme, {place}", tangent_terms(problem, x)[0]
        flat = tends(claim, name, claim.of(end.condition), zero, near)
        if diffusion == 0 or diffusion.has(*(u.symbol for u in problem.choices)):
            # Without noise there the extreme may stay put, and then the condition need not hold.
            moving = claim.at_optimum(end.condition * (diffusion + sp.Max(way * tangent_terms(problem, x)[1], 0)))
            flat = flat._replace(failure=tends(claim, name, moving, zero, near).failure)
        yield flat
    elif end.kind == "pushed":
        name = pushing_action(problem, end)
        yield tends(claim, f"{name!r} binding {place}", claim.of(problem.inequalities[name]), zero, near)
    else:
        yield _Growing(claim, near).statement()
        if end.kind == "held":
            diffusion, drift = tangent_terms(problem, x)
            if diffusion.has(*problem.control_symbols):
                yield tends(claim, f"no noise {place}", claim.at_optimum(diffusion), zero, near)
            elif diffusion != 0 and drift.xreplace({x: level}) != 0:
                bend = claim.at_optimum(diffusion * problem.jets[x, x])
                yield tends(claim, f"the equation {place}", bend, zero, near)
            if drift.has(*problem.control_symbols):
                outward = sp.Max(way * claim.at_optimum(drift), 0, evaluate=False)
                yield tends(claim, f"no outward drift {place}", outward, zero, near)


def _or_escaped(claim: Candidate, taken: Statement, given: sp.Expr, names: Iterable[str], near: Approach) -> Statement:
    """The exit is taken, or else it is no better than the value and one of these actions binds there."""
    loss = claim.problem.sense * (given - claim.value)
    no_better = tends(claim, "", sp.Min(loss, 0, evaluate=False), sp.S.Zero, near)
    binding = [tends(claim, "", claim.of(claim.problem.inequalities[name]), sp.S.Zero, near) for name in names]

    def failure(point: Point) -> Failure | None:
        escaped = not no_better.failure(point) and any(not each.failure(point) for each in binding)
        return None if escaped else taken.failure(point)

    def proof(cell: Cell) -> bool:
        return taken.proof(cell) or (
            any(each.proof(cell) for each in binding) and cell.sign(cell.limit(loss, near)) in (0, 1)
        )

    return Statement(f"{taken.name}, or a better action there", failure, proof)


def _towards(point: Point, near: Approach, digits: int) -> Point:
    x, level, way = near
    step = sp.Integer(10) ** digits
    return point.moved({x: way * step if level.is_infinite else sp.Add(level, -way / step, evaluate=False)})


def tends(claim: Candidate, name: str, expr: sp.Expr, target: sp.Expr, near: Approach) -> Statement:
    x = near[0]

    def failure(point: Point) -> Failure | None:
        there = point.near(*near)
        if not claim.trial.inside(there, x):
            return None
        try:
            gap = there(expr) - there(target)
            return (there, gap) if abs(gap) > point.noise * abs(there(target)) else None
        except NotReal:  # no value at the end itself: it fails if the gap does not shrink on the way there
            close, closer = (_towards(point, near, digits) for digits in (12, 24))
            gap = closer(expr - target)
            return (closer, gap) if gap and abs(gap) >= abs(close(expr - target)) * (1 - 1e-9) else None

    return Statement(name, failure, lambda cell: cell.is_zero(cell.limit(expr, near) - cell.limit(target, near)))


class _Growing:
    """Where nothing is imposed, the value must be earned: it is bounded, or of the size and sign of some amount."""

    def __init__(self, claim: Candidate, near: Approach) -> None:
        self.claim, self.near = claim, near
        problem, x = claim.problem, near[0]
        self.finite = problem.terminal is not None
        linear = as_linear(problem.hamiltonian.xreplace(dict.fromkeys(problem.gains, 0)), problem.jets)
        whole = claim.form._whole
        # The drift alone does not say where a state goes if it can jump, or change its regime.
        self.linked = bool(whole.links)
        # Jumps and switches bring in the amounts of other places, and an adversary's penalty may take either sign.
        self.foreign = bool(whole.links or whole.adversaries) and (
            bool(whole.inequalities) or whole.hamiltonian.xreplace(dict.fromkeys([*whole.jets, *whole.gains], 0)) != 0
        )
        # A state and its extreme go out together, which the growth in one of them does not show.
        self.dragged = len(problem.states) > 1 and any(e.kind == "reflecting" for a in problem.axes for e in a.ends)
        self.known = linear is not None
        self.discount = (
            claim.at_optimum(linear.discount)
            if linear
            else -claim.at_optimum(problem.hamiltonian.diff(problem.jets.value))
        )
        self.amounts = [claim.at_optimum(linear.running)] if linear else []
        for gain in problem.inequalities.values():
            if (action := as_linear(gain, problem.jets)) is not None:
                self.amounts.append(claim.of(action.running * (1 if action.discount != 0 else sp.Abs(x))))
        if x == problem.time:
            self.amounts += [claim.of(e.value) for axis in problem.axes for e in axis.ends if e.value is not None]
        self.amounts = [amount for amount in self.amounts if amount != 0]
        # Without discount or amounts, constants solve the equation too, and only the chance of escape tells them apart.
        self.timeless = self.discount == 0 and not self.finite
        self.alone = len(problem.states) == 1 or x == problem.time
        if x in problem.states:
            self.diffusion, self.drift = map(claim.at_optimum, tangent_terms(problem, x))

    def statement(self) -> Statement:
        return Statement(f"the growth as {self.near[0]} -> {self.near[1]}", self.failure, self.proof)

    def proof(self, cell: Cell) -> bool:
        x, level, way = self.near
        if self.dragged:
            return False
        growth = cell.growth(self.claim.value, self.near)
        if self.finite:
            amounts = (cell.growth(a, self.near) for a in (self.claim.of(self.claim.problem.terminal), *self.amounts))
            return cell.is_zero(growth.rate) or any(cell.compare(growth, each) <= 0 for each in amounts)
        order = cell.compare(growth, BOUNDED)
        if order < 0 or (order == 0 and not self.timeless and cell.sign(self.discount) == 1):
            return True
        finite_end = x in self.claim.problem.states and not level.is_infinite
        if order == 0 and finite_end and cell.sign(way * cell.limit(self.drift, self.near)) == -1:
            return True  # the state leaves this end at once
        if order == 0 and x in self.claim.problem.states and not self.amounts and level.is_infinite:
            return self.timeless and not self.linked and cell.sign(way * self.drift) in (0, -1)
        for amount in () if self.timeless else self.amounts:
            bound = cell.growth(amount, self.near)
            if cell.compare(growth, bound) <= 0 and cell.sign(growth.size * bound.size) == 1:
                return True
        return False

    def failure(self, point: Point) -> Failure | None:
        readable = self.known or linear_parts(self.discount, [self.near[0]])
        if self.finite or self.foreign or not self.alone or not readable:
            return None
        for digits in (12, 3, 1) if self.near[0] == self.claim.problem.time else (12, 3):
            with suppress(NoValue):
                return self._unearned(_towards(point, self.near, digits), _towards(point, self.near, 2 * digits))
        raise NoValue

    def _unearned(self, far: Point, further: Point) -> Failure | None:
        x, level, _ = self.near
        before, value = far(self.claim.value), further(self.claim.value)
        if not value or not before or not self.claim.trial.inside(further, x):
            return None
        if self.timeless and not self.amounts and x in self.claim.problem.states and abs(value / before - 1) < 1e-9:
            pull = further(self.drift) * further(x if level.is_infinite else level - x)
            escapes = level.is_infinite and not self.linked and pull > 1.01 * further(self.diffusion)
            return (further, value) if escapes else None
        if abs(value) < GROWING * abs(before):
            return None
        if not self.known and self.claim.problem.hamiltonian.xreplace(dict.fromkeys(self.claim.problem.jets, 0)).has(x):
            return None
        if self.amounts and (
            self.timeless or further(self.discount) < far(self.discount) / 2 or far(self.discount) <= 0
        ):
            return None  # amounts may then pile up for ever longer
        for amount in self.amounts:
            if value * further(amount) > 0 and abs(value * far(amount)) < OUTGROWING * abs(before * further(amount)):
                return None
        return further, value
