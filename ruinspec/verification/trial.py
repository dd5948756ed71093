"""The admissible parameters and points, and the trial of a statement on them: first numbers, then algebra."""

import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from ruinspec.compilers.problem import Region
from ruinspec.compilers.symbolic.algebra import exact, linear_parts
from ruinspec.compilers.symbolic.cells import KINKED, Cell
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.quotients import Budget
from ruinspec.errors import UnsupportedError
from ruinspec.forms.relations import regional_relations
from ruinspec.forms.spelling import rewritten, spelled
from ruinspec.verification.points import NoValue, Point
from ruinspec.verification.verdict import Check, Counterexample, Status, Verdict

FEW, MANY = 32, 120  # points tried before the algebra, and after it has failed
MOST_DRAWS = 2500
STEPS = 200_000  # of algebra, for a whole claim
SPARE = 0.05  # the share of them that a check gets even if those before it took all
SPREADS = (0.2, 1, 1, 2, 3)  # standard deviations of a parameter's logarithm, one drawn for each point
SHARE_MOVED = 0.75  # of the parameters, at each point
SHARE_NEGATED = 0.2  # of those that are moved and have no declared sign
ORDERS = (sp.Ge, sp.Gt, sp.Le, sp.Lt)
Failure = tuple[Point, Any]


class Statement(NamedTuple):
    name: str
    failure: Callable[[Point], Failure | None]  # where, at or near a point, it fails, and by how much
    proof: Callable[[Cell], bool]


def nonzero(point: Point, residual: sp.Expr) -> Failure | None:
    return (point, point(residual)) if point(residual) else None


def _decimal(number: float) -> sp.Rational:
    return sp.Rational(*Decimal(f"{number:.4g}").as_integer_ratio())


def _scattered(symbol: sp.Symbol, default: float, spread: float, chance: random.Random) -> sp.Rational:
    """A short decimal around a parameter's own number, or a small one if that is 0."""
    size = (default or 0.05) * 2.7 ** chance.gauss(0, spread)
    number = _decimal(-size if chance.random() < SHARE_NEGATED and symbol.is_nonnegative is None else size)
    return sp.ceiling(number) if symbol.is_integer else number


def _allows(symbol: sp.Symbol, number: sp.Rational) -> bool:
    """Fractions of one sign all have the same properties, and sympy is slow to find them."""
    return _fits(symbol, number if number.is_Integer else sp.Rational(1 if number.p > 0 else -1, 2))


@lru_cache(maxsize=1024)
def _fits(symbol: sp.Symbol, number: sp.Rational) -> bool:
    return bool(sp.check_assumptions(number, symbol))


