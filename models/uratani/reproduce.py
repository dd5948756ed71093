"""The numbers and figures of Uratani, "Lifetime Ruin, Consumption and Annuity"."""

import math
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import sympy as sp

import ruinspec as rs
from ruinspec.reproduction.entries import Curve, Entry, Panel, Picture, Section
from ruinspec.reproduction.estimates import Estimate, Setting, exact, value_at

START = {"w": 26.0}
LAST_TIME, LAST_PRICE = 25, 1  # the annuity's price is taken to fall exponentially to this


def consumption(setting: Setting, wealth: float) -> float:
    """What the drift lacks of the interest on wealth, when nothing is in stock."""
    model = setting.model
    (state,), (stock,) = model.states, model.controls
    drift = state.drift.subs({**model.parameters, state.symbol: wealth, stock.symbol: 0})
    return float(setting.parameter("r") * wealth - drift)


def share_consumed(setting: Setting) -> Estimate:
    return exact(consumption(setting, poor := setting.parameter("w_l") / 2) / poor)


def first_price(setting: Setting) -> Estimate:
    return setting.annuity(setting.parameter("r")).through(lambda price: setting.parameter("c") * price)


def decline(price: float) -> float:
    return math.log(price / LAST_PRICE) / LAST_TIME


def price_at(setting: Setting, t: float) -> Estimate:
    return first_price(setting).through(lambda price: price * math.exp(-decline(price) * t))


def purchase(setting: Setting, price: float) -> rs.Model:
    """The mean price paid after the cut in consumption. The state is log(w) + beta*t."""
    r, mu, sigma, lam = map(setting.parameter, ("r", "mu", "sigma", "lam"))
    share, beta = share_consumed(setting).value, decline(price)
    # Borrowing at the stock's own drift is as good as no borrowing.
    poor = Setting("proportional_consumption", {"r": r, "b": mu, "mu": mu, "sigma": sigma, "lam": lam, "p": share})
    fraction = float(poor.rule().subs(poor.model.states[0].symbol, 2)) / 2
    y, growth = sp.Symbol("y", real=True), r - share + (mu - r) * fraction - (sigma * fraction) ** 2 / 2
    return rs.Model(
        name="purchase",
        parameters={},
        states=[rs.State(y, drift=growth + beta, diffusion=sigma * fraction)],
        objective=rs.Minimize(discount=beta, exits=[rs.Exit(y, math.log(price), price, "above")]),
    )


def mean_price(setting: Setting, restart: bool) -> Estimate:
    """Wealth falls to w_l under the optimal policy, and then waits for the price to come within reach."""
    price, level, t = first_price(setting).value, setting.parameter("w_l"), sp.Symbol("t", real=True)
    beta, wealth = decline(price), setting.model.states[0].symbol
    paid = rs.value_of(purchase(setting, price))(math.log(level) + (0 if restart else beta * t))
    exits = [rs.Exit(wealth, level, paid, "below")]
    found = setting.solution.expect(discount=beta, exits=exits, time=None if restart else t, tol=1e-4, at=START)
    return value_at(found, **START)


def sections() -> Iterator[Section]:
    right, printed = Setting("piecewise_consumption"), Setting("piecewise_consumption", {"w_l": 9.36})
    paid = cache(mean_price)

    def time_of_mean_price(setting: Setting) -> Estimate:
        price = first_price(setting).value
        return paid(setting, False).through(lambda mean: math.log(price / mean) / decline(price))

    yield Section(
        "Section 5",
        [
            Entry(right, "other:safe_level", {}, "200", 200, right.safe_level),
            Entry(right, "other:price_curve", {"t": 0}, "18.18", 18.18181818, partial(price_at, right, 0)),
            Entry(right, "other:price_curve", {"t": 25}, "1", 1, partial(price_at, right, 25)),
            Entry(right, "other:beta", {}, "0.116", 0.1160168838, lambda: first_price(right).through(decline)),
        ],
    )
    yield Section(
        "Section 5, the level w_l and the share consumed below it",
        [
            # The level above which one lends does not depend on a lower w_l.
            Entry(right, "other:lending_level", {}, "9.36", 16.55200121, partial(printed.constant, "w_b")),
            Entry(right, "other:c2", {}, "0.0783", 0.07041565532, partial(share_consumed, right)),
            Entry(printed, "other:c2", {}, "0.0783", 0.1168376068, partial(share_consumed, printed)),
        ],
        "erratum",
        "Equation (5) makes w_l the lending level. Rows with w_l=9.36 take the printed level instead.",
    )
    rows = [
        (right, "annuity_price", "1.39", 4.999971684, partial(paid, right, False)),
        (printed, "annuity_price", "1.39", 1.793078999, partial(paid, printed, False)),
        (right, "annuity_price_restart", "1.39", 4.422387318, partial(paid, right, True)),
        (printed, "annuity_price_restart", "1.39", 0.5138503287, partial(paid, printed, True)),
        (right, "time_of_mean_price", "22.18", 11.12760318, partial(time_of_mean_price, right)),
        (printed, "time_of_mean_price", "22.18", 19.96681660, partial(time_of_mean_price, printed)),
    ]
    yield Section(
        "Section 5, the mean price paid for the annuity",
        [Entry(setting, f"other:{name}", START, figure, known, how) for setting, name, figure, known, how in rows],
        "erratum",
        "The paper's transforms are misprinted, and it restarts the price's fall when wealth reaches w_l.",
    )


def policies() -> list[Panel]:
    w, spent, stock = np.linspace(1, 40, 157), [], []
    for setting in (Setting("piecewise_consumption"), Setting("piecewise_consumption", {"w_l": 9.36})):
        label = f"w_l = {setting.parameter('w_l'):.2f}"
        spent.append(Curve(label, w, [consumption(setting, wealth) for wealth in w]))
        stock.append(Curve(label, w, setting.solution.control("pi", w=w)))
    return [Panel("wealth", "consumption", spent), Panel("wealth", "amount in stock", stock)]


PICTURES = [Picture("policies", "Uratani, after Figures 1 and 2: with the corrected and the printed w_l", policies)]
