"""Lifetime drawdown at the default tolerance, against its Legendre dual and an equation in the peak."""

import numpy as np
import pytest
from scipy import integrate, optimize
from variants import check

import ruinspec as rs


def drawdown(w, peak, r=0.02, mu=0.06, sigma=0.2, lam=0.04, c=1, alpha=0.5):
    """Slopes are shares of that at the drawdown level, and `last` is the one at the peak."""
    safe, half = c / r, ((mu - r) / sigma) ** 2 / 2
    powers = np.sort(np.roots([half, lam - r - half, -lam]))
    if peak >= safe:
        return ((safe - w) / (safe - alpha * peak)) ** (powers[1] / (powers[1] - 1))

    def weights(m, last):
        return np.linalg.solve([[1, 1], last ** (powers - 1)], [safe - alpha * m, safe - m])

    def value(m, last, slope):
        parts = weights(m, last) * (1 - 1 / powers)
        return parts @ slope**powers / parts.sum()

    def root(function, least):
        return np.exp(optimize.brentq(lambda log: function(np.exp(log)), np.log(least), -1e-6, xtol=1e-13))

    def last_slope(m, at_peak):
        # The value at the peak is at most that of holding no stock there, which keeps the peak still.
        still = root(lambda z: weights(m, z) * (powers - 1) @ z ** (powers - 1), 1e-30)
        if at_peak >= value(m, still, still):
            return still
        return root(lambda z: weights(m, z) * (1 - 1 / powers) @ (z**powers - at_peak), still)

    def rate(m, at_peak):
        last = last_slope(m, at_peak[0])
        return [-last / (weights(m, last) @ (1 - 1 / powers))]

    at_peak = integrate.solve_ivp(rate, (safe * (1 - 1e-7), peak), [0], rtol=1e-9, atol=1e-11).y[0, -1]
    last = last_slope(peak, at_peak)
    return value(peak, last, root(lambda u: safe - weights(peak, last) @ u ** (powers - 1) - w, last))


@pytest.mark.parametrize("changes", [{}, {"alpha": 0.8, "lam": 0.02}, {"lam": 0.08, "sigma": 0.3, "alpha": 0.3}])
def test_drawdown(changes):
    model = rs.load("lifetime_drawdown").with_parameters(**changes)
    solution, safe, alpha = rs.solve(model), 50, changes.get("alpha", 0.5)
    for peak in safe * np.array([0.2, 0.5, 1.1]):
        w = 0.4 * alpha * peak + 0.6 * min(peak, safe)
        check(solution, drawdown(w, peak, **changes), w=w, peak=peak)
    assert solution.value(w=1.05 * safe, peak=1.1 * safe) == 0
