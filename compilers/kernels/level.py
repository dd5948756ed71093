"""The solution on one grid."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .equation import Array, Indices
from .interpolation import Stencil, stencil_on
from .mesh import Mesh
from .policy import Iterate, Setting, Step
from .scheme import Cells

Grid = tuple[Mesh, ...]  # time, then the state


@dataclass(frozen=True)
class Level:
    grid: Grid
    setting: Setting
    value: Array  # of shape (times, nodes)
    first: Iterate  # at time 0
    acted: bool  # whether an action is taken anywhere
    instants: dict[float, tuple[Step, Iterate]] = field(default_factory=dict, compare=False)

    @cached_property
    def finer(self) -> Grid:
        return tuple(mesh.refined() for mesh in self.grid)

    @cached_property
    def to_finer(self) -> list[Stencil]:
        return [stencil_on(mesh, finer.nodes) for mesh, finer in zip(self.grid, self.finer, strict=True)]

    def instant(self, t: float) -> tuple[Step, Iterate]:
        """The discrete problem at exactly this time, and its solution."""
        if t not in self.instants:
            march = self.setting.equation.march
            self.instants[t] = (Step(self.setting, t), self.first) if march is None else march.instant(self, t)
        return self.instants[t]


def rows_at(x: Array, nodes: Array, rows: Array) -> Array:
    return np.array([np.interp(x, nodes, row) for row in rows]).reshape(len(rows), len(x))


def moved_setting(setting: Setting, mesh: Mesh) -> Setting:
    old, new = setting.cells.x, mesh.nodes
    sizes, default = rows_at(new, old, setting.sizes), rows_at(new, old, setting.default)
    return replace(setting, cells=Cells(mesh), sizes=sizes, default=default, corrected=True)


def carried_over(iterate: Iterate, old: Array, new: Array, value: Array) -> Iterate:
    """A solution's policy on other nodes, as the guess there."""
    nearest: Indices = np.rint(np.interp(new, old, np.arange(len(old)))).astype(np.intp)
    return Iterate(value, rows_at(new, old, iterate.controls), iterate.action[nearest])


def like_signed(sharp: Array, safe: Array) -> Array:
    """The sharper guess, unless it strays by half of the safe one: at a wrong sign no control may be optimal."""
    return np.where(np.abs(sharp - safe) <= np.abs(safe) / 2, sharp, safe)


def cold_start(setting: Setting) -> Iterate:
    count = len(setting.cells.x)
    return Iterate(np.zeros(count), setting.default, np.zeros(count, dtype=np.intp))


def solve_level(setting: Setting, grid: Grid, known: Level | None = None, refining: bool = False) -> Level:
    """Solve on a grid, starting from the solution on another if there is one."""
    if setting.equation.march is not None:
        return setting.equation.march.level(setting, grid)  # type: ignore[no-any-return]
    start = cold_start(setting)
    if known is not None:
        old, new = known.grid[1].nodes, grid[1].nodes
        value = np.interp(new, old, known.value[0])
        if refining:
            value = like_signed(known.to_finer[1].along(known.value[0]), value)
        start = carried_over(known.first, old, new, value)
    solved = Step(setting, 0.0).solve(start, warm=setting.corrected)
    return Level(grid, setting, solved.value[None], solved, bool(solved.action.any()))
