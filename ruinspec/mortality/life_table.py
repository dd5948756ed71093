"""Life tables."""

import math
import numbers
import os
from functools import cached_property
from typing import Any, NamedTuple

import attrs
import numpy as np
import sympy as sp

from ruinspec.compilers.tabulated import Tabulation, tabulated
from ruinspec.errors import SpecError, TableError
from ruinspec.mortality.rates import Rates
from ruinspec.spec.fields import expression

EARLIEST_END = 80  # a table that simply stops before this age is not extended


class Gompertz(NamedTuple):
    """The arguments of `gompertz`: the modal age at death and the dispersion."""

    m: float
    b: float


@attrs.frozen(slots=False, repr=False)
class LifeTable:
    """A table of mortality by age. Make one with `LifeTable.read`."""

    title: str
    _rates: Rates

    @classmethod
    def read(cls, path: str | os.PathLike[str], /, **select: Any) -> "LifeTable":
        """Read XTbML, CSV, text or xlsx. `select` takes sex, year, sheet, table, issue_age and column."""
        from ruinspec.mortality.reading.choosing import read_rates

        return cls(*read_rates(path, select))

    def survival(self, from_age: Any, to_age: Any) -> Any:
        """The chance that someone of `from_age` reaches `to_age`. Arrays broadcast."""
        return _at_each(self._survival, from_age, to_age)

    def life_expectancy(self, age: Any) -> Any:
        """The years that someone of this age can expect to live, fractions included."""
        from ruinspec.mortality.smoothing import expectancy

        self._check_extensible()
        return _at_each(lambda age: expectancy(self._kernel, self._covered(age)), age)

    def hazard(self, age: Any) -> sp.Expr:
        """The force of mortality as a sympy expression: `table.hazard(age + t)`."""
        age = expression(age, "The age in a life table's hazard")
        if age.is_number:
            self._survival(float(age), float(age))
            return sp.Float(float(self._kernel(float(age))))
        self._check_extensible()
        return tabulated(self._tabulation, age)

    def fit_gompertz(self, from_age: float = 50, to_age: float = 100) -> Gompertz:
        """The `m` and `b` of `gompertz` that make the table's deaths between these ages most likely."""
        from scipy.optimize import minimize_scalar

        ages, chances = np.array(self._rates.ages), np.array(self._rates.chances)
        inside = (ages[:-1] >= _real(from_age)) & (ages[1:] <= _real(to_age))
        starts, widths, chances = ages[:-1][inside], np.diff(ages)[inside], chances[inside]
        if np.count_nonzero(chances) < 2:
            raise TableError(f"{self.title} has too few rows from age {from_age} to {to_age}. Give other ages.")
        alive = np.cumprod(np.append(1, 1 - chances[:-1]))

        def misfit(level: float, slope: float) -> float:
            total = np.exp(level + slope * (starts - starts[0])) * np.expm1(slope * widths)
            return float(alive @ ((1 - chances) * total - chances * np.log(-np.expm1(-total))))

        def best_level(slope: float) -> Any:
            return minimize_scalar(misfit, bounds=(-60, 10), args=(slope,), options={"xatol": 1e-10})

        slope = minimize_scalar(lambda slope: best_level(slope).fun, bounds=(1e-3, 0.5), options={"xatol": 1e-10}).x
        if not 2e-3 < slope < 0.49:
            raise TableError(f"No Gompertz law fits {self.title} from age {from_age} to {to_age}. Give other ages.")
        return Gompertz(float(starts[0] - best_level(slope).x / slope), float(1 / slope))

    def __repr__(self) -> str:
        return f"<LifeTable {self.title}: {self._span}>"

    @property
    def _span(self) -> str:
        rates = self._rates
        if rates.open_ended:
            return f"ages {rates.ages[0]} to {rates.ages[-1]}+"
        return f"ages {rates.ages[0]} to {rates.ages[-1] if rates.closed else rates.ages[-1] - 1}"

    @cached_property
    def _tabulation(self) -> Tabulation:
        from ruinspec.mortality.smoothing import smoothed

        return Tabulation(self.title, self._rates.ages[0], self._rates.ages[-1], smoothed(self._rates))

    @cached_property
    def _kernel(self) -> Any:
        return self._tabulation.curve.kernel()

    @property
    def _extensible(self) -> bool:
        return self._rates.closed or self._rates.open_ended or self._rates.ages[-1] >= EARLIEST_END

    def _check_extensible(self) -> None:
        if not self._extensible:
            raise TableError(
                f"{self.title} stops at age {self._rates.ages[-1]}, too early to extend to the end of life. If the "
                "file is cut short, get the whole of it; otherwise use gompertz with the table's fit_gompertz()."
            )

    def _covered(self, age: float) -> float:
        if age < self._rates.ages[0]:
            raise TableError(f"{self.title} starts at age {self._rates.ages[0]}, so it says nothing of age {age:g}.")
        if age > 1000:
            raise SpecError(f"An age is in years and at most 1000, not {age:g}.")
        return age

    def _survival(self, start: float, stop: float) -> float:
        ages = self._rates.ages
        if stop < self._covered(start):
            raise SpecError(f"survival takes two ages, the lower first, not {start:g} and {stop:g}.")
        if stop > ages[-1]:
            self._check_extensible()
        if start in ages and stop in ages:
            return math.prod((1 - q for q in self._rates.chances[ages.index(start) : ages.index(stop)]), start=1.0)
        if self._rates.closed and stop >= ages[-1] + 1 and stop > start:
            return 0.0
        from ruinspec.mortality.smoothing import OLDEST, integrals, years_between

        return math.exp(-integrals(self._kernel, *years_between(start, min(stop, OLDEST))).sum())


def _real(age: Any) -> float:
    if isinstance(age, bool) or not isinstance(age, numbers.Real | sp.Number) or math.isnan(age):
        raise SpecError(f"An age must be a number, not {age!r}.")
    return float(age)


def _at_each(function: Any, *ages: Any) -> Any:
    try:
        every = np.broadcast(*(np.asarray(age, dtype=object) for age in ages))
    except ValueError:
        raise SpecError("The arrays of ages have shapes that do not broadcast.") from None
    found = np.reshape([function(*map(_real, each)) for each in every], every.shape)
    return found if found.ndim else float(found)
