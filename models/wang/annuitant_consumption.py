"""How much of an annuity income A to spend, when the rest buys more at a CIR rate.

Source: Wang (2013), chapter 3.
"""

import sympy as sp

import ruinspec as rs

gamma, m, b = sp.symbols("gamma m b", positive=True)
theta, mu_r, sigma_r = sp.symbols("theta mu_r sigma_r", nonnegative=True)
rho, age, A, r, alpha, t = sp.symbols("rho age A r alpha t", real=True)


def utility(x: sp.Expr) -> sp.Expr:
    return sp.Piecewise((sp.log(x), sp.Eq(gamma, 1)), (x ** (1 - gamma) / (1 - gamma), True))


hazard = rs.gompertz(age + t, m, b)
rate = rs.State(r, drift=theta * (mu_r - r), diffusion={"Z": sigma_r * sp.sqrt(r)}, domain=(0, sp.oo))
annuity = rs.Model(
    name="price",
    parameters={theta: 0.25, mu_r: 0.06, sigma_r: 0.1, age: 65, m: 88.15, b: 10.5},
    time=t,
    states=[rate],
    objective=rs.Maximize(running=1, discount=r + hazard),
)
price = rs.value_of(annuity)(r, t)

model = rs.Model(
    name="annuitant_consumption",
    parameters={gamma: 2, rho: 0.02, **annuity.parameters},
    time=t,
    states=[rs.State(A, drift=(1 - alpha) * A / price, domain=(0, sp.oo)), rate],
    controls=[rs.Control(alpha, lower=0, upper=1)],
    objective=rs.Maximize(running=utility(alpha * A), discount=rho + hazard),
)
