"""Wang (2013) prints a stray factor (lam + r)**(2*gamma - 2) in one branch of (3.80), an annuitant's value."""

import attrs
import sympy as sp

import ruinspec as rs

gamma, lam = sp.symbols("gamma lam", positive=True)
rho, r, A = sp.symbols("rho r A", real=True)
model = attrs.evolve(rs.load("annuitant_consumption_constant_rate"), assume=[rho > 0])
utility = A ** (1 - gamma) / (1 - gamma)
share = 1 - (r - rho) / (gamma * (lam + r))  # of the income that is spent, if some is saved

for label, stray in [("Corrected:", 1), ("As printed:", (lam + r) ** (2 * gamma - 2))]:
    factor = sp.Piecewise((1 / (rho + lam), r <= rho), (stray * share**-gamma / (lam + r), True))
    print(label, rs.verify(model, value=utility * factor))
