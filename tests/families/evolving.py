"""Problems with time, or with a second state."""

import numpy as np
import sympy as sp
from scipy import stats
from sympy.stats import Normal

import ruinspec as rs

from .base import POSITIVE, N, T, a, b, c, call, family, k, q, r, s, t, x, y

OPTION = {r: (0.005, 0.15), s: (0.05, 0.8), T: (0.1, 20)}
STOCK, NEAR_STRIKE, TIMED = rs.State(x, r * x, s * x, POSITIVE), (0.8, 1, 1.3), {"time": t, "horizon": T}


@family([STOCK], rs.Maximize(discount=r, terminal=sp.Max(x - 1, 0)), OPTION, NEAR_STRIKE, **TIMED)
def european_call(x, r, s, T):
    return call(x, 1, r, s**2 * T, T)


@family([STOCK], rs.Maximize(discount=r, terminal=sp.Piecewise((1, x > 1), (0, True))), OPTION, NEAR_STRIKE, **TIMED)
def digital(x, r, s, T):
    return np.exp(-r * T) * N((np.log(x) + (r - s**2 / 2) * T) / (s * np.sqrt(T)))


@family(
    [STOCK],
    rs.Maximize(discount=r, exits=[rs.Exit(x, 0.75, 0, "below")], terminal=sp.Max(x - 1, 0)),
    OPTION,
    NEAR_STRIKE,
    **TIMED,
)
def knock_out(x, r, s, T):
    return call(x, 1, r, s**2 * T, T) - (0.75 / x) ** (2 * r / s**2 - 1) * call(0.75**2 / x, 1, r, s**2 * T, T)


@family(
    [STOCK],
    rs.Maximize(discount=r, terminal=sp.Max(x - 1, 0)),
    OPTION,
    NEAR_STRIKE,
    1e-5,
    actions=[rs.Stop("buy", x - 1)],
    **TIMED,
)
def american_call(x, r, s, T):
    return call(x, 1, r, s**2 * T, T)


@family(
    [rs.State(x, a - 0.5, s, POSITIVE)],
    rs.Minimize(exits=[rs.Exit(x, 0, 1)], terminal=0),
    {a: (0.1, 2), s: (0.2, 3), T: (0.2, 50)},
    **TIMED,
)
def ruin_by_a_date(x, a, s, T):
    drift, spread = a - 0.5, s * np.sqrt(T)
    return N((-x - drift * T) / spread) + np.exp(-2 * drift * x / s**2) * N((drift * T - x) / spread)


@family(
    [rs.State(x, a * (b - x), s * sp.sqrt(x), POSITIVE)],
    rs.Maximize(discount=x, terminal=1),
    {a: (0.05, 2), b: (0.01, 0.1), s: (0.02, 0.4), T: (0.5, 40)},
    (0.005, 0.04, 0.12),
    **TIMED,
)
def square_root_bond(x, a, b, s, T):
    root = np.sqrt(a**2 + 2 * s**2)
    below = (root + a) * np.expm1(root * T) + 2 * root
    level = 2 * a * b / s**2 * (np.log(2 * root / below) + (a + root) * T / 2)
    return np.exp(level - 2 * np.expm1(root * T) / below * x)


@family(
    [rs.State(x, a * (b - x), s)],
    rs.Maximize(discount=x, terminal=1),
    {a: (0.05, 2), b: (0.01, 0.1), s: (0.003, 0.03), T: (0.5, 30)},
    (-0.01, 0.04, 0.12),
    **TIMED,
)
def gaussian_bond(x, a, b, s, T):
    duration = -np.expm1(-a * T) / a
    return np.exp((b - s**2 / (2 * a**2)) * (duration - T) - (s * duration) ** 2 / (4 * a) - duration * x)


SAVER = {r: (0.005, 0.08), a: (0.01, 0.1), s: (0.1, 0.5), k: (0.2, 3), T: (0.5, 30)}


