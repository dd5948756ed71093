"""When to turn all wealth into an annuity, under a CIR rate and a constant hazard.

Source: Wang (2013), chapter 2.
"""

import sympy as sp

import ruinspec as rs

gamma, lam, sigma = sp.symbols("gamma lam sigma", positive=True)
theta, mu_r, sigma_r = sp.symbols("theta mu_r sigma_r", nonnegative=True)
rho, premium, corr, w, r, c, pi = sp.symbols("rho premium corr w r c pi", real=True)


def utility(x: sp.Expr) -> sp.Expr:
    return sp.Piecewise((sp.log(x), sp.Eq(gamma, 1)), (x ** (1 - gamma) / (1 - gamma), True))


rate = rs.State(r, drift=theta * (mu_r - r), diffusion={"Z": sigma_r * sp.sqrt(r)}, domain=(0, sp.oo))
annuity = rs.Model(
    name="price",
    parameters={lam: 0.05, theta: 0.25, mu_r: 0.06, sigma_r: 0.1},
    states=[rate],
    objective=rs.Maximize(running=1, discount=r + lam),
)
income = w / rs.value_of(annuity)(r)

model = rs.Model(
    name="annuitization_cir",
    parameters={gamma: 2, rho: 0, premium: 0.03, sigma: 0.2, corr: 0, **annuity.parameters},
    states=[rs.State(w, drift=r * w + premium * pi - c, diffusion={"B": sigma * pi}, domain=(0, sp.oo)), rate],
    correlations={("B", "Z"): corr},
    controls=[rs.Control(c, lower=0), rs.Control(pi)],
    actions=[rs.Stop("annuitize", utility(income) * rs.annuity_price(lam, rho))],
    objective=rs.Maximize(running=utility(c), discount=rho + lam),
)
