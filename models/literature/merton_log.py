"""Consumption and investment with logarithmic utility.

Source: Merton (1969).
"""

import sympy as sp

import ruinspec as rs

sigma, delta = sp.symbols("sigma delta", positive=True)
r, mu, w, a, c = sp.symbols("r mu w a c", real=True)

model = rs.Model(
    name="merton_log",
    parameters={r: 0.02, mu: 0.07, sigma: 0.25, delta: 0.05},
    states=[rs.State(w, drift=r * w + (mu - r) * a - c, diffusion=sigma * a, domain=(0, sp.oo))],
    controls=[rs.Control(a), rs.Control(c, lower=0)],
    objective=rs.Maximize(running=sp.log(c), discount=delta),
)
