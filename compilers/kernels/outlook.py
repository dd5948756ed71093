"""Without noise: how long each wealth can last from one time and holding, and so the value."""

from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from .course import Course, Schedule, zoomed_schedule
from .errors import ConvergenceError

DEEPEST = 9  # halvings of the mesh in time
FARTHEST = 2048  # time scales


class Outlook:
    """Spans are lengths of time from the start. The wealth that a span needs never falls as the span grows."""

    def __init__(self, course: Course, start: float, holding: float, tol: float) -> None:
        self.course, self.start, self.holding, self.tol = course, start, holding, tol
        self.floor, self.left = float(course.floor(start)), course.horizon - start
        self.needs: list[dict[float, tuple[float, float]]] = [{} for _ in range(DEEPEST + 1)]
        self.values: dict[float, tuple[float, float, float, int]] = {}
        self.unit = min(self._time_scale(), self.left)
        times = course.times(start, start + self.unit, self.unit, 0)
        flows = np.abs(course.inflow(times)) + np.abs(course.payout(times) * holding)
        self.size = float(np.max(flows)) * self.unit + abs(self.floor) or 1.0  # a typical wealth

    def _time_scale(self) -> float:
        """Within a factor of 2, the span over which the hazard and interest add up to 1."""
        spans = 2.0 ** np.arange(-20, 21)
        times = self.start + np.minimum(spans, self.left)
        reached = ~((self.course.hazard(times) + np.abs(self.course.interest(times))) * spans < 1)
        return float(spans[reached.argmax()]) if reached.any() else 1.0

    def schedule(self, span: float, depth: int) -> tuple[Schedule, float]:
        times = self.course.times(self.start, self.start + span, self.unit, depth)
        return zoomed_schedule(self.course, times, self.holding, self.size * min(self.tol, 1e-6) / 10 / 3**depth)

    def need(self, span: float, depth: int) -> float:
        if span not in self.needs[depth]:
            if span < 1e-11 * (self.unit + self.start):
                return self.floor
            schedule, change = self.schedule(span, depth)
            self.needs[depth][span] = schedule.wealth, change
        return self.needs[depth][span][0]

    def refined(self, span: float, allowed: float, first: int = 2) -> tuple[float, float, int]:
        """The need, its error, and the depth at which that is as small as allowed, or else the last."""
        for depth in range(first, DEEPEST + 1):
            coarse, middle, fine = (self.need(span, depth - k) for k in (2, 1, 0))
            error = max(abs(fine - middle), abs(middle - coarse) / 4) + self.needs[depth].get(span, (0, 0))[1]
            if (error := error + 1e-13 * (self.size + abs(fine))) <= allowed:
                break
        return fine, error, depth

    def survival(self, span: float) -> float:
        if span == np.inf:
            return 0.0
        return float(np.exp(-self.course.integral(self.course.hazard, self.start, self.start + span, self.unit)))

    @cached_property
    def far(self) -> tuple[float, float]:
        """A span that stands for ever, and how much more a longer one may need: inf if the need does not settle."""
        if np.isfinite(self.left):
            return self.left, 0.0
        span, change = 4 * self.unit, np.inf
        while span < FARTHEST * self.unit:
            try:
                change = abs(self.need(2 * span, 1) - self.need(span, 1))
            except ConvergenceError:  # the drifts overflow
                break
            span *= 2
            if self.need(span, 1) > 1e12 * self.size:
                break
            seen = self.start + span > max(self.course.marks, default=0)
            if seen and change <= 1e-8 * self.size and (span >= 64 * self.unit or self.survival(span) < 1e-13):
                return span, change
        return span, change if change <= 1e-6 * self.size else np.inf

    def safe_level(self, allowed: float) -> tuple[float, float]:
        """With its error; inf if no wealth is enough."""
        span, beyond = self.far
        if beyond == np.inf:
            return np.inf, 0.0
        level, error, _ = self.refined(span, allowed)
        return level, error + beyond

    def lasts(self, wealth: float, depth: int, guess: float) -> tuple[float, float]:
        """Spans just below and just above the longest that this wealth lasts; the second is inf if it lasts."""
        known, far, close = self.needs[depth], self.far[0], self.unit * min(self.tol, 1e-6) / 30

        def bracket() -> tuple[float, float]:
            above = min((span for span, (need, _) in known.items() if need > wealth), default=np.inf)
            return max((span for span in known if span < above), default=0.0), above

        if wealth < self.floor:
            return 0.0, 0.0
        step, span = 3000 * close if depth else guess, min(guess, far)
        while True:
            low, high = bracket()
            if low >= far or high - low <= 2 * step:
                break
            span = min(max(span, low), high)
            span = min(span + step, far) if span == low else max(span - step, 0) if span == high else span
            self.need(span, depth)
            step *= 16 if depth else 2
        if np.isfinite(high) and high - low > 2 * close:
            # Wealth that is exactly enough lasts, so a tie must not end the search.
            brentq(lambda span: (self.need(span, depth) - wealth) or -1e-300, low, high, xtol=close, disp=False)
        return bracket()

    def ruin(self, wealth: float) -> tuple[float, float, float, int]:
        """The discount at the latest exit, its error, the span until then (inf if none), and the depth used."""
        if wealth not in self.values:
            self.values[wealth] = self._ruin(wealth)
        return self.values[wealth]

    def _ruin(self, wealth: float) -> tuple[float, float, float, int]:
        far, beyond = self.far
        span, depth = self.lasts(wealth, 0, self.unit)[0], 2
        allowed = self.size * max(self.tol, 1e-11) / 2
        if span >= far:
            need, error, _ = self.refined(far, max(allowed, (wealth - self.need(far, 0)) / 8))
            if wealth >= need + error + beyond or (need == self.floor and beyond == 0):
                return 0.0, 0.0, np.inf, depth
        for _ in range(4):
            _, error, depth = self.refined(span, allowed, depth)
            span, after = self.lasts(wealth - error, depth, span)
            error = max(error, self.refined(span, np.inf, depth)[1])
            early = self.lasts(wealth - error, depth, span)[0]
            late = self.lasts(wealth + error, depth, after)[1]
            most, least = self.survival(early), self.survival(late)
            if early >= far and wealth >= self.need(far, depth) + error + beyond:
                most = 0.0
            if most - least <= self.tol or depth == DEEPEST or (late == np.inf and error < 1e-8 * self.size):
                break
            allowed = error * max(self.tol / (most - least) / 2, 1e-3)
        if late == np.inf:  # the safe level itself is safe
            return 0.0, most, np.inf, depth
        return (most + least) / 2, most - least + 1e-13, (early + late) / 2, depth

    def span_for(self, discount: float) -> float:
        """The span over which the discount falls to this, or the far one."""
        if self.survival(far := self.far[0]) >= discount:
            return far
        return float(brentq(lambda span: self.survival(span) - discount, 0, far, xtol=1e-12 * self.unit))
