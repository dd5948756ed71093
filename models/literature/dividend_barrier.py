"""The most dividends that a Brownian surplus can pay before ruin.

Source: Jeanblanc-Picque and Shiryaev (1995).
"""

import sympy as sp

import ruinspec as rs

sigma, delta = sp.symbols("sigma delta", positive=True)
mu, x = sp.symbols("mu x", real=True)

model = rs.Model(
    name="dividend_barrier",
    parameters={mu: 0.5, sigma: 1.2, delta: 0.06},
    states=[rs.State(x, drift=mu, diffusion=sigma, domain=(0, sp.oo))],
    actions=[rs.Singular("dividend", moves={x: -1}, reward=1)],
    objective=rs.Maximize(discount=delta, exits=[rs.Exit(x, 0, 0)]),
)
