"""Graded meshes on a line, refined so smoothly that errors expand in powers of the cell size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from .equation import Array, Indices

FEWEST_CELLS = 6


@dataclass(frozen=True)
class Mesh:
    """Nodes in pieces that meet where the problem has a kink or a jump."""

    pieces: tuple[Array, ...]
    jumps: tuple[float, ...] = ()
    discrete: bool = False  # the nodes are labels, with nothing between them
    crowding: int = 32  # how many times nearer to a jump its two nodes are than a cell is wide
    plain: tuple[tuple[float, float], ...] = ()  # ranges in which the scheme stays monotone

    @cached_property
    def joints(self) -> Array:
        return np.array([piece[0] for piece in self.pieces[1:]])

    @cached_property
    def _layout(self) -> tuple[Array, Indices, Indices]:
        nodes, first, last = self.pieces[0].copy(), [0], [len(self.pieces[0]) - 1]
        for piece in self.pieces[1:]:
            if piece[0] in self.jumps:
                # A node just either side gives each side its own coefficients, and keeps second order.
                gap = max(
                    min(piece[1] - piece[0], nodes[-1] - nodes[-2]) / self.crowding, 4 * np.spacing(abs(piece[0]))
                )
                nodes = np.concatenate([nodes[:-1], [piece[0] - gap, piece[0] + gap], piece[1:]])
            else:
                nodes = np.concatenate([nodes, piece[1:]])
            first.append(len(nodes) - len(piece))
            last.append(len(nodes) - 1)
        return nodes, np.array(first), np.array(last)

    @property
    def nodes(self) -> Array:
        return self._layout[0]

    @property
    def first(self) -> Indices:
        """The index of each piece's first node."""
        return self._layout[1]

    @property
    def last(self) -> Indices:
        return self._layout[2]

    def refined(self) -> "Mesh":
        if self.discrete:
            return self
        return replace(self, pieces=tuple(map(_halved, self.pieces)), crowding=2 * self.crowding)

    def extended(self, below: Array, above: Array) -> "Mesh":
        pieces = list(self.pieces)
        pieces[0] = np.concatenate([below, pieces[0]])
        pieces[-1] = np.concatenate([pieces[-1], above])
        return replace(self, pieces=tuple(pieces))


Grid = tuple[Mesh, ...]  # time, the regime, then the states


def labels(count: int) -> Mesh:
    """The regimes; or, with one label, the time of a stationary equation."""
    return Mesh((np.arange(count, dtype=float),), discrete=True)


def _halved(nodes: Array) -> Array:
    """Split each cell so that widths keep growing at the local rate: a geometric mesh stays geometric."""
    widths = np.diff(nodes)
    growth = np.diff(np.log(widths))
    growth = np.concatenate([growth[:1], (growth[:-1] + growth[1:]) / 2, growth[-1:]])
    finer = np.empty(2 * len(nodes) - 1)
    finer[::2] = nodes
    finer[1::2] = nodes[:-1] + widths / (1 + np.exp(growth / 2))
    return finer


def graded_mesh(
    x: Array,
    spacing: Array,
    growth: float,
    joints: Sequence[float],
    jumps: Sequence[float] = (),
    fewest: int = FEWEST_CELLS,
) -> Mesh:
    """The mesh from x[0] to x[-1] whose cells near each x are about `spacing` wide, or narrower.

    No cell is more than exp(growth) times as wide as its neighbour.
    """
    spacing = np.maximum(spacing, 1e-10 * np.abs(x))  # room to refine before floats run out
    rising = np.minimum.accumulate(spacing - growth * x) + growth * x
    falling = np.minimum.accumulate((spacing + growth * x)[::-1])[::-1] - growth * x
    spacing = np.minimum(rising, falling)
    pieces = []
    for start, stop in pairwise([x[0], *joints, x[-1]]):
        inside = np.concatenate([[start], x[(x > start) & (x < stop)], [stop]])
        pieces.append(_spread(inside, np.interp(inside, x, spacing), fewest))
    return Mesh(tuple(pieces), tuple(jumps))


def _spread(x: Array, spacing: Array, fewest: int) -> Array:
    """Nodes at equal steps of the integral of 1/spacing, which is taken as linear between the samples."""
    widths = np.diff(x)
    slope = np.diff(spacing) / widths
    slope = np.where(np.abs(slope) < 1e-9, 1e-9, slope)
    count = np.concatenate([[0.0], np.cumsum(np.log1p(slope * widths / spacing[:-1]) / slope)])
    marks = np.linspace(0, count[-1], max(fewest, int(count[-1] + 0.9)) + 1)[1:-1]
    cell = np.searchsorted(count, marks) - 1
    inner = x[cell] + spacing[cell] * np.expm1(slope[cell] * (marks - count[cell])) / slope[cell]
    return np.concatenate([x[:1], inner, x[-1:]])


def curvature_density(mesh: Mesh, values: Array, weights: Array) -> Array:
    """Cells per unit length that follow the rows of `values`, each entry counting by its weight."""
    density = np.zeros(len(mesh.nodes))
    for first, last in zip(mesh.first, mesh.last, strict=True):
        x, v, weight = mesh.nodes[first : last + 1], values[:, first : last + 1], weights[:, first : last + 1]
        span = x[2:] - x[:-2]
        second = 2 * np.diff(np.diff(v) / np.diff(x)) / span
        third = 3 * np.diff(second) / (x[3:] - x[:-3])
        here = np.sqrt((np.abs(second) * weight[:, 1:-1]).max(axis=0))
        between = np.cbrt((np.abs(third) * np.minimum(weight[:, 1:-2], weight[:, 2:-1])).max(axis=0)) / 2
        here[:-1] = np.maximum(here[:-1], between)
        here[1:] = np.maximum(here[1:], between)
        per_cell = np.concatenate([here[:1] * span[0], here * span, here[-1:] * span[-1]])
        per_cell[1:-1] = (per_cell[:-2] + 2 * per_cell[1:-1] + per_cell[2:]) / 4
        piece = per_cell / np.concatenate([[2 * (x[1] - x[0])], span, [2 * (x[-1] - x[-2])]])
        density[first : last + 1] = np.maximum(density[first : last + 1], piece)
    return density


def crowded_around(points: list[float], nearest: list[float], lower: float, upper: float) -> Array:
    """Samples of a range that crowd geometrically towards each of the points."""
    samples = [np.array([lower, upper])]
    for point, least in zip(points, nearest, strict=True):
        farthest = max(upper - point, point - lower)
        offsets = least * 1.5 ** np.arange(max(np.log(farthest / least) / np.log(1.5), 0) + 1)
        samples += [point + offsets, point - offsets, np.array([point])]
    merged = np.unique(np.concatenate(samples))
    return merged[(merged >= lower) & (merged <= upper)]
