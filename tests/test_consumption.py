"""Consumption and retirement under power utility, against the Legendre dual worked out here."""

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq
from variants import check, model

import ruinspec as rs
from ruinspec._solution import solve_with
from ruinspec.compilers.symbolic.pipeline import Algebra

w, pi, c = sp.symbols("w pi c", real=True)


class Saver:
    """Her dual value is Merton's, plus a line for any wage, plus one power that a boundary fixes."""

    def __init__(self, r, premium, sigma, discount, gamma):
        self.r, self.premium, self.sigma, self.discount, self.gamma = r, premium, sigma, discount, gamma
        half = (premium / sigma) ** 2 / 2
        self.low, self.high = sorted(np.roots([half, discount - r - half, -discount]))
        self.spent = (discount - (1 - gamma) * (r + half / gamma)) / gamma
        self.power, self.utility = 1 - 1 / gamma, c ** (1 - gamma) / (1 - gamma)

    def model(self, objective, wage=0, floor=0, **rest):
        wealth = rs.State(w, self.r * w + self.premium * pi + wage - c, self.sigma * pi, (floor, sp.oo))
        return model([wealth], objective, controls=[rs.Control(pi), rs.Control(c)], **rest)

    def consumption(self, wealth, last, at_last):
        """Without a wage, if wealth is `at_last` when she consumes `last`."""
        gap, fading = at_last - last / self.spent, -self.gamma * (self.high - 1)
        return brentq(lambda x: x / self.spent + gap * (x / last) ** fading - wealth, last, 1e9)


def test_a_control_is_accurate_at_one_point_of_a_very_wide_grid():
    saver, penalty = Saver(0.0218, 0.0968, 0.134, 0.0451, 1.41), 25.1
    last = (penalty * saver.spent * saver.power / (1 - saver.power / saver.high)) ** (1 / (1 - saver.gamma))
    bankrupt = saver.model(rs.Maximize(saver.utility, saver.discount, [rs.Exit(w, 0, -penalty)]))
    solution = rs.solve(bankrupt, at=[{"w": x} for x in (0.1, 1, 10, 50)])
    assert solution.control("c", w=0.1) == pytest.approx(saver.consumption(0.1, last, 0), rel=1e-3)


def test_a_frontier_far_beyond_the_usual_range_is_found():
    saver, wage, toil = Saver(0.0598, 0.0452, 0.0922, 0.0725, 0.819), 0.846, 0.514
    retired = sp.Piecewise((saver.spent**-saver.gamma * saver.utility.subs(c, w), w > 0), (-100, True))
    working = saver.model(
        rs.Maximize(saver.utility - toil, saver.discount), wage, -wage / saver.r, actions=[rs.Stop("retire", retired)]
    )
    slope = toil / saver.discount * saver.r / wage * saver.low / (saver.low - 1)
    assert rs.solve(working).boundary("retire") == pytest.approx(slope ** (-1 / saver.gamma) / saver.spent, rel=5e-4)


def test_two_controls_must_both_hold_wealth_at_its_floor():
    """With nothing left she can spend nothing, for good."""
    wealth = rs.State(w, 0.0412 * w + 0.0159 * pi - c, 0.426 * pi, (0, sp.oo))
    shortfall = model([wealth], rs.Minimize((0.641 - c) ** 2, 0.12), controls=[rs.Control(pi), rs.Control(c, 0, 0.641)])
    check(rs.solve(shortfall), 0.641**2 / 0.12, w=0)


@pytest.mark.parametrize("scaling", [True, False])
def test_subsistence_in_large_units(scaling):
    r, premium, sigma, discount, need, spare = 0.0367, 0.0176, 0.206, 0.0478, 2750, 30_000
    wealth = rs.State(w, r * w + premium * pi - c, sigma * pi, (need / r, sp.oo))
    saver = model([wealth], rs.Maximize(sp.log(c - need), discount), controls=[rs.Control(pi), rs.Control(c, need)])
    truth = np.log(discount * spare) / discount + (r - discount + (premium / sigma) ** 2 / 2) / discount**2
    check(solve_with(saver, Algebra(scaling=scaling)), truth, w=need / r + spare)


def test_a_large_value_that_passes_through_zero():
    """There `tol` is absolute and out of reach, which must not cost the rest of the range."""
    growth, sigma, discount, cost, fee = 0.0416, 0.148, 0.13, 3650, 5000
    plant = model(
        [rs.State(w, growth * w, sigma * w, (0, sp.oo))],
        rs.Maximize(w - cost, discount),
        actions=[rs.Stop("quit", -fee)],
    )
    power = np.roots([sigma**2 / 2, growth - sigma**2 / 2, -discount]).min()
    level = power / (power - 1) * (discount - growth) * (cost / discount - fee)
    check(
        rs.solve(plant),
        (5000 - level / power * (5000 / level) ** power) / (discount - growth) - cost / discount,
        w=5000,
    )
