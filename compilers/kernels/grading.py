"""The coarsest grid: where its cells go, and how it grows when a cut is moved out."""

import numpy as np

from .boxes import Box
from .equation import STATES, Array, filled, lattice
from .level import Level
from .mesh import Grid, Mesh, crowded_around, curvature_density, graded_mesh, labels
from .scales import Scales
from .spots import rough_spots
from .timeline import TIME_GROWTH, Timeline

NEGLIGIBLE = 1e-8  # the importance of places from which the box cannot be reached
FRONTIER_CELLS = 60  # the most that are spent on the band in which a frontier moves


def _undiscounted_jumps(scales: Scales) -> bool:
    jumps = any(link.regime is None and link.size is None for link in scales.links)
    return jumps and scales.equation.march is None and not scales.discount(np.zeros(1)).min() > 0


class Grading:
    """For a solution that is wanted in `box`. `reach` adds what the cuts must stay clear of."""

    def __init__(self, scales: Scales, box: Box, tol: float) -> None:
        self.scales, self.equation, self.box, self.tol = scales, scales.equation, box, tol
        self.timeline = Timeline(scales, box, tol)
        plane = len(scales.axes) == 2
        # A cell's second difference is about the fineness squared, relative to the value.
        self.fineness = 0.1 if not plane else 0.2 if tol > 3e-6 else 0.15
        self.growth = 1.0 if plane else 0.7  # the logarithm of the largest ratio of two neighbouring cells
        self.widening = self.growth  # the same, on the way out to a cut
        if len(scales.axes) == 1 and scales.axes[0].open_sides and _undiscounted_jumps(scales):
            self.widening /= 2  # a jump and a drift against it read different cells, whose ratio could turn their sum
        self.most_cells = 30 if plane else 300
        dear = any(link.dear for link in scales.links)
        self.depths = [6.0 if plane else 4.0 if dear else 10.0 for _ in scales.axes]
        self.narrowest = self.fineness ** (6.5 if dear else 8)  # the cell at a singular end, as a share of the length
        self.reach: Box = (*box[:STATES], *map(self._reach, range(len(scales.axes))))

    def _reach(self, k: int) -> tuple[float, float]:
        lengths, edges = self.scales.axes[k], []
        for side, outward in enumerate((-1, 1)):
            end, edge = lengths.axis.ends[side], lengths.span[side]
            if end.kind == "open":
                mark = (
                    lengths.anchors[0] + outward * lengths.far
                    if np.isinf(end.at)
                    else end.at - outward * lengths.near / 2
                )
                edge = outward * min(outward * edge, outward * mark)
            edges.append(outward * max(outward * edge, outward * self.box[STATES + k][side]))
        return edges[0], edges[1]

    def first_grid(self) -> Grid:
        return (
            self.timeline.first_mesh(),
            labels(self.equation.regimes),
            *map(self._first_mesh, range(len(self.scales.axes))),
        )

    def _first_mesh(self, k: int) -> Mesh:
        lengths, ends = self.scales.axes[k], self.equation.axes[k].ends
        lower, upper = (
            lengths.cut(side, self.reach[STATES + k][side], self.depths[k]) if end.kind == "open" else end.at
            for side, end in enumerate(ends)
        )
        joints = [joint for joint in lengths.joints if lower < joint < upper]
        points, finest = [*joints, *lengths.anchors], self.fineness**2
        nearest = [finest * float(length) for length in lengths.length(np.array(points))]
        for side, (end, singular) in enumerate(zip(ends, lengths.singular, strict=True)):
            if np.isfinite(end.at):
                points.append(end.at)
                gap = abs((lower, upper)[side] - end.at)
                nearest.append(gap or lengths.near * (self.narrowest if singular else finest))
        nearest = [max(least, 1e-300 * max(upper - lower, 1)) for least in nearest]
        x = crowded_around(points, nearest, lower, upper)
        spacing = self._widest(k, x)
        for point, least in zip(points, nearest, strict=True):
            if lower <= point <= upper:
                spacing[x == point] = np.minimum(spacing[x == point], least)
        return graded_mesh(x, spacing, self.growth, joints, [joint for joint in joints if self._jumps_at(k, joint)])

    def _jumps_at(self, k: int, joint: float) -> bool:
        step = 1e-9 * self.scales.axes[k].length(np.array([joint]))[0] + 8 * np.spacing(abs(joint))

        def place(x: Array) -> list[Array]:
            return [
                self.scales.regimes[:, None],
                *(x if j == k else np.array(at) for j, at in enumerate(self.scales.typical)),
            ]

        controls = self.scales.policy(place(np.full(4, joint)))[1]
        around, like = place(joint + step * np.array([-1e3, -1, 1, 1e3])), np.empty((self.equation.regimes, 4))
        data = [] if self.equation.terminal is None else [self.equation.terminal(self.equation.horizon, *around)]
        for t in {0.0, *self.box[0]}:
            local = self.scales.local(t, around)
            data += [*local.terms(*controls), *(bound for pair in local.bounds for bound in pair)]
        steps = np.abs(np.diff([filled(term, like) for term in data]))
        return bool(local.links) or bool(np.any(steps[..., 1] > steps[..., 0] + steps[..., 2]))

    def _widest(self, k: int, x: Array) -> Array:
        """The largest cells allowed, whatever the solution."""
        lengths, (lower, upper) = self.scales.axes[k], self.reach[STATES + k]
        spacing = np.where((x >= lower) & (x <= upper), 0.5, 1) * (np.abs(x - lengths.anchors[0]) + lengths.near)
        for side in lengths.open_sides:
            edge, cut = (lower, upper)[side], x[-side]
            to_edge = np.abs(x - edge) + abs(cut - edge) / 8  # however near the cut, a few cells lie before it
            spacing = np.minimum(np.minimum(spacing, to_edge), np.abs(x - lengths.axis.ends[side].at))
        for end in (end for end in lengths.axis.ends if end.kind == "reflecting"):
            # If the controls keep the extreme from moving, the curvature is infinite there.
            spacing = np.minimum(spacing, np.abs(x - end.at) + 1e-4 * lengths.near)
        spacing = np.minimum(spacing, lengths.compounding(x) / self.widening) if lengths.open_sides else spacing
        return np.minimum(self.widening * spacing, (lengths.upper - lengths.lower) * self.fineness / 1.2)

    def _importance_along(self, k: int, x: Array) -> Array:
        """1 inside the box, and less with the distance from it."""
        lengths, weight = self.scales.axes[k], np.ones(len(x))
        for side, outward in enumerate((-1, 1)):
            end, wanted, edge = lengths.axis.ends[side], self.box[STATES + k][side], self.reach[STATES + k][side]
            origin = end.at if np.isfinite(end.at) else lengths.anchors[0]
            if (beyond := outward * (x - edge) > 0).any():
                distance = np.abs(np.log(np.abs((x[beyond] - origin) / (edge - origin))))
                weight[beyond] = 1 / (1 + distance) ** 2 if end.kind == "open" else np.exp(-distance / 2)
            beyond = (outward * (x - wanted) > 0) & (outward * (lengths.span[side] - wanted) > 0)
            if lengths.axis.steered:
                weight[beyond] *= 0.5  # where the optimal policy leads is not known
            elif beyond.any():
                reached = lengths.influence(np.append(wanted, x[beyond][::outward]), outward)[1:]
                weight[beyond] *= np.where(reached < 1e-12, NEGLIGIBLE, np.maximum(np.sqrt(reached), 0.02))[::outward]
            if end.kind == "open":
                weight[slice(-3, None) if side else slice(3)] = 0  # the layer that a cut makes is not worth resolving
        return weight

    def adapted(self, level: Level) -> tuple[Grid, float]:
        """A grid that follows the solution's curvature, and by how much its most shrunken cell is narrower."""
        shares = [self.timeline.importance(level.grid), np.ones(self.equation.regimes)]
        shares += [self._importance_along(k, mesh.nodes) for k, mesh in enumerate(level.grid[STATES:])]
        weights = 1 / np.maximum(np.abs(level.value), level.setting.floor)
        for share in lattice(shares):
            weights = weights * share
        grid, shrunk, spots = list(level.grid), 1.0, rough_spots(self.scales, level, weights, self.tol)
        for axis, mesh in enumerate(level.grid):
            if mesh.discrete:
                continue
            x, widths = mesh.nodes, np.gradient(mesh.nodes)
            rows = (field.swapaxes(axis, -1).reshape(-1, len(x)) for field in (level.value, weights))
            density = curvature_density(mesh, *rows) / self.fineness
            density /= max(float(np.sum(np.minimum(density * widths, 8))) / self.most_cells, 1)
            if axis and level.acted and not level.grid[0].discrete and len(level.grid) == STATES + 1:
                density *= self._for_frontiers(level, density * widths, lattice(shares)[0] * shares[axis])
            spacing = np.maximum(1 / (density + 1e-300), widths / 8)
            widest = self._widest(axis - STATES, x) if axis else widths
            if axis:
                lower, upper = (
                    end.at if end.kind != "open" else edge
                    for end, edge in zip(self.equation.axes[axis - STATES].ends, self.reach[axis], strict=True)
                )
                widest[(shares[axis] <= NEGLIGIBLE) & (x >= lower) & (x <= upper)] = upper - lower
            spacing = np.minimum(spacing, widest)
            for _, place, least, most in (spot for spot in spots if spot.dimension == axis):
                spacing = np.minimum(spacing, np.minimum(np.abs(x - place) + least, most))
            if axis and self.equation.march is not None:
                spacing[mesh.first[1:]] = np.minimum(spacing, widths)[mesh.first[1:]]
            shrunk = min(shrunk, float((spacing / widths).min()))
            grid[axis] = graded_mesh(x, spacing, self.growth if axis else TIME_GROWTH, list(mesh.joints), mesh.jumps)
        return tuple(grid), shrunk

    def _for_frontiers(self, level: Level, cells: Array, importance: Array) -> Array:
        """How many times more cells each node needs, given how many it would have.

        What a moving frontier costs depends on where in its cell it falls, so it cannot be extrapolated away.
        """
        x, (lower, upper) = level.grid[STATES].nodes, self.box[STATES]
        passes = (np.diff(level.solved.action) != 0) & (importance[..., 1:] > 0.05)
        crossed = np.flatnonzero(passes[:-1].any(axis=(0, 1)))
        band, factor = slice(max(crossed.min(initial=len(x) + 1) - 1, 0), crossed.max(initial=0) + 3), np.ones(len(x))
        seen = ((x[band] >= lower) & (x[band] <= upper)).any()
        factor[band] = np.clip(FRONTIER_CELLS / (cells[band].sum() + 1e-9), 1, 6 if seen else 2)
        return factor

    def pushable(self, grid: Grid) -> list[tuple[float, float]]:
        """Half way to each cut. A push takes no time, so nothing would discount the error of a cut that it reached."""
        ranges = []
        for lengths, mesh, reach in zip(self.scales.axes, grid[STATES:], self.reach[STATES:], strict=True):
            limits = [-np.inf, np.inf]
            for side in lengths.open_sides:
                origin = at if np.isfinite(at := lengths.axis.ends[side].at) else lengths.anchors[0]
                cut = mesh.nodes[-side] - origin
                limits[side] = origin + cut * np.sqrt(abs((reach[side] - origin) / cut))
            ranges.append((limits[0], limits[1]))
        return ranges

    def deeper(self, k: int, grid: Grid) -> Grid:
        """The grid with one state's cuts twice as far out."""
        lengths, mesh, extra = self.scales.axes[k], grid[STATES + k], [np.empty(0), np.empty(0)]
        for side in lengths.open_sides:
            end, (last, previous) = lengths.axis.ends[side], mesh.nodes[[-1, -2] if side else [0, 1]]
            origin = end.at if np.isfinite(end.at) else lengths.anchors[0]
            total = np.log(
                (lengths.cut(side, self.reach[STATES + k][side], 2 * self.depths[k]) - origin) / (last - origin)
            )
            stride = np.log((last - origin) / (previous - origin))
            logs = np.linspace(0, np.sign(stride) * max(total * np.sign(stride), 0.3, 2 * abs(stride)), 200)
            x = origin + (last - origin) * np.exp(logs)
            spacing = np.minimum(abs(stride * (x - origin)) * (1 + np.abs(logs)), self.widening * np.abs(x - origin))
            spacing = np.minimum(spacing, lengths.compounding(x))
            x[0], order = last, 2 * side - 1
            extra[side] = graded_mesh(x[::order], spacing[::order], self.widening, (), fewest=2).nodes[::order][1:][
                ::order
            ]
        return *grid[: STATES + k], mesh.extended(*extra), *grid[STATES + k + 1 :]
