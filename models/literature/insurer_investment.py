"""The least chance that an insurer who may invest is ever ruined.

Source: Browne (1995).
"""

import sympy as sp

import ruinspec as rs

s, sigma = sp.symbols("s sigma", positive=True)
alpha, mu, rho, x, a = sp.symbols("alpha mu rho x a", real=True)

model = rs.Model(
    name="insurer_investment",
    parameters={alpha: 0.3, s: 1, mu: 0.08, sigma: 0.25, rho: -0.3},
    states=[rs.State(x, drift=alpha + mu * a, diffusion={"B": sigma * a, "Z": s}, domain=(0, sp.oo))],
    correlations={("B", "Z"): rho},
    controls=[rs.Control(a)],
    objective=rs.Minimize(exits=[rs.Exit(x, 0, 1)]),
)
