"""When to pay K for a project worth x.

Source: McDonald and Siegel (1986).
"""

import sympy as sp

import ruinspec as rs

r, sigma, K = sp.symbols("r sigma K", positive=True)
alpha, x = sp.symbols("alpha x", real=True)

model = rs.Model(
    name="option_to_invest",
    parameters={r: 0.05, alpha: 0.02, sigma: 0.25, K: 1},
    states=[rs.State(x, drift=alpha * x, diffusion=sigma * x, domain=(0, sp.oo))],
    actions=[rs.Stop("invest", x - K)],
    objective=rs.Maximize(discount=r),
)
