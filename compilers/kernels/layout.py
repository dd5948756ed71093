"""The model in the user's variables, and how they map to the equation that is solved."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .equation import STATES, Array, Mask, filled
from .errors import SpecError, unknown_name
from .roots import crossings, line_samples


@dataclass(frozen=True)
class Edge:
    """A level of one state, at and beyond which the value is known."""

    state: int
    side: int  # 1 if beyond is above
    level: Callable[..., Any]  # of a point's coordinates, as is the value
    value: Callable[..., Any]
    safe: bool = False
    action: str | None = None  # taken beyond this edge

    def excess(self, points: Array) -> Array:
        """How far beyond the level each point is; exactly 0 within rounding."""
        level = self.level(*points)
        excess = self.side * (points[STATES + self.state] - level)
        return np.where((np.abs(excess) <= 2e-15 * np.abs(level)) & np.isfinite(level), 0.0, excess)


@dataclass(frozen=True)
class Layout:
    """Points are arrays with one row for time, one for the regime and one for each state."""

    name: str
    states: Sequence[str]
    domain: Sequence[tuple[float, float]]
    chart: Callable[..., tuple[Any, ...]]  # to (factor, offset, coordinates...); the value is factor*unknown + offset
    kept: Sequence[int] = ()  # the states that the coordinates stand for
    time: str | None = None
    horizon: float = np.inf
    terminal: Callable[..., Any] | None = None
    edges: Sequence[Edge] = ()  # the first that applies decides
    safe_unknown: bool = False  # a safe level may exist but has no formula
    all_safe: float = np.inf  # the time from which the whole domain is safe, and nothing is solved
    controls: Sequence[str] = ()
    lift: Callable[..., Sequence[Any]] = lambda *_: ()  # from a point and the equation's controls to the user's
    actions: Sequence[str] = ()
    impulses: Mapping[str, str] = field(default_factory=dict)  # for each size among the controls, its action
    regimes: Sequence[str] = ()
    ordered: Sequence[tuple[int, int]] = ()  # pairs of states, of which the first never exceeds the second
    nested: Sequence[Any] = ()  # the solutions that the edges' values and the terminal amount may call

    def points(self, given: Mapping[str, Any], without: str | None = None) -> tuple[Array, tuple[int, ...]]:
        """Checked points from keyword arguments, and their broadcast shape. The state `without` is left at nan."""
        known = [*self.states, *filter(None, [self.time]), *["regime"] * bool(self.regimes)]
        for name in given:
            if name not in known:
                raise unknown_name("coordinate", name, known)
        if without in given:
            raise SpecError(f"{without} is the state that is solved for: leave it out of the point.")
        if missing := [name for name in self.states if name not in given and name != without]:
            raise SpecError(f"The point lacks {', '.join(missing)}: give every state, as in {missing[0]}=1.")
        ranges = [(self.time or "", (0.0, self.horizon)), *zip(self.states, self.domain, strict=True)]
        rows = [np.array(np.nan) if n == without else _checked(n, given.get(n, 0.0), *ends) for n, ends in ranges]
        rows.insert(1, self._regime_numbers(given["regime"]) if "regime" in given else np.array(0.0))
        try:
            rows = list(np.broadcast_arrays(*rows))
        except ValueError:
            shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in given.items())
            raise SpecError(f"The coordinates' shapes do not broadcast: {shapes}.") from None
        points = np.array([row.ravel() for row in rows])
        for lesser, greater in self.ordered:
            if (wrong := points[STATES + lesser] > points[STATES + greater]).any():
                raise SpecError(
                    f"The point {self.describe(points[:, wrong.argmax()])} is outside the domain: "
                    f"{self.states[lesser]} cannot exceed {self.states[greater]}."
                )
        return points, rows[0].shape

    def _regime_numbers(self, given: Any) -> Array:
        names = np.array(given, dtype=object)
        for name in names.flat:
            if name not in self.regimes:
                raise unknown_name("regime", name, self.regimes)
        return np.array([self.regimes.index(name) for name in names.flat], dtype=float).reshape(names.shape)

    def ends_along(self, point: Array, state: int) -> tuple[float, float]:
        """The range of a state on the line through a point."""
        lower, upper = self.domain[state]
        lower = max([lower, *(point[STATES + lesser] for lesser, greater in self.ordered if greater == state)])
        return lower, min([upper, *(point[STATES + greater] for lesser, greater in self.ordered if lesser == state)])

    def left_out(self, given: Mapping[str, Any]) -> str:
        missing = [name for name in self.states if name not in given]
        if len(missing) != 1:
            raise SpecError(
                f"Give all states but one, in which the frontier is found. The states: {', '.join(self.states)}."
            )
        return missing[0]

    def known(self, points: Array, tol: float | None = None) -> Array:
        """The value where an edge or the horizon gives it, and nan elsewhere. Without `tol` it may be rough."""
        value = np.full(points.shape[1], np.nan)
        with ExitStack() as stack:
            for nested in self.nested if tol else ():
                stack.enter_context(nested.accurate(tol))
            if self.terminal is not None and (last := points[0] == self.horizon).any():
                value[last] = self.terminal(*points[:, last])
            for edge in reversed(self.edges):
                if (beyond := edge.excess(points) >= 0).any():
                    value[beyond] = edge.value(*points[:, beyond])
        return value

    def edge_crossings(self, edge: Edge, point: Array, state: int) -> list[float]:
        """The levels of a state at which the line through a point meets an edge."""
        lower, upper = self.ends_along(point, state)
        if state != edge.state:
            return crossings(lambda x: edge.excess(along_state(point, state, x)), line_samples(lower, upper))
        level = float(edge.level(*point))
        beyond = np.isinf(level) or edge.side * (level - (upper if edge.side > 0 else lower)) > 0
        return [] if beyond else [min(max(level, lower), upper)]

    def levels_at(self, axis: int, place: float, point: Array, state: int) -> Array:
        """The levels of a state, on the line through a point, at which a coordinate of the equation is `place`."""

        def offset(x: Array) -> Array:
            return np.asarray(self.charted(along_state(point, state, x))[2][STATES + axis] - place)

        found = np.array(crossings(offset, line_samples(*self.ends_along(point, state))))
        return np.asarray(found[np.abs(offset(found)) <= 1e-6 * abs(place) + 1e-12])

    def beyond(self, points: Array) -> Mask:
        return np.any([edge.excess(points) > 0 for edge in self.edges] + [points[0] >= self.all_safe], axis=0)

    def charted(self, points: Array) -> tuple[Array, Array, Array]:
        """The factor, the offset, and the points of the equation."""
        factor, offset, *coordinates = (filled(part, points[0]) for part in self.chart(*points))
        return factor, offset, np.array([*points[:STATES], *coordinates])

    def describe(self, point: Array) -> str:
        pairs = [*zip(self.states, point[STATES:], strict=True), *([(self.time, point[0])] if self.time else [])]
        parts = [f"{name}={value:.10g}" for name, value in pairs if not np.isnan(value)]
        return ", ".join(parts + [f"regime={name}" for name in self.regimes[int(point[1]) :][:1]])


def _checked(name: str, value: Any, lower: float, upper: float) -> Array:
    try:
        given = np.asarray(value)
        array = given.astype(float) if given.dtype.kind in "iufO" else np.array(np.nan)
    except (TypeError, ValueError, OverflowError):
        array = np.array(np.nan)
    if not np.isfinite(array).all():
        raise SpecError(f"{name} must be a finite real number or an array of them, not {value!r}.")
    outside = (array < lower - 2e-15 * abs(lower)) | (array > upper + 2e-15 * abs(upper))
    if outside.any():
        raise SpecError(
            f"{name}={array[outside].flat[0]:.10g} is outside the domain, from {lower:.10g} to {upper:.10g}."
        )
    return np.asarray(np.clip(array, lower, upper))


def along_state(point: Array, state: int, x: Array) -> Array:
    """Copies of a point with one state set to each x."""
    points = np.repeat(point[:, None], len(x), axis=1)
    points[STATES + state] = x
    return points
