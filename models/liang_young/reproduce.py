"""The numbers and figures of Liang and Young (2023)."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any

import attrs
import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from ruinspec.reproduction.entries import Curve, Entry, Panel, Picture, Section
from ruinspec.reproduction.estimates import Estimate, Setting, exact, last_true

START = {"t": 0.0, "A": 0.0}
FRAIL = {"a_s": 0.06, "b_s": 0.01, "g_s": 0.02}
ROBUST = {"a_s": 0.01, "b_s": 0.0001, "g_s": 0.001}
YEARS = 25  # every purchase in the examples ends before this


@attrs.frozen(slots=False)
class Buyer:
    """Follows the declared drifts from time 0, buying at the highest rate. Own and pricing hazards must be equal."""

    setting: Setting

    @cached_property
    def drifts(self) -> Callable[[float, Any], Any]:
        model, times = self.setting.model, np.linspace(0, YEARS, 51)
        prices = CubicSpline(times, [p.value for p in self.setting.annuities(self.setting.parameter("r"), times)])
        (rate,), price = model.controls, sp.Symbol("price")
        drifts = [state.drift.replace(lambda e: e.is_Function, lambda _: price) for state in model.states]
        numbers = [drift.subs(rate.symbol, rate.upper).subs(model.parameters) for drift in drifts]
        evaluate = sp.lambdify([price, *(state.symbol for state in model.states)], numbers)
        return lambda t, states: evaluate(prices(t), *states)

    def time_until(self, w: float, holds: Callable[..., Any], latest: float) -> Estimate:
        """When `holds(t=, w=, A=)` ceases, from wealth `w` and no income."""
        path: Any = solve_ivp(self.drifts, (0, YEARS), [w, 0], "DOP853", dense_output=True, rtol=1e-11, atol=1e-11).sol
        return last_true(lambda t: holds(t=t, w=path(t)[0], A=path(t)[1]), 0, latest, 2e-5)

    def switch_time(self, w: float) -> Estimate:
        return self.time_until(w, lambda **point: self.setting.solution.control("q", **point) > 0, 15)

    def self_funding_time(self, w: float) -> Estimate:
        return self.time_until(w, lambda t, w, A: w < self_funding_level(self.setting, A), 19)

    def full_purchase_time(self) -> Estimate:
        return self.time_until(0, lambda t, w, A: self.setting.parameter("c") > A, YEARS)


def self_funding_level(setting: Setting, income: float) -> float:
    """The wealth that stays level when nothing is bought."""
    model = setting.model
    (wealth, annuity), (rate,) = model.states, model.controls
    drift = wealth.drift.subs(rate.symbol, 0).subs({**model.parameters, annuity.symbol: income})
    return float(sp.solve(drift, wealth.symbol)[0])


def buy_boundary(setting: Setting) -> Estimate:
    return last_true(lambda w: setting.solution.control("q", w=w, **START) == 0, 100, 230, 1e-3)


def ruin_time(setting: Setting, w: float) -> Estimate:
    """Nothing is random but death, so the value is the chance of living until ruin."""
    model = setting.model
    cumulative = sp.lambdify(model.time, sp.integrate(model.objective.discount.subs(model.parameters), model.time))

    def reached(chance: float) -> float:
        return float(brentq(lambda t: cumulative(t) - cumulative(0) + math.log(chance), 0, 200))

    return setting.answer("value", w=w, **START).through(reached)


def equivalent_hazard(setting: Setting) -> Estimate:
    """An annuity without interest costs the mean lifetime."""
    return setting.annuity(0).through(lambda lifetime: 1 / lifetime)


def both_models(setting: Setting) -> list[Entry]:
    poor, price = {"w": 100, **START}, partial(setting.annuity, setting.parameter("r"))
    return [
        Entry(setting, "other:annuity_price", {"t": 0}, "19.52", 19.51589988, price),
        Entry(setting, "value", poor, "0.7071", 0.7071455773),
        Entry(setting, "other:ruin_time", poor, "11.1572", 11.15717757, partial(ruin_time, setting, 100)),
    ]


def sections() -> Iterator[Section]:
    bounded, lumps = Setting("bounded_purchase", tol=1e-7), Setting("unbounded_purchase", tol=1e-7)
    buyer, middling, rich = Buyer(bounded), {"w": 230, **START}, {"w": 280, **START}

    def other(name: str, point: dict[str, float], printed: str, reference: float, how: Callable[[], Estimate]) -> Entry:
        return Entry(bounded, f"other:{name}", point, printed, reference, how)

    yield Section(
        "Examples 3.1 and 3.2",
        [
            *both_models(bounded),
            other("buy_boundary", START, "195.16", 195.1589988, partial(buy_boundary, bounded)),
            other("safe_level", START, "248.37", 248.3665494, partial(bounded.answer, "boundary:safe", **START)),
            other("self_funding_level", START, "500", 500, lambda: exact(self_funding_level(bounded, 0))),
            other("full_purchase_time", START, "20", 20, buyer.full_purchase_time),
            Entry(bounded, "value", middling, "0.3652", 0.3652283837),
            other("ruin_time", middling, "32.3034", 32.30337390, partial(ruin_time, bounded, 230)),
            Entry(bounded, "value", rich, "0", 0),
        ],
    )
    yield Section(
        "Example 3.2",
        [
            other("switch_time", middling, "7.6221", 7.623223109, partial(buyer.switch_time, 230)),
            other("self_funding_time", rich, "17.0032", 17.00496113, partial(buyer.self_funding_time, 280)),
        ],
        "erratum",
        "Both times at which buying ends are printed too early.",
    )
    frail = Setting("bounded_purchase", FRAIL)
    yield Section(
        "Figure 7, the constant hazard with the same mean lifetime",
        [
            Entry(setting, "other:equivalent_hazard", {"t": 0}, printed, reference, partial(equivalent_hazard, setting))
            for setting, printed, reference in [(bounded, "0.0314", 0.03144678221), (frail, "0.0734", 0.07341083119)]
        ],
    )
    yield Section(
        "The same examples with lump sums",
        [*both_models(lumps), Entry(lumps, "boundary:annuitize", START, "195.16", 195.1589988)],
        remark="Below the buy boundary the limit on purchases plays no part.",
    )


def hazards() -> list[Panel]:
    curves = []
    for label, changes in [("lower", ROBUST), ("the same", {}), ("higher", FRAIL)]:
        solution = Setting("bounded_purchase", changes, tol=1e-4).solution
        safe = solution.boundary("safe", t=0, A=0)
        w = (safe - 0.02) * np.sin(np.linspace(0, np.pi / 2, 30))  # the value steepens towards its jump
        w = np.append(w, [safe + 0.02, 280])
        curves.append(Curve(f"own hazard against the insurer's: {label}", w, solution.value(w=w, **START)))
    return [Panel("wealth", "chance of ruin", curves)]


PICTURES = [Picture("hazards", "Liang and Young, Figure 6: the jump at the safe level", hazards)]
