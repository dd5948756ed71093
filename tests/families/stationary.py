"""Stationary problems with a discount."""

import numpy as np
import sympy as sp
from scipy import optimize, special

import ruinspec as rs

from .base import POSITIVE, a, b, c, family, k, q, r, roots, s, x, y

MARKET = {r: (0.005, 0.08), a: (0.01, 0.1), s: (0.08, 0.5), b: (0.005, 0.3)}


@family(
    [rs.State(x, r * x + a * q - 1, s * q, POSITIVE)],
    rs.LifetimeRuin(x, b),
    MARKET,
    (0.5, 5, 12),
    controls=[rs.Control(q)],
)
def lifetime_ruin(x, r, a, s, b):
    return (1 - r * x) ** roots(r, -(r + b + (a / s) ** 2 / 2), -b)[1]


@family(
    [rs.State(x, r * x + a * q - c, s * q, POSITIVE)],
    rs.Maximize(c ** (-k) / -k, b),
    MARKET | {k: (0.3, 6)},
    controls=[rs.Control(q), rs.Control(c, 0)],
)
def merton(x, r, a, s, b, k):
    return ((b + k * (r + (a / s) ** 2 / (2 * (1 + k)))) / (1 + k)) ** (-1 - k) * x**-k / -k


@family(
    [rs.State(x, r * x + a * q - c, s * q)],
    rs.Maximize(-sp.exp(-k * c) / k, b),
    {r: (0.02, 0.08), a: (0.01, 0.08), s: (0.15, 0.5), b: (0.01, 0.1), k: (0.2, 5)},
    (-3, 0, 10),
    controls=[rs.Control(q), rs.Control(c)],
)
def exponential_utility(x, r, a, s, b, k):
    return -np.exp(-k * r * x + (r - b - (a / s) ** 2 / 2) / r) / (k * r)


@family(
    [rs.State(x, r * x + a * q - c + 1, s * q, POSITIVE)],
    rs.Maximize(c ** (-k) / -k, b),
    MARKET | {k: (0.3, 4)},
    (0, 1, 10),
    controls=[rs.Control(q), rs.Control(c, 0)],
)
def no_borrowing_against_income(x, r, a, s, b, k):
    """Through the dual, which is flat and straight where wealth runs out."""
    half, power = (a / s) ** 2 / 2, k / (1 + k)
    own = -1 / (power * (b - power * (b - r) - half * power * (power - 1)))
    high = roots(half, b - r - half, b)[1]
    last = (own * power * r * (power - high) / (high - 1)) ** (1 + k)
    extra = -own * power * (power - 1) * last**power / (high * (high - 1))

    def value(wealth):
        def gap(n):
            return own * power * n ** (power - 1) + 1 / r + extra * high * (n / last) ** high / n + wealth

        n = optimize.brentq(gap, 1e-14, last, xtol=1e-18) if wealth else last
        return own * n**power + n / r + extra * (n / last) ** high + wealth * n

    return np.array([value(wealth) for wealth in x])


@family(
    [rs.State(x, r * x, s * x, POSITIVE)],
    rs.Maximize(discount=r),
    {r: (0.005, 0.15), s: (0.05, 0.8), k: (0.5, 3)},
    actions=[rs.Stop("sell", sp.Max(k - x, 0))],
)
def perpetual_put(x, r, s, k):
    power = 2 * r / s**2
    level = k * power / (1 + power)
    return np.where(x > level, (k - level) * (level / np.maximum(x, level)) ** power, k - x)


@family(
    [rs.State(x, (r - b) * x, s * x, POSITIVE)],
    rs.Maximize(discount=r),
    {r: (0.01, 0.15), b: (0.005, 0.15), s: (0.05, 0.6)},
    actions=[rs.Stop("invest", x - 1)],
)
def waiting_to_invest(x, r, b, s):
    power = roots(s**2 / 2, r - b - s**2 / 2, r)[1]
    level = power / (power - 1)
    return np.where(x < level, (level - 1) * (np.minimum(x, level) / level) ** power, x - 1)


FIRM = {a: (0.05, 2), s: (0.2, 3), r: (0.01, 0.3)}


@family(
    [rs.State(x, a, s, POSITIVE)],
    rs.Maximize(discount=r, exits=[rs.Exit(x, 0, 0)]),
    FIRM,
    actions=[rs.Singular("pay", {x: -1}, 1)],
)
def dividends(x, a, s, r):
    low, high = roots(s**2 / 2, a, r)
    level = 2 * np.log(-low / high) / (high - low)
    kept = np.minimum(x, level)
    slope = high * np.exp(high * level) - low * np.exp(low * level)
    return (np.exp(high * kept) - np.exp(low * kept)) / slope + x - kept


@family(
    [rs.State(x, a - q, s, POSITIVE)],
    rs.Maximize(q, r, [rs.Exit(x, 0, 0)]),
    FIRM | {k: (0.1, 5)},
    controls=[rs.Control(q, 0, k)],
)
def capped_dividends(x, a, s, r, k):
    (low, high), tail = roots(s**2 / 2, a, r), roots(s**2 / 2, a - k, r)[0]
    there = k / r + 1 / tail
    if there <= 0:
        return k / r * (1 - np.exp(tail * x))
    level = np.log((1 - there * low) / (1 - there * high)) / (high - low)
    below = there * (np.exp(high * x) - np.exp(low * x)) / (np.exp(high * level) - np.exp(low * level))
    return np.where(x < level, below, k / r + np.exp(tail * np.maximum(x - level, 0)) / tail)


