"""Checks on parameter values. The derivation decides with the same functions, so the two always agree."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from .equation import Array
from .errors import ConditionError, SpecError, unknown_name

Range = Callable[..., tuple[Any, Any]]  # a variable's ends, given the variables before it


def parameter_values(defaults: Mapping[str, float], given: Mapping[str, Any] | None) -> dict[str, Any]:
    values = {name: np.float64(value) for name, value in defaults.items()}
    for name, value in (given or {}).items():
        if name not in values:
            raise unknown_name("parameter", name, defaults)
        values[name] = np.float64(finite_number(value, f"Parameter {name}"))
    return values


def finite_number(value: Any, what: str) -> float:
    try:
        number = np.nan if isinstance(value, str | bytes | bool | complex) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not np.isfinite(number):
        raise SpecError(f"{what} must be a finite real number, not {value!r}.")
    return number


def at_least(left: Any, right: Any) -> bool:
    """Whether left >= right up to rounding, wherever both are defined."""
    gap = np.asarray(left - right, dtype=float)
    slack = np.where(np.isinf(gap), 0, 1e-12 * (np.abs(left) + np.abs(right)))
    return bool(np.all((gap >= -slack) | np.isnan(gap)) and not np.isnan(gap).all())


def everywhere(sides: Callable[..., tuple[Any, Any]], *ranges: Range) -> bool:
    """Whether `at_least` holds on a dense sample of a region that crowds towards its edges."""
    count = (120, 24, 10, 5)[min(len(ranges), 4) - 1]
    variables: list[Array] = []
    for ends in ranges:
        lower, upper = (np.asarray(end, dtype=float)[..., None] for end in ends(*variables))
        variables = [variable[..., None] for variable in variables] + [_samples(lower, upper, count)]
    return at_least(*sides(*variables))


@cache
def _offsets(count: int) -> tuple[Array, Array, Array]:
    """Shares of a bounded range, distances along a half line, and places on the whole line."""
    near = np.geomspace(1e-9, 0.05, count // 2)
    share = np.concatenate([near, np.linspace(0.07, 0.93, 2 * count - 2 * len(near)), 1 - near])
    far = np.concatenate([np.geomspace(1e-9, 1e12, count), np.geomspace(0.011, 290, count)])
    return share, far, far * np.resize([1, -1], len(far))


def _samples(lower: Array, upper: Array, count: int) -> Array:
    share, far, line = _offsets(count)
    bounded = np.where(lower <= upper, lower + (upper - lower) * share, np.nan)
    half = np.where(np.isinf(upper), lower + far, upper - far)
    return np.where(np.isinf(lower) & np.isinf(upper), line, np.where(np.isinf(upper - lower), half, bounded))


def require(holds: bool, requirement: str) -> None:
    if not holds:
        raise SpecError(f"The parameters break the assumption {requirement}. Change them, or the assumption.")


def rely_on(holds: bool, condition: str) -> None:
    if not holds:
        raise ConditionError(
            f"This solver was derived under the condition {condition}, which these parameters break. "
            "Emit it again at these values."
        )
