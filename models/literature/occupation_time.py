"""The least expected time spent in debt, with the debt L counting as for life.

Source: Bayraktar and Young, arXiv:0805.3981.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, L = sp.symbols("r mu sigma lam c L", positive=True)
w, a = sp.symbols("w a", real=True)

model = rs.Model(
    name="occupation_time",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, L: 20},
    states=[rs.State(w, drift=r * w + (mu - r) * a - c, diffusion=sigma * a, domain=(-L, sp.oo))],
    controls=[rs.Control(a)],
    objective=rs.Minimize(running=sp.Piecewise((1, w < 0), (0, True)), discount=lam, exits=[rs.Exit(w, -L, 1 / lam)]),
)
