"""Dividends when each payout z costs K.

Source: Jeanblanc-Picque and Shiryaev (1995).
"""

import sympy as sp

import ruinspec as rs

sigma, delta, K = sp.symbols("sigma delta K", positive=True)
mu, x, z = sp.symbols("mu x z", real=True)

model = rs.Model(
    name="dividend_fixed_cost",
    parameters={mu: 0.5, sigma: 1.2, delta: 0.06, K: 0.3},
    states=[rs.State(x, drift=mu, diffusion=sigma, domain=(0, sp.oo))],
    actions=[rs.Impulse("payout", size=rs.Control(z, 0, x), moves={x: -z}, reward=z - K)],
    objective=rs.Maximize(discount=delta, exits=[rs.Exit(x, 0, 0)]),
)
