"""Lifetime ruin with any amount in the risky asset.

Source: Bayraktar and Young (2007), after Young (2004).
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c = sp.symbols("r mu sigma lam c", positive=True)
w, pi = sp.symbols("w pi", real=True)

model = rs.Model(
    name="unconstrained",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1},
    assume=[mu > r],
    states=[rs.State(w, drift=r * w + (mu - r) * pi - c, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi)],
    objective=rs.LifetimeRuin(w, hazard=lam),
)