@family(
    [rs.State(x, 0, s)],
    rs.Minimize(x**2, r),
    {s: (0.2, 3), r: (0.02, 1), k: (0.1, 10)},
    actions=[rs.Singular("down", {x: -1}, k), rs.Singular("up", {x: 1}, k)],
)
def follower(x, s, r, k):
    rate = np.sqrt(2 * r) / s
    level = optimize.brentq(lambda z: z - np.tanh(rate * z) / rate - k * r / 2, 0, 1e3, xtol=1e-14)
    kept = np.minimum(x, level)
    return (kept**2 + s**2 / r - 2 * np.cosh(rate * kept) / (rate**2 * np.cosh(rate * level))) / r + k * (x - kept)


@family(
    [rs.State(x, 0, s)],
    rs.Minimize(x**2, r),
    {s: (0.3, 2), r: (0.05, 0.5), k: (0.2, 10)},
    actions=[rs.Impulse("reset", rs.Control(q), {x: q}, k)],
)
def resetting(x, s, r, k):
    rate = np.sqrt(2 * r) / s
    level = optimize.brentq(lambda z: z**2 - 2 * z * np.tanh(rate * z / 2) / rate - k * r, 1e-6, 1e3, xtol=1e-14)
    kept = np.minimum(x, level)
    return (kept**2 + s**2 / r - 2 * level * np.cosh(rate * kept) / (rate * np.sinh(rate * level))) / r


@family(
    [rs.State(x, (a - 0.5) * x + q, s)],
    rs.Minimize(x**2 + k * q**2, r),
    {a: (0.1, 1.5), s: (0.1, 3), r: (0.02, 1), k: (0.05, 20)},
    controls=[rs.Control(q)],
)
def regulator(x, a, s, r, k):
    return roots(1 / k, r - 2 * (a - 0.5), 1)[1] * (x**2 + s**2 / r)


@family(
    [rs.State(x, a * (b - x), s, POSITIVE)],
    rs.LifetimeRuin(x, r),
    {a: (0.05, 1), b: (0.2, 2), s: (0.4, 2), r: (0.005, 0.5)},
)
def reverting_surplus(x, a, b, s, r):
    at, start = (x - b) * np.sqrt(2 * a) / s, -b * np.sqrt(2 * a) / s
    return np.exp((at**2 - start**2) / 4) * special.pbdv(-r / a, at)[0] / special.pbdv(-r / a, start)[0]


@family(
    [rs.State(x, 0, s)],
    rs.Minimize(sp.Piecewise((1, x < 0), (0, True)), r),
    {s: (0.1, 5), r: (0.01, 2)},
    (-1, 0.1, 2),
)
def time_below_zero(x, s, r):
    half = np.exp(-np.sqrt(2 * r) / s * np.abs(x)) / 2
    return np.where(x > 0, half, 1 - half) / r


@family(
    [rs.State(x, c * x, s * x, POSITIVE)],
    rs.Maximize(x, r + b),
    {r: (0.01, 0.1), b: (0.01, 0.1), s: (0.1, 0.5), a: (0.01, 20), k: (0.01, 20)},
    regimes=[rs.Regime("boom", {"bust": a}, {c: r}), rs.Regime("bust", {"boom": k}, {c: -r})],
)
def booms_and_busts(x, r, b, s, a, k):
    return x * np.linalg.solve([[b + a, -a], [-k, 2 * r + b + k]], [1, 1])[0]


@family(
    [rs.State(x, r * x, s * x, POSITIVE), rs.RunningMax(y, x)],
    rs.Maximize(discount=r + b),
    {r: (0.02, 0.1), b: (0.02, 0.3), s: (0.15, 0.5)},
    {"x": (0.8, 0.95, 2), "y": (1, 1, 2)},
    actions=[rs.Stop("take", y)],
)
def russian_option(x, y, r, b, s):
    low, high = roots(s**2 / 2, r - s**2 / 2, r + b)
    ratio = np.maximum(x / y * ((1 - 1 / low) / (1 - 1 / high)) ** (1 / (high - low)), 1)
    return y * (high * ratio**low - low * ratio**high) / (high - low)


@family(
    [rs.State(x, r * x + a * q - c + 1, s * q, POSITIVE)],
    rs.Maximize((c - 1) ** k / k, b),
    {r: (0.005, 0.03), a: (0.01, 0.08), s: (0.25, 0.5), b: (0.12, 0.3), k: (0.2, 0.6)},
    (0, 0.3, 20),
    controls=[rs.Control(q), rs.Control(c, 1)],
)
def subsistence(x, r, a, s, b, k):
    return ((b - k * (r + (a / s) ** 2 / (2 * (1 - k)))) / (1 - k)) ** (k - 1) * x**k / k
