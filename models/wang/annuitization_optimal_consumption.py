"""When to annuitize, if the annuitant then spends optimally.

Source: Wang (2013), chapter 3. The payoff of stopping is the value of the annuitant's own problem.
"""

import sympy as sp

import ruinspec as rs

gamma, sigma, m, b = sp.symbols("gamma sigma m b", positive=True)
theta, mu_r, sigma_r = sp.symbols("theta mu_r sigma_r", nonnegative=True)
rho, premium, corr, age, w, A, r, c, pi, alpha, t = sp.symbols("rho premium corr age w A r c pi alpha t", real=True)


def utility(x: sp.Expr) -> sp.Expr:
    return sp.Piecewise((sp.log(x), sp.Eq(gamma, 1)), (x ** (1 - gamma) / (1 - gamma), True))


hazard = rs.gompertz(age + t, m, b)
rate = rs.State(r, drift=theta * (mu_r - r), diffusion={"Z": sigma_r * sp.sqrt(r)}, domain=(0, sp.oo))
annuity = rs.Model(
    name="price",
    parameters={theta: 0.25, mu_r: 0.06, sigma_r: 0.1, age: 65, m: 88.18, b: 10.5},
    time=t,
    states=[rate],
    objective=rs.Maximize(running=1, discount=r + hazard),
)
price = rs.value_of(annuity)(r, t)
annuitant = rs.Model(
    name="annuitant",
    parameters={gamma: 2, rho: 0.02, **annuity.parameters},
    time=t,
    states=[rs.State(A, drift=(1 - alpha) * A / price, domain=(0, sp.oo)), rate],
    controls=[rs.Control(alpha, lower=0, upper=1)],
    objective=rs.Maximize(running=utility(alpha * A), discount=rho + hazard),
)

model = rs.Model(
    name="annuitization_optimal_consumption",
    parameters={premium: 0.03, sigma: 0.2, corr: 0, **annuitant.parameters},
    time=t,
    states=[rs.State(w, drift=r * w + premium * pi - c, diffusion={"B": sigma * pi}, domain=(0, sp.oo)), rate],
    correlations={("B", "Z"): corr},
    controls=[rs.Control(c, lower=0), rs.Control(pi)],
    actions=[rs.Stop("annuitize", rs.value_of(annuitant)(w / price, r, t))],
    objective=rs.Maximize(running=utility(c), discount=rho + hazard),
)
