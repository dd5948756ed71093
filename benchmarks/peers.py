"""Solvers written by hand for one model each, to measure the compiled ones against.

Both use central differences where they are monotone, policy iteration, and Richardson extrapolation from two grids.
Neither estimates its error, chooses its grid or checks its input.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg.lapack import dgtsv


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


def unconstrained(w, cells, r, mu, sigma, lam, c):
    """In the share of the safe level c/r. The fine grid starts from the coarse grid's policy."""
    values, known, amount = [], [0, 1], [1, 0]
    for count in (cells, 2 * cells):
        share = np.arange(1, count) / count
        guess = np.interp(share, known, amount)
        value, amount = policy_iteration(guess, r * (share - 1), lam, np.zeros(count - 1), mu - r, sigma)
        values.append(value)
        known = share
    return extrapolated(*values, w * r / c)


def annuity_gompertz(w, cells, r, mu, sigma, age, m, b, eta, c):
    """At time 0 with no annuity income, in the share of the purchase barrier, by BDF2 on as many steps as cells."""
    horizon = b * np.log1p(30 * np.exp((m - age) / b))  # the cumulative hazard is 30 there
    nodes, weights = np.polynomial.legendre.leggauss(48)
    values = []
    for count in (cells, 2 * cells):
        step, share = horizon / count, np.arange(1, count) / count
        hazards = np.exp((age + step * np.arange(count) - m) / b) / b
        spans = b * np.log1p(30 / (b * hazards))
        terms = spans[:, None] * (nodes + 1) / 2
        prices = spans / 2 * (np.exp(-r * terms - b * hazards[:, None] * np.expm1(terms / b)) @ weights)
        value = later = np.linspace(1, 0, count + 1) ** 2
        amount = 1 - share
        for hazard, price in zip(hazards[::-1], prices[::-1], strict=True):
            drift, memory = (share - 1) / price - hazard * share, (2 * value - later / 2)[1:-1] / step
            later, settled = value, 1e-7 * np.exp(b * (hazard - hazards[0]))  # late steps count as survival does
            value, amount = policy_iteration(amount, drift, hazard + eta + 1.5 / step, memory, mu - r, sigma, settled)
        values.append(value)
    return extrapolated(*values, w / (c * prices[0]))
