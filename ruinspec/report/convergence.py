"""How a solution settled as its grid was refined."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ruinspec.compilers.kernels.equation import STATES, Array
from ruinspec.compilers.kernels.interpolation import field_at
from ruinspec.compilers.kernels.solution import quietly
from ruinspec.errors import UnsupportedError

ROUNDING = 1e-13  # a relative change below this shows no order


class History(NamedTuple):
    """An entry for each grid, coarsest first; a change is from the grid before."""

    quantity: str
    grids: Sequence[str]
    values: Sequence[float]
    largest: Sequence[float]  # the largest relative change
    over: str  # where that was looked for

    @property
    def orders(self) -> list[float]:
        return [
            float(np.log2(before / after)) if min(before, after) > ROUNDING else np.nan
            for before, after in pairwise(self.largest)
        ]


@quietly
def history(solved: Any, point: Array) -> History:
    """At a point, given as a column. Raises UnsupportedError, with the reason, if nothing was refined there."""
    if not np.isnan(solved.layout.known(point)[0]):
        raise UnsupportedError("No grid was needed: an exit, the safe level or the horizon gives the value there.")
    if hasattr(solved, "course"):
        return _of_schedules(solved, point[:, 0])
    (value,), _, _ = solved._values(point)
    factor, offset, reduced = solved.layout.charted(point)
    answers, shift = solved.answers, 0.0
    if hasattr(answers, "dual"):
        # The best slope is held fixed, which costs only the square of its error.
        slope = answers._best_of(answers.dual.ladders, reduced)[2]
        shift = -answers.bend * answers._measured(reduced)[STATES] * slope
        answers, reduced = answers.dual, np.array([*reduced[:STATES], slope])
    # The value comes from the first ladder that is good enough.
    enough = solved.tol * max(1, abs(value)) / abs(factor[0])
    ladder = min(answers.ladders, key=lambda each: max(np.nan_to_num(each.error_at(reduced)[0], nan=np.inf), enough))
    if len(ladder.levels) < 2:
        raise UnsupportedError("No grid was needed: what is left of the equation is algebraic.")
    values = [factor * (field_at(level.grid, level.value, reduced) + shift) + offset for level in ladder.levels]
    size = np.maximum(np.abs(ladder._probed[-1]), ladder.top.setting.floor)
    largest = [float((np.abs(fine - coarse) / size).max()) for coarse, fine in pairwise(ladder._probed)]
    grids = [_size(level.value.shape, answers.equation.axes) for level in ladder.levels]
    return History(
        "value", grids, [float(value[0]) for value in values], largest, "on the range that these grids serve"
    )


def _size(shape: Sequence[int], axes: Sequence[Any]) -> str:
    sizes = [f"{count - 1:,} cells in {axis.name}" for count, axis in zip(shape[STATES:], axes, strict=True)]
    if shape[0] > 1:
        sizes.append(f"{shape[0] - 1:,} steps")
    return " \N{MULTIPLICATION SIGN} ".join(sizes) or "finer draws"


def _of_schedules(solved: Any, point: Array) -> History:
    outlook, wealth = solved._place(point)
    _, _, span, depth = outlook.ruin(wealth)
    span, depths = min(span, outlook.far[0]), range(max(depth - 3, 0), depth + 1)
    needs = [outlook.need(span, k) for k in depths]
    steps = [len(solved.course.times(point[0], point[0] + span, outlook.unit, k)) - 1 for k in depths] if span else []
    if not steps:
        raise UnsupportedError("No grid was needed: the exit comes at once.")
    return History(
        f"{solved.layout.states[solved.course.wealth]} that lasts for {span:.6g}",
        [f"{count:,} steps, split where the policy switches" for count in steps],
        [solved.course.sign * need for need in needs],
        [abs(fine - coarse) / outlook.size for coarse, fine in pairwise(needs)],
        "at this point",
    )
