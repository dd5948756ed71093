"""Lifetime ruin with annuities under Gompertz mortality.

Source: Milevsky, Moore and Young (2006). A is the annuity income bought so far, and eta is by how much one's own
hazard exceeds the insurer's.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, m, b, c = sp.symbols("r mu sigma m b c", positive=True)
age, eta, w, A, pi, t = sp.symbols("age eta w A pi t", real=True)
hazard = rs.gompertz(age + t, m, b)

model = rs.Model(
    name="annuity_gompertz",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, age: 50, m: 90, b: 9, eta: 0, c: 1},
    assume=[mu > r],
    time=t,
    states=[
        rs.State(w, drift=r * w + (mu - r) * pi + A - c, diffusion=sigma * pi, domain=(0, sp.oo)),
        rs.State(A, domain=(0, sp.oo)),
    ],
    controls=[rs.Control(pi)],
    actions=[rs.Singular("annuitize", moves={w: -rs.annuity_price(hazard, r), A: 1})],
    objective=rs.LifetimeRuin(w, hazard=hazard + eta),
)
