"""The regions in which actions are taken, from grids that are good enough to tell."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from .answers import CHEAP, Answers, widened
from .boxes import Box
from .climbing import climbed
from .equation import STATES, Array, Mask
from .errors import ConvergenceError, RuinspecError, UnsupportedError
from .frontiers import Frontiers, acting_share, frontiers_at
from .ladder import Ladder
from .pilot import Pilot


class Regions:
    def __init__(self, answers: Answers) -> None:
        self.answers, self.scales = answers, answers.scales
        self._scouts: dict[Box, Ladder] = {}

    def acting(self, action: int, points: Array) -> Mask:
        """Whether an action is taken at each point. Frontiers are refined only as far as these points need."""

        def check(ladder: Ladder, chosen: Mask) -> tuple[Array, Array]:
            shares = np.array([acting_share(level, action, points[:, chosen]) for level in ladder.levels[-3:]])
            beside = [acting_share(ladder.top, action, each) for each in self._beside(ladder, points[:, chosen])]
            shares = np.array([*beside, *shares])
            sure = np.all(np.abs(shares - np.rint(shares[-1])) < 1e-9, axis=0)
            trusted = ladder.truncation_at(points[:, chosen]) < 1e-3 * np.maximum(
                np.abs(ladder.value_at(points[:, chosen])), ladder.top.setting.floor
            )
            return np.array([shares[-1], sure]), np.where(trusted, 0, np.inf)

        (share, sure), _ = self.answers.best(points, check, relative=False)
        acting = share > 0.5
        for point in np.unique(np.delete(points[:, sure == 0], STATES, axis=0), axis=1).T if self.scales.axes else ():
            point = np.insert(point, STATES, np.nan)
            chosen = (sure == 0) & np.all((points == point[:, None]) | np.isnan(point)[:, None], axis=0)
            acting[chosen] = self._acting_on_line(action, point, points[STATES, chosen])
        return np.asarray(acting)

    def _beside(self, ladder: Ladder, points: Array) -> list[Array]:
        """A few cells to either side in the only state: every grid may place a frontier that near too early."""
        if len(self.scales.axes) != 1:
            return []
        x = ladder.top.grid[STATES].nodes
        cells = (np.clip(x.searchsorted(points[STATES]) + step, 0, len(x) - 1) for step in (-3, 2))
        return [np.vstack([points[:STATES], x[cell]]) for cell in cells]

    def _acting_on_line(self, action: int, point: Array, x: Array) -> Mask:
        def goal(ladder: Ladder) -> float:
            found = frontiers_at(ladder, action, point, 0)
            if len(self.scales.axes) == 2 and ladder.rungs > 3:
                return 0.0
            if len(found.places) and np.isfinite(found.errors).all():
                clear = 3 * found.errors / (np.abs(x[:, None] - found.places).min(axis=0) + 1e-300)
                return float(np.minimum(clear, _misplacement(found, 4e-4, 0.05 * self.scales.axes[0].near)).max())
            return 2.0 * bool(len(found.errors))

        ladder, _ = self._covering(self._box(point, 0, x), point, 0, goal)
        found = frontiers_at(ladder, action, point, 0)
        return np.asarray((np.searchsorted(found.places, x) % 2 == 1) != found.below)

    def frontiers(self, action: int, point: Array, state: int, share: float, unit: float) -> Array:
        """An action's frontiers along a state through a point, to this share of their size or of `unit`."""
        least = min(unit, float(np.ptp(self.scales.axes[state].span)))

        def goal(ladder: Ladder) -> float:
            return float(_misplacement(frontiers_at(ladder, action, point, state), share, least).max(initial=0))

        far = self._scouted(action, point, state) if len(self.scales.axes) == 1 else np.empty(0)
        ladder, shortfall = self._covering(self._box(point, state, far, 1.5 if len(far) else 1), point, state, goal)
        if shortfall > 1:
            when = f" at time {point[0]:.6g}" * bool(point[0])
            raise ConvergenceError(
                f"The action's frontier does not settle as the grid is refined{when}: its region may be just "
                "opening or closing. Ask at a slightly different time or parameter value, or loosen tol."
            )
        places = frontiers_at(ladder, action, point, state).places
        if len(self.scales.axes) == 2 and not len(places) and self.scales.axes[state].open_sides:
            lower, upper = ladder.box[STATES + state]
            raise UnsupportedError(
                f"The action has no frontier for {self.scales.axes[state].axis.name} from {lower:.4g} to {upper:.4g}, "
                "and with two states none is sought beyond. Ask `acts` at the points that matter."
            )
        return places

    def _box(self, point: Array, state: int, x: Array, wider: float = 1.0) -> Box:
        """The usual range of one state with x in it, and of the rest just the point."""
        points = np.repeat(point[:, None], len(x) + 1, axis=1)
        points[STATES + state] = *x, self.scales.typical[state]
        box = list(self.answers.focus(points))
        box[STATES + state] = widened(self.scales, self.answers.range, points, wider)[STATES + state]
        return tuple(box)

    def _covering(self, box: Box, point: Array, state: int, goal: Callable[[Ladder], float]) -> tuple[Ladder, float]:
        """A ladder on at least this box that meets the goal, or comes closest."""
        corners = np.repeat(point[:, None], 2, axis=1)
        for side, end in enumerate(self.scales.axes[state].axis.ends):
            inside = np.clip(self.scales.typical[state], *box[STATES + state])
            corners[STATES + state, side] = box[STATES + state][side] if end.kind == "open" else inside
        suitable = [ladder for ladder in self.answers.ladders if ladder.contains(corners).all()]
        for ladder in suitable:
            if (shortfall := goal(ladder)) <= 1:
                return ladder, shortfall
        suitable = [ladder for ladder in suitable if ladder.box == box or ladder.top.value.size < CHEAP]
        ladder, shortfall = climbed(
            suitable[-1] if suitable else Pilot(self.scales, box, self.answers.tol).ladder(), goal
        )
        self.answers.keep(ladder)
        return ladder, shortfall

    def _scouted(self, action: int, point: Array, state: int) -> Array:
        """Frontiers that a rough solve on a much wider range finds beyond the usual one."""

        def unsure(ladder: Ladder) -> float:
            return 2.0 * frontiers_at(ladder, action, point, state).unsure

        (lower, upper), places = self.scales.axes[state].span, np.empty(0)
        for wider in (100.0, 8.0) if self.scales.axes[state].open_sides else ():
            box = self._box(point, state, np.empty(0), wider)
            with suppress(RuinspecError):
                if box not in self._scouts:
                    self._scouts = {box: Pilot(self.scales, box, 1e-3).ladder().at_rung(2)}
                found = frontiers_at(self._scouts[box], action, point, state)
                if found.unsure:
                    found = frontiers_at(climbed(self._scouts[box], unsure, 2)[0], action, point, state)
                # One that comes and goes is still returned, so that a finer solve finds it or says that it cannot.
                places = found.places[(found.places < lower) | (found.places > upper)]
                if not found.unsure:
                    break
        return places


def _misplacement(found: Frontiers, share: float, least: float) -> Array:
    """Each frontier's error, over this share of its size."""
    return np.asarray(found.errors / (share * (np.maximum(np.abs(found.places), least) if len(found.places) else 1)))
