"""The first solves: they grade the coarsest grid, and move every cut out until it no longer matters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .equation import STATES, lattice
from .errors import ConvergenceError, RuinspecError, SpecError, UnsupportedError
from .grading import Grading
from .interpolation import continuous
from .ladder import Box, Ladder, Twin, relative_size, twin_of, window
from .level import Level, sizes_on, solve_level, solved_again
from .mesh import Grid
from .policy import infinite_value
from .scales import Scales
from .scheme import Cells
from .step import Setting


class Pilot:
    def __init__(self, scales: Scales, box: Box, tol: float, floor: float | None = None) -> None:
        self.scales, self.equation, self.box, self.tol, self.floor = scales, scales.equation, box, tol, floor
        self.grading = Grading(scales, box, tol)
        self.inputs = self._inputs(self.grading.reach, tol / 4)

    def ladder(self) -> Ladder:
        cut = [k for k, lengths in enumerate(self.scales.axes) if lengths.open_sides]
        for _ in range(5):
            # The coarsest grid may hide a cut behind an action that it wrongly takes, or misjudge a slow decay.
            ladder = self._coarsest()
            hidden = any(self._acts_beyond_reach(ladder.top, k) for k in cut)
            if not cut or (np.isfinite(self.equation.horizon) and not hidden):
                return ladder
            base = ladder.at_rung(3 if continuous(ladder.top.grid) == [STATES] else 1 + hidden)
            grid = base.top.grid
            for k in cut:
                grid = self.grading.deeper(k, grid)
            twin = twin_of(base.top, solve_level(self._wider(base, grid), grid, base.levels[-2]))
            if relative_size(twin.gap, twin.base, self.box) <= self.tol / 10 or max(self.grading.depths) > 100:
                break
        return replace(base, twins=[*base.twins, twin])

    def _wider(self, ladder: Ladder, grid: Grid) -> Setting:
        setting, cells = ladder.top.setting, Cells(grid, self.equation.axes, ladder.rungs)
        sizes, default = (part[:, None] for part in self.scales.policy(cells.coordinates))
        return replace(setting, cells=cells, sizes=sizes, default=default, cut_discount=setting.cut_discount / 4)

    def _acts_beyond_reach(self, level: Level, k: int) -> bool:
        acts = np.moveaxis(level.solved.action, STATES + k, 0)
        inside = window(level.grid, self.grading.reach)[STATES + k]
        outer = (slice(inside.start + 1), slice(inside.stop - 1, None))
        return any(acts[outer[side]].any() for side in self.scales.axes[k].open_sides)

    def _coarsest(self) -> Ladder:
        level, twins = self._adapted(self._solve(self.grading.first_grid(), None)), []
        for k, lengths in enumerate(self.scales.axes):
            if lengths.open_sides:
                level, twin = self._settled(level, partial(self.grading.deeper, k), lengths.axis.name)
                twins.append(twin)
        if self.grading.cut_horizon:
            level, twin = self._settled(level, self.grading.later, None)
            twins.append(twin)
        if self.inputs:
            level, twin = self._shifted(level)
            twins.append(twin)
        # Twins are compared under the monotone scheme alone: on so coarse a grid, its correction is erratic.
        return Ladder(self.box, twins, (solved_again(level, level.grid),))

    def _inputs(self, box: Box, tol: float) -> list[Any]:
        def visit() -> None:
            place = lattice([np.linspace(*edges, 9) if k != 1 else self.scales.regimes for k, edges in enumerate(box)])
            local = self.equation.local(*place)
            local.terms(*self.scales.policy([x[0] for x in place[1:]])[1])
            for k, axis in enumerate(self.equation.axes):
                for end in (end for end in axis.ends if end.value is not None):
                    end.value(*place[: STATES + k], np.float64(end.at), *place[STATES + k + 1 :])  # type: ignore[misc]
            if self.equation.terminal is not None:
                self.equation.terminal(self.equation.horizon, *place[1:])

        return [nested.serving(visit, tol) for nested in self.equation.nested]

    def _solve(self, grid: Grid, known: Level | None) -> Level:
        central = [
            tuple(edge if side in lengths.open_sides else np.inf * (2 * side - 1) for side, edge in enumerate(edges))
            if lengths.open_sides
            else None
            for lengths, edges in zip(self.scales.axes, self.grading.reach[STATES:], strict=True)
        ]
        cells, rate = Cells(grid, self.equation.axes, 0, central), self.scales.rate
        if known is not None and _extent(known.grid) == _extent(grid):
            sizes, default = sizes_on(known, grid)
        else:
            sizes, default = (part[:, None] for part in self.scales.policy(cells.coordinates))
        settle = max(min(self.tol, 1e-5) * 1e-3, 1e-13)
        floor = self.floor or (known.setting.floor if known else 1e-300)
        cut_discount = rate / max(self.grading.depths, default=1) ** 2
        setting = Setting(self.equation, cells, sizes, default, rate, cut_discount, settle, floor, self.inputs)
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

    def _settled(self, level: Level, move: Callable[[Grid], Grid], state: str | None) -> tuple[Level, Twin]:
        """Move the cuts of a state, or else the horizon, until moving them further changes nothing that matters."""
        sizes = []
        for attempt in range(5):
            depths = list(self.grading.depths)
            moved = self._solve(move(level.grid), level)
            twin = twin_of(level, moved)
            gap = relative_size(twin.gap, level, self.box)
            sizes.append(float(twin.gap[window(level.grid, self.box)].max()))
            if len(sizes) >= 3 and sizes[-1] >= 0.95 * sizes[-2] >= 0.9 * sizes[-3] and gap > 1e-2:
                raise _endless(state)
            if gap <= self.tol / 10 or (attempt == 4 and gap < 1e-3):
                self.grading.depths = depths
                return level, twin
            level = self._adapted(moved) if gap > 1e-3 else moved
        if state is None:
            raise UnsupportedError(
                f"The horizon cannot be cut: the value still depends on what happens after time "
                f"{twin.base.grid[0].nodes[-1]:.3g}. Give a finite horizon, or a discount rate that stays positive."
            )
        raise ConvergenceError(
            f"The domain of {state} cannot be cut: the value still depends on what happens however far out. "
            "Add an exit there, or a discount rate."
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


def _endless(state: str | None) -> SpecError:
    if state is not None:
        return infinite_value()
    return SpecError(
        "The horizon cannot be cut: amounts do not fade, so the value is infinite or has no limit. "
        "Give a finite horizon, or raise the discount rate."
    )
