"""Lifetime ruin with all wealth in the riskless asset.

Source: Milevsky, Moore and Young (2006).
"""

import sympy as sp

import ruinspec as rs

r, lam, c = sp.symbols("r lam c", positive=True)
w = sp.Symbol("w", real=True)

model = rs.Model(
    name="self_annuitization",
    parameters={r: 0.02, lam: 0.04, c: 1},
    states=[rs.State(w, drift=r * w - c, domain=(0, sp.oo))],
    objective=rs.LifetimeRuin(w, hazard=lam),
)
