"""When to turn all wealth into an annuity, at a constant rate and hazard.

Source: Wang (2013), chapter 2.
"""

import sympy as sp

import ruinspec as rs

gamma, lam, sigma = sp.symbols("gamma lam sigma", positive=True)
rho, r, premium, w, c, pi = sp.symbols("rho r premium w c pi", real=True)


def utility(x: sp.Expr) -> sp.Expr:
    return sp.Piecewise((sp.log(x), sp.Eq(gamma, 1)), (x ** (1 - gamma) / (1 - gamma), True))


model = rs.Model(
    name="annuitization_constant_rate",
    parameters={gamma: 2, rho: 0, lam: 0.05, r: 0.06, premium: 0.03, sigma: 0.2},
    states=[rs.State(w, drift=r * w + premium * pi - c, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(c, lower=0), rs.Control(pi)],
    actions=[rs.Stop("annuitize", utility(w / rs.annuity_price(lam, r)) * rs.annuity_price(lam, rho))],
    objective=rs.Maximize(running=utility(c), discount=rho + lam),
)
