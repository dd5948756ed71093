"""The part of a grid on which a solution is wanted."""

import numpy as np

from .equation import Array
from .level import Level
from .mesh import Grid

Box = tuple[tuple[float, float], ...]  # a range on each dimension of the grid


def window(grid: Grid, box: Box) -> tuple[slice, ...]:
    """The nodes that span the box."""
    return tuple(
        slice(max(int(np.searchsorted(mesh.nodes, low, "right")) - 1, 0), int(np.searchsorted(mesh.nodes, high)) + 1)
        for mesh, (low, high) in zip(grid, box, strict=True)
    )


def relative_size(field: Array, level: Level, box: Box) -> float:
    inside = window(level.grid, box)
    return float((np.abs(field[inside]) / np.maximum(np.abs(level.value[inside]), level.setting.floor)).max())