class Trial:
    def __init__(
        self, facts: Facts, region: Region, given: Sequence[sp.Basic], free: Sequence[sp.Expr] = (), steps: int = STEPS
    ) -> None:
        """The `free` quantities, such as an unknown's derivatives, may be whatever the `given` relations allow."""
        self.facts, self.region, self.free, self.steps = facts, region, free, steps
        decided = [each.relation for each in facts.conditions.values() if not each.region]
        parts = (part for relation in (*facts.assumptions, *decided, *given) for part in sp.And.make_args(relation))
        self.relations = [r for r in dict.fromkeys(parts) if r.free_symbols and not r.has(sp.oo, -sp.oo)]
        self.regional = [each for each in facts.conditions.values() if each.region and each.holds]
        self.pins: dict[sp.Basic, sp.Expr] = {}
        self.gains: dict[sp.Basic, sp.Expr] = {}  # what each jump or switch changes
        weak = [sp.expand(r.gts - r.lts) for r in self.relations if isinstance(r, sp.Ge | sp.Le)]
        for gap in [r.lhs - r.rhs for r in self.relations if isinstance(r, sp.Eq)] + [g for g in weak if -g in weak]:
            self._pin(gap.xreplace(self.pins))
        self._points: list[Point] = []
        self._draws = self._drawn()

    def _pin(self, gap: sp.Expr) -> None:
        """Conditions that leave a parameter no freedom give it a formula."""
        for symbol in sorted(gap.free_symbols & self.facts.values.keys(), key=str):
            if (parts := linear_parts(gap, [symbol])) is not None and self.facts.number(parts[0][0]):
                pin = {symbol: -parts[1] / parts[0][0]}
                self.pins = {key: value.xreplace(pin) for key, value in self.pins.items()} | pin
                return

    def pinned(self, expr: sp.Basic) -> Any:
        expr = rewritten(expr, self.gains.get) if self.gains else expr
        return rewritten(expr, self.pins.get) if self.pins else expr

    @cached_property
    def cell(self) -> Cell:
        gaps = (self.pinned(r.gts - r.lts) for r in self.relations if isinstance(r, ORDERS))
        region = tuple((x, self.pinned(low), self.pinned(high)) for x, low, high in self.region)
        positives = tuple(gap for gap in gaps if sp.expand_mul(gap) != 0 and not gap.has(*KINKED))
        return Cell(region, positives, Budget(self.steps))

    def points(self, count: int) -> Iterator[Point]:
        for k in range(count):
            if k == len(self._points):
                if (point := next(self._draws, None)) is None:
                    return
                self._points.append(point)
            yield self._points[k]

    def _drawn(self) -> Iterator[Point]:
        """The model's own numbers first, then ever further from them."""
        chance, found = random.Random(0), 0
        ends = sp.Tuple(*(end for _, *pair in self.region for end in pair))
        priced = not self.free and ends.has(*self.facts.accruals)  # such ends are known only at the model's numbers
        defaults = {symbol: exact(sp.Float(default)) for symbol, default in self.facts.values.items()}
        for _ in range(MOST_DRAWS):
            recipe: dict[sp.Basic, sp.Expr] = dict(defaults)
            spread = chance.choice(SPREADS) if found > 1 and not priced else 0
            for symbol, default in self.facts.values.items():
                if spread and chance.random() < SHARE_MOVED:
                    number = _scattered(symbol, default, spread, chance)
                    recipe[symbol] = number if _allows(symbol, number) else recipe[symbol]
            for each in self.free:
                signs = [1] if each.is_nonnegative or not each.is_Symbol else [1, -1]
                recipe[each] = _decimal(chance.choice(signs) * 10 ** chance.gauss(0, 1))
            # Only at the model's numbers are accruals known, and only there need the digits be so few.
            rough = self._accrual if self.facts.accruals and not self.free and recipe == defaults else None
            with suppress(NoValue):
                base = Point(recipe | self.pins, rough=rough)
                point = self._placed(base, self.region, chance)
                if self.admits(point) and self._regional(base, chance):
                    found += 1
                    yield point

    def admits(self, point: Point) -> bool:
        return all(map(point, self.relations))

    def _regional(self, point: Point, chance: random.Random) -> bool:
        for condition in self.regional:
            for share in (1e-6, 1 - 1e-6, None, None):
                with suppress(NoValue):
                    priced = any(call.func in self.facts.accruals for call in condition.relation.atoms(AppliedUndef))
                    if not priced and not self._placed(point, condition.region, chance, share)(condition.relation):
                        return False
        return True

    def _accrual(self, call: sp.Expr, point: Point) -> float:
        """Known only at the model's own numbers."""
        if call.func not in self.facts.accruals or any(float(point(s)) != v for s, v in self.facts.values.items()):
            raise NoValue
        if not 0 <= (time := float(point(call.args[0]))) < 100:
            raise NoValue
        return self.facts.number(call.func(sp.Float(time)))

    def _placed(self, point: Point, region: Region, chance: random.Random, share: float | None = None) -> Point:
        for x, low, high in region:
            part = share or chance.choice([chance.uniform(0.02, 0.98)] * 3 + [10 ** -chance.uniform(1, 3)])
            part = 1 - part if share is None and chance.random() < 0.5 else part
            odds = _decimal(part / (1 - part) * chance.choice([1, 10]))
            if low.is_infinite:
                place = chance.choice([1, -1]) * odds if high.is_infinite else high - 1 / odds
            elif high.is_infinite:
                place = low + odds
            elif point(high) <= point(low):
                raise NoValue
            else:
                place = sp.Add(low / (1 + odds), high * (odds / (1 + odds)), evaluate=False)
            point = point.moved({x: place})
        return point

    def inside(self, point: Point, x: sp.Symbol) -> bool:
        """Whether every variable but `x` is strictly within its range."""
        rooms = (room for y, low, high in self.region if y != x for room in (y - low, high - y))
        return all(room.has(sp.oo, -sp.oo) or point(room) > 0 for room in rooms)

    def _search(self, statement: Statement, count: int) -> tuple[Counterexample | None, int]:
        """A failure counts only if thrice the digits give the same residual."""
        tried = 0
        for point in self.points(count):
            with suppress(NoValue):
                first = statement.failure(point)
                second = statement.failure(point.sharper()) if first else None
                if first and second:
                    there, residual = second
                    if first[1] == residual or not abs(first[1] - residual) > 1e-6 * abs(residual):
                        place = {self._label(key): float(there(key)) for key in there.recipe}
                        return Counterexample(statement.name, place, float(residual)), tried
                tried += 1
        return None, tried

    def _label(self, key: sp.Basic) -> str:
        return str(key.name if key.is_Symbol else spelled(key, self.facts))

    def checks(self, statements: Iterable[Statement]) -> list[Check]:
        """Once one is refuted, only the other failures are reported."""
        statements = list(statements)
        found = [(each, self._search(each, FEW)[0]) for each in statements]
        if failed := [Check(each.name, "refuted", example) for each, example in found if example]:
            return failed
        checks: list[Check] = []
        blind: list[str] = []
        for each in statements:
            self.cell.budget.left = max(self.cell.budget.left, int(SPARE * self.steps))
            status: Status = "proved"
            if not self.cell.proves(each.proof):
                example, tried = self._search(each, MANY)
                if example:
                    return [*checks, Check(each.name, "refuted", example)]
                status = "plausible"
                if not tried:
                    blind.append(each.name)
            checks.append(Check(each.name, status))
        if blind:
            raise UnsupportedError(
                f"Cannot check {blind[0]}: it has no proof here and no numerical value, as happens with value_of, "
                "with controls that have no formula and with unusual functions. Compare the claim with solve instead."
            )
        return checks

    def verdict(self, statements: Iterable[Statement]) -> Verdict:
        checks = tuple(self.checks(statements))
        shown = (*self.relations, *regional_relations(self.facts))
        return Verdict(checks, tuple(dict.fromkeys(spelled(relation, self.facts) for relation in shown)))
