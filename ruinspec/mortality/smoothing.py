"""The smooth hazard whose integral over each age group gives that group's chance of dying."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ruinspec.compilers.tabulated import Curve
from ruinspec.errors import TableError
from ruinspec.mortality.rates import Numbers, Rates

Hazard = Callable[[Numbers], Numbers]
TREND_YEARS = 15  # at each end of the table, that give the slope beyond it
STEEPEST = 0.3  # of the hazard's logarithm beyond the table, a year
OLDEST = 5000  # the age up to which lives are followed
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)


def _nodes(starts: Numbers, stops: Numbers) -> Numbers:
    return starts[..., None] + (stops - starts)[..., None] * (1 + _NODES) / 2


def integrals(hazard: Hazard, starts: Numbers, stops: Numbers) -> Numbers:
    """Each over a part of one year of age."""
    with np.errstate(over="ignore"):
        return np.minimum(hazard(_nodes(starts, stops)), 1e100) @ _WEIGHTS * (stops - starts) / 2


def years_between(start: float, stop: float) -> tuple[Numbers, Numbers]:
    """The range cut at whole ages: the starts and the stops."""
    cuts = np.concatenate([[start], np.arange(np.floor(start) + 1, stop), [stop]])
    return cuts[:-1], cuts[1:]


def expectancy(hazard: Hazard, age: float) -> float:
    total, alive = 0.0, 1.0
    while alive > 1e-16 and age < OLDEST:
        stop = np.floor(age) + 1
        if (rate := float(hazard(np.array(age)))) > 5:
            stop = min(stop, age + 5 / rate)
        if stop == age:
            break
        ends = np.append(_nodes(np.array(age), np.array(stop)), stop)
        surviving = alive * np.exp(-integrals(hazard, np.full(len(ends), age), ends))
        total, alive, age = total + surviving[:-1] @ _WEIGHTS * (stop - age) / 2, surviving[-1], stop
    return float(total)


def _trend(ages: Numbers, logs: Numbers) -> float:
    """The slope over the first of these ages, which is not allowed to be negative."""
    count = max(int(np.sum(np.abs(ages - ages[0]) < TREND_YEARS)), 2)
    return float(np.clip(np.polyfit(ages[:count], logs[:count], 1)[0], 0, STEEPEST)) if len(ages) > 1 else 0.0


def smoothed(rates: Rates) -> Curve:
    ages, wanted = np.array(rates.ages, dtype=float), -np.log1p(-np.array(rates.chances))
    dying, years = wanted > 0, years_between(ages[0], ages[-1])
    corners, logs = ((ages[1:] + ages[:-1]) / 2)[dying], np.log((wanted / np.diff(ages))[dying])
    spared = tuple(zip(ages[:-1][~dying].tolist(), ages[1:][~dying].tolist(), strict=True))
    before, after = _trend(corners, logs), _trend(corners[::-1], logs[::-1])

    def fitted(slope: float) -> Curve:
        heights = logs
        for _ in range(3000):
            curve = Curve(tuple(corners.tolist()), tuple(heights.tolist()), (before, slope), spared)
            found = np.add.reduceat(integrals(curve.kernel(), *years), (ages[:-1] - ages[0]).astype(int))
            missing = np.log(wanted[dying] / found[dying])
            if np.abs(missing).max() < 1e-13:
                return curve
            heights = heights + 1.5 * missing  # each height mostly moves its own group, and by less than 1 for 1
        worst = ages[:-1][dying][np.abs(missing).argmax()]
        raise TableError(f"The rates near age {worst:g} swing too wildly for a smooth hazard. Check them.")

    def surplus(slope: float) -> float:
        return expectancy(fitted(slope).kernel(), ages[-1]) - (rates.expectancy or 0)

    if rates.expectancy is not None:
        if surplus(0.0) <= 0:
            after = 0.0
        elif surplus(STEEPEST) >= 0:
            after = STEEPEST
        else:
            after = brentq(surplus, 0, STEEPEST, xtol=1e-6)
    return fitted(after)._replace(closing=float(ages[-1]) if rates.closed else None)
