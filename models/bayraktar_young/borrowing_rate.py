"""Lifetime ruin when borrowing costs b, more than lending earns.

Source: Bayraktar and Young (2007).
"""

import sympy as sp

import ruinspec as rs

r, b, mu, sigma, lam, c = sp.symbols("r b mu sigma lam c", positive=True)
w, pi = sp.symbols("w pi", real=True)
interest = r * sp.Max(w - pi, 0) - b * sp.Max(pi - w, 0)

model = rs.Model(
    name="borrowing_rate",
    parameters={r: 0.02, b: 0.04, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1},
    assume=[mu > r, b >= r],
    states=[rs.State(w, drift=interest + mu * pi - c, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi, lower=0)],
    objective=rs.LifetimeRuin(w, hazard=lam),
)
