"""The discrete problem at a block of times: its rows under a policy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .controls import clip_controls
from .equation import STATES, Array, Equation, Mask, Terms
from .links import Reading
from .pushes import across_cells
from .reflection import Reflection
from .rows import Chosen, Future, Rows
from .scheme import Cells, Differences, Face, Smoothness


@dataclass(frozen=True)
class Iterate:
    value: Array
    controls: Array  # one field a control, then the jets at which a nonlinear equation's tangent is taken
    action: Any  # 0 to wait, or an action's position from 1
    wary: bool = False  # the correction settled only once its reach was narrowed

    def rows(self, times: slice) -> "Iterate":
        return Iterate(self.value[times], self.controls[:, times], self.action[times])


@dataclass(frozen=True)
class Setting:
    """What stays the same for every step on one grid."""

    equation: Equation
    cells: Cells
    sizes: Array  # each control's natural size
    default: Array  # a moderate policy: the first guess, and the rule beyond a cut
    rate: float  # the problem's own rate of change
    cut_discount: float  # stands in for a smaller one at a cut, and shrinks as the cut moves out
    settle: float  # relative change at which an iteration has converged
    floor: float  # values below this size count as this size; 0 while the value's size is unknown
    inputs: Sequence[Any] = ()  # the nested solutions, on grids as fine as this one
    lenience: float = 0.0  # a larger change that will do, since the grid's own error is much larger still
    corrected: bool = False  # whether the added diffusion is taken back where the solution is smooth
    slack: Callable[[Array], Array] | None = None  # how much less an iteration need settle at late times
    pushable: Sequence[tuple[float, float]] = ()  # for each state, the range out of which no action may push

    def select_inputs(self) -> None:
        for each in self.inputs:
            each.select()


class Step:
    def __init__(self, setting: Setting, times: Array, future: Future | None = None) -> None:
        self.setting, self.future = setting, future
        self.equation, self.cells, self.sense = setting.equation, setting.cells, setting.equation.sense
        self.shape = (len(times), *self.cells.shape)
        self.place = [times.reshape(-1, *[1] * len(self.cells.shape)), *self.cells.coordinates]
        self.slack = 1.0 if setting.slack is None else setting.slack(self.place[0])
        setting.select_inputs()
        self.local = self.equation.local(*self.place)
        self.free: Mask = np.ones(self.shape, dtype=bool)
        self.given = []
        for face in self.cells.faces:
            if face.end.value is not None:
                self.given.append((face.nodes, face.end.value(*(x[face.nodes] for x in self.place))))
                self.free[face.nodes] = False
        self.actions = [self._action_rows(terms) for terms in self.local.actions]
        self.reflections = [
            Reflection(face, self.cells, self._stack(face.end.condition(*self.place)))
            for face in self.cells.faces
            if face.end.condition is not None
        ]
        for reflection in self.reflections:
            self.free &= ~reflection.pinned
        self._transfers: dict[Any, Any] = {}
        self._roughness: Array | None = None

    def _stack(self, terms: Terms) -> Array:
        stacked = np.empty((len(terms), *self.shape))
        for position, term in enumerate(terms):
            stacked[position] = term
        return stacked

    def _action_rows(self, terms: Terms) -> Rows:
        """An action that is barred at a node gets an infinitely bad reward there."""
        stacked = self._stack(terms)
        crossing = len(self.cells.lines) == 1 and not self.local.links and stacked[1].any() and stacked[-2].any()
        if crossing:
            stacked = across_cells(self.cells.grid[-1].nodes, stacked)
        barred = np.asarray(~np.isfinite(stacked).all(axis=0) | ~stacked[:-1].any(axis=0))
        for face in self.cells.faces:
            barred[face.nodes] |= face.end.value is not None and not face.end.avoidable
            diffusion, drift = stacked[2 * face.state : 2 * face.state + 2][face.nodes]
            barred[face.nodes] |= (drift * face.inward < 0) | (diffusion > 0)
        if len(self.cells.lines) == 1 or stacked[-2].any():
            for k, (lower, upper) in enumerate(self.setting.pushable):
                x, drift = self.place[STATES + k], stacked[2 * k + 1]
                barred |= ((x <= lower) & (drift < 0)) | ((x >= upper) & (drift > 0))
        if (stacked[-2] < 0).any():
            # A push that enlarges the scale must reach another node first, or it would feed on its own value.
            barred |= Rows(self.cells, stacked).diagonal <= -1e-9 * stacked[-2]
        nodes = np.flatnonzero(barred)
        stacked.reshape(len(terms), -1)[:, nodes] = np.array([*[0] * (len(terms) - 2), 1, self.sense * np.inf])[:, None]
        return Rows(self.cells, stacked, plain=bool(crossing))

    def reading(self, link: Any) -> Reading:
        """An impulse could exploit any interpolation but a linear one, and so could a control where it is rough."""
        width = 4 if self.setting.corrected and link.size is None else 2
        return Reading(self.cells.grid, self.cells.rungs, width, self._roughness if self._exposed(link) else None)

    def _exposed(self, link: Any) -> bool:
        """Whether a control could gain from a jump's reading: by moving it, or because no discount damps its tail."""
        return bool(link.guided or (link.size is None and link.regime is None and self._undamped))

    @cached_property
    def _undamped(self) -> bool:
        if self.future is not None or not self.local.groups:
            return False
        return not self.usual[-2].any()

    def trust(self, smoothness: Smoothness | None) -> bool:
        """Tell the jumps that a control could exploit where the value is smooth. Returns whether there are any."""
        if len(self.cells.lines) == 1 and any(map(self._exposed, self.local.links)):
            self._roughness = np.ones(self.shape) - (0 if smoothness is None else np.minimum(*smoothness(0)))
            self._transfers.clear()
        return self._roughness is not None

    def _transfer(self, position: int, controls: Array) -> Any:
        link = self.local.links[position]
        reading = self.reading(link)
        shared = link.steady and not self.setting.inputs and reading.roughness is None
        known = {} if link.steered else self.cells.transfers if shared else self._transfers
        if (key := (position, self.setting.corrected)) not in known:
            rows = slice(1 if known is self.cells.transfers else None)
            known[key] = link.transfer(reading, controls[:, rows], np.empty(self.shape)[rows])
        return known[key]

    def tried(self, controls: Sequence[Array], now: Differences) -> tuple[Terms, list[Array]]:
        """The terms and the links' gains under trial controls."""
        terms, gains = list(self.local.terms(*controls)), list(now.gains)
        for position, link in enumerate(self.local.links):
            reading = self.reading(link)
            if link.guided:
                gains[position], slide = link.effect(reading, controls, now.value)
            if reading.roughness is not None:
                slide = slide if link.guided else self._transfers[position, self.setting.corrected].slide
                terms[1] = terms[1] + terms[2 + position] * slide
        return terms, gains

    def differences(self, value: Array, waiting: Rows, smoothness: Smoothness | None = None) -> Differences:
        now = Differences(self.cells, value, smoothness)
        now.gains = [transfer.gain(value) for transfer in waiting.transfers]
        return now

    def acting(self, waiting: Rows) -> list[Rows]:
        """Each action's rows, with the sizes of impulses that go with `waiting`."""
        if not waiting.transfers:
            return self.actions
        return [Rows(self.cells, rows.terms, transfers=waiting.transfers) for rows in self.actions]

    def waiting(self, controls: Array, evolving: bool = False) -> Rows:
        """The rows of the equation itself under these controls, with the conditions at the ends."""
        terms = self._stack(self.local.terms(*controls))
        transfers = [self._transfer(position, controls) for position in range(len(self.local.links))]
        for rate, transfer in zip(terms[2:], transfers if self._roughness is not None else (), strict=False):
            terms[1] += rate * transfer.slide
        for reflection in self.reflections:
            reflection.impose(terms)
        for face in (face for face in self.cells.faces if face.end.value is None):
            there, k = terms[face.nodes], 2 * face.state
            there[k], there[k + 1] = 0, face.inward * np.maximum(face.inward * there[k + 1], 0)
            if len(self.cells.lines) == 2:
                there[4] = 0
            if face.end.kind == "open" and self.future is None and not evolving:
                if not there[-2].any() and self.turns_back(face):
                    continue
                # Undiscounted, a state turned back at the cut would meet an exit that it could have escaped.
                there[k + 1] *= there[-2] != 0
                there[-2] = np.maximum(there[-2], self.setting.cut_discount)
        for nodes, value in self.given:
            there = terms[nodes]
            there[:-2], there[-2], there[-1] = 0, 1, value
        for reflection in self.reflections:
            terms[:-2, reflection.pinned], terms[-2, reflection.pinned] = 0, 1
            terms[-1, reflection.pinned] = reflection.given
        return Rows(self.cells, terms, self.future, self.free, transfers)

    @cached_property
    def usual(self) -> Array:
        """The terms under the default policy."""
        return self._stack(self.local.terms(*self.setting.default))

    @cached_property
    def extremes(self) -> list[Array]:
        """The usual terms, and those with each control idle or at either bound."""
        own, policies = len(self.local.bounds), []
        for signs in product((-1e9, 0, 1e9), repeat=own) if own else ():
            policies.append(self.setting.default.copy())
            policies[-1][:own] = np.reshape(signs, (own, *[1] * len(self.shape))) * self.setting.sizes[:own]
        return [self.usual, *(self._stack(self.local.terms(*clip_controls(self.local, each))) for each in policies)]

    def turns_back(self, face: Face) -> bool:
        """Whether the drift at a cut beats the noise and brings the state back, whatever the policy."""
        if self.local.links or self.equation.nonlinear or len(self.local.bounds) > 3:
            return False
        x = self.cells.grid[STATES + face.state].nodes[:: face.inward]
        distance = abs(x[0] - (face.end.at if np.isfinite(face.end.at) else x[-1]))
        motions = (terms[face.nodes][2 * face.state :][:2] for terms in self.extremes)
        return all(np.all(face.inward * drift * distance > 4 * diffusion) for diffusion, drift in motions)

    def rows(self, waiting: Rows, action: Any) -> Rows:
        if not action.any():
            return waiting
        if not waiting.transfers:
            return Chosen([waiting, *self.actions], action)
        terms = waiting.terms.copy()
        for position, rows in enumerate(self.actions, start=1):
            np.copyto(terms, rows.terms, where=action == position)
        return Rows(self.cells, terms, self.future, self.free & (action == 0), waiting.transfers)

    def admissible(self, controls: Array) -> Array:
        if not len(controls):
            return controls
        sizes = {link.size: controls[link.size].copy() for link in self.local.links if link.size is not None}
        for face in self.cells.faces:
            if face.end.kind == "open" and (self.equation.axes[face.state].steered or self.equation.nonlinear):
                # Optimizing at a cut would exploit that the state is frozen there.
                controls[face.nodes] = self.setting.default[face.nodes]
        for face in self.cells.faces:
            if face.end.kind in ("fixed", "pushed"):
                controls[face.nodes] = controls[face.inner]  # no control matters here, and none may run away
        for reflection in self.reflections:
            face = reflection.face
            np.copyto(controls[face.nodes], controls[face.inner].copy(), where=reflection.pinned[face.nodes])
        for row, size in sizes.items():
            controls[row] = size
        return clip_controls(self.local, controls)

    def describe(self, nodes: Mask) -> str:
        """One of these nodes, for a message."""
        place = [float(np.broadcast_to(x, self.shape)[nodes][np.count_nonzero(nodes) // 2]) for x in self.place]
        parts = [f"{axis.name} = {x:.6g}" for axis, x in zip(self.equation.axes, place[2:], strict=True)]
        parts += [f"time {place[0]:.6g}"] * (self.equation.march is not None)
        return f" at {', '.join(parts)}" if parts else ""
