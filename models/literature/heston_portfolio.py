"""The best share f of wealth in a stock whose variance v is random.

Source: Kraft (2005).
"""

import sympy as sp

import ruinspec as rs

kappa, theta, xi, g, T = sp.symbols("kappa theta xi g T", positive=True)
r, eta, rho, w, v, f, t = sp.symbols("r eta rho w v f t", real=True)

model = rs.Model(
    name="heston_portfolio",
    parameters={r: 0.02, eta: 2, kappa: 2, theta: 0.04, xi: 0.3, rho: -0.6, g: 3, T: 5},
    time=t,
    horizon=T,
    states=[
        rs.State(w, drift=(r + eta * v * f) * w, diffusion={"B": f * w * sp.sqrt(v)}, domain=(0, sp.oo)),
        rs.State(v, drift=kappa * (theta - v), diffusion={"Z": xi * sp.sqrt(v)}, domain=(0, sp.oo)),
    ],
    correlations={("B", "Z"): rho},
    controls=[rs.Control(f)],
    objective=rs.Maximize(terminal=w ** (1 - g) / (1 - g)),
)
