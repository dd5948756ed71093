"""Lifetime ruin with annuities, at constant own and pricing hazards.

Source: Milevsky, Moore and Young (2006). A is the annuity income bought so far.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam_s, lam_o, c = sp.symbols("r mu sigma lam_s lam_o c", positive=True)
w, A, pi = sp.symbols("w A pi", real=True)

model = rs.Model(
    name="annuity_constant_hazard",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam_s: 0.04, lam_o: 0.04, c: 1},
    assume=[mu > r],
    states=[
        rs.State(w, drift=r * w + (mu - r) * pi + A - c, diffusion=sigma * pi, domain=(0, sp.oo)),
        rs.State(A, domain=(0, sp.oo)),
    ],
    controls=[rs.Control(pi)],
    actions=[rs.Singular("annuitize", moves={w: -rs.annuity_price(lam_o, r), A: 1})],
    objective=rs.LifetimeRuin(w, hazard=lam_s),
)
