"""Answers in the equation's own variables, each from grids that are good enough for it."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .equation import Array, Equation, Mask
from .errors import ConvergenceError, RuinspecError
from .interpolation import field_at
from .ladder import Box, Ladder, climbed
from .pilot import LAST_STRETCH, Pilot, default_box
from .readings import controls_at, frontiers_at
from .scales import SLIVER, Scales

Check = Callable[[Ladder, Mask], tuple[Array, Array]]  # at the chosen points: results, and error over what is allowed
Allowance = Callable[[Array, Mask], Array]  # the error allowed, given the results at the chosen points
FINEST = 1e-12  # no grid is aimed at less; rounding is not far below


class Answers:
    """The first ladder serves most questions. Others are added for those that it cannot answer."""

    def __init__(self, equation: Equation, tol: float, at: Array | None) -> None:
        self.equation, self.tol = equation, max(tol, FINEST)
        self.scales = Scales(equation)
        self.range = default_box(self.scales)
        box = self.range if at is None else self._box_with(at)
        ladder = Pilot(self.scales, box, self.tol, None).ladder()
        goal = (lambda reached: reached.worst / self.tol) if at is None else (lambda _: 0.0)
        self.ladders = [climbed(ladder, goal)[0]]
        self.scouts: dict[Box, Ladder] = {}

    def _box_with(self, points: Array, wider: float = 1.0) -> Box:
        (_, until), (lower, upper) = self.range
        x, edges = points[1][np.isfinite(points[1])], []
        for end, edge, outward in zip(self.equation.ends, (lower, upper), (-1, 1), strict=False):
            edge = outward * max(outward * edge, (outward * x).max(initial=-np.inf))
            if np.isinf(end.at):
                edge = self.scales.anchors[0] + wider * (edge - self.scales.anchors[0])
            elif end.kind == "open":
                edge = end.at - outward * max(abs(edge - end.at) / wider, 1e-6 * abs(end.at), 1e-100)
            elif edge == end.at and end.at not in (lower, upper):
                edge = (lower, upper)[outward > 0]
            edges.append(float(edge))
        latest = min(float(points[0].max(initial=0)), (1 - 1e-7) * self.equation.horizon)
        return (0.0, max(until, latest)), ((edges[0], edges[1]) if edges else (0.0, 0.0))

    def near_singularity(self, points: Array) -> Mask:
        t, x = points
        near = t > (1 - LAST_STRETCH) * self.equation.horizon
        for kink in self.equation.time_kinks:
            near |= (t <= kink) & (t > (1 - LAST_STRETCH) * kink)
        for end, singular in zip(self.equation.ends, self.scales.singular, strict=True):
            near |= singular and end.kind != "open" and np.abs(x - end.at) <= SLIVER * self.scales.near
        return np.asarray(near)

    def _best(self, points: Array, check: Check, relative: bool) -> tuple[Array, Array]:
        """Results from the first ladder that is good enough at each point, and their shortfalls."""
        results, shortfall = check(self.ladders[0], np.ones(points.shape[1], dtype=bool))

        def consult(ladder: Ladder) -> None:
            lacking = shortfall > 1
            found, missing = check(ladder, lacking)
            better = missing <= shortfall[lacking]
            chosen = np.flatnonzero(lacking)[better]
            results[:, chosen], shortfall[chosen] = found[:, better], missing[better]

        for ladder in self.ladders[1:]:
            if shortfall.max() > 1:
                consult(ladder)
        ladder = self.ladders[0]
        for attempt in range(4 if relative else 2):
            lacking = shortfall > 1
            if not lacking.any() or ladder.top.value.size == 1:
                break
            if not attempt and (shortfall.max() > 200 or self._cut_too_near(ladder, points[:, lacking])):
                continue

            def goal(reached: Ladder, lacking: Mask = lacking) -> float:
                return float(check(reached, lacking)[1].max())

            # Beside a singular point, `tol` is not promised and may be out of any grid's reach.
            most = 3 if not attempt or (self.near_singularity(points[:, lacking]).all() and not relative) else 99
            try:
                if attempt:
                    before = ladder
                    ladder = self._aimed(points[:, lacking], ladder, relative, float(shortfall.max()))
                    if attempt > 1 and ladder.top.setting.floor > 1e-2 * before.top.setting.floor:
                        break
                ladder = climbed(ladder, goal, most)[0]
            except ConvergenceError:
                continue
            if all(ladder is not other for other in self.ladders):
                self.ladders.append(ladder)
                consult(ladder)
        return results, shortfall

    @staticmethod
    def _cut_too_near(ladder: Ladder, points: Array) -> bool:
        return bool(np.any(2 * ladder.truncation_at(points) >= ladder.error_at(points)))

    def _aimed(self, points: Array, guide: Ladder, relative: bool, shortfall: float) -> Ladder:
        floor = self.ladders[0].top.setting.floor
        if relative:
            inner = guide.clamped(points)
            inner[1] = np.clip(inner[1], *self._box_with(points)[1])
            size = np.abs(field_at(guide.top.grid, guide.top.value, inner, 2)).min()
            floor = min(floor, max(float(size) / 10, 1e-280))
        tol = self.tol if np.isinf(shortfall) or relative else max(self.tol / min(shortfall, 1e3), FINEST)
        return Pilot(self.scales, self._box_with(points), tol, floor).ladder()

    def values(self, points: Array, allowed: Allowance, relative: bool = False) -> tuple[Array, Array, Array]:
        """The values, their errors, and those over the errors allowed."""

        def check(ladder: Ladder, chosen: Mask) -> tuple[Array, Array]:
            value, error = ladder.value_at(points[:, chosen]), ladder.error_at(points[:, chosen])
            return np.array([value, error]), np.nan_to_num(error / allowed(value, chosen), nan=np.inf, posinf=np.inf)

        (value, error), shortfall = self._best(points, check, relative)
        # Extrapolation must not turn a tiny chance negative.
        nodal = self.ladders[0].top.value
        noise = self.tol * self.ladders[0].top.setting.floor
        for sign in (1, -1):
            if (sign * nodal).min() > -1e-3 * noise:
                value = np.where((sign * value < 0) & (np.abs(value) <= error), 0.0, value)
        return value, error, shortfall

    def controls(self, points: Array, which: int, allowed: Allowance) -> tuple[Array, Array]:
        """All the controls, and the error in one of them over what is allowed."""

        def check(ladder: Ladder, chosen: Mask) -> tuple[Array, Array]:
            found, error = controls_at(ladder, points[:, chosen])
            size = np.abs(found[which])
            rounding = 1e-6 * float(np.median(ladder.top.setting.sizes[which]))
            shortfall = error[which] / np.maximum(allowed(found[which], chosen), rounding)
            if self.equation.ends and shortfall.max() > 1:
                # No grid can tell on which side of a jump a point right beside it lies.
                step = np.array([0 * size, 2.5e-4 * self.scales.length(points[1, chosen])])
                sides = [controls_at(ladder, ladder.clamped(points[:, chosen] + sign * step)) for sign in (-1, 1)]
                jump = np.abs(sides[0][0][which] - sides[1][0][which])
                clear = sides[0][1][which] + sides[1][1][which] < 1e-2 * jump
                shortfall[clear & (jump > 0.05 * size) & (error[which] < 2 * jump)] = 1
            return found, np.where(np.isnan(shortfall), np.inf, shortfall)

        return self._best(points, check, relative=True)

    def glance(self, points: Array) -> tuple[Array, Array]:
        """The best values at hand and their errors, with no further solving."""
        found = np.array([[ladder.value_at(points), ladder.error_at(points)] for ladder in self.ladders])
        value, error = found[np.nan_to_num(found[:, 1], nan=np.inf).argmin(axis=0), :, np.arange(points.shape[1])].T
        return value, error

    def widen(self, t: float, wider: float) -> None:
        """Add a ladder that reaches this time, and so many times further towards the open ends."""
        box = self._box_with(np.array([[t], [np.nan]]), wider)
        with suppress(RuinspecError):
            if all(ladder.box != box for ladder in self.ladders):
                self.ladders.append(climbed(Pilot(self.scales, box, self.tol, None).ladder(), lambda _: 0.0)[0])

    def _covering(self, box: Box, goal: Callable[[Ladder], float]) -> tuple[Ladder, float]:
        """A ladder on at least this box that meets the goal, or comes closest."""

        def covers(ladder: Ladder) -> bool:
            beyond = ladder.box[1][0] > box[1][0], ladder.box[1][1] < box[1][1]
            cut_short = any(
                end.kind == "open" and short for end, short in zip(self.equation.ends, beyond, strict=False)
            )
            return not cut_short and (ladder.box[0][1] >= box[0][1] or np.isfinite(self.equation.horizon))

        suitable = [ladder for ladder in self.ladders if covers(ladder)]
        for ladder in suitable:
            if (shortfall := goal(ladder)) <= 1:
                return ladder, shortfall
        ladder, shortfall = climbed(
            suitable[-1] if suitable else Pilot(self.scales, box, self.tol, None).ladder(), goal
        )
        if all(ladder is not other for other in self.ladders):
            self.ladders.append(ladder)
        return ladder, shortfall

    def _frontier_shortfall(self, places: Array, error: Array, share: float) -> Array:
        size = np.maximum(np.abs(places), 0.05 * self.scales.near) if len(places) else 1.0
        return np.asarray(error / (share * size))

    def acting(self, action: int, t: float, x: Array) -> Mask:
        """Whether an action is taken at each x. Frontiers are refined only as far as these points need."""

        def goal(ladder: Ladder) -> float:
            places, _, error = frontiers_at(ladder, action, t)
            if len(places) and np.isfinite(error).all():
                clear = 3 * error / (np.abs(x[:, None] - places).min(axis=0) + 1e-300)
                return float(np.minimum(clear, self._frontier_shortfall(places, error, 2e-4)).max())
            return 2.0 * bool(len(error))

        ladder, _ = self._covering(self._box_with(np.array([np.full(len(x), t), x])), goal)
        places, below, _ = frontiers_at(ladder, action, t)
        return np.asarray((np.searchsorted(places, x) % 2 == 1) != below)

    def frontiers(self, action: int, t: float, share: float) -> Array:
        """An action's frontiers, to this share of their size."""

        def goal(ladder: Ladder) -> float:
            places, _, error = frontiers_at(ladder, action, t)
            return float(self._frontier_shortfall(places, error, share).max(initial=0))

        far = self._scouted(action, t, np.array([[t], [np.nan]]))
        ladder, shortfall = self._covering(
            self._box_with(np.array([[t] * (len(far) + 1), [*far, np.nan]]), 2 if far else 1), goal
        )
        if shortfall > 1:
            raise ConvergenceError(
                f"The action's frontier does not settle as the grid is refined{f' at time {t:.6g}' * bool(t)}: "
                "its region may be just opening or closing. Ask at a slightly different time or parameter value."
            )
        return frontiers_at(ladder, action, t)[0]

    def _scouted(self, action: int, t: float, asked: Array) -> list[float]:
        """Frontiers that a rough solve on a much wider range finds beyond the usual one."""
        if not any(end.kind == "open" for end in self.equation.ends):
            return []
        for wider in (100.0, 8.0):
            box = self._box_with(asked, wider)
            with suppress(RuinspecError):
                if box not in self.scouts:
                    self.scouts[box] = Pilot(self.scales, box, 1e-3, None).ladder().higher.higher
                places, _, error = frontiers_at(self.scouts[box], action, t)
                if np.isfinite(error).all():
                    lower, upper = self.range[1]
                    return [float(place) for place in places if not lower <= place <= upper]
        return []
