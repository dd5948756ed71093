"""The solution of a problem without noise, found a point at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from .conditions import parameter_values
from .course import Course, Schedule
from .equation import STATES, Array, Mask
from .errors import ConvergenceError, SpecError, unknown_name
from .layout import Layout, along_state
from .outlook import Outlook
from .solution import Points, quietly, shaped
from .standalone import Solution

BESIDE_JUMP = 1e-4  # of a typical wealth: this near the safe level, the error may exceed tol
JUST_INSIDE = 1e-5  # of a typical wealth: where the policy at the exit is read


def flips(
    holds: Callable[[float], bool], samples: Sequence[float], near: Callable[[float, float], bool]
) -> list[float]:
    """The places between samples at which a statement changes, by bisection until two are `near`."""
    found = []
    for (low, before), (high, after) in pairwise((x, holds(x)) for x in samples):
        if before != after:
            while not near(low, high) and low < (middle := (low + high) / 2) < high:
                low, high = (middle, high) if holds(middle) == before else (low, middle)
            found.append((low + high) / 2)
    return found


class NoiseFreeSolution(Solution):
    """The value is the discount at the latest time to which the exit can be put off."""

    def __init__(self, layout: Layout, course: Course, tol: float, at: Points) -> None:
        self.course, self.gap = course, course.amounts[1] - course.amounts[0]
        self._outlooks = lru_cache(256)(lambda t, x: Outlook(course, t, x, self.tol / max(1, abs(self.gap))))
        exits = [edge for edge in layout.edges if not edge.safe]
        super().__init__(replace(layout, edges=exits), None, tol, at)

    def _place(self, point: Array) -> tuple[Outlook, float]:
        """The outlook from a point, and its wealth."""
        wealth, holding = point[STATES + self.course.wealth], point[STATES + 1 - self.course.wealth]
        return self._outlooks(point[0], holding), float(self.course.sign * wealth)

    def reached(self) -> float:
        if self.asked is None:
            return 0.0
        value, error, excused = self._values(self.asked)
        return float(np.where(excused, 0, error / np.maximum(1, np.abs(value))).max())

    def _values(self, points: Array, allowed: float | None = None) -> tuple[Array, Array, Mask]:
        discount, error, excused = np.array([self._discount(point) for point in points.T]).T
        return self.course.amounts[0] + self.gap * discount, abs(self.gap) * error, excused > 0

    def _discount(self, point: Array) -> tuple[float, float, bool]:
        excess = self.layout.edges[0].excess(point[:, None])[0]
        if excess > 0 or (excess == 0 and not self.course.may_hold):
            return 1.0, 0.0, False
        if point[0] == self.course.horizon:
            return 0.0, 0.0, False
        outlook, wealth = self._place(point)
        if excess == 0:
            return float(outlook.safe_level(np.inf)[0] > wealth + 1e-12 * outlook.size), 0.0, False
        discount, error, _, depth = outlook.ruin(wealth)
        if error <= outlook.tol:
            return discount, error, False
        return discount, error, abs(outlook.need(outlook.far[0], depth) - wealth) < BESIDE_JUMP * outlook.size

    def _policy(self, point: Array) -> tuple[Schedule | None, bool]:
        """The best schedule, if the problem has not ended, and whether it is the cheapest of many safe ones."""
        if self.layout.beyond(point[:, None])[0] or point[0] == self.course.horizon:
            return None, False
        outlook, wealth = self._place(point)
        _, _, span, depth = outlook.ruin(max(wealth, outlook.floor + JUST_INSIDE * outlook.size))
        return outlook.schedule(min(span, outlook.far[0]), depth)[0], span == np.inf

    def _jumps(self, schedule: Schedule, name: str) -> float:
        """The sign of the lever by which a control or an action moves a lump sum at once; 0 if none does."""
        start, outlook = schedule.times[0], self._outlooks(schedule.times[0], schedule.holding)
        effects = [lever.effects(start) for lever in self.course.levers]
        # A purchase and a sale at one price cancel.
        net = sum(units * move for units, (_, _, move) in zip(schedule.jumped[0], effects, strict=True))
        for lever, units, (step, cash, move) in zip(self.course.levers, schedule.jumped[0], effects, strict=True):
            if lever.name == name and units and net * move > 0 and abs(net / move * cash) > 1e-7 * outlook.size:
                return float(np.sign(step))
        return 0.0

    @quietly
    def control(self, name: str, /, **point: Any) -> Any:
        """The optimal control: at the exit the limit from inside, and nan where no control matters."""
        if name not in self.layout.controls:
            raise unknown_name("control", name, self.layout.controls)
        points, shape = self.layout.points(point)
        return shaped([self._control(name, each) for each in points.T], shape)

    def _control(self, name: str, point: Array) -> float:
        schedule, safe = self._policy(point)
        if schedule is None or safe or any(self._jumps(schedule, action) for action in self.layout.actions):
            return np.nan
        if way := self._jumps(schedule, name):
            return way * np.inf
        levers = zip(self.course.levers, schedule.flowed[0], strict=True)
        moved = sum(units * lever.effects(point[0])[0] for lever, units in levers if lever.name == name)
        return float(self.course.rest(point[0])[self.layout.controls.index(name)] + moved)

    def _acting(self, action: str, points: Array, at_edges: bool = True) -> Mask:
        schedules = (self._policy(point)[0] for point in points.T)
        return np.array([each is not None and bool(self._jumps(each, action)) for each in schedules], dtype=bool)

    def _along_holding(self, holds: Callable[[Array], bool], point: Array, state: int, share: float) -> list[float]:
        """The holdings on the line through a point at which a statement changes."""
        lower, upper = self.course.limits
        anchor = min(max(0.0, lower), upper)
        outlook = self._outlooks(point[0], anchor)
        payout = np.abs(self.course.payout(point[0] + outlook.unit * np.linspace(0, 1, 9))).max()
        size = outlook.size / outlook.unit / payout if payout else 1.0
        offsets = size * np.array([0, 0.1, 0.25, 0.5, 0.75, 0.95, 1.5, 4, 20, 1000])
        samples = np.unique(np.clip([*(anchor - offsets), *(anchor + offsets)], lower, upper))
        return flips(
            lambda x: holds(along_state(point, state, np.array([x]))[:, 0]),
            samples.tolist(),
            lambda low, high: high - low <= share * max(abs(low), min(size, 1)),
        )

    def _need(self, outlook: Outlook, span: float, share: float) -> float:
        """The wealth that lasts a span, or for good, to a share of itself."""
        allowed = share * max(abs(outlook.need(min(span, outlook.far[0]), 0)), min(outlook.size, 1))
        need, error = outlook.safe_level(allowed) if span == np.inf else outlook.refined(span, allowed)[:2]
        if error > 5e-4 * max(1, abs(need)):
            raise ConvergenceError(
                f"The wealth needed, about {need:.6g}, does not settle. Give a horizon.", self, error
            )
        return need

    def _levels(self, span_of: Callable[[Outlook], float], point: Array, state: int) -> list[float]:
        """The levels of a state at which wealth just lasts the span."""

        def enough(place: Array) -> bool:
            outlook, wealth = self._place(place)
            span = span_of(outlook)
            rough = self._need(outlook, span, 1e-4)
            close = abs(wealth - rough) < 1e-3 * abs(rough)
            return wealth >= (self._need(outlook, span, 1e-5) if close else rough)

        if point[0] == self.course.horizon:
            return [float(self.course.sign * self.course.floor(point[0]))] * (state == self.course.wealth)
        if state != self.course.wealth:
            return self._along_holding(enough, point, state, 1e-6)
        outlook = self._place(point)[0]
        need = self._need(outlook, span_of(outlook), 1e-5)
        return [self.course.sign * need] if np.isfinite(need) else []

    def _safe_levels(self, _: str, point: Array, state: int) -> list[float]:
        return self._levels(lambda _: np.inf, point, state)

    def _frontiers(self, action: str, point: Array, state: int) -> list[float]:
        if point[0] == self.course.horizon:
            return []
        if state != self.course.wealth:
            found = self._along_holding(lambda place: self._acting(action, place[:, None])[0], point, state, 1e-4)
            places = map(self._place, along_state(point, state, np.array(found)).T)
            # Well past the safe level an action merely stops being needed.
            spare = [(wealth - outlook.safe_level(np.inf)[0]) / outlook.size for outlook, wealth in places]
            return [holding for holding, share in zip(found, spare, strict=True) if share < 1e-2]
        outlook = self._place(point)[0]
        first = outlook.lasts(outlook.floor + JUST_INSIDE * outlook.size, 2, outlook.unit)[1]
        if first == np.inf:
            return []
        spans = np.geomspace(first + outlook.unit, outlook.far[0] + outlook.unit, 25) - outlook.unit
        found = flips(
            lambda span: bool(self._jumps(outlook.schedule(span, 2)[0], action)),
            spans.tolist(),
            lambda low, high: high - low <= 1e-6 * high,
        )
        return [self.course.sign * self._need(outlook, span, 1e-5) for span in found]

    def _where(self, target: float, point: Array, state: int) -> float:
        """A value that the jump skips is first bettered at the safe level."""
        discount = (target - self.course.amounts[0]) / self.gap

        def span_of(outlook: Outlook) -> float:
            return outlook.span_for(discount) if discount else np.inf

        if not 0 <= discount <= 1 or not (levels := self._levels(span_of, point, state)):
            low, high = sorted(self.course.amounts)
            raise SpecError(
                f"No {self.layout.states[state]} gives the value {target:g} at {self.layout.describe(point)}. "
                f"Values lie between {low:g} and {high:g}, and not all need occur."
            )
        return levels[0]

    def typical_range(self, point: Array, state: int) -> tuple[float, float]:
        """From the exit to a little past the safe level, or the holdings up to that which is safe by itself."""
        if state == self.course.wealth:
            outlook = self._place(point)[0]
            room = outlook.need(min(outlook.far[0], 8 * outlook.unit), 0) - outlook.floor or outlook.size
            low, high = sorted(self.course.sign * (outlook.floor + np.array([0, 1.2 * room])))
            return float(low), float(high)
        lower, upper = self.course.limits
        anchor = min(max(0.0, lower), upper)
        payout = self.course.payout(point[0])
        reach = abs(self.course.inflow(point[0]) / payout) if payout else 0.0
        return max(lower, anchor - (reach or 1) * (anchor == upper)), min(upper, anchor + (reach or 1))

    @quietly
    def __repr__(self) -> str:
        wealth = self.layout.states[self.course.wealth]
        reached = "found with each value" if self.asked is None else f"{self.reached():.1e} relative to max(1, |value|)"
        lines = {
            "error": f"{reached}, for tol = {self.tol:g}",
            "scheme": f"no noise: the level of {wealth} that lasts until each time, by dynamic programming",
            "grid": "in time only, refined where the policy switches",
            "range": "any point, when asked" if self.asked is None else f"the points asked for ({self.asked.shape[1]})",
        }
        return "\n".join([f"Solution of {self.layout.name}", *(f"  {label:<7}{text}" for label, text in lines.items())])


@quietly
def solve_noise_free(
    declare: Callable[[dict[str, Any]], tuple[Course, Layout]],
    defaults: Mapping[str, float],
    parameters: Mapping[str, Any] | None,
    tol: float,
    at: Points,
) -> Solution:
    course, layout = declare(parameter_values(defaults, parameters))
    return NoiseFreeSolution(replace(layout, kept=[course.wealth]), course, tol, at)
