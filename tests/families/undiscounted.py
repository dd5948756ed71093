"""Stationary problems with no discount."""

import numpy as np
import sympy as sp
from sympy.stats import Exponential

import ruinspec as rs

from .base import POSITIVE, RUIN, N, a, b, family, k, q, r, s, x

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


@family(
    [rs.State(x, k * a / b, 0, POSITIVE)],
    rs.Minimize(1, exits=[rs.Exit(x, 0, 0)]),
    {a: (0.3, 5), b: (0.3, 3), k: (0.2, 0.8)},
    jumps=[rs.Jump(a, {x: -Exponential("claim", b)})],
)
def time_to_ruin_by_claims(x, a, b, k):
    return (b * x + 1) / (a * (1 - k))


@family(
    [rs.State(x, a * (q - k), s * q, POSITIVE)],
    rs.Minimize(),
    INSURER,
    controls=[rs.Control(q, 0, 1)],
    actions=[rs.Singular("inject", {x: 1}, 1)],
)
def capital_injections(x, a, k, s):
    kept = min(2 * k, 1)
    decay = 2 * a * (kept - k) / (s * kept) ** 2
    return np.exp(-decay * x) / decay
