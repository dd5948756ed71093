"""A solution's decisions, read quickly at many points. A place is time, the regime and the states."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ruinspec.compilers.kernels.equation import STATES, Array, filled, lattice
from ruinspec.compilers.kernels.interpolation import field_at, stencil_on

Place = Sequence[Any]


class Policy:
    """That of a model whose best value is certain everywhere: no decision is ever needed."""

    rate = 1.0  # at which things change
    one_signed = True
    acts = False  # whether an action is taken anywhere but at an edge

    def __init__(self, solved: Any) -> None:
        self.layout = solved.layout

    def controls(self, place: Place) -> dict[str, Any]:
        return dict.fromkeys(self.layout.controls, 0.0)

    def action(self, place: Place) -> Any:
        """0 to wait, or an action's position from 1."""
        return np.zeros(np.shape(place[-1]), dtype=int)

    def value(self, place: Place) -> Any:
        """Only a guide to which paths are worth following."""
        return np.ones(np.shape(place[-1]))

    def next_change(self, t: float) -> float:
        """The next time at which a step must end."""
        return np.inf

    def lump_sums(self, t: float) -> list[tuple[int, float]]:
        """The position and the amount of each action that is due at this very time."""
        return []


class GridPolicy(Policy):
    def __init__(self, solved: Any, start: Array) -> None:
        super().__init__(solved)
        answers, reduced = solved.answers, solved.layout.charted(start[:, None])[2]
        ladder = min(answers.ladders, key=lambda each: float(np.nan_to_num(each.error_at(reduced)[0], nan=np.inf)))
        self.level = next((level for level in ladder.levels[::-1] if _is_quick(level.value)), ladder.levels[0])
        self.level.setting.select_inputs()
        local = answers.equation.local(*lattice([mesh.nodes for mesh in self.level.grid]))
        responses = (filled(response, self.level.value) for response in local.responses(*self.level.solved.controls))
        self.tables = [*self.level.solved.controls[: len(local.bounds)], *responses]
        self._times = lru_cache(4)(lambda t, width: stencil_on(self.level.grid[0], np.array([t]), width))
        self.rate, slack = answers.scales.rate, 1e-3 * self.level.setting.floor
        self.acts = self.level.acted
        self.one_signed = self.level.value.min() > -slack or self.level.value.max() < slack

    def _read(self, table: Array, place: Place, width: int = 2) -> Any:
        grid, (_, _, *coordinates) = self.level.grid, self.layout.chart(*place)
        now = table[0] if grid[0].discrete else self._times(place[0], width).along(table)[0]
        if len(coordinates) == 1:
            nodes, regime = grid[STATES].nodes, np.asarray(place[1], dtype=int) if len(now) > 1 else 0
            position = np.fmax(np.interp(coordinates[0], nodes, np.arange(len(nodes))), 0)
            if width == 1:
                return now[regime, np.rint(position).astype(int)]
            cell = np.minimum(position.astype(int), len(nodes) - 2)
            return (cell + 1 - position) * now[regime, cell] + (position - cell) * now[regime, cell + 1]
        points = np.nan_to_num([filled(x, place[-1]) for x in (place[1], *coordinates)])
        return field_at(grid[1:], now, points, width) + 0 * points[0]

    def controls(self, place: Place) -> dict[str, Any]:
        found = [self._read(table, place) for table in self.tables[: len(self.layout.controls)]]
        return dict(zip(self.layout.controls, self.layout.lift(*place, *found), strict=True))

    def action(self, place: Place) -> Any:
        return self._read(self.level.solved.action, place, 1).astype(int) if self.acts else super().action(place)

    def value(self, place: Place) -> Any:
        factor, offset, *_ = self.layout.chart(*place)
        return factor * self._read(self.level.value, place) + offset


def _is_quick(table: Array) -> bool:
    """A finer table would change the policy by less than a time step does."""
    return table.size <= 300_000 and max(table.shape) <= 2000


class ScheduledPolicy(Policy):
    """Without noise, the best schedule from the start holds for all time."""

    def __init__(self, solved: Any, start: Array) -> None:
        super().__init__(solved)
        self.course, self.schedule = solved.course, solved._policy(start)[0]
        self.times = start[:1] if self.schedule is None else self.schedule.times
        self.rate = 1 / solved._place(start)[0].unit

    def _moves(self, t: float, units: Array) -> dict[str, float]:
        moved: dict[str, float] = {}
        for lever, used in zip(self.course.levers, units, strict=True):
            moved[lever.name] = moved.get(lever.name, 0) + (used and used * lever.effects(t)[0])
        return moved

    def controls(self, place: Place) -> dict[str, Any]:
        t = place[0]
        cell = int(np.searchsorted(self.times, t, "right")) - 1
        moved = self._moves(t, self.schedule.flowed[cell]) if cell < len(self.times) - 1 else {}
        return {
            name: rest + moved.get(name, 0)
            for name, rest in zip(self.layout.controls, self.course.rest(t), strict=True)
        }

    def next_change(self, t: float) -> float:
        return float(np.append(self.times, np.inf)[np.searchsorted(self.times, t, "right")])

    def lump_sums(self, t: float) -> list[tuple[int, float]]:
        due = np.flatnonzero(self.times == t)
        if self.schedule is None or not len(due) or due[0] >= len(self.schedule.jumped):
            return []
        moved = self._moves(t, self.schedule.jumped[due[0]])
        return [(k, moved[name]) for k, name in enumerate(self.layout.actions) if moved.get(name)]


def policy_of(solved: Any, start: Array) -> Policy:
    if hasattr(solved, "course"):
        return ScheduledPolicy(solved, start)
    return Policy(solved) if solved.answers is None else GridPolicy(solved, start)


def value_function(solved: Any) -> Callable[..., Any]:
    """A solution's value as `value_of` is called: with its states, and then its time."""
    layout, count = solved.layout, len(solved.layout.states)

    def value(*arguments: Any) -> Any:
        points = np.array(
            [x.ravel() for x in np.broadcast_arrays(*arguments[count:] or [0.0], 0.0, *arguments[:count])]
        )
        known = layout.known(points)
        if solved.answers is not None:
            factor, offset, reduced = layout.charted(points)
            level = solved.answers.ladders[0].top
            known = np.where(np.isnan(known), factor * field_at(level.grid, level.value, reduced, 2) + offset, known)
        return known.reshape(np.broadcast(*arguments).shape)

    return value
