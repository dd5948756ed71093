"""The solution, in the user's variables."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from .answers import FINEST, Answers
from .climbing import rungs_left
from .conditions import finite_number
from .equation import STATES, Array, Equation, Mask, filled
from .errors import ConvergenceError, SpecError, UnsupportedError, unknown_name
from .inverse import Inverse
from .layout import Layout, along_state
from .regions import Regions
from .roots import line_samples

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Points = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


def quietly(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Branches that are not taken may overflow or divide by zero; results are checked instead."""

    @wraps(function)
    def quiet(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return quiet


def shaped(values: Any, shape: tuple[int, ...]) -> Any:
    array = np.asarray(values).reshape(shape)
    return array if shape else array.item()


class GridSolution:
    """Points are keyword arguments named after the states and time; arrays broadcast."""

    _last: tuple[Any, Any] = None, None

    def __init__(self, layout: Layout, equation: Equation | None, tol: float, at: Points) -> None:
        """`equation` is None if the edges give the value everywhere."""
        self.layout, self.tol = layout, finite_number(tol, "tol")
        if not 0 < self.tol < 1:
            raise SpecError(f"tol must lie between 0 and 1, not {tol!r}.")
        self.asked = None if at is None else self._asked_points(at)
        self.answers: Answers | None = None
        self.regions: Regions | None = None
        if equation is not None:
            inside = None if self.asked is None else self._unknown(self.asked)
            self._answer(equation, None if inside is None else layout.charted(inside)[2])
        if (reached := self.reached()) > self.tol:
            raise ConvergenceError(
                f"tol={self.tol:g} was not reached; the error is {reached:.2g}. {self._advice(reached)}", self, reached
            )

    def _answer(self, equation: Equation, at: Array | None) -> None:
        self.answers = Answers(equation, self.tol, at)
        self.regions = Regions(self.answers)

    def _advice(self, reached: float) -> str:
        if self.tol < 10 * FINEST:
            return "Rounding allows no less than about 1e-12."
        if self.answers is not None and self.answers.ladders[0].truncation > reached / 2:
            return "The value depends on what happens very far out. Loosen tol, or add an exit or a discount rate."
        if self.answers is not None and self.asked is None:
            ladder = self.answers.ladders[0]
            if rungs_left(ladder) <= 0 and ladder.fit.order > 1.65:
                return (
                    f"No finer grid is allowed: use tol={1.5 * reached:.0e}, or pass `at` for the points that matter."
                )
        return "The value may be rough somewhere: loosen tol, or pass `at` to need it only where you look."

    def _asked_points(self, at: Points) -> Array:
        listed = [at] if isinstance(at, Mapping) else at
        if not isinstance(listed, Sequence) or not listed or not all(isinstance(p, Mapping) for p in listed):
            raise SpecError(f"`at` must be a point, such as {{{self.layout.states[0]!r}: 1}}, or a list of points.")
        return np.hstack([self.layout.points(point)[0] for point in listed])

    def _unknown(self, points: Array) -> Array:
        return points[:, np.isnan(self.layout.known(points))]

    def reached(self) -> float:
        """The largest error, relative to max(1, |value|), on the range or at the points asked for."""
        if self.answers is None:
            return 0.0
        if self.asked is None:
            return self.answers.ladders[0].worst
        value, error, excused = self._values(self.asked)
        return float(np.where(excused, 0, error / np.maximum(1, np.abs(value))).max())

    def _values(self, points: Array, allowed: float | None = None) -> tuple[Array, Array, Mask]:
        """Values, errors, and where the error is excused by a singular point. The last answer is kept."""
        if (last := self._last)[0] != (question := (points.tobytes(), allowed)):
            self._last = last = question, self._found(points, allowed)
        return deepcopy(last[1])  # type: ignore[no-any-return]

    def _found(self, points: Array, allowed: float | None) -> tuple[Array, Array, Mask]:
        value = self.layout.known(points, max(self.tol / 10, FINEST))
        rest, excused = np.isnan(value), np.zeros(len(value), dtype=bool)
        error = (self.tol / 2 if self.layout.nested else 4e-16 * (value != np.rint(value))) * np.abs(value)
        if rest.any() and self.answers is not None:
            factor, offset, reduced = self.layout.charted(points[:, rest])
            usable = np.isfinite([factor, offset, *reduced]).all(axis=0) & ~self.answers.at_cut_end(reduced)
            if not usable.all():
                place = self.layout.describe(points[:, rest][:, ~usable][:, 0])
                raise SpecError(f"The value at {place} is infinite or only a limit. Ask at a point inside the domain.")

            def allowance(unknown: Array, chosen: Mask) -> Array:
                size = np.maximum(1, np.abs(factor[chosen] * unknown + offset[chosen]))
                return np.asarray(np.minimum(max(self.tol, FINEST) * size, allowed or np.inf) / np.abs(factor[chosen]))

            unknown, unsure, _ = self.answers.values(reduced, allowance, relative=allowed is not None)
            value[rest], error[rest] = factor * unknown + offset, np.abs(factor) * unsure + 4e-16 * np.abs(offset)
            excused[rest] = self.answers.near_singularity(reduced)
        if not np.isfinite(value).all():
            raise SpecError(f"The value at {self.layout.describe(points[:, ~np.isfinite(value)][:, 0])} is infinite.")
        return value, np.where(np.isnan(error), np.inf, error), excused & np.isfinite(error)

    @quietly
    def value(self, /, **point: Any) -> Any:
        """The value, within `tol * max(1, abs(value))` except right beside a singular point."""
        points, shape = self.layout.points(point)
        if not points.size:
            return np.empty(shape)
        value, error, excused = self._values(points)
        promised = max(self.tol, self.reached() if self.asked is None else np.inf)
        if (bad := ~excused & ~(error < 1.001 * promised * np.maximum(1, np.abs(value)))).any():
            k = int(bad.argmax())
            raise ConvergenceError(
                f"At {self.layout.describe(points[:, k])} the error cannot be brought below {error[k]:.2g}. "
                "Loosen tol, or ask nearer the range that the solution reports.",
                self,
                float(error[k]),
            )
        return shaped(value, shape)

    @quietly
    def error(self, /, **point: Any) -> Any:
        """An estimate that bounds the value's absolute error, cuts of the domain and horizon included."""
        points, shape = self.layout.points(point)
        return shaped(self._values(points)[1] if points.size else [], shape)

    @property
    def _slack(self) -> float:
        """How much looser than usual controls and frontiers may be."""
        return max(1.0, float(np.sqrt(self.tol / 1e-5)))

    @quietly
    def control(self, name: str, /, **point: Any) -> Any:
        """The optimal control: at an end the limit from inside, and nan where no control matters."""
        if name not in self.layout.controls:
            raise unknown_name("control", name, self.layout.controls)
        which, (points, shape) = self.layout.controls.index(name), self.layout.points(point)
        result = np.full(points.shape[1], np.nan)
        matters = ~self.layout.beyond(points) & np.isfinite(self.layout.charted(points)[2]).all(axis=0)
        impulse = self.layout.impulses.get(name)
        for action in [impulse] if impulse else self.layout.actions:
            matters[matters] = self._acting(action, points[:, matters], at_edges=False) == bool(impulse)
        if matters.any() and self.answers is not None:
            points = points[:, matters]

            def allowance(control: Array, _: Mask) -> Array:
                typical = self.answers.typical_control(which)  # type: ignore[union-attr]
                one, nil = (
                    self.layout.lift(*points, *np.full(len(self.layout.controls), u))[which] for u in (1.0, 0.0)
                )
                unit = np.abs(filled(one - nil, points[0]))
                return np.asarray(
                    7e-4 * self._slack * np.maximum(np.abs(control), np.minimum(1 / unit[_], typical / 10))
                )

            during = [self.layout.actions.index(impulse) + 1] if impulse else []
            found, shortfall = self.answers.controls(self.layout.charted(points)[2], which, allowance, *during)
            if shortfall.max() > 1:
                raise ConvergenceError(
                    f"The control {name} at {self.layout.describe(points[:, shortfall.argmax()])} does not settle "
                    "as the grid is refined: it may be unbounded there, or the value too flat to tell. "
                    "Ask further from the edge.",
                    self,
                )
            result[matters] = self.layout.lift(*points, *found[: len(self.layout.controls)])[which]
        return shaped(result, shape)

    def _acting(self, action: str, points: Array, at_edges: bool = True) -> Mask:
        acting, inside = np.zeros(points.shape[1], dtype=bool), ~self.layout.beyond(points)
        if self.regions is not None:
            reduced = self.layout.charted(points)[2]
            if (inside := inside & np.isfinite(reduced).all(axis=0)).any():
                acting[inside] = self.regions.acting(self.layout.actions.index(action) + 1, reduced[:, inside])
        for edge in reversed(self.layout.edges if at_edges else ()):
            needed = edge.action == action and edge.side * (edge.level(*points) - self._floor(edge)) > 0
            acting = np.where(edge.excess(points) >= 0, needed, acting)
        return acting

    def _floor(self, edge: Any) -> float:
        """The end of the domain on an edge's near side."""
        return self.layout.domain[edge.state][edge.side < 0]

    def _action(self, name: str, *more: str) -> str:
        if name not in (*self.layout.actions, *more):
            raise unknown_name("action", name, [*self.layout.actions, *more])
        return name

    @quietly
    def acts(self, name: str, /, **point: Any) -> Any:
        """Whether the action is taken."""
        points, shape = self.layout.points(point)
        return shaped(self._acting(self._action(name), points), shape)

    @quietly
    def boundary(self, name: str, /, side: str = "upper", **point: Any) -> Any:
        """The frontier of an action's region, or the level "safe", in the one state left out; nan if there is none."""
        self._action(name, "safe")
        if side not in ("lower", "upper"):
            raise unknown_name("side", side, ["lower", "upper"])
        state = self.layout.left_out(point)
        points, shape = self.layout.points(point, without=state)
        find = self._safe_levels if name == "safe" else self._frontiers
        found = [find(name, point, self.layout.states.index(state)) or [np.nan] for point in points.T]
        return shaped([(max if side == "upper" else min)(places) for places in found], shape)

    def _safe_levels(self, _: str, point: Array, state: int) -> list[float]:
        if self.layout.safe_unknown:
            raise UnsupportedError(
                "No formula for the safe level was found. `where` finds where the value is nearly best."
            )
        return [x for edge in self.layout.edges if edge.safe for x in self.layout.edge_crossings(edge, point, state)]

    def _frontiers(self, action: str, point: Array, state: int) -> list[float]:
        layout, (lower, upper) = self.layout, self.layout.ends_along(point, state)
        places = [x for e in layout.edges if e.action == action for x in layout.edge_crossings(e, point, state)]
        places = [place for place in places if lower < place < upper]
        reduced = layout.charted(along_state(point, state, samples := line_samples(lower, upper)))[2]
        reduced, samples = reduced[:, (finite := np.isfinite(reduced).all(axis=0))], samples[finite]
        moving = [k for k, x in enumerate(reduced[STATES:]) if len(x) and np.ptp(x) > 1e-12 * np.abs(x).max()]
        if len(moving) > 1:
            raise UnsupportedError(
                f"A frontier cannot be found in {layout.states[state]}, which moves both coordinates that are solved "
                "in. Leave out another state, or use `acts`."
            )
        if self.regions is not None and moving:
            number, (axis,) = layout.actions.index(action) + 1, moving
            least = 1.0 if np.array_equal(reduced[STATES + axis], samples) else self.regions.scales.axes[axis].near / 20
            for place in self.regions.frontiers(number, reduced[:, 0], axis, 4e-4 * self._slack, least):
                found = layout.levels_at(axis, place, point, state)
                places += list(found[~layout.beyond(along_state(point, state, found))])
        return places

    @quietly
    def where(self, value: Any, state: str, /, **point: Any) -> Any:
        """The level of `state` at which the value is as given."""
        if state not in self.layout.states:
            raise unknown_name("state", state, self.layout.states)
        points, shape = self.layout.points(point, without=state)
        targets = np.array([finite_number(target, "The value sought") for target in np.ravel(np.array(value, object))])
        index, which = np.broadcast_arrays(
            np.arange(points.shape[1]).reshape(shape), np.arange(len(targets)).reshape(np.shape(value))
        )
        position = self.layout.states.index(state)
        return shaped(
            [self._where(targets[j], points[:, i], position) for i, j in zip(index.flat, which.flat, strict=True)],
            index.shape,
        )

    def _where(self, target: float, point: Array, state: int) -> float:
        def accurate(points: Array, allowed: float | None) -> tuple[Array, Array]:
            return self._values(points, allowed)[:2]

        return Inverse(self.layout, self.answers, point, state, target).level(accurate, self._slack)
