"""Lifetime ruin of a couple, whose survivor consumes c1.

Source: a variant of Young (2004) with two lives.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, c, c1, lam_x, lam_y = sp.symbols("r mu sigma c c1 lam_x lam_y", positive=True)
w, a, hazard = sp.symbols("w a hazard", real=True)

model = rs.Model(
    name="couple_ruin",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, c: 1, c1: 0.625, lam_x: 0.05, lam_y: 0.035},
    states=[rs.State(w, drift=r * w + (mu - r) * a - c, diffusion=sigma * a, domain=(0, sp.oo))],
    controls=[rs.Control(a)],
    regimes=[
        rs.Regime("both", to={"only_y": lam_x, "only_x": lam_y}, where={hazard: 0}),
        rs.Regime("only_x", where={c: c1, hazard: lam_x}),
        rs.Regime("only_y", where={c: c1, hazard: lam_y}),
    ],
    objective=rs.LifetimeRuin(w, hazard=hazard),
)
