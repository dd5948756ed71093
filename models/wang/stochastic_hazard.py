"""Lifetime ruin of a fixed portfolio when the hazard h is itself random.

Source: Wang (2013), chapter 4.
"""

import sympy as sp

import ruinspec as rs

sigma, c = sp.symbols("sigma c", positive=True)
sigma_h = sp.Symbol("sigma_h", nonnegative=True)
mu, mu_h, rho, w, h = sp.symbols("mu mu_h rho w h", real=True)

model = rs.Model(
    name="stochastic_hazard",
    parameters={mu: 0.07, sigma: 0.2, c: 1, mu_h: 0.0802, sigma_h: 0.0312, rho: 0},
    states=[
        rs.State(w, drift=mu * w - c, diffusion={"B": sigma * w}, domain=(0, sp.oo)),
        rs.State(h, drift=mu_h * h, diffusion={"Z": sigma_h * h}, domain=(0, sp.oo)),
    ],
    correlations={("B", "Z"): rho},
    objective=rs.LifetimeRuin(w, hazard=h),
)
