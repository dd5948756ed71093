"""Models that are not in the gallery, each checked by a closed form or another method."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, linalg, optimize, stats
from sympy.stats import Exponential, Normal
from variants import check, model

import ruinspec as rs

w, x, y, m, t, pi, u, q = sp.symbols("w x y m t pi u q", real=True)
POSITIVE = (0, sp.oo)


CLAIM = Exponential("claim", 1)
CLAIMS = [rs.Jump(1, {x: -CLAIM})]
RUIN = rs.Minimize(exits=[rs.Exit(x, 0, 1, "below")])


def lundberg(premium, discount, variance=0):
    """The exponents that solve the equation of a surplus with unit exponential claims at unit rate, in order."""
    return np.sort(np.roots(np.polyadd(np.polymul([variance / 2, premium, -1 - discount], [1, 1]), [1])).real)


def test_penalty_on_the_squared_deficit():
    penalty = rs.Minimize(discount=0.05, exits=[rs.Exit(x, 0, x**2, "below")])
    root = lundberg(1.5, 0.05)[0]
    check(rs.solve(model([rs.State(x, 1.5)], penalty, jumps=CLAIMS)), 2 * (1 + root) * np.exp(2 * root), x=2)


def test_ruin_by_a_claim_and_not_by_creeping():
    penalty = rs.Minimize(exits=[rs.Exit(x, 0, sp.Piecewise((1, x < 0), (0, True)), "below")])
    roots = lundberg(1.5, 0, 0.25)[:2]
    weights = np.linalg.solve([[1, 1], 1 / (1 + roots)], [0, 1])
    check(rs.solve(model([rs.State(x, 1.5, 0.5)], penalty, jumps=CLAIMS)), weights @ np.exp(roots), x=1)


def test_dividends_with_claims():
    low, high = lundberg(1.5, 0.05)

    def shape(z, n):
        return (1 + high) * high**n * np.exp(high * z) - (1 + low) * low**n * np.exp(low * z)

    barrier = optimize.brentq(shape, 0, 50, args=(2,))
    objective = rs.Maximize(discount=0.05, exits=[rs.Exit(x, 0, 0, "below")])
    solution = rs.solve(model([rs.State(x, 1.5)], objective, jumps=CLAIMS, actions=[rs.Singular("pay", {x: -1}, 1)]))
    for level in (0.1, 2, 5):
        check(solution, shape(level, 0) / shape(barrier, 1), x=level)
    assert solution.boundary("pay") == pytest.approx(barrier, rel=5e-4)


def test_capital_injected_after_claims():
    root = lundberg(1.5, 0.05)[0]
    injection = [rs.Singular("inject", {x: 1}, 1)]
    insurer = model([rs.State(x, 1.5, domain=POSITIVE)], rs.Minimize(discount=0.05), jumps=CLAIMS, actions=injection)
    check(rs.solve(insurer), -(1 + root) / root * np.exp(root), x=1)


def test_proportional_reinsurance_of_claims_with_exponential_utility():
    def rate(kept):
        return -0.4 * (2 * kept - 0.5) + 1 / (1 - 0.4 * kept) - 1

    kept = (1 - 0.5**0.5) / 0.4
    insurer = model(
        [rs.State(x, 2 * q - 0.5)],
        rs.Maximize(terminal=-sp.exp(-0.4 * x)),
        controls=[rs.Control(q, 0, 1)],
        jumps=[rs.Jump(1, {x: -q * CLAIM})],
        time=t,
        horizon=1,
    )
    solution = rs.solve(insurer)
    check(solution, -np.exp(rate(kept) - 0.4), x=1)
    assert solution.control("q", x=1) == pytest.approx(kept, abs=1e-3)


def test_merton_with_crashes():
    def growth(p):
        return 0.02 + 0.08 * p - 0.04 * p**2 - 0.1 * (1 / (1 - 0.3 * p) - 1)

    best = -optimize.minimize_scalar(lambda p: -growth(p), bounds=(0, 2), options={"xatol": 1e-10}).fun
    investor = model(
        [rs.State(w, (0.02 + 0.08 * pi) * w - u, 0.2 * pi * w, POSITIVE)],
        rs.Maximize(-1 / u, 0.05),
        controls=[rs.Control(pi, 0, 2), rs.Control(u, 0)],
        jumps=[rs.Jump(0.1, {w: -0.3 * pi * w})],
    )
    check(rs.solve(investor), -(((0.05 + best) / 2) ** -2) / 3, w=3)


def test_annuity_with_health_states_and_a_term():
    generator = np.array([[-0.1 - 0.01, 0.1], [0.3, -0.3 - 0.2]]) - 0.03 * np.eye(2)
    truth = np.linalg.solve(generator, (linalg.expm(10 * generator) - np.eye(2)) @ [1, 2])
    regimes = [rs.Regime("well", {"ill": 0.1}, {u: 0.01, q: 1}), rs.Regime("ill", {"well": 0.3}, {u: 0.2, q: 2})]
    annuity = model(
        [rs.State(x, 0.02 * x, 0.1 * x, POSITIVE)],
        rs.Maximize(q * x, u + 0.05, terminal=0),
        regimes=regimes,
        time=t,
        horizon=10,
    )
    check(rs.solve(annuity), 2 * truth[1], x=2, regime="ill")


def test_ruin_when_the_insurer_may_default():
    def after(z):
        return (1 - 0.02 * z) ** 2

    def path(s):
        return 25 - 15 * np.exp(0.02 * s)

    end = np.log(25 / 15) / 0.02
    truth = np.exp(-0.05 * end) + integrate.quad(lambda s: 0.01 * np.exp(-0.05 * s) * after(path(s)), 0, end)[0]
    regimes = [rs.Regime("paying", {"default": 0.01}, {q: 0.5}), rs.Regime("default", where={q: 0})]
    retiree = model([rs.State(w, 0.02 * w + q - 1, domain=POSITIVE)], rs.LifetimeRuin(w, 0.04), regimes=regimes)
    solution = rs.solve(retiree)
    check(solution, truth, w=10)
    check(solution, after(30), w=30, regime="default")
    check(
        solution,
        integrate.quad(lambda s: 0.01 * np.exp(-0.05 * s) * after(25 + 5 * np.exp(0.02 * s)), 0, np.log(5) / 0.02)[0],
        w=30,
    )


MARKETS = [rs.Regime("bull", {"bear": 0.2}, {m: 0.06, q: 0.15}), rs.Regime("bear", {"bull": 0.5}, {m: 0.01, q: 0.3})]


def test_merton_in_market_regimes():
    growth = 0.02 + np.array([0.06 / 0.15, 0.01 / 0.3]) ** 2 / 4
    switching = np.array([[-0.2, 0.2], [0.5, -0.5]])
    scale = optimize.fsolve(lambda a: 2 * np.sqrt(a) - (0.05 + growth) * a + switching @ a, [400, 400], xtol=1e-13)
    investor = model(
        [rs.State(w, 0.02 * w + m * pi - u, q * pi, POSITIVE)],
        rs.Maximize(-1 / u, 0.05),
        controls=[rs.Control(pi), rs.Control(u, 0)],
        regimes=MARKETS,
    )
    check(rs.solve(investor), -scale[1] / 5, w=5, regime="bear")


def test_put_that_a_switch_of_regime_makes_worthless():
    power = np.roots([0.02, 0.03, -0.15]).min()
    level = power / (power - 1)
    regimes = [rs.Regime("alive", {"void": 0.1}, {q: 1}), rs.Regime("void", where={q: 0})]
    put = model(
        [rs.State(x, 0.05 * x, 0.2 * x, POSITIVE)],
        rs.Maximize(discount=0.05),
        actions=[rs.Stop("sell", q * (1 - x))],
        regimes=regimes,
    )
    solution = rs.solve(put)
    check(solution, (1 - level) * level**-power, x=1)
    assert solution.boundary("sell") == pytest.approx(level, abs=5e-4)


def test_dividends_with_a_fixed_cost():
    low, high = np.sort(np.roots([0.5, 0.5, -0.1]))

    def shape(z):
        return np.exp(high * z) - np.exp(low * z)

    def loss(z):
        return -(z[1] - z[0] - 0.2) / (shape(z[1]) - shape(z[0]))

    scale = -optimize.minimize(loss, [1, 4], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-14}).fun
    payout = rs.Impulse("pay", rs.Control(u, 0, x), {x: -u}, u - 0.2)
    firm = model([rs.State(x, 0.5, 1, POSITIVE)], rs.Maximize(discount=0.1, exits=[rs.Exit(x, 0, 0)]), actions=[payout])
    check(rs.solve(firm), scale * shape(1), x=1)


def test_forest_rotation_without_noise():
    def gain(z):
        return -(z - 1) / (np.exp(0.1 * z) - 1)

    bare = -optimize.minimize_scalar(gain, bounds=(1, 20), options={"xatol": 1e-10}).fun
    forest = model(
        [rs.State(x, 1, domain=POSITIVE)],
        rs.Maximize(discount=0.1),
        actions=[rs.Impulse("cut", rs.Control(u, 0, x), {x: -u}, u - 1)],
    )
    check(rs.solve(forest, tol=1e-4), bare * np.exp(0.1), 1e-4, x=1)


def test_russian_option():
    low, high = np.sort(np.roots([0.045, 0.02 - 0.045, -0.1]))
    level = ((1 - 1 / high) / (1 - 1 / low)) ** (1 / (high - low))
    truth = (high * (0.9 / level) ** low - low * (0.9 / level) ** high) / (high - low)
    option = model(
        [rs.State(x, 0.02 * x, 0.3 * x, POSITIVE), rs.RunningMax(m, x)],
        rs.Maximize(discount=0.1),
        actions=[rs.Stop("take", m)],
    )
    check(rs.solve(option), 2 * truth, x=1.8, m=2)


def test_time_to_a_proportional_drawdown():
    roots = np.roots([0.02, 0.03, -0.04])
    weights = np.linalg.solve([0.7**roots, roots], [1, 0])
    fund = model(
        [rs.State(x, 0.05 * x, 0.2 * x, POSITIVE), rs.RunningMax(m, x)],
        rs.Minimize(discount=0.04, exits=[rs.Exit(x, 0.7 * m, 1, "below")]),
    )
    check(rs.solve(fund), weights @ 0.9**roots, x=9, m=10)


def test_expected_minimum_by_a_deadline():
    truth = integrate.quad(lambda z: 2 * stats.norm.cdf(-z), 0.5, np.inf)[0]
    walk = model([rs.State(x, 0, 1), rs.RunningMin(m, x)], rs.Minimize(terminal=m), time=t, horizon=1)
    check(rs.solve(walk), 2 - truth, x=2.5, m=2)


def test_robust_regulator():
    scale = np.roots([-0.5, -0.1, 1]).max()
    game = model(
        [rs.State(x, u + q, 0.5)],
        rs.Minimize(x**2 + u**2 - 2 * q**2, 0.1),
        controls=[rs.Control(u), rs.Control(q, adversary=True)],
    )
    check(rs.solve(game), scale * (1 + 0.25 / 0.1), x=1)


def test_adversary_who_is_too_strong():
    choices = [rs.Control(u), rs.Control(q, adversary=True)]
    game = model([rs.State(x, u + q, 0.5)], rs.Minimize(x**2 + u**2 - q**2 / 2, 0.1), controls=choices)
    with pytest.raises(rs.ConvergenceError, match="adversary"):
        rs.solve(game)


def test_exponential_reward_on_the_whole_line_with_jumps():
    walk = model([rs.State(x, 0.1, 0.2)], rs.Maximize(sp.exp(x / 2), 0.1), jumps=CLAIMS)
    check(rs.solve(walk), np.exp(1) / (0.1 - 0.05 - 0.005 + 1 / 3), x=2)


def test_put_against_an_adversary_who_sets_the_volatility():
    power = -2 * 0.05 / 0.2**2
    level = power / (power - 1)
    put = model(
        [rs.State(x, 0.05 * x, q * x, POSITIVE)],
        rs.Maximize(discount=0.05),
        controls=[rs.Control(q, 0.2, 0.4, adversary=True)],
        actions=[rs.Stop("sell", sp.Max(1 - x, 0))],
    )
    check(rs.solve(put), (1 - level) * level**-power, x=1)


def test_regulator_in_two_states():
    cost = linalg.solve_continuous_are(np.array([[-1, 0.5], [0, -0.5]]) - 0.25 * np.eye(2), [[0], [1]], np.eye(2), 1)
    plant = model(
        [rs.State(x, -x + y / 2, 0.5), rs.State(y, u - y / 2, 0.5)],
        rs.Minimize(x**2 + y**2 + u**2, 0.5),
        controls=[rs.Control(u)],
    )
    point = {"x": 1, "y": 1}
    check(rs.solve(plant, tol=1e-3, at=point), cost.sum() + 0.5 * np.trace(cost), 1e-3, **point)


def test_expected_discounted_time_of_ruin_with_claims():
    root = lundberg(1.5, 0.1)[0]
    solution = rs.solve(model([rs.State(x, 1.5)], RUIN, jumps=CLAIMS))
    check(solution, np.exp(-2 / 3) / 1.5, x=2)
    discounted = rs.Minimize(discount=0.1, exits=RUIN.exits)
    check(rs.solve(model([rs.State(x, 1.5)], discounted, jumps=CLAIMS)), (1 + root) * np.exp(2 * root), x=2)


def test_call_with_normal_jumps_in_the_log_price():
    counts = np.arange(30)
    mean, spread = -0.1 * counts, np.sqrt(0.04 + 0.09 * counts)
    calls = np.exp(mean + spread**2 / 2) * stats.norm.cdf(mean / spread + spread) - stats.norm.cdf(mean / spread)
    option = model(
        [rs.State(x, 0.02 * x, 0.2 * x, POSITIVE)],
        rs.Maximize(terminal=sp.Max(x - 1, 0)),
        jumps=[rs.Jump(0.5, {x: x * (sp.exp(Normal("z", -0.1, 0.3)) - 1)})],
        time=t,
        horizon=1,
    )
    check(rs.solve(option, tol=1e-4, at={"x": 1}), stats.poisson.pmf(counts, 0.5) @ calls, 1e-4, x=1)


def test_ruin_with_claims_of_a_fixed_size():
    survival = 0.5 * (np.exp(0.75) - 0.25 * np.exp(0.25))
    check(rs.solve(model([rs.State(x, 2)], RUIN, jumps=[rs.Jump(1, {x: -1})]), tol=1e-5), 1 - survival, 1e-5, x=1.5)
