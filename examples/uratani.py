"""Uratani prints the optimal investment without its minus sign, and 1/(2*sigma**2) for sigma**2/2 in k."""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, c2 = sp.symbols("r mu sigma lam c c2", positive=True)
w, pi = sp.symbols("w pi", real=True)
h = sp.Function("h")(w)

# Consumption is c2*w for good, and ruin is at c.
model = rs.Model(
    name="ratchet",
    parameters={r: 0.015, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, c2: 0.07},
    assume=[mu > r, c2 > r],
    states=[rs.State(w, drift=(r - c2) * w + (mu - r) * pi, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi)],
    objective=rs.LifetimeRuin(w, hazard=lam, level=c),
)
investment = (mu - r) * h.diff(w) / (sigma**2 * h.diff(w, 2))
print("Corrected investment:", rs.verify(model, controls={pi: -investment}))
print("As printed:", rs.verify(model, controls={pi: investment}))

for label, term in [("Corrected k:", sigma**2 / 2), ("As printed:", 1 / (2 * sigma**2))]:
    k = (mu - c2 - term + sp.sqrt((mu - c2 - term) ** 2 + 2 * sigma**2 * lam)) / sigma**2
    print(label, rs.verify(model.with_controls(pi=w), value=(w / c) ** -k))
