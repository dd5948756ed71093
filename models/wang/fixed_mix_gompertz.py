"""Lifetime ruin of a fixed portfolio under Gompertz mortality.

Source: Wang (2013), chapter 4.
"""

import sympy as sp

import ruinspec as rs

sigma, c, m, b = sp.symbols("sigma c m b", positive=True)
mu, age, w, t = sp.symbols("mu age w t", real=True)

model = rs.Model(
    name="fixed_mix_gompertz",
    parameters={mu: 0.07, sigma: 0.2, c: 1, age: 65, m: 87.8, b: 9.5},
    time=t,
    states=[rs.State(w, drift=mu * w - c, diffusion=sigma * w, domain=(0, sp.oo))],
    objective=rs.LifetimeRuin(w, hazard=rs.gompertz(age + t, m, b)),
)
