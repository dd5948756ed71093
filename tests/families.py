"""Textbook problems with closed forms, at parameters drawn over wide ranges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import sympy as sp
from scipy import optimize, special, stats
from sympy.stats import Exponential, Normal

import ruinspec as rs

a, b, s, r, k, T = sp.symbols("a b s r k T", positive=True)
x, y, t, q, c = sp.symbols("x y t q c", real=True)
POSITIVE = (0, sp.oo)
RUIN = rs.Minimize(exits=[rs.Exit(x, 0, 1)])
N = stats.norm.cdf


class Family(NamedTuple):
    model: rs.Model
    ranges: dict[str, tuple[float, float]]  # each is drawn evenly in its logarithm
    truth: Callable
    points: dict[str, np.ndarray]
    tol: float


FAMILIES: dict[str, Family] = {}


def family(states, objective, ranges, points=(0.3, 1, 2.5), tol=1e-6, **rest):
    """The decorated function is the true value, and names the family."""

    def register(truth):
        numbers = {symbol: np.sqrt(low * high) for symbol, (low, high) in ranges.items()}
        model = rs.Model(name=truth.__name__, parameters=numbers, states=states, objective=objective, **rest)
        at = {name: np.array(v) for name, v in (points if isinstance(points, dict) else {"x": points}).items()}
        FAMILIES[truth.__name__] = Family(model, {p.name: edges for p, edges in ranges.items()}, truth, at, tol)

    return register


def drawn(name, seed):
    rng = np.random.default_rng([seed, *name.encode()])
    return {p: float(f"{np.exp(rng.uniform(*np.log(edges))):.3g}") for p, edges in FAMILIES[name].ranges.items()}


def errors(name, seed):
    """The true errors and the stated ones, over what `tol` allows. Odd seeds say where they will look."""
    model, _, truth, points, tol = FAMILIES[name]
    numbers = drawn(name, seed)
    at = [dict(zip(points, point, strict=True)) for point in zip(*points.values(), strict=True)]
    solution = rs.solve(model.with_parameters(**numbers), tol, at if seed % 2 or "y" in points else None)
    exact = truth(**points, **numbers)
    allowed = tol * np.maximum(1, np.abs(exact))
    return np.abs(solution.value(**points) - exact) / allowed, solution.error(**points) / allowed


def roots(diffusion, drift, discount):
    root = np.sqrt(drift**2 + 4 * diffusion * discount)
    return (-drift - root) / (2 * diffusion), (-drift + root) / (2 * diffusion)


def call(x, strike, rate, variance, term):
    d = (np.log(x / strike) + rate * term + variance / 2) / np.sqrt(variance)
    return x * N(d) - strike * np.exp(-rate * term) * N(d - np.sqrt(variance))


# With no discount

INSURER = {a: (0.1, 2), k: (0.1, 0.9), s: (0.3, 3)}


@family([rs.State(x, a * (q - k), s * q, POSITIVE)], RUIN, INSURER, controls=[rs.Control(q, 0, 1)])
def reinsurance(x, a, k, s):
    kept = min(2 * k, 1)
    return np.exp(-2 * a * (kept - k) / (s * kept) ** 2 * x)


@family([rs.State(x, a * (q + k), {"B": q, "Z": s}, POSITIVE)], RUIN, INSURER, controls=[rs.Control(q)])
def insurer_who_invests(x, a, k, s):
    return np.exp(-a * (k + np.hypot(k, s)) / s**2 * x)


@family([rs.State(x, a * (q - k), s, POSITIVE)], RUIN, INSURER, controls=[rs.Control(q, 0, 1)])
def full_effort(x, a, k, s):
    return np.exp(-2 * a * (1 - k) / s**2 * x)


@family(
    [rs.State(x, a * (b - x) + q, s, POSITIVE)],
    RUIN,
    {a: (0.2, 1), b: (1, 8), s: (0.5, 2)},
    controls=[rs.Control(q, 0, 1)],
)
def certain_but_remote_ruin(x, a, b, s):
    return np.ones(len(x))


@family([rs.State(x, a + b * x, s, POSITIVE)], RUIN, {a: (0.02, 1), b: (0.01, 0.3), s: (0.3, 3)})
def surplus_with_interest(x, a, b, s):
    return N(-(a + b * x) * np.sqrt(2 / b) / s) / N(-a * np.sqrt(2 / b) / s)


@family([rs.State(x, -a, s, POSITIVE)], rs.Minimize(1, exits=[rs.Exit(x, 0, 0)]), {a: (0.03, 3), s: (0.1, 3)})
def time_to_ruin(x, a, s):
    return x / a


@family(
    [rs.State(x, (0.5 + k) * s**2 * x, s * x, POSITIVE)],
    rs.LifetimeRuin(x, 0, level=0.2),
    {k: (0.2, 4), s: (0.05, 0.6)},
)
def power_tail(x, k, s):
    return (x / 0.2) ** (-2 * k)


@family(
    [rs.State(x, r * x + a * q, s * q, (0, 3))],
    rs.Minimize(1, exits=[rs.Exit(x, 3, 0)]),
    {r: (0.005, 0.1), a: (0.02, 0.1), s: (0.1, 0.4)},
    controls=[rs.Control(q)],
)
def time_to_a_goal(x, r, a, s):
    return np.log(3 / x) / (r + (a / s) ** 2 / 2)


@family(
    [rs.State(x, -a, s)],
    rs.Maximize(),
    {a: (0.05, 2), s: (0.3, 2)},
    (-1, 0, 0.5),
    actions=[rs.Stop("take", sp.Max(x, 0))],
)
def stopping_a_falling_walk(x, a, s):
    level = s**2 / (2 * a)
    return np.where(x < level, level * np.exp(np.minimum(x / level - 1, 0)), x)


@family(
    [rs.State(x, (1 + k) * a / b, 0, POSITIVE)],
    RUIN,
    {a: (0.2, 20), b: (0.3, 5), k: (0.05, 1)},
    jumps=[rs.Jump(a, {x: -Exponential("claim", b)})],
)
def cramer_lundberg(x, a, b, k):
    return np.exp(-b * k / (1 + k) * x) / (1 + k)


# Stationary, with a discount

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


# With time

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


# In two states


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
