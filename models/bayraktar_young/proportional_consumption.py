"""Lifetime ruin at the level w0, consuming the share p of wealth.

Source: Bayraktar and Young (2007). The paper gives no example, so p and w0 are our choice.
"""

import sympy as sp

import ruinspec as rs

r, b, mu, sigma, lam, p, w0 = sp.symbols("r b mu sigma lam p w0", positive=True)
w, pi = sp.symbols("w pi", real=True)
interest = r * sp.Max(w - pi, 0) - b * sp.Max(pi - w, 0)

model = rs.Model(
    name="proportional_consumption",
    parameters={r: 0.02, b: 0.04, mu: 0.06, sigma: 0.2, lam: 0.04, p: 0.05, w0: 1},
    assume=[mu > r, b >= r, p > r],
    states=[rs.State(w, drift=interest + mu * pi - p * w, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi, lower=0)],
    objective=rs.LifetimeRuin(w, hazard=lam, level=w0),
)
