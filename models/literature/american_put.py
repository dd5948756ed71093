"""A put that may be exercised at any time until T.

Source: the parameters of Longstaff and Schwartz (2001).
"""

import sympy as sp

import ruinspec as rs

sigma, K, T = sp.symbols("sigma K T", positive=True)
r, x, t = sp.symbols("r x t", real=True)

model = rs.Model(
    name="american_put",
    parameters={r: 0.06, sigma: 0.2, K: 40, T: 1},
    time=t,
    horizon=T,
    states=[rs.State(x, drift=r * x, diffusion=sigma * x, domain=(0, sp.oo))],
    actions=[rs.Stop("exercise", K - x)],
    objective=rs.Maximize(discount=r, terminal=sp.Max(K - x, 0)),
)
