"""The discrete problem at a block of times: its rows under a policy, and a better policy for a value."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .controls import WIDENING, best_controls, chosen_from, clip_controls, least
from .equation import EPSILON, Array, Equation, Mask, Terms
from .rows import Future, Rows
from .scheme import Cells, Differences


@dataclass(frozen=True)
class Iterate:
    value: Array
    controls: Array  # one field a control, then the jets at which a nonlinear equation's tangent is taken
    action: Any  # 0 to wait, or an action's position from 1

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

    def select_inputs(self) -> None:
        for each in self.inputs:
            each.select()


class Step:
    def __init__(self, setting: Setting, times: Array, future: Future | None = None) -> None:
        self.setting, self.future = setting, future
        self.equation, self.cells, self.sense = setting.equation, setting.cells, setting.equation.sense
        self.shape = (len(times), *self.cells.shape)
        self.place = [times.reshape(-1, *[1] * len(self.cells.shape)), *self.cells.coordinates]
        setting.select_inputs()
        self.local = self.equation.local(*self.place)
        self.free: Mask = np.ones(self.shape, dtype=bool)
        self.given = []
        for face in self.cells.faces:
            if face.end.value is not None:
                self.given.append((face.nodes, face.end.value(*(x[face.nodes] for x in self.place))))
                self.free[face.nodes] = False
        self.actions = [self._action_rows(terms) for terms in self.local.actions]

    def _stack(self, terms: Terms) -> Array:
        stacked = np.empty((len(terms), *self.shape))
        for position, term in enumerate(terms):
            stacked[position] = term
        return stacked

    def _action_rows(self, terms: Terms) -> Rows:
        """An action that is barred at a node gets an infinitely bad reward there."""
        stacked = self._stack(terms)
        barred = np.asarray(~np.isfinite(stacked).all(axis=0) | ~stacked[:-1].any(axis=0) | ~self.free)
        for face in self.cells.faces:
            diffusion, drift = stacked[2 * face.state : 2 * face.state + 2][face.nodes]
            barred[face.nodes] |= (drift * face.inward < 0) | (diffusion > 0)
        stacked[:, barred] = np.array([*[0] * (len(terms) - 2), 1, self.sense * np.inf])[:, None]
        return Rows(self.cells, stacked)

    def waiting(self, controls: Array, evolving: bool = False) -> Rows:
        """The rows of the equation itself under these controls, with the conditions at the ends."""
        terms = self._stack(self.local.terms(*controls))
        for face in (face for face in self.cells.faces if face.end.value is None):
            there, k = terms[face.nodes], 2 * face.state
            there[k], there[k + 1] = 0, face.inward * np.maximum(face.inward * there[k + 1], 0)
            if len(self.cells.lines) == 2:
                there[4] = 0
            if face.end.kind == "open" and self.future is None and not evolving:
                # Undiscounted, a state turned back at the cut would meet an exit that it could have escaped.
                there[k + 1] *= there[-2] != 0
                there[-2] = np.maximum(there[-2], self.setting.cut_discount)
        for nodes, value in self.given:
            there = terms[nodes]
            there[:-2], there[-2], there[-1] = 0, 1, value
        return Rows(self.cells, terms, self.future, self.free)

    def rows(self, waiting: Rows, action: Any) -> Rows:
        if not action.any():
            return waiting
        terms = waiting.terms.copy()
        for position, rows in enumerate(self.actions, start=1):
            np.copyto(terms, rows.terms, where=action == position)
        return Rows(self.cells, terms, self.future, self.free & (action == 0))

    def admissible(self, controls: Array) -> Array:
        if not len(controls):
            return controls
        for face in self.cells.faces:
            if face.end.kind == "open" and (self.equation.axes[face.state].steered or self.equation.nonlinear):
                # Optimizing at a cut would exploit that the state is frozen there.
                controls[face.nodes] = self.setting.default[face.nodes]
        for face in self.cells.faces:
            if face.end.kind in ("fixed", "pushed"):
                controls[face.nodes] = controls[face.inner]  # no control matters here, and none may run away
        return clip_controls(self.local, controls)

    def better_controls(self, controls: Array, waiting: Rows, now: Differences) -> Array:
        """Optimize the very operator that is solved, so that the iteration cannot cycle."""
        if self.equation.nonlinear:
            controls = self._tangency(controls, now)
        if self.local.groups:
            present, size = waiting.terms, np.abs(now.value)
            noises = [size * noise for line in self.cells.lines for noise in (line.curve_noise, line.slope_noise)]

            def score(trials: Sequence[Array]) -> Array:
                terms = self.local.terms(*trials)
                cost = self.sense * now.apply(terms)
                if cost.ndim == len(self.shape):
                    return cost[None]
                # A gain that rounding could explain is no gain.
                for term, before, noise in zip(terms, present, noises, strict=False):
                    if np.ndim(term) == cost.ndim:
                        cost += np.abs(term - before) * noise
                self._keep_inside(cost, terms)
                cost[cost == -np.inf] = np.inf
                return cost

            controls = best_controls(self.local, controls, self.setting.sizes, self._proposing(waiting, now), score)
        return self.admissible(controls)

    def _proposing(self, waiting: Rows, now: Differences) -> list[list[Array]]:
        """The central jets; and where the scheme is of first order, those with each one-sided slope."""
        found = [now.jets]
        for k, (line, slopes) in enumerate(zip(self.cells.lines, now.along, strict=True)):
            rough = self.equation.axes[k].steered and waiting.upwinded[k]
            if rough and now.smoothness is not None:
                rough = bool((waiting.added[k] * (np.minimum(*now.smoothness(k)) < 1))[line.part(1, -1)].any())
            if rough:
                sides = slopes.backward, slopes.forward
                found += [[*now.jets[: 2 * k + 1], side, *now.jets[2 * k + 2 :]] for side in sides]
        return found

    def _keep_inside(self, cost: Array, terms: Terms) -> None:
        for face in self.cells.faces:
            if face.end.kind == "held" and self.equation.axes[face.state].steered:
                pair = terms[2 * face.state : 2 * face.state + 2]
                diffusion, drift = (np.broadcast_to(term, cost.shape)[face.nodes] for term in pair)
                slack = 1e-12 * np.abs(drift).max(axis=0, initial=0, where=np.isfinite(drift))
                still = 1e-14 * diffusion.max(axis=0, initial=0, where=np.isfinite(diffusion))
                cost[face.nodes][(diffusion > still) | (face.inward * drift < -slack)] = np.inf

    def _tangency(self, controls: Array, now: Differences) -> Array:
        """Newton's method where the iterate is on the equation's branch; elsewhere, a tangent that pushes it back."""
        present = np.array(now.jets)
        chosen, old = controls[: -len(present)], controls[-len(present) :]
        for face in self.cells.faces:
            present[2 * face.state][face.nodes] = old[2 * face.state][face.nodes]
        trials = [present, old]
        for k in range(len(present)):
            for base in (present, old):
                trials.append(base.copy())
                trials[-1][k] = old[k] / WIDENING
        stacked = np.array(trials).swapaxes(0, 1)
        cost = self.sense * now.apply(self.local.terms(*chosen, *stacked))
        cost = np.where(np.isfinite(cost), cost, np.inf)
        best = np.where(np.isfinite(cost[0]), 0, np.where(np.isinf(cost).all(axis=0), 1, least(cost)))
        return np.array([*chosen, *(chosen_from(options, best) for options in stacked)])

    def better_action(self, waiting: Rows, now: Differences, action: Any) -> Any:
        """The branch whose residual, in units of the value, is best. The present one wins ties."""
        scale = np.abs(waiting.diagonal) + np.abs(waiting.discount) + self.setting.rate
        gaps = np.array([waiting.residual(now) / scale, *(rows.residual(now) / rows.diagonal for rows in self.actions)])
        gaps *= self.sense
        for face in self.cells.faces:
            if face.end.kind == "pushed":
                gaps[0][face.nodes] = np.where(self.free[face.nodes], np.inf, 0)
        tie = 8 * EPSILON * np.abs(now.value)
        for position, gap in enumerate(gaps):
            gap -= tie * (action == position)
        return least(gaps).astype(np.int8)

    def describe(self, nodes: Mask) -> str:
        """One of these nodes, for a message."""
        place = [float(np.broadcast_to(x, self.shape)[nodes][np.count_nonzero(nodes) // 2]) for x in self.place]
        parts = [f"{axis.name} = {x:.6g}" for axis, x in zip(self.equation.axes, place[2:], strict=True)]
        parts += [f"time {place[0]:.6g}"] * (self.equation.march is not None)
        return f" at {', '.join(parts)}" if parts else ""
