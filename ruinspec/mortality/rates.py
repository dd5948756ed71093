"""What every reader produces: chances of dying between successive ages."""

import attrs
import numpy as np
from numpy.typing import NDArray

from ruinspec.errors import TableError

Numbers = NDArray[np.float64]


@attrs.frozen
class Rates:
    ages: tuple[int, ...]  # one more than there are chances
    chances: tuple[float, ...]  # each less than 1
    closed: bool = False  # all who reach the last age die within a year
    open_ended: bool = False  # a group such as "85 and over" starts at the last age
    expectancy: float | None = None  # of life in that group, if the file gives it


def checked_rates(ages: list[int], chances: Numbers, open_ended: bool, expectancy: float | None = None) -> Rates:
    """`chances[k]` runs from `ages[k]` to `ages[k + 1]`. Missing ones at either end are left out."""
    given, used = np.flatnonzero(~np.isnan(chances)), np.flatnonzero(~np.isnan(chances) & (chances != 0))
    if not used.size:
        raise TableError("it records no deaths.")
    first, stop = int(given[0]), int(used[-1]) + 1
    for age, chance in zip(ages[first:stop], chances[first:stop], strict=False):
        if np.isnan(chance):
            raise TableError(f"the number for age {age} is missing or unreadable. Fill it in.")
        if not 0 <= chance <= 1:
            raise TableError(f"the chance of dying at age {age} comes to {chance:.6g}, outside 0 to 1. Correct it.")
    if stop < len(chances):
        open_ended, expectancy = False, None
    closed = False
    if (certain := np.flatnonzero(chances == 1)).size:
        if (chances[certain[0] : stop] < 1).any():
            raise TableError(f"death is certain at age {ages[certain[0]]}, but later ages follow. Correct that row.")
        stop, expectancy = int(certain[0]), None
        closed = ages[stop + 1] - ages[stop] == 1
        open_ended = not closed
    if not chances[first:stop].any():
        raise TableError("it has no chance of dying between 0 and 1.")
    return Rates(tuple(ages[first : stop + 1]), tuple(chances[first:stop].tolist()), closed, open_ended, expectancy)
