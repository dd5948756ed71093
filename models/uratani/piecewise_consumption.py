"""Lifetime ruin when consumption is cut in proportion below the wealth w_l.

Source: Uratani, "Lifetime Ruin, Consumption and Annuity". Ruin is at one year's base consumption, c.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, w_l = sp.symbols("r mu sigma lam c w_l", positive=True)
c1 = sp.Symbol("c1", nonnegative=True)
w, pi = sp.symbols("w pi", real=True)
consumption = c1 * w + c * sp.Min(1, w / w_l)

model = rs.Model(
    name="piecewise_consumption",
    parameters={r: 0.015, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, c1: 0.01, w_l: 16.55200121014},
    assume=[mu > r, r > c1],
    states=[rs.State(w, drift=r * w + (mu - r) * pi - consumption, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi, lower=0, upper=w)],
    objective=rs.LifetimeRuin(w, hazard=lam, level=c),
)
