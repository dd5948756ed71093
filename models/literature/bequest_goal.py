"""The greatest chance of leaving at least b at death.

Source: Bayraktar and Young, arXiv:1503.00961.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, b = sp.symbols("r mu sigma lam c b", positive=True)
w, a = sp.symbols("w a", real=True)

model = rs.Model(
    name="bequest_goal",
    parameters={r: 0.03, mu: 0.08, sigma: 0.2, lam: 0.04, c: 0.2, b: 10},
    states=[rs.State(w, drift=r * w + (mu - r) * a - c, diffusion=sigma * a, domain=(0, sp.oo))],
    controls=[rs.Control(a)],
    objective=rs.Maximize(running=sp.Piecewise((lam, w >= b), (0, True)), discount=lam, exits=[rs.Exit(w, 0, 0)]),
)
