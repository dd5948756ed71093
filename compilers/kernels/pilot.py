"""The first solves: they grade the coarsest grid, and move every cut out until it no longer matters."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .boxes import Box, relative_size, window
from .equation import STATES, Array, filled, lattice
from .errors import ConvergenceError, RuinspecError, SpecError, UnsupportedError
from .failures import infinite_value
from .grading import Grading
from .interpolation import continuous
from .ladder import Ladder, Twin, twin_of
from .level import Level, sizes_on, solve_level, solved_again
from .mesh import Grid
from .scales import Scales
from .scheme import Cells
from .step import Setting

MOST_MOVES = 5  # of each cut, which goes twice as far every time


class Pilot:
    def __init__(self, scales: Scales, box: Box, tol: float, floor: float | None = None) -> None:
        self.scales, self.equation, self.box, self.tol, self.floor = scales, scales.equation, box, tol, floor
        self.grading = Grading(scales, box, tol)
        self.timeline = self.grading.timeline
        self.inputs = self._inputs(self.grading.reach, tol / 4)
        self.bounded = self.timeline.bounded and floor is None

    def ladder(self) -> Ladder:
        level = self._adapted(self._solve(self.grading.first_grid(), None))
        cut = [k for k, lengths in enumerate(self.scales.axes) if lengths.open_sides]
        sizes = []
        for attempt in range(MOST_MOVES):
            level, ladder = self._coarsest(level)
            ladder = ladder.at_rung(self._rung_for_cuts(level, cut))
            twins = [self._cut_twin(ladder, k) for k in cut]
            gaps = [relative_size(twin.gap, twin.base, self.box) for twin in twins]
            failing = [k for k, gap in zip(cut, gaps, strict=True) if not gap <= self.tol / 10]
            sizes.append(sum(twin.gap[window(twin.base.grid, self.box)].max() for twin in twins))
            if _lasting(sizes) and max(gaps) > 1e-2:
                if self.equation.reflects and len(cut) == 2:
                    break  # the gap to the extreme may grow with it, past its own cut
                raise infinite_value()
            if not failing or attempt == MOST_MOVES - 1:
                break
            grid = level.grid
            for k in failing:
                grid = self.grading.deeper(k, grid)
                self.grading.depths[k] *= 2
            level = self._adapted(self._solve(grid, level))
        if not max(gaps, default=0) < 1e-2:
            raise ConvergenceError(
                f"The domain of {self.equation.axes[failing[0]].name} cannot be cut: the value still depends on what "
                "happens very far out. Add an exit there, or a discount rate."
            )
        ladder = ladder.at_rung(max((twin.base.setting.cells.rungs for twin in twins), default=0))
        return replace(ladder, twins=[*ladder.twins, *twins])

    def _coarsest(self, level: Level) -> tuple[Level, Ladder]:
        """Twins on this grid are compared under the monotone scheme: on so coarse a one, its correction is erratic."""
        twins = []
        for applies, check in ((self.timeline.cut_horizon, self._bounded_horizon), (self.inputs, self._shifted)):
            if applies:
                level, twin = check(level)
                twins.append(twin)
        return level, Ladder(self.box, twins, (solved_again(level, level.grid),))

    def _rung_for_cuts(self, level: Level, cut: list[int]) -> int:
        """The coarsest grid may misjudge a slow decay, or hide a cut behind an action that it wrongly takes."""
        if not cut or len(self.scales.axes) == 2:
            return len(cut[:1])
        if level.grid[0].discrete:
            return 3
        inside = window(level.grid, self.grading.reach)[STATES]
        outer = slice(inside.start + 1), slice(inside.stop - 1, None)
        return 1 + any(level.solved.action[..., outer[side]].any() for side in self.scales.axes[0].open_sides)

    def _cut_twin(self, ladder: Ladder, k: int) -> Twin:
        """A gap that shrinks quickly with the cells is the grid's doing, so a finer grid is asked."""
        before = np.inf
        while True:
            twin = self._widened(ladder, k)
            gap = relative_size(twin.gap, twin.base, self.box)
            if not self.tol / 10 < gap < before / 3 or ladder.rungs >= 3:
                return twin
            ladder, before = ladder.higher, gap

    def _widened(self, ladder: Ladder, k: int) -> Twin:
        grid, setting = self.grading.deeper(k, ladder.top.grid), ladder.top.setting
        cells = Cells(grid, self.equation.axes, ladder.rungs)
        sizes, default = (part[:, None] for part in self.scales.policy(cells.coordinates))
        setting = replace(setting, cells=cells, sizes=sizes, default=default, cut_discount=setting.cut_discount / 4)
        setting = replace(setting, pushable=self.grading.pushable(grid))
        twins = [twin_of(ladder.top, solve_level(setting, grid, ladder.levels[-2]))]
        if self.equation.switching and relative_size(twins[0].gap, ladder.top, self.box) > self.tol / 10:
            # Where the solution is rough, the gap may be no more than the correction's noise.
            with suppress(RuinspecError):
                base = solve_level(replace(ladder.top.setting, corrected=False), ladder.top.grid, ladder.top)
                twins.append(twin_of(base, solve_level(replace(setting, corrected=False), grid, base)))
        return min(twins, key=lambda twin: relative_size(twin.gap, twin.base, self.box))

    def _inputs(self, box: Box, tol: float) -> list[Any]:
        def visit() -> None:
            place = lattice([np.linspace(*edges, 9) if k != 1 else self.scales.regimes for k, edges in enumerate(box)])
            local = self.equation.local(*place)
            local.terms(*(policy := self.scales.policy([x[0] for x in place[1:]])[1]))
            for link in local.links:
                link.landing(np.zeros(1), *policy)
            for k, axis in enumerate(self.equation.axes):
                for end in (end for end in axis.ends if end.value is not None):
                    end.value(*place[: STATES + k], np.float64(end.at), *place[STATES + k + 1 :])  # type: ignore[misc]
            if self.equation.terminal is not None:
                self.equation.terminal(self.equation.horizon, *place[1:])

        return [nested.serving(visit, tol) for nested in self.equation.nested]

    def _solve(self, grid: Grid, known: Level | None) -> Level:
        cells, rate = Cells(grid, self.equation.axes), self.scales.rate
        if known is not None and _extent(known.grid) == _extent(grid):
            sizes, default = sizes_on(known, grid)
        else:
            sizes, default = (part[:, None] for part in self.scales.policy(cells.coordinates))
        settle = max(min(self.tol, 1e-5) * 1e-3, 1e-13)
        floor = self.floor or (known.setting.floor if known else 1e-300)
        cut_discount = rate / max(self.grading.depths, default=1) ** 2
        setting = Setting(self.equation, cells, sizes, default, rate, cut_discount, settle, floor, self.inputs)
        setting = replace(setting, pushable=self.grading.pushable(grid))
        if self.bounded:
            setting = replace(setting, slack=known.setting.slack if known else self._slack(grid[0].nodes))
        if self.bounded or not (self.timeline.cut_horizon or self.inputs or self.equation.delicate):
            setting = replace(setting, lenience=1e-3)  # no twin is compared with these solves, so rough ones will do
        if self.floor is None and known is None:
            # The value's size is not known yet: a rough solve finds it.
            level = solve_level(replace(setting, lenience=3e-3, floor=0.0), grid)
            size = np.abs(level.value[window(grid, self.grading.reach)])
            floor = 1e-2 * np.median(size) + 1e-6 * size.max() if self.equation.relative else min(size.max(), 1)
            return replace(level, setting=replace(setting, floor=float(floor) or 1e-100))
        return solve_level(setting, grid, known)

    def _adapted(self, level: Level) -> Level:
        if not continuous(level.grid):
            return self._solve(level.grid, level)
        for attempt in range(6):
            grid, shrunk = self.grading.adapted(level)
            if attempt and shrunk > 0.4:
                break
            level = self._solve(grid, level)
        return level

    def _bounded_horizon(self, level: Level) -> tuple[Level, Twin]:
        """If values lie within a known spread, the discount alone bounds what a cut horizon costs."""
        if self.bounded:
            times = level.grid[0].nodes
            later = np.diff(self._discounted(times))[::-1].cumsum()[::-1]
            gap = 2 * self.equation.spread * np.exp(-np.append(later, 0))
            twin = Twin(level, level, filled(gap.reshape(-1, *[1] * (level.value.ndim - 1)), level.value))
            if relative_size(twin.gap, level, self.box) <= self.tol / 10:
                return level, twin
            self.bounded = False
            level = self._solve(level.grid, level)
        return self._settled_horizon(level)

    def _discounted(self, times: Array) -> Array:
        """The integral of the discount rate, on the low side: each part of a step counts at its lesser end."""
        parts = np.interp(np.arange(32 * len(times) - 31) / 32, np.arange(len(times)), times)
        rates = np.minimum(np.nan_to_num(self.scales.discount(parts)), 1e100)
        return np.append(0, np.cumsum(np.minimum(rates[1:], rates[:-1]) * np.diff(parts)))[::32]

    def _slack(self, times: Array) -> Callable[[Array], Array]:
        """After the box, what an iteration leaves unsettled is discounted on its way back."""
        discounted = self._discounted(times)
        beyond = np.clip(discounted - np.interp(self.box[0][1], times, discounted) - 0.5, 0, 15)
        return lambda t: np.exp(0.8 * np.interp(t, times, beyond))

    def _settled_horizon(self, level: Level) -> tuple[Level, Twin]:
        """Move the horizon until moving it further changes nothing that matters."""
        sizes = []
        for attempt in range(MOST_MOVES):
            twin = twin_of(level, self._solve(self.timeline.later(level.grid), level))
            gap = relative_size(twin.gap, level, self.box)
            sizes.append(float(twin.gap[window(level.grid, self.box)].max()))
            # Over so long a time, rounding would soon swallow the change.
            endless = attempt and level.grid[0].nodes[-1] * self.scales.rate > 1e13
            if (_lasting(sizes) or endless) and gap > 1e-2:
                raise SpecError(
                    "The horizon cannot be cut: amounts do not fade, so the value is infinite or has no limit. "
                    "Give a finite horizon, or raise the discount rate."
                )
            if gap <= self.tol / 10 or (attempt == MOST_MOVES - 1 and gap < 1e-3):
                return level, twin
            level = self._adapted(twin.moved) if gap > 1e-3 else twin.moved
        raise UnsupportedError(
            f"The horizon cannot be cut: the value still depends on what happens after time "
            f"{twin.base.grid[0].nodes[-1]:.3g}. Give a finite horizon, or a discount rate that stays positive."
        )

    def _shifted(self, level: Level) -> tuple[Level, Twin]:
        """The effect of the nested solutions' cuts. If it is too large, they are solved on a wider range."""
        for attempt in range(3):
            gap = np.zeros(level.value.shape)
            for each in self.inputs:
                inputs = [replace(other, shifted=other is each) for other in self.inputs]
                gap += twin_of(level, solve_level(replace(level.setting, inputs=inputs), level.grid, level)).gap / 2
            twin = Twin(level, level, gap)
            if relative_size(gap, level, self.box) <= self.tol / 3 or attempt == 2:
                break
            whole = [(float(mesh.nodes[0]), float(mesh.nodes[-1])) for mesh in level.grid]
            wider = tuple(
                (low + (start - low) * attempt, high + (stop - high) * (attempt or min(abs(high / (stop or 1)), 0.5)))
                for (low, high), (start, stop) in zip(self.grading.reach, whole, strict=True)
            )
            try:
                self.inputs = self._inputs(wider, self.tol / 30 / (1 + 9 * attempt))
            except RuinspecError:
                break
            level = self._solve(level.grid, level)
        return level, twin


def _extent(grid: Grid) -> list[tuple[float, float]]:
    return [(mesh.nodes[0], mesh.nodes[-1]) for mesh in grid[STATES:]]


def _lasting(changes: list[float]) -> bool:
    return len(changes) >= 3 and changes[-1] >= 0.95 * changes[-2] >= 0.9 * changes[-3] > 0
