"""A solution's numbers at many points, as records."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ruinspec.compilers.kernels.equation import STATES, Array
from ruinspec.compilers.kernels.summary import records, typical_points
from ruinspec.errors import ConvergenceError, SpecError

FEW = 8  # points that are asked for one by one


def chosen_points(solved: Any, at: Any, coordinates: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Those given in either way, or else those that were solved for, or else round ones across the range."""
    if at is not None and coordinates:
        raise SpecError("Give the points either as `at` or as keyword arguments, not both.")
    given = coordinates or at
    points = solved.asked if given is None else solved._asked_points(given)
    if points is None:
        return typical_points(solved)
    if not points.size:
        raise SpecError("There is no point to write: an array is empty.")
    return [named(solved.layout, point) for point in points.T]


def named(layout: Any, point: Array) -> dict[str, Any]:
    found: dict[str, Any] = dict(zip(layout.states, map(float, point[STATES:]), strict=True))
    found |= {layout.time: float(point[0])} if layout.time else {}
    return found | ({"regime": layout.regimes[int(point[1])]} if layout.regimes else {})


def tabulated(solved: Any, points: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """`records`, but asked for all at once. Halving finds the points at which a control does not settle."""
    if len(points) <= FEW:
        return records(solved, points)
    columns = {name: np.array([point[name] for point in points]) for name in points[0]}
    values, errors = solved.value(**columns).tolist(), solved.error(**columns).tolist()
    try:
        controls = {name: solved.control(name, **columns).tolist() for name in solved.layout.controls}
    except ConvergenceError:
        middle = len(points) // 2
        return tabulated(solved, points[:middle]) + tabulated(solved, points[middle:])
    return [
        {"at": point, "value": values[k], "error": errors[k], "controls": {u: each[k] for u, each in controls.items()}}
        for k, point in enumerate(points)
    ]
