"""The chance that an insurer with exponential claims and a Brownian noise is ever ruined.

Source: Dufresne and Gerber (1991).
"""

import sympy as sp
from sympy.stats import Exponential

import ruinspec as rs

premium, freq, nu = sp.symbols("premium freq nu", positive=True)
sigma = sp.Symbol("sigma", nonnegative=True)
x = sp.Symbol("x", real=True)

model = rs.Model(
    name="perturbed_cramer_lundberg",
    parameters={premium: 1.3, sigma: 0.7, freq: 1, nu: 1},
    states=[rs.State(x, drift=premium, diffusion=sigma, domain=(0, sp.oo))],
    jumps=[rs.Jump(freq, moves={x: -Exponential("Y", nu)})],
    objective=rs.Minimize(exits=[rs.Exit(x, 0, 1)]),
)
