"""Seeded problems whose value is drawn first. The running cost is then whatever makes that value exact.

A family fixes the formulas and leaves their numbers symbolic, so its problems share compiled solvers. Formulas are
written in the pure numbers z, y and tau, and turned into states and a time with drawn units and origins at the end.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import sympy as sp

import ruinspec as rs

z, y, tau, u, x, v, t = sp.symbols("z y tau u x v t", real=True)
RANGES = {}  # positive numbers are drawn evenly in their logarithm


def number(name, low, high):
    symbol = sp.Symbol(name, positive=True) if low > 0 else sp.Symbol(name, real=True)
    RANGES[symbol] = low, high
    return symbol


money, rate = number("money", 0.1, 1e3), number("rate", 0.01, 10)
length, width, origin = number("length", 0.01, 1e4), number("width", 0.01, 100), number("origin", -2, 2)
rho, span, omega = number("rho", 0.1, 2), number("span", 0.3, 3), number("omega", 0.5, 3)
kappa, mean, sigma = number("kappa", 0.5, 2), number("mean", 0.35, 0.65), number("sigma", 0.25, 0.55)
kappa2, sigma2, corr = number("kappa2", 0.5, 2), number("sigma2", 0.25, 0.55), number("corr", -0.7, 0.7)
level, steep, centre = number("level", 3, 5), number("steep", 1, 5), number("centre", 0.2, 0.8)
weight, weight2, sigma_b = number("weight", -1, 1), number("weight2", -1, 1), number("sigma_b", 0.25, 0.55)
leave, back = number("leave", 0.1, 5), number("back", 0.1, 5)
least, most, effort = number("least", 0.1, 0.5), number("most", 0.1, 0.5), number("effort", 0.5, 3)
frontier, pace, bend = number("frontier", 0.4, 0.65), number("pace", -0.1, 0.1), number("bend", 0.5, 3)
other, switch = sp.symbols("other switch", real=True)  # the other regime's weight, and the rate of going there
MARGIN = sp.Rational(1, 128)  # small enough that waiting still loses so far past the frontier, for all the ranges above


class Domain(NamedTuple):
    ends: tuple
    exits: tuple
    pull: sp.Expr  # the drift, over kappa
    noise: sp.Expr  # the diffusion, over sigma
    place: sp.Expr  # what the value's shape is a function of
    probed: tuple
    movable: bool = True  # whether the origin is drawn


DOMAINS = {
    "interval": Domain((0, 1), (0, 1), mean - z, 1 + z / 2, z, (0, 1)),
    "half line": Domain((0, sp.oo), (0,), mean - z, sp.S.One, 2 * z / (1 + z), (0, 3)),
    "line": Domain((-sp.oo, sp.oo), (), mean - z, sp.S.One, z / sp.sqrt(1 + z**2), (-1, 2)),
    "proportional": Domain((0, sp.oo), (), z * (mean - z), z, 2 * z / (1 + z), (0.05, 3), False),
    "square root": Domain((0, sp.oo), (), 2 * (mean - z), sp.sqrt(z), 2 * z / (1 + z), (0.02, 2), False),
    "capped": Domain((-sp.oo, 1), (1,), sp.Rational(1, 4), sp.S.One, 1 / (2 - z), (-2, 1)),
    "share": Domain((0, 1), (), 2 * (mean - z), sp.sqrt(z * (1 - z)), z, (0.02, 0.98), False),
}
SHAPES = {
    "wave": lambda p: sp.sin(steep * p + 6 * centre),
    "bump": lambda p: 1 / (1 + (steep * (p - centre)) ** 2),
    "exponential": lambda p: sp.exp(-steep * p / 2),
    "cubic": lambda p: steep * p * (p - centre) * (p - 1) / 4,
}
CONTROLS = ["drift", "none", "noise", "bang-bang"]
KINDS = {  # and how many families each has
    "one state": 12,
    "time": 6,
    "stopping": 7,
    "regimes": 5,
    "time, stopping": 3,
    "time, regimes": 1,
    "stopping, regimes": 2,
    "two states": 6,
}


class Family(NamedTuple):
    kind: str
    domain: str
    shape: str
    control: str
    sign: int  # -1 if the objective is maximized
    second: str | None  # the domain of the second state


def _families():
    random = np.random.default_rng(0)
    kinds = [kind for kind, count in KINDS.items() for _ in range(count)]
    for k, kind in enumerate(kinds):
        second = list(DOMAINS)[k % 3] if kind == "two states" else None
        shape, sign = str(random.choice(list(SHAPES))), int(random.choice([1, -1]))
        yield Family(kind, list(DOMAINS)[k % len(DOMAINS)], shape, CONTROLS[k % len(CONTROLS)], sign, second)


FAMILIES = list(_families())


def control_cost(family, place):
    """A cost whose least value between the bounds is 0. Each bound binds somewhere."""
    wish = 3 * (place - centre)
    if family.control == "none":
        return sp.S.Zero
    if family.control == "bang-bang":
        return effort * (u * wish + sp.Max(least * wish, -most * wish))
    return effort * ((u - wish) ** 2 - sp.Max(wish - most, 0) ** 2 - sp.Max(-least - wish, 0) ** 2)


def dynamics(family):
    """The drift and the diffusion of each state."""
    own = DOMAINS[family.domain]
    push = 0 if family.control == "none" else u * own.noise**2 / 4
    moves = {z: (kappa * own.pull + push, sigma * own.noise * (1 + u / 2 if family.control == "noise" else 1))}
    if family.second:
        second = DOMAINS[family.second]
        moves[y] = kappa2 * second.pull.subs(z, y) + own.place / 4, sigma2 * second.noise.subs(z, y)
    return moves


def excess(f, moves):
    """The expected growth of f, less its discount."""
    total = f.diff(tau) - rho * f + sum(a * f.diff(s) + b**2 * f.diff(s, 2) / 2 for s, (a, b) in moves.items())
    return total + (corr * moves[z][1] * moves[y][1] * f.diff(z, y) if y in moves else 0)


def value_and_cost(family, moves):
    """The value of the minimization, its running cost, and the smooth function that is the payoff of stopping."""
    place = DOMAINS[family.domain].place
    smooth = level + SHAPES[family.shape](place) * (sp.cos(omega * tau) if "time" in family.kind else 1)
    smooth += weight * (z if family.domain in ("line", "square root") else place**2)  # some values are unbounded
    if family.second:
        smooth += weight2 * sp.sin(2 * DOMAINS[family.second].place.subs(z, y) + place)
    running = control_cost(family, place) - excess(smooth, moves)
    if "regimes" in family.kind:
        running -= switch * (other - weight) * smooth.diff(weight)
    if "stopping" not in family.kind:
        return smooth, running, smooth
    # The value leaves the payoff with a jump in its curvature. The cost's own kink lies past that, to give no hint.
    edge = frontier + (pace * tau / span if "time" in family.kind else 0)
    running += excess(bend * (edge - z) ** 2, moves).subs(z, sp.Min(z, edge + MARGIN))
    return smooth - bend * sp.Max(edge - z, 0) ** 2, running, smooth


@cache
def built(family):
    """The model, and a function of the point and the parameters for its value and the gain from waiting."""
    moves, timed = dynamics(family), "time" in family.kind
    value, running, payoff = value_and_cost(family, moves)
    shift = origin if DOMAINS[family.domain].movable else 0
    units = {z: x / length - shift, y: v / width, tau: rate * t}

    def amount(expr):
        return family.sign * money * expr.subs(units)

    states, exits = [], []
    for pure, state, unit, start, name in [(z, x, length, shift, family.domain), (y, v, width, 0, family.second)]:
        if name:
            drift, noise = (term.subs(units) for term in moves[pure])
            ends = tuple(end if abs(end) == sp.oo else unit * (start + end) for end in DOMAINS[name].ends)
            states.append(rs.State(state, unit * rate * drift, unit * sp.sqrt(rate) * noise, ends))
            exits += [rs.Exit(state, unit * (start + at), amount(value.subs(pure, at))) for at in DOMAINS[name].exits]
    terminal = amount(value.subs(tau, span)) if timed else None
    parts = {
        "states": states,
        "objective": (rs.Minimize if family.sign > 0 else rs.Maximize)(
            rate * amount(running), rate * rho, exits, terminal
        ),
        "controls": [] if family.control == "none" else [rs.Control(u, -least, most)],
        "actions": [rs.Stop("stop", amount(payoff))] if "stopping" in family.kind else [],
    }
    if timed:
        parts |= {"time": t, "horizon": span / rate}
    if family.second:
        parts["correlations"] = {("x", "v"): corr}
    if "regimes" in family.kind:
        parts["regimes"] = [
            rs.Regime("a", {"b": rate * leave}, {other: weight2, switch: leave}),
            rs.Regime("b", {"a": rate * back}, {other: weight, weight: weight2, switch: back, sigma: sigma_b}),
        ]
    model = rs.Model(name="manufactured", parameters={s: sum(ends) / 2 for s, ends in RANGES.items()}, **parts)
    return model, sp.lambdify([x, v, t, *RANGES], [amount(value), amount(value - payoff)])


class Problem(NamedTuple):
    family: Family
    model: rs.Model
    tol: float
    pointwise: bool  # whether `solve` is told the points
    points: list
    exact: np.ndarray
    waits: np.ndarray  # false where it is best to stop


def drawn(seed):
    family, random = FAMILIES[seed % len(FAMILIES)], np.random.default_rng(seed)
    numbers = {
        s: float(np.exp(random.uniform(*np.log(ends))) if ends[0] > 0 else random.uniform(*ends))
        for s, ends in RANGES.items()
    }
    model, truth = built(family)
    costly = family.kind in ("two states", "time, stopping")
    own, points, exact = DOMAINS[family.domain], [], []
    for k in range(6 if costly else 20):
        pure = random.uniform(*own.probed)
        if "stopping" in family.kind and k % 2:  # where the error is largest, and hardest to estimate
            pure = numbers[frontier] + random.uniform(-0.1, 0.02)
        point = {"x": numbers[length] * (pure + own.movable * numbers[origin])}
        if family.second:
            point["v"] = numbers[width] * random.uniform(*DOMAINS[family.second].probed)
        if "time" in family.kind:
            point["t"] = random.uniform(0, 0.95) * numbers[span] / numbers[rate]
        if "regimes" in family.kind:
            point["regime"] = str(random.choice(["a", "b"]))
        there = numbers | ({weight: numbers[weight2]} if point.get("regime") == "b" else {})
        points.append(point)
        exact.append(truth(point["x"], point.get("v", 0), point.get("t", 0), *there.values()))
    tol = 1e-4 if family.second else 1e-5 if "time" in family.kind else 1e-6
    model = model.with_parameters(**{s.name: n for s, n in numbers.items()})
    values, gains = np.array(exact).T
    return Problem(family, model, tol, costly, points, values, (gains != 0) | ("stopping" not in family.kind))


def outcome(seed):
    """What the solver makes of a problem: its message if it raises, or else the errors at each point."""
    problem = drawn(seed)
    record = {"seed": seed, "kind": problem.family.kind}
    try:
        solution = rs.solve(problem.model, problem.tol, problem.points if problem.pointwise else None)
        value, error = np.array([[solution.value(**at), solution.error(**at)] for at in problem.points]).T
    except rs.RuinspecError as failure:
        return record | {"raised": f"{type(failure).__name__}: {failure}"}
    return record | {
        "true": np.abs(value - problem.exact).tolist(),
        "estimate": error.tolist(),
        "allowed": (problem.tol * np.maximum(np.abs(problem.exact), 1)).tolist(),
        "rounding": (1e-14 * np.abs(problem.exact)).tolist(),
        "waits": problem.waits.tolist(),
    }


class Score(NamedTuple):
    problems: int
    met: float  # these three are shares of the problems
    raised: float
    wrong: float
    bounded: float  # a share of the points
    ratio: float  # the median of estimate over true error


def meets_tol(record):
    return "raised" not in record and bool(np.less_equal(record["true"], record["allowed"]).all())


def scored(records):
    answered = [record for record in records if "raised" not in record]
    met = sum(map(meets_tol, answered))
    true, estimate, rounding, waits = (
        np.array([entry for record in answered for entry in record[key]])
        for key in ("true", "estimate", "rounding", "waits")
    )
    shares = np.array([met, len(records) - len(answered), len(answered) - met]) / len(records)
    if not answered:
        return Score(len(records), *shares, np.nan, np.nan)
    inexact = (true > rounding) & waits  # a payoff is given, not computed
    bounded = np.mean(true <= estimate + rounding)
    return Score(len(records), *shares, bounded, np.median(estimate[inexact] / true[inexact]))