@family(
    [rs.State(x, r * x + a * q, s * q)],
    rs.Maximize(terminal=-sp.exp(-k * x)),
    SAVER,
    (-1, 0, 2),
    controls=[rs.Control(q)],
    **TIMED,
)
def terminal_exponential_utility(x, r, a, s, k, T):
    return -np.exp(-k * x * np.exp(r * T) - (a / s) ** 2 * T / 2)


@family(
    [rs.State(x, r * x + a * q - c, s * q)],
    rs.Maximize(-sp.exp(-k * c), b, terminal=-sp.exp(-k * x)),
    SAVER | {b: (0.01, 0.1)},
    (-1, 0, 2),
    controls=[rs.Control(q), rs.Control(c)],
    **TIMED,
)
def exponential_utility_with_a_bequest(x, r, a, s, k, T, b):
    """By the martingale method: marginal utility follows the state price, at the level that the budget allows."""
    bond = np.exp(-r * T)
    price = (1 - bond) / r + bond
    duration = ((1 - bond) / r - T * bond) / r + T * bond
    return -price * np.exp(-(k * x + (b - r + (a / s) ** 2 / 2) * duration) / price)


@family(
    [rs.State(x, a * q, s * q, (0, 1))],
    rs.Maximize(exits=[rs.Exit(x, 0, 0), rs.Exit(x, 1, 1)], terminal=0),
    {a: (0.02, 0.1), s: (0.15, 0.4), T: (1, 20)},
    (0.1, 0.5, 0.9),
    1e-5,
    controls=[rs.Control(q)],
    **TIMED,
)
def goal_by_a_deadline(x, a, s, T):
    return N(stats.norm.ppf(x) + a / s * np.sqrt(T))


@family(
    [rs.State(x, 0, q * x, POSITIVE)],
    rs.Maximize(terminal=sp.Max(x - 1, 0)),
    {s: (0.05, 0.6), k: (0.1, 0.9), T: (0.1, 10)},
    NEAR_STRIKE,
    controls=[rs.Control(q, k * s, s)],
    **TIMED,
)
def uncertain_volatility(x, s, k, T):
    return call(x, 1, 0, s**2 * T, T)


@family(
    [rs.State(x, 0, s)],
    rs.Maximize(terminal=sp.Max(x, 0)),
    {s: (0.1, 1), a: (0.1, 3), k: (0.1, 1), T: (0.2, 3)},
    (-0.3, 0, 0.5),
    1e-5,
    jumps=[rs.Jump(a, {x: Normal("shock", 0, k)})],
    **TIMED,
)
def call_with_jumps(x, s, a, k, T):
    count = np.arange(80)[:, None]
    spread = np.sqrt(s**2 * T + count * k**2)
    return (stats.poisson.pmf(count, a * T) * (x * N(x / spread) + spread * stats.norm.pdf(x / spread))).sum(axis=0)


@family(
    [STOCK, rs.State(y, r * y, b * y, POSITIVE)],
    rs.Maximize(discount=r, terminal=sp.Max(x - y, 0)),
    OPTION | {b: (0.05, 0.8), k: (0.2, 1.8)},
    {"x": NEAR_STRIKE, "y": (1, 1, 1)},
    correlations={("x", "y"): k - 1},
    **TIMED,
)
def exchange_option(x, y, r, s, T, b, k):
    return call(x, y, 0, (s**2 + b**2 - 2 * (k - 1) * s * b) * T, T)


@family(
    [rs.State(x, y - a * x, s), rs.State(y, -b * y, k)],
    rs.Minimize(x**2, r),
    {a: (0.2, 2), b: (0.2, 2), s: (0.2, 1), k: (0.2, 1), r: (0.05, 0.5)},
    {"x": (-0.5, 0, 1), "y": (0.3, 0, 0.3)},
    1e-4,
)
def driven_by_a_second_state(x, y, a, b, s, k, r):
    xx = 1 / (r + 2 * a)
    xy = 2 * xx / (r + a + b)
    yy = xy / (r + 2 * b)
    return xx * x**2 + xy * x * y + yy * y**2 + (xx * s**2 + yy * k**2) / r
