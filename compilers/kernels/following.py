"""Another equation's optimal controls as coefficients, refined in step with the equation that follows them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .boxes import Box, window
from .equation import STATES, Array, Equation
from .errors import RuinspecError
from .interpolation import field_at, regridded, stencil_on
from .ladder import Ladder
from .level import Level
from .mesh import Mesh
from .nested import Input, Nested
from .pilot import Pilot
from .promise import default_box, promised_box
from .readings import nodal_controls
from .step import Step

BLOCK = 200_000  # nodes whose controls are optimized at once


def _continued(controls: Array, mesh: Mesh, axis: int) -> None:
    """A piece's end has no curvature, so its controls are continued from the nodes beside it."""
    view, x = controls.swapaxes(axis, 0), mesh.nodes
    found: dict[int, list[Array]] = {}
    for end, inward in [*((first, 1) for first in mesh.first), *((last, -1) for last in mesh.last)]:
        one, two = end + inward, end + 2 * inward
        step = (view[one] - view[two]) * (x[end] - x[one]) / (x[one] - x[two])
        found.setdefault(end, []).append(view[one] + np.clip(step, -np.abs(view[one]), np.abs(view[one])))
    for end, limits in found.items():
        view[end] = np.mean(limits, axis=0)


def _policy_on(level: Level) -> Array:
    """Each control at every node."""
    times, blocks = level.grid[0].nodes, []
    stride = max(BLOCK // level.value[0].size, 1)
    for start in range(0, len(times), stride):
        rows = slice(start, start + stride)
        found = nodal_controls(Step(level.setting, times[rows]), level.solved.rows(rows))
        blocks.append(found[: len(found) // 2])
    controls = np.concatenate(blocks, axis=1)
    if len(times) > 1:
        controls[:, -1] = controls[:, -2]  # nothing is decided at the horizon
    for axis, mesh in enumerate(level.grid[STATES:], start=STATES + 1):
        _continued(controls, mesh, axis)
    return controls


def _control_at(level: Level, control: Array, place: list[Array]) -> Array:
    """Cubic where that is close to linear, so that a jump does not overshoot."""
    shape = np.broadcast(*place).shape
    dimensions = [x.shape.index(x.size) - x.ndim for x in place if x.size > 1 and x.size in x.shape]
    if dimensions == sorted(set(dimensions)) and len(dimensions) == sum(x.size > 1 for x in place):
        linear, cubic = (
            regridded(control, [stencil_on(mesh, x.ravel(), width) for mesh, x in zip(level.grid, place, strict=True)])
            for width in (2, 4)
        )
    else:
        points = np.array([x.ravel() for x in np.broadcast_arrays(*place)])
        linear, cubic = (field_at(level.grid, control, points, width) for width in (2, 4))
    return np.where(np.abs(cubic - linear) <= np.abs(linear) / 50, cubic, linear).reshape(shape)


@dataclass(frozen=True)
class PolicyInput(Input):
    """The optimal controls on one grid. If `shifted`, they are off by what moving the cuts changes."""

    _policies: dict[int, tuple[Level, Array]] = field(default_factory=dict, compare=False)

    def read(self, place: list[Array]) -> Array:
        assert isinstance(self.nested, Followed)
        which = self.nested.which
        if which < 0:
            return self._nearing(place)[0]
        with self.nested.undisturbed():
            control, place = np.zeros(()), self._nearing(place)[1]
            for twin in self.coarsest.twins if self.shifted else ():
                control = control + 2 * (self._read(twin.moved, which, place) - self._read(twin.base, which, place))
            found = self._read(self.ladder.top, which, place)
        return np.asarray(found + np.clip(control, -np.abs(found) / 2, np.abs(found) / 2))

    def _nearing(self, place: list[Array]) -> tuple[Array, list[Array]]:
        """No grid resolves the last stretch to a safe level: the share of it that is left, and its start."""
        assert isinstance(self.nested, Followed)
        if self.nested.safe is None:
            return np.ones(()), place
        axis, side = self.nested.safe
        lengths = self.nested._scales.axes[axis]
        at, inward = lengths.axis.ends[side].at, 1 - 2 * side
        nodes = self.ladder.top.grid[STATES + axis].nodes[::inward]
        reach = max(1e-3 * lengths.near / 2**self.rungs, abs(nodes[4] - at))
        distance = inward * (place[STATES + axis] - at)
        start = at + inward * np.maximum(distance, reach)
        return np.clip(distance / reach, 0, 1), [*place[: STATES + axis], start, *place[STATES + axis + 1 :]]

    def _read(self, level: Level, which: int, place: list[Array]) -> Array:
        """Well before a cut, whose layer spoils it, a control is continued as a power."""
        if id(level) not in self._policies:
            self._policies[id(level)] = level, _policy_on(level)
        control, inside, tails = self._policies[id(level)][1][which], list(place), []
        for k, lengths in enumerate(self.nested._scales.axes, start=STATES):
            for side in lengths.open_sides:
                end = lengths.axis.ends[side].at
                origin = end if np.isfinite(end) else lengths.anchors[0]
                cut, edge = level.grid[k].nodes[-side] - origin, self.coarsest.box[k][side] - origin
                last = origin + np.sign(cut) * np.sqrt(abs(cut * (edge or lengths.near)))
                if (beyond := (2 * side - 1) * (place[k] - last) > 0).any():
                    inside[k] = np.where(beyond, last, inside[k])
                    back = 2.0 if np.isfinite(end) else 0.5
                    tails.append(
                        (
                            k,
                            origin + back * (last - origin),
                            back,
                            np.where(beyond, (place[k] - origin) / (last - origin), 1),
                        )
                    )
        found, growth = _control_at(level, control, inside), 1.0
        for k, before, back, ratio in tails:
            earlier = _control_at(level, control, [*inside[:k], np.array(before), *inside[k + 1 :]])
            power = np.clip(np.nan_to_num(np.log(earlier / found) / np.log(back)), -1, 1)
            growth = growth * ratio ** np.where(np.abs(power - np.rint(power)) < 0.1, np.rint(power), power)
        return np.asarray(found * growth)


class Followed(Nested):
    """`safe` is the state and the side of a safe level that is never reached."""

    def __init__(self, equation: Equation, safe: tuple[int, int] | None = None) -> None:
        super().__init__(equation)
        self.safe, self.which = safe, 0

    def control(self, which: int, *place: Any) -> Array:
        self.which = which
        return self(*place)

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """The follower may call the same nested solutions, on other grids."""
        before: list[Callable[..., Array] | None] = [nested.source for nested in self.equation.nested]
        try:
            yield
        finally:
            for nested, source in zip(self.equation.nested, before, strict=True):
                nested.source = source

    @cached_property
    def _usual(self) -> Box:
        return promised_box(self._scales, default_box(self._scales))

    def fading(self, times: Array) -> Array:
        """The followed equation's discount places the first cut of the horizon, which is then tested like any."""
        with self.undisturbed():
            return self._scales.discount(times) if self.equation.march is not None else super().fading(times)

    def _input(self, box: Box, tol: float) -> Input:
        # In two states tight cuts are dear, and what loose ones cost the follower is measured anyway.
        tol = max(tol, 3e-2) if len(box) == STATES + 2 else tol
        with self.undisturbed():
            ladder = Pilot(self._scales, box, tol).ladder()
            # A control is a ratio of derivatives, so it needs the value to a relative accuracy however small that is.
            for _ in range(3 * (len(box) == STATES + 1)):
                top = ladder.top
                value = top.value[window(top.grid, ((0.0, 0.0), *box[1:]))][..., 1:-1]
                least = max(float(np.abs(value).min(initial=np.inf)) / 10, 1e-200)
                if least > 1e-2 * top.setting.floor or self.equation.march is not None:
                    break
                with suppress(RuinspecError):
                    ladder = Pilot(self._scales, box, tol, least).ladder()
        return PolicyInput(self, Ladder(box, ladder.twins, ladder.levels[:1]))
