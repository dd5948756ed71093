"""Solvers written by hand for one model each, to measure the compiled ones against.

All use central differences, LAPACK's tridiagonal solver and Richardson extrapolation from two grids; the sizes given
are those of the coarser. None estimates its error, chooses its grid or checks its input.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


def best_amount(value, premium, sigma, cap):
    """The first-order condition at the inner nodes of a uniform grid on [0, 1]."""
    step = 1 / (len(value) - 1)
    fall, bend = value[:-2] - value[2:], value[:-2] - 2 * value[1:-1] + value[2:]
    return np.clip(premium / sigma**2 * step / 2 * fall / np.maximum(bend, 1e-300), 0, cap)


def policy_iteration(amount, drift, discount, source, premium, sigma, settled=1e-7):
    """The value that falls from 1 at 0 to 0 at 1, and the amount invested, starting from a guess of the latter."""
    cells = len(amount) + 1
    value = np.zeros(cells + 1)
    value[0] = 1
    cap = -2 * drift[0] / premium * cells / (cells - 1)  # the optimum never exceeds 2c/premium; guards concave iterates
    for _ in range(50):
        carry = (drift + premium * amount) * (cells / 2)
        spread = np.maximum((sigma * cells) ** 2 / 2 * amount**2, np.abs(carry))
        below, right = carry - spread, source.copy()
        right[0] -= below[0]
        solved = dgtsv(below[1:], 2 * spread + discount, -(spread + carry)[:-1], right)[3]
        change = np.abs(solved - value[1:-1]).max()
        value[1:-1] = solved
        amount = best_amount(value, premium, sigma, cap)
        if change < settled:  # convergence is quadratic, so what remains is far less
            return value, amount
    raise RuntimeError("Policy iteration did not settle.")


def extrapolated(coarse, fine, places):
    return CubicSpline(np.linspace(0, 1, len(coarse)), (4 * fine[::2] - coarse) / 3)(np.minimum(places, 1))


def last_time(age, m, b):
    """When the chance of being alive has fallen to 1e-6."""
    return b * np.log1p(np.log(1e6) * np.exp((m - age) / b))


def unconstrained(cells, w, r, mu, sigma, lam, c):
    """In the share of the safe level c/r. The fine grid starts from the coarse grid's policy."""
    values, known, amount = [], [0, 1], [1, 0]
    for count in (cells, 2 * cells):
        share = np.arange(1, count) / count
        guess = np.interp(share, known, amount)
        value, amount = policy_iteration(guess, r * (share - 1), lam, np.zeros(count - 1), mu - r, sigma)
        values.append(value)
        known = share
    return extrapolated(*values, w * r / c)


def annuity_gompertz(cells, steps, w, r, mu, sigma, age, m, b, eta, c):
    """At time 0 with no annuity income, in the share of the purchase barrier, by BDF2."""
    horizon = last_time(age, m, b)
    values = []
    for count, times in ((cells, steps), (2 * cells, 2 * steps)):
        step, share = horizon / times, np.arange(1, count) / count
        hazards = np.exp((age + step * np.arange(times) - m) / b) / b
        spans = b * np.log1p(30 / (b * hazards))
        terms = spans[:, None] * (NODES + 1) / 2
        prices = spans / 2 * (np.exp(-r * terms - b * hazards[:, None] * np.expm1(terms / b)) @ WEIGHTS)
        value = later = np.linspace(1, 0, count + 1) ** 2
        amount = 1 - share
        for hazard, price in zip(hazards[::-1], prices[::-1], strict=True):
            drift, memory = (share - 1) / price - hazard * share, (2 * value - later / 2)[1:-1] / step
            later, settled = value, 1e-7 * np.exp(b * (hazard - hazards[0]))  # late steps count as survival does
            value, amount = policy_iteration(amount, drift, hazard + eta + 1.5 / step, memory, mu - r, sigma, settled)
        values.append(value)
    return extrapolated(*values, w / (c * prices[0]))


def fixed_mix_gompertz(cells, steps, w, mu, sigma, c, age, m, b):
    """At time 0, by BDF2 on a sinh grid that ends at 400 years' consumption."""
    horizon, scale, values = last_time(age, m, b), 5 * c, []
    width = np.arcsinh(400 * c / scale)
    for count, times in ((cells, steps), (2 * cells, 2 * steps)):
        step, x = horizon / times, np.arange(1, count) * (width / count)
        half_variance = (sigma * np.tanh(x)) ** 2 / 2
        spread = half_variance * (count / width) ** 2
        carry = ((mu - half_variance) * np.tanh(x) - c / (scale * np.cosh(x))) * (count / width / 2)
        below, middle, above = carry - spread, 2 * spread + 1.5 / step, -(spread + carry)[:-1]
        hazards = np.exp((age + step * np.arange(times) - m) / b) / b
        value = later = np.exp(-hazards[-1] * scale * np.sinh(x) / c)
        for hazard in hazards[::-1]:
            right = (2 / step) * value - (0.5 / step) * later
            right[0] -= below[0]
            later, value = value, dgtsv(below[1:], middle + hazard, above, right)[3]
        values.append(np.concatenate([[1], value, [0]]))
    return extrapolated(*values, np.arcsinh(w / scale) / width)
