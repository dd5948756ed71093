"""Bayraktar and Young (2007) print p - r for r - p in (2.62), the equation for proportional consumption."""

import sympy as sp

import ruinspec as rs

model = rs.load("proportional_consumption")
r, b, mu, sigma, lam, p, w, pi = sp.symbols("r b mu sigma lam p w pi", real=True)
V = sp.Function("V")(w)
invested = ((mu - r) * pi - (b - r) * sp.Max(pi - w, 0)) * V.diff(w) + sigma**2 * pi**2 * V.diff(w, 2) / 2

print("Corrected:", rs.verify(model, equation=sp.Eq(lam * V, (r - p) * w * V.diff(w) + invested)))
print("As printed:", rs.verify(model, equation=sp.Eq(lam * V, (p - r) * w * V.diff(w) + invested)))
