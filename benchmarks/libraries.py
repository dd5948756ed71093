"""The benchmark's problems in QuantLib and py-pde. Each library is imported only when it is used."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline


def _market(x, r, K, T):
    """The spot, the curves of interest and dividends, the payoff, and the option's first and last days."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed())) for rate in (r, 0.0)]
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, K)
    return ql.QuoteHandle(ql.SimpleQuote(x)), curves, payoff, today, today + round(365 * T)


def american_put(steps, nodes, x, r, sigma, K, T):
    import QuantLib as ql

    spot, (rates, _), payoff, today, expiry = _market(x, r, K, T)
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), sigma, ql.Actual365Fixed())
    process = ql.BlackScholesProcess(spot, rates, ql.BlackVolTermStructureHandle(volatility))
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, expiry))
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, steps, nodes, 0, ql.FdmSchemeDesc.Douglas()))
    return option.NPV()


def american_put_extrapolated(steps, nodes, **numbers):
    """Early exercise makes the order 1 in time, so the steps are quartered where the cells are halved."""
    return (4 * american_put(4 * steps, 2 * nodes, **numbers) - american_put(steps, nodes, **numbers)) / 3


def heston_put(steps, prices, variances, x, v, r, kappa, theta, xi, rho, K, T):
    import QuantLib as ql

    spot, curves, payoff, _, expiry = _market(x, r, K, T)
    model = ql.HestonModel(ql.HestonProcess(*curves, spot, v, kappa, theta, xi, rho))
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(expiry))
    option.setPricingEngine(
        ql.FdHestonVanillaEngine(model, steps, prices, variances, 0, ql.FdmSchemeDesc.Hundsdorfer())
    )
    return option.NPV()


def heston_put_extrapolated(*sizes, **numbers):
    return (4 * heston_put(*(2 * size for size in sizes), **numbers) - heston_put(*sizes, **numbers)) / 3


@cache
def _fixed_mix_equation(cells, years, mu, sigma, c, age, m, b):
    """In x = arcsinh(w/(10 c)) and the time left. It keeps the code that numba compiles for these very numbers."""
    import pde

    grid = pde.CartesianGrid([[0, np.arcsinh(15)]], cells)
    (x,) = grid.axes_coords
    spread = (sigma * np.tanh(x)) ** 2 / 2
    carry = (mu - spread) * np.tanh(x) - 1 / (10 * np.cosh(x))
    equation = pde.PDE(
        {"V": f"spread * laplace(V) + carry * d_dx(V) - exp(({age + years - m} - t) / {b}) / {b} * V"},
        consts={"spread": pde.ScalarField(grid, spread), "carry": pde.ScalarField(grid, carry)},
        bc={"x-": {"value": 1}, "x+": {"value": 0}},
    )
    return equation, pde.ScalarField(grid, np.exp(-5 * np.sinh(x)))


def fixed_mix_gompertz(cells, w, years=42, **numbers):
    """By LSODA with a banded Jacobian, which is far quicker here than py-pde's own steppers."""
    equation, last = _fixed_mix_equation(cells, years, **numbers)
    stepping = {"solver": "scipy", "method": "LSODA", "rtol": 1e-4, "atol": 1e-6, "lband": 1, "uband": 1}
    value = equation.solve(last, t_range=years, tracker=None, backend="numba", **stepping)
    return CubicSpline(value.grid.axes_coords[0], value.data)(np.arcsinh(w / (10 * numbers["c"])))
