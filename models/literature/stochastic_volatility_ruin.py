"""Lifetime ruin when the logarithm y of the volatility reverts to a mean.

Source: Bayraktar, Hu and Young, arXiv:1003.4216, with one factor.
"""

import sympy as sp

import ruinspec as rs

r, mu, lam, c, kappa, nu = sp.symbols("r mu lam c kappa nu", positive=True)
ybar, rho, w, y, a = sp.symbols("ybar rho w y a", real=True)

model = rs.Model(
    name="stochastic_volatility_ruin",
    parameters={r: 0.02, mu: 0.07, lam: 0.04, c: 1, kappa: 0.5, ybar: -1.5, nu: 0.25, rho: -0.5},
    states=[
        rs.State(w, drift=r * w + (mu - r) * a - c, diffusion={"B": sp.exp(y) * a}, domain=(0, sp.oo)),
        rs.State(y, drift=kappa * (ybar - y), diffusion={"Z": nu}),
    ],
    correlations={("B", "Z"): rho},
    controls=[rs.Control(a)],
    objective=rs.LifetimeRuin(w, hazard=lam),
)
