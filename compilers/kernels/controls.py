"""Choosing controls: the best of the candidates that the algebra found, and a search where it found none."""

from collections.abc import Callable, Sequence
from math import isinf
from typing import Any

import numpy as np

from .equation import Array, Group, Indices, Local, filled

Score = Callable[[Sequence[Array]], Array]  # stacked trials of every control -> cost, inf or nan where inadmissible
WIDENING = 4.0  # an unbounded control may grow this much in one iteration; there is no fixed cap


def trust_box(local: Local, controls: Array, sizes: Array) -> list[tuple[Array, Array]]:
    """Each control's bounds, with infinite ones replaced by the reach of this iteration."""
    box = []
    for (lower, upper), control, size in zip(local.bounds, controls, sizes, strict=False):
        reach = WIDENING * np.abs(control) + size
        box.append((_finite_or(lower, -reach), _finite_or(upper, reach)))
    return box


def _finite_or(bound: Any, reach: Array) -> Any:
    return (
        (reach if isinf(bound) else bound)
        if isinstance(bound, float | int)
        else np.where(np.isinf(bound), reach, bound)
    )


def clip_controls(local: Local, controls: Array) -> Array:
    clipped = controls.copy()
    for k, (lower, upper) in enumerate(local.bounds):
        clipped[k] = np.minimum(np.maximum(controls[k], lower), upper)
    return clipped


def best_controls(
    local: Local,
    controls: Array,
    sizes: Array,
    jets: Sequence[Sequence[Array]],
    score: Score,
    escape: bool = True,
    search: Callable[..., None] | None = None,
) -> Array:
    """Controls that score no worse than the present ones at any node. Each set of jets proposes candidates."""
    box = trust_box(local, controls, sizes)
    controls = controls.copy()
    for group in local.groups:
        options = [option for each in jets for option in group.candidates(*each)]
        options += _escapes(local, group, controls, box) if escape else []
        trials = np.empty((len(group.members), len(options) + 1, *controls.shape[1:]))
        for position, member in enumerate(group.members):
            trials[position, 0] = controls[member]
            for row, option in enumerate(options, start=1):
                trials[position, row] = option[position]
        _keep_best(controls, group.members, trials, box, score)
        if group.search:
            (search or _search)(controls, group.members, sizes, box, score)
    return controls


def _escapes(local: Local, group: Group, controls: Array, box: list[tuple[Array, Array]]) -> list[tuple[Array, ...]]:
    """Steps towards infinite bounds, for iterates on which no finite control is best."""
    present = [controls[member] for member in group.members]
    steps = []
    for position, member in enumerate(group.members):
        for bound, reach in zip(local.bounds[member], box[member], strict=True):
            if isinf(bound) if isinstance(bound, float | int) else np.isinf(bound).any():
                steps.append((*present[:position], reach, *present[position + 1 :]))
    if steps and len(present) > 1:
        steps.append(tuple(WIDENING * control for control in present))
    return steps


def _keep_best(
    controls: Array, members: Sequence[int], trials: Array, box: list[tuple[Array, Array]], score: Score
) -> None:
    """Move each node to its best trial. Trial 0 is the present policy, and wins ties."""
    stacked = list(controls)
    for position, member in enumerate(members):
        stacked[member] = np.minimum(np.maximum(trials[position], box[member][0]), box[member][1])
    best = least(score(stacked))
    for member in members:
        controls[member] = chosen_from(stacked[member], best)


def least(costs: Array | Sequence[Array]) -> Indices:
    """At each node, the position of the first least cost; nan never is."""
    best, lowest = np.zeros(costs[0].shape, dtype=np.intp), np.fmin(costs[0], np.inf)
    for position in range(1, len(costs)):
        np.putmask(best, costs[position] < lowest, position)
        lowest = np.fmin(lowest, costs[position]) if position + 1 < len(costs) else lowest
    return best


def chosen_from(options: Array, best: Indices) -> Array:
    return options.ravel().take(best * best.size + np.arange(best.size).reshape(best.shape))


def _search(
    controls: Array, members: Sequence[int], sizes: Array, box: list[tuple[Array, Array]], score: Score
) -> None:
    """Scan each control's whole range and zoom in; with several, repeat, and follow each sweep's net move."""
    spread = np.concatenate([np.linspace(0, 1, 33), np.geomspace(1e-9, 1e-2, 8), 1 - np.geomspace(1e-9, 1e-2, 8)])
    for sweep in range(1 if len(members) == 1 else 30):
        before = controls[list(members)]
        for member in members:
            lower, upper = (filled(edge, controls[0]) for edge in box[member])
            if sweep == 0:
                scan = np.concatenate([controls[[member]], lower + np.multiply.outer(spread, upper - lower)])
                _keep_best(controls, [member], scan[None], box, score)
            _zoom(controls, [member], ((upper - lower) / 32)[None], box, score)
        move = controls[list(members)] - before
        if len(members) == 1 or np.all(np.abs(move) <= 1e-6 * (np.abs(before) + sizes[list(members)])):
            return
        _zoom(controls, members, 16 * move, box, score)


def _zoom(controls: Array, members: Sequence[int], step: Array, box: list[tuple[Array, Array]], score: Score) -> None:
    offsets = np.array([0, -1, -0.75, -0.5, -0.25, 0.25, 0.5, 0.75, 1]).reshape(-1, *[1] * (controls.ndim - 1))
    for _ in range(11):
        _keep_best(controls, members, controls[list(members)][:, None] + offsets * step[:, None], box, score)
        step = step / 4
