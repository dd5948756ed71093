"""Lifetime ruin with three correlated stocks, none of which may be sold short.

Source: a variant of Young (2004).
"""

import sympy as sp

import ruinspec as rs

r, lam, c, s1, s2, s3 = sp.symbols("r lam c s1 s2 s3", positive=True)
mu1, mu2, mu3, rho12, rho13, rho23, w, a1, a2, a3 = sp.symbols("mu1 mu2 mu3 rho12 rho13 rho23 w a1 a2 a3", real=True)
drift = r * w + (mu1 - r) * a1 + (mu2 - r) * a2 + (mu3 - r) * a3 - c
stocks = {mu1: 0.07, mu2: 0.045, mu3: 0.04, s1: 0.2, s2: 0.12, s3: 0.25, rho12: 0.3, rho13: 0.7, rho23: 0.2}

model = rs.Model(
    name="no_short_sales",
    parameters={r: 0.02, lam: 0.04, c: 1, **stocks},
    states=[rs.State(w, drift, diffusion={"B1": s1 * a1, "B2": s2 * a2, "B3": s3 * a3}, domain=(0, sp.oo))],
    correlations={("B1", "B2"): rho12, ("B1", "B3"): rho13, ("B2", "B3"): rho23},
    controls=[rs.Control(a, lower=0) for a in (a1, a2, a3)],
    objective=rs.LifetimeRuin(w, hazard=lam),
)
