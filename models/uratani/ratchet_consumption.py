"""Lifetime ruin when consumption becomes a share of wealth for good, once wealth has fallen to w_l.

Source: Uratani, "Lifetime Ruin, Consumption and Annuity", Section 5. Ruin is at one year's base consumption, c.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, w_l = sp.symbols("r mu sigma lam c w_l", positive=True)
c1 = sp.Symbol("c1", nonnegative=True)
w, pi = sp.symbols("w pi", real=True)
parameters = {r: 0.015, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, c1: 0.01, w_l: 16.55200121014}
income = r * w + (mu - r) * pi

after_the_cut = rs.Model(
    name="after_the_cut",
    parameters=parameters,
    states=[rs.State(w, drift=income - (c1 + c / w_l) * w, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi, lower=0, upper=w)],
    objective=rs.LifetimeRuin(w, hazard=lam, level=c),
)

model = rs.Model(
    name="ratchet_consumption",
    parameters=parameters,
    assume=[mu > r, r > c1],
    states=[rs.State(w, drift=income - c1 * w - c, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi, lower=0, upper=w)],
    objective=rs.Minimize(discount=lam, exits=[rs.Exit(w, w_l, rs.value_of(after_the_cut)(w), "below")]),
)
