"""A European put under the stochastic volatility of Heston (1993)."""

import sympy as sp

import ruinspec as rs

kappa, theta, xi, K, T = sp.symbols("kappa theta xi K T", positive=True)
r, rho, x, v, t = sp.symbols("r rho x v t", real=True)

model = rs.Model(
    name="heston_put",
    parameters={r: 0.04, kappa: 2, theta: 0.05, xi: 0.3, rho: -0.5, K: 100, T: 1},
    time=t,
    horizon=T,
    states=[
        rs.State(x, drift=r * x, diffusion={"B": sp.sqrt(v) * x}, domain=(0, sp.oo)),
        rs.State(v, drift=kappa * (theta - v), diffusion={"Z": xi * sp.sqrt(v)}, domain=(0, sp.oo)),
    ],
    correlations={("B", "Z"): rho},
    objective=rs.Maximize(discount=r, terminal=sp.Max(K - x, 0)),
)
