"""Policy iteration. Each action is one more branch, so the complementarity problem is solved exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .controls import WIDENING, best_controls, clip_controls
from .equation import EPSILON, Array, Equation, Indices, Mask, Terms
from .errors import ConvergenceError, SpecError
from .scheme import Cells, Differences, Rows, added_diffusion

PATIENCE = 25  # iterations granted to the second-order correction, which has no guarantee, before it is dropped


@dataclass(frozen=True)
class Iterate:
    value: Array
    controls: Array  # one row a control, then the point of tangency of a nonlinear equation
    action: Indices  # 0 to wait, or an action's position from 1


@dataclass(frozen=True)
class Setting:
    """What stays the same for every step on one mesh."""

    equation: Equation
    cells: Cells
    sizes: Array  # each control's natural size
    default: Array  # a moderate policy: the first guess, and the rule beyond a cut
    rate: float  # the problem's own rate of change
    cut_discount: float  # stands in for a smaller one at a cut, and shrinks as the cut moves out
    settle: float  # relative change at which an iteration has converged
    floor: float  # values below this size count as this size; 0 while the value's size is unknown
    corrected: bool = False  # whether the added diffusion is taken back where the solution is smooth


class Step:
    """The discrete problem at one time, where V_t is `memory - inertia*V`."""

    def __init__(self, setting: Setting, t: float, inertia: float = 0.0, memory: Array | float = 0.0) -> None:
        self.setting, self.t, self.inertia, self.memory = setting, t, inertia, memory
        self.equation, self.cells, self.sense = setting.equation, setting.cells, setting.equation.sense
        self.local = self.equation.local(self.cells.x, t)
        self.ends = list(zip((0, -1), (1, -1), self.equation.ends, strict=False))  # node, inward sign, end
        self.actions = [self._action_rows(terms) for terms in self.local.actions]

    def _stack(self, terms: Terms) -> Array:
        stacked = np.empty((4, len(self.cells.x)))
        stacked[0], stacked[1], stacked[2], stacked[3] = terms
        return stacked

    def _action_rows(self, terms: Terms) -> Rows:
        """An action that is barred at a node gets an infinitely bad reward there."""
        stacked = self._stack(terms)
        barred = np.asarray(~np.isfinite(stacked).all(axis=0) | ~stacked[:3].any(axis=0))
        for node, inward, end in self.ends:
            barred[node] |= end.kind == "fixed" or stacked[1, node] * inward < 0 or stacked[0, node] > 0
        stacked[:, barred] = np.array([[0], [0], [1], [self.sense * np.inf]])
        return Rows(self.cells, stacked)

    def waiting(self, controls: Array) -> Rows:
        """The rows of the equation itself under these controls, with the conditions at the ends."""
        terms = self._stack(self.local.terms(*controls))
        for node, inward, end in self.ends:
            terms[0, node], terms[1, node] = 0, inward * max(inward * terms[1, node], 0)
            if end.kind == "open" and not self.inertia and terms[2, node] < self.setting.cut_discount:
                # Undiscounted, a state turned back at the cut would meet an exit that it could have escaped.
                terms[1, node] *= terms[2, node] != 0
                terms[2, node] = self.setting.cut_discount
        terms[2] += self.inertia
        terms[3] += self.memory
        for node, _, end in self.ends:
            if end.value is not None:
                terms[:, node] = 0, 0, 1, end.value(self.t)
        return Rows(self.cells, terms)

    def better_controls(self, controls: Array, now: Differences) -> Array:
        """Optimize the very operator that is solved, so that the iteration cannot cycle."""
        if self.equation.nonlinear:
            controls = self._tangency(controls, now)
        if self.local.groups:
            diffusion, drift, _, _ = self.local.terms(*controls)
            size = np.abs(now.value)
            curve_noise, slope_noise = size * self.cells.curve_noise, size * self.cells.slope_noise

            def score(trials: Sequence[Array]) -> Array:
                terms = self.local.terms(*trials)
                # A gain that rounding could explain is no gain.
                noise = np.abs(terms[0] - diffusion) * curve_noise + np.abs(terms[1] - drift) * slope_noise
                cost = self.sense * now.apply(terms) + noise
                if cost.ndim == 1:
                    return np.zeros((1, len(cost)))
                self._keep_inside(cost, terms)
                return np.where(np.isfinite(cost), cost, np.inf)

            rough = added_diffusion(self.cells, diffusion, drift)[1:-1] > 0
            if rough.any() and now.smoothness is not None:
                rough &= np.minimum(*now.smoothness)[1:-1] < 1
            slopes = [now.slope, now.backward, now.forward] if rough.any() else [now.slope]
            controls = best_controls(self.local, controls, self.setting.sizes, now.value, slopes, now.curve, score)
        return self.admissible(controls)

    def _keep_inside(self, cost: Array, terms: Terms) -> None:
        for node, inward, end in self.ends:
            if end.kind == "held":
                diffusion, drift = (np.broadcast_to(term, cost.shape)[:, node] for term in terms[:2])
                slack = 1e-12 * np.abs(drift[np.isfinite(drift)]).max(initial=0)
                still = 1e-14 * diffusion[np.isfinite(diffusion)].max(initial=0)
                cost[(diffusion > still) | (inward * drift < -slack), node] = np.inf

    def admissible(self, controls: Array) -> Array:
        if not len(controls):
            return controls
        for node, inward, end in self.ends:
            if end.kind == "open":
                # Optimizing at a cut would exploit that the state is frozen there.
                controls[:, node] = self.setting.default[:, node]
            elif end.kind != "held":
                controls[:, node] = controls[:, node + inward]  # no control matters here, and none may run away
        return clip_controls(self.local, controls)

    def _tangency(self, controls: Array, now: Differences) -> Array:
        """Newton's method where the iterate is on the equation's branch; elsewhere, a tangent that pushes it back."""
        chosen, old = list(controls[:-3]), controls[-3:]
        present = np.array([now.value, now.slope, now.curve])
        if len(now.value) > 1:
            present[2, [0, -1]] = old[2, [0, -1]]
        trials = [present, old]
        for k in range(3):
            for base in (present, old):
                trials.append(base.copy())
                trials[-1][k] = old[k] / WIDENING
        stacked = np.array(trials)
        cost = self.sense * now.apply(self.local.terms(*chosen, *stacked.transpose(1, 0, 2)))
        cost = np.where(np.isfinite(cost), cost, np.inf)
        best = np.where(np.isfinite(cost[0]), 0, cost.argmin(axis=0))
        best[np.isinf(cost).all(axis=0)] = 1
        return np.vstack([*chosen, stacked[best, :, np.arange(len(best))].T])

    def gaps(self, waiting: Rows, now: Differences) -> Array:
        """Each branch's residual in units of the value, signed so that the least is best."""
        scale = np.abs(waiting.diagonal) + np.abs(waiting.terms[2]) + self.setting.rate
        gaps = np.array([waiting.residual(now) / scale, *(rows.residual(now) / rows.diagonal for rows in self.actions)])
        gaps *= self.sense
        for node, _, end in self.ends:
            if end.kind == "pushed":
                gaps[0, node] = np.inf
        return np.where(np.isnan(gaps), np.inf, gaps)

    def _better_action(self, waiting: Rows, now: Differences, action: Indices) -> Indices:
        gaps = self.gaps(waiting, now)
        gaps[action, np.arange(len(action))] -= 8 * EPSILON * np.abs(now.value)
        return np.asarray(gaps.argmin(axis=0))

    def _rows(self, waiting: Rows, action: Indices) -> Rows:
        if not action.any():
            return waiting
        terms = waiting.terms.copy()
        for position, rows in enumerate(self.actions, start=1):
            np.copyto(terms, rows.terms, where=action == position)
        return Rows(self.cells, terms)

    def _damping(self, rows: Rows) -> Array | None:
        """If the policy's own value is infinite, the lag that makes its solve one finite step in time."""
        discount = rows.terms[2]
        if discount.min() > 0:
            return None
        if rows.diagonal.min() > 0:
            moves = rows.solve(rows.diagonal)
            if moves.min() > 0.5 and moves.max() < 1e15:
                return None
        return 2 * np.maximum(-discount, 0) + 1e-6 * self.setting.rate

    def solve(self, start: Iterate, warm: bool) -> Iterate:
        """Iterate from a guess. A warm guess is close enough to choose controls and to judge smoothness by."""
        solved = self._iterate(start, warm)
        huge = np.abs(solved.controls) > 1e4 * self.setting.sizes
        if self.local.groups and huge.any():
            # So much diffusion hides the curvature in rounding, and with it that less would be better.
            terms = self.local.terms(*solved.controls)
            rest = Differences(self.cells, solved.value).slope * terms[1] + terms[3] + self.memory
            harmful = (self.sense * (rest - (terms[2] + self.inertia) * solved.value) < 0) & (terms[0] > 0)
            if (stuck := huge & harmful & (solved.action == 0)).any():
                controls = np.where(stuck, self.setting.default, solved.controls)
                return self._iterate(replace(solved, controls=controls), warm, choose_first=False)
        return solved

    def _iterate(self, start: Iterate, warm: bool, choose_first: bool = True) -> Iterate:
        value, controls, action = start.value, self.admissible(start.controls.copy()), start.action.copy()
        for position, rows in enumerate(self.actions, start=1):
            action[(action == position) & np.isinf(rows.terms[3])] = 0
        smoothness = self.cells.smoothness(value) if warm and self.setting.corrected else None
        linear = not len(controls) and not self.actions
        stalled, damping = 0, None
        for count in range(300 + len(value) * bool(self.actions)):
            if stalled == PATIENCE:
                smoothness = None
            now = Differences(self.cells, value, smoothness)
            if len(controls) and (count or (warm and choose_first)):
                controls = self.better_controls(controls, now)
            waiting, before = self.waiting(controls), action
            if self.actions and count:
                action = self._better_action(waiting, now, action)
            same = np.array_equal(action, before)
            stalled += same or count > 4 * PATIENCE
            rows = self._rows(waiting, action)
            residual = rows.residual(now)
            size = np.abs(value)
            allowed = self.setting.settle * np.maximum(size, self.setting.floor or size.min() + 1e-3 * np.median(size))
            if count and same and self.inertia and np.all(np.abs(residual) <= allowed * rows.terms[2]):
                break
            damping = self._damping(rows)
            change = rows.solve(residual, 0.0 if damping is None else damping, smoothness)
            value = value + change
            if not np.abs(value).max() < 1e290:
                raise self._failure(rows, count > 0 or damping is not None)
            if linear and self.inertia and damping is None:
                break
            if count and np.all(np.abs(change) <= (allowed if same else 1e-3 * allowed)):
                break
        else:
            if damping is not None or np.abs(value).max() > 1e30 * (1 + np.abs(start.value).max()):
                raise self._failure(rows, True)
            raise ConvergenceError(
                "Policy iteration did not settle. Check that an optimal control exists, or bound the controls."
            )
        if rows.terms[0].min() < 0:
            raise SpecError(f"The second derivative has a negative coefficient{self._place(rows.terms[0] < 0)}.")
        return Iterate(value, controls, action)

    def _place(self, nodes: Mask) -> str:
        x = self.cells.x[nodes]
        parts = [f"{self.equation.state} = {x[len(x) // 2]:.6g}"] * bool(self.ends)
        parts += [f"time {self.t:.6g}"] * bool(self.inertia)
        return f" at {', '.join(parts)}" if parts else ""

    def _failure(self, rows: Rows, grew: bool) -> SpecError:
        names = ("diffusion", "drift", "discount rate", "running or exit amount")
        for name, term in zip(names, rows.terms, strict=True):
            if not np.isfinite(term).all() and not (grew and np.isinf(term).any()):
                return SpecError(
                    f"The {name} is not a finite real number{self._place(~np.isfinite(term))}. "
                    "Check the parameters, or narrow the domain or the controls' bounds to where it is defined."
                )
        return infinite_value()


def infinite_value() -> SpecError:
    return SpecError(
        "The value is infinite: amounts grow faster than they are discounted. "
        "Raise the discount rate, add an exit or a horizon, or bound the controls."
    )
