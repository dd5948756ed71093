"""How much of an annuity income A to spend, at a constant rate and hazard.

Source: Wang (2013), chapter 3.
"""

import sympy as sp

import ruinspec as rs

gamma, lam = sp.symbols("gamma lam", positive=True)
rho, r, A, alpha = sp.symbols("rho r A alpha", real=True)


def utility(x: sp.Expr) -> sp.Expr:
    return sp.Piecewise((sp.log(x), sp.Eq(gamma, 1)), (x ** (1 - gamma) / (1 - gamma), True))


model = rs.Model(
    name="annuitant_consumption_constant_rate",
    parameters={gamma: 2, rho: 0.02, lam: 0.05, r: 0.06},
    states=[rs.State(A, drift=(1 - alpha) * A / rs.annuity_price(lam, r), domain=(0, sp.oo))],
    controls=[rs.Control(alpha, lower=0, upper=1)],
    objective=rs.Maximize(running=utility(alpha * A), discount=rho + lam),
)
