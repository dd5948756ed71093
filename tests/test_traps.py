"""One small problem with a known answer for each kind of trap that published problems hold."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from sympy.stats import Exponential, Normal, Uniform
from variants import check, model

import ruinspec as rs

w, x, y, t, pi, u, q = sp.symbols("w x y t pi u q", real=True)
POSITIVE = (0, sp.oo)


STOCK = rs.State(w, 0.02 * w + 0.04 * pi, 0.2 * pi, POSITIVE)


def test_zero_discount():
    insurer = model(
        [rs.State(x, 0.5 * q - 0.2, q, POSITIVE)], rs.Minimize(exits=[rs.Exit(x, 0, 1)]), controls=[rs.Control(q, 0, 1)]
    )
    check(rs.solve(insurer), np.exp(-0.625 * 2), x=2)


def test_zero_discount_where_ruin_is_certain():
    check(rs.solve(model([rs.State(x, 0, 1, POSITIVE)], rs.Minimize(exits=[rs.Exit(x, 0, 1)]))), 1, x=2)


def test_stopping_without_discount():
    walk = model([rs.State(x, -0.5, 1)], rs.Maximize(), actions=[rs.Stop("take", sp.Max(x, 0))])
    check(rs.solve(walk), np.exp(-1), x=0)


def test_no_safe_level_and_a_power_tail():
    power = np.roots([0.03, 0.03 - 0.04 - 0.02, -0.04]).max()
    retiree = model(
        [rs.State(w, -0.03 * w + 0.04 * pi, 0.2 * pi, POSITIVE)],
        rs.LifetimeRuin(w, 0.04, level=1),
        controls=[rs.Control(pi)],
    )
    check(rs.solve(retiree), 50**-power, w=50)


def test_safe_level_that_moves_with_time():
    retiree = model(
        [rs.State(w, 0.03 * w + 0.04 * pi - sp.exp(0.01 * t), 0.2 * pi, POSITIVE)],
        rs.LifetimeRuin(w, 0.04),
        controls=[rs.Control(pi)],
        time=t,
    )
    check(rs.solve(retiree, tol=1e-5), (1 - 0.2 * np.exp(-0.05)) ** (2 + 2**0.5), 1e-5, w=10, t=5)


def test_goal_in_place_of_ruin():
    power = np.roots([0.02, -0.08, 0.04]).min()
    saver = model([STOCK], rs.Maximize(discount=0.04, exits=[rs.Exit(w, 1, 1, "above")]), controls=[rs.Control(pi)])
    check(rs.solve(saver), 0.01**power, w=0.01)


def test_infinite_value_at_a_negative_end():
    earner = model(
        [rs.State(w, 0.02 * w + 0.04 * pi + 1 - u, 0.2 * pi, (-50, sp.oo))],
        rs.Maximize(sp.log(u), 0.05),
        controls=[rs.Control(pi), rs.Control(u, 0)],
    )
    check(rs.solve(earner), (np.log(0.05 * 5) + 0.04 / 0.05 - 1) / 0.05, w=-45)


def test_exit_where_the_noise_vanishes():
    branching = model([rs.State(x, 0.1 * x, sp.sqrt(x), POSITIVE)], rs.Minimize(exits=[rs.Exit(x, 0, 1)]))
    check(rs.solve(branching), np.exp(-0.4), x=2)


def test_exit_that_is_never_reached():
    stock = model([rs.State(x, 0.01 * x, 0.3 * x, POSITIVE)], rs.Maximize(sp.sqrt(x), 0.1, exits=[rs.Exit(x, 0, 7)]))
    check(rs.solve(stock), 0.1 / (0.1 - 0.005 + 0.09 / 8), x=0.01)


def test_reward_that_jumps_in_the_state():
    walk = model([rs.State(x, 0, 1)], rs.Maximize(sp.Piecewise((1, x > 0.3), (0, True)), 0.5))
    check(rs.solve(walk), np.exp(-0.3), x=0)


def test_reward_that_jumps_in_a_control():
    fee = sp.Piecewise((0.5, u > 0), (0, True))
    walker = model(
        [rs.State(x, -0.2 - u, 0.3, POSITIVE)],
        rs.Minimize(1 + fee + u**2, exits=[rs.Exit(x, 0, 0)]),
        controls=[rs.Control(u, 0, 3)],
    )
    check(rs.solve(walker), 2 * (np.sqrt(1.54) - 0.2), x=1)


def test_payoff_of_minus_infinity():
    barred = sp.Piecewise((x, x >= 2), (-sp.oo, True))
    check(
        rs.solve(model([rs.State(x, 0, 1)], rs.Maximize(discount=0.5), actions=[rs.Stop("take", barred)])),
        2 * np.exp(-1),
        x=1,
    )


def browne():
    return model(
        [rs.State(w, 0.04 * pi, 0.2 * pi, (0, 1))],
        rs.Maximize(terminal=sp.Piecewise((1, w >= 1), (0, True)), exits=[rs.Exit(w, 0, 0), rs.Exit(w, 1, 1)]),
        controls=[rs.Control(pi)],
        time=t,
        horizon=1,
    )


def test_goal_by_a_deadline():
    check(rs.solve(browne(), tol=1e-4), stats.norm.cdf(0.2), 1e-4, w=0.5)


def test_hazard_that_steps_without_noise():
    retiree = model(
        [rs.State(w, 0.02 * w - 1, domain=POSITIVE)],
        rs.LifetimeRuin(w, sp.Piecewise((0.02, t < 5), (0.06, True))),
        time=t,
    )
    check(rs.solve(retiree, tol=1e-4, at={"w": 10}), np.exp(0.2) * 0.8**3, 1e-4, w=10)


@pytest.mark.parametrize("held", [pi, pi * w, sp.Max(pi, 0), sp.Piecewise((pi, pi > 0), (0, True)), sp.Abs(pi)])
def test_spellings(held):
    retiree = model(
        [rs.State(w, 0.02 * w + 0.04 * held - 1, 0.2 * held, POSITIVE)],
        rs.LifetimeRuin(w, 0.04),
        controls=[rs.Control(pi)],
    )
    check(rs.solve(retiree), 0.8 ** (2 + 2**0.5), w=10)


def test_irreversible_investment():
    power = np.roots([0.02, -0.02, -0.1]).max()
    flow = 1 / 0.105
    ratio = (power / (power - 0.5) / (0.5 * flow)) ** 2
    firm = model(
        [rs.State(x, 0, 0.2 * x, POSITIVE), rs.State(y, domain=POSITIVE)],
        rs.Maximize(sp.sqrt(x * y), 0.1),
        actions=[rs.Singular("b", {y: 1}, -1)],
    )
    check(rs.solve(firm), flow * 0.05**0.5 + 0.5 / (power - 0.5) / (power - 1) * (0.05 / ratio) ** power, x=0.05, y=1)


def test_exit_held_off_for_good():
    walker = model(
        [rs.State(x, u, 0, POSITIVE)],
        rs.Minimize(1 + x, 0.5, exits=[rs.Exit(x, 0, 5)]),
        controls=[rs.Control(u, -1, 1)],
    )
    check(rs.solve(walker), 4 - 4 * (1 - np.exp(-0.5)), x=1)


def test_exit_held_off_by_stopping_the_noise():
    walker = model(
        [rs.State(x, 0, u, (0, 1))],
        rs.Maximize(1 - x, 0.5, exits=[rs.Exit(x, 0, 0), rs.Exit(x, 1, 1)]),
        controls=[rs.Control(u, 0, 1)],
    )
    check(rs.solve(walker), 1 + np.sinh(0.5) / np.sinh(1), x=0.5)


def test_exit_taken_though_it_could_be_held_off():
    walker = model(
        [rs.State(x, u, 0, POSITIVE)],
        rs.Minimize(1 + x, 0.5, exits=[rs.Exit(x, 0, 1)]),
        controls=[rs.Control(u, -1, 1)],
    )
    check(rs.solve(walker), 4 - 4 * (1 - np.exp(-0.5)) - np.exp(-0.5), x=1)


def test_terminal_amount_of_minus_infinity():
    amount = sp.Piecewise((sp.sqrt(w - 1), w >= 1), (-sp.oo, True))
    saver = model(
        [rs.State(w, 0.04 * pi, 0.2 * pi, POSITIVE)],
        rs.Maximize(terminal=amount),
        controls=[rs.Control(pi)],
        time=t,
        horizon=1,
    )
    with pytest.raises(rs.SpecError, match="Narrow the domain"):
        rs.solve(saver)
    narrowed = model(
        [rs.State(w, 0.04 * pi, 0.2 * pi, (1, sp.oo))], saver.objective, controls=saver.controls, time=t, horizon=1
    )
    check(rs.solve(narrowed, tol=1e-4, at={"w": 2}), np.exp(0.02), 1e-4, w=2)


@pytest.mark.parametrize(
    ("amount", "truth"), [(sp.log(w) - 1 / w, 0.03 - np.exp(-0.01)), (sp.log(w) + w, 0.03 + np.exp(0.05))]
)
def test_terminal_amount_that_is_infinite_at_an_end(amount, truth):
    stock = model([rs.State(w, 0.05 * w, 0.2 * w, POSITIVE)], rs.Maximize(terminal=amount), time=t, horizon=1)
    check(rs.solve(stock), truth, w=1)


@pytest.mark.parametrize(("amount", "truth"), [(sp.log(w), np.log(2) + 0.02), (-1 / w, -np.exp(-0.01) / 2)])
def test_terminal_utility_with_a_cap_that_breaks_the_scaling(amount, truth):
    saver = model(
        [rs.State(w, 0.04 * pi, 0.2 * pi, POSITIVE)],
        rs.Maximize(terminal=amount),
        controls=[rs.Control(pi, 0, 2 * w + 1)],
        time=t,
        horizon=1,
    )
    check(rs.solve(saver, tol=1e-5), truth, 1e-5, w=2)


@pytest.mark.parametrize(
    ("factor", "power", "moment"),
    [
        (sp.exp(Exponential("rise", 1.25)), 1, 5),
        (sp.exp(Normal("shock", 0, 0.5)), -4, np.exp(2)),
        (1 - Uniform("loss", 0, 0.99), -1, np.log(100) / 0.99),
        (Uniform("share", 0, 1), sp.S.Half, 2 / 3),
    ],
)
def test_random_jump_when_scaling_leaves_no_state(factor, power, moment):
    stock = model(
        [rs.State(x, domain=POSITIVE)], rs.Maximize(x**power, 0.1), jumps=[rs.Jump(0.01, {x: x * (factor - 1)})]
    )
    check(rs.solve(stock), 1 / (0.1 - 0.01 * (moment - 1)), x=1)


def test_penalty_that_makes_rare_claims_count():
    penalty = rs.Minimize(exits=[rs.Exit(x, 0, sp.exp(-0.8 * x), "below")])
    insurer = model([rs.State(x, 1.5)], penalty, jumps=[rs.Jump(1, {x: -Exponential("claim", 1)})])
    check(rs.solve(insurer), 5 * np.exp(-2 / 3) / 1.5, x=2)


def test_exit_that_only_one_regime_can_reach():
    """Where there is no noise the drift leads away, so the value there does not tend to the exit's."""
    regimes = [rs.Regime("noisy", {"calm": 1}, {q: 1}), rs.Regime("calm", {"noisy": 2}, {q: 0})]
    walk = model([rs.State(x, 0.5, q, POSITIVE)], rs.Minimize(discount=0.1, exits=[rs.Exit(x, 0, 1)]), regimes=regimes)
    root = np.roots(np.polysub(np.polymul([0.5, 0.5, -1.1], [0.5, -2.1]), [2])).real.min()
    solution = rs.solve(walk)
    check(solution, np.exp(root), x=1)
    check(solution, 2 / (2.1 - 0.5 * root) * np.exp(0.01 * root), x=0.01, regime="calm")
