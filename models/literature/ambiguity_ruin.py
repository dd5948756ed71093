"""Lifetime ruin when the stock's drift is in doubt, and nature picks it at a penalty.

Source: Bayraktar and Zhang, arXiv:1402.1809.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, eps = sp.symbols("r mu sigma lam c eps", positive=True)
w, a, theta = sp.symbols("w a theta", real=True)

model = rs.Model(
    name="ambiguity_ruin",
    parameters={r: 0.06, mu: 0.1, sigma: 0.15, lam: 0.04, c: 1, eps: 10},
    states=[rs.State(w, drift=r * w + (mu + sigma * theta - r) * a - c, diffusion=sigma * a, domain=(0, sp.oo))],
    controls=[rs.Control(a), rs.Control(theta, adversary=True)],
    objective=rs.Minimize(running=-(theta**2) / (2 * eps), discount=lam, exits=[rs.Exit(w, 0, 1)]),
)
