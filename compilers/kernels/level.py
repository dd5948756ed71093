"""The solution on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .equation import Array
from .interpolation import Stencil, regridded, stencil_on
from .mesh import Grid
from .policy import optimal
from .scheme import Cells
from .step import Iterate, Setting, Step


@dataclass(frozen=True)
class Level:
    grid: Grid
    setting: Setting
    solved: Iterate
    _instants: dict[float, tuple[Step, Iterate]] = field(default_factory=dict, init=False, compare=False)

    @property
    def value(self) -> Array:
        return self.solved.value

    @cached_property
    def acted(self) -> bool:
        return bool(self.solved.action.any())

    def on(self, nodes: Sequence[Array], width: int = 6) -> Array:
        """The value on the lattice of these nodes."""
        return regridded(self.value, [stencil_on(mesh, x, width) for mesh, x in zip(self.grid, nodes, strict=True)])

    def instant(self, t: float) -> tuple[Step, Iterate]:
        """The discrete problem at exactly this time, and its solution."""
        if t not in self._instants:
            if len(self._instants) > 8:
                self._instants.clear()
            march = self.setting.equation.march
            self._instants[t] = march.instant(self, t) if march else (Step(self.setting, np.zeros(1)), self.solved)
        self.setting.select_inputs()
        return self._instants[t]


class Guess:
    """A known solution on other nodes."""

    def __init__(self, known: Level, nodes: Sequence[Array]) -> None:
        self.known = known.solved
        smooth = known.setting.corrected
        widths = 4 if smooth else 2, 4 if smooth and not known.setting.equation.delicate else 2, 1
        self.stencils = [
            [stencil_on(mesh, x, width) for mesh, x in zip(known.grid, nodes, strict=True)] for width in widths
        ]

    def rows(self, times: slice) -> Iterate:
        fields = self.known.value, self.known.controls, self.known.action
        value, controls, action = (
            regridded(field, [Stencil(when.index[:, times], when.weight[:, times]), *where])
            for field, (when, *where) in zip(fields, self.stencils, strict=True)
        )
        return Iterate(value, controls, action, self.known.wary)


def cold_start(setting: Setting, times: int = 1) -> Iterate:
    shape = (times, *setting.cells.shape)
    return Iterate(np.zeros(shape), np.repeat(setting.default, times, axis=1), np.zeros(shape, dtype=np.int8))


def solve_level(setting: Setting, grid: Grid, known: Level | None = None) -> Level:
    """Solve on a grid, starting from the solution on another if there is one."""
    guess = None if known is None else Guess(known, [mesh.nodes for mesh in grid])
    if setting.equation.march is not None:
        return Level(grid, setting, setting.equation.march.solve(setting, grid[0], guess))
    start = cold_start(setting) if guess is None else guess.rows(slice(None))
    return Level(grid, setting, optimal(Step(setting, np.zeros(1)), start))


def sizes_on(known: Level, grid: Grid) -> Array:
    """The controls' sizes and the default policy, carried to another grid."""
    both = np.array([known.setting.sizes, known.setting.default])
    return regridded(both, [stencil_on(old, new.nodes, 2) for old, new in zip(known.grid[1:], grid[1:], strict=True)])


def solved_again(known: Level, grid: Grid, rungs: int = 0) -> Level:
    """The same problem to second order, on a grid of the same extent that has been refined so many times."""
    old, (sizes, default) = known.setting, sizes_on(known, grid)
    setting = replace(
        old,
        cells=Cells(grid, old.equation.axes, rungs),
        sizes=sizes,
        default=default,
        inputs=[replace(each, rungs=rungs) for each in old.inputs],
        lenience=1e-6 / 16**rungs * (not any(face.end.kind == "open" for face in old.cells.faces)),
        corrected=True,
    )
    return solve_level(setting, grid, known)
