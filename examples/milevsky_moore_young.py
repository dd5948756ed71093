"""Milevsky, Moore and Young (2006) print sigma for sigma**2 in the optimal investment, (5.17) and (5.21)."""

import sympy as sp

import ruinspec as rs

dual = rs.derive(rs.load("annuity_constant_hazard")).dual
r, mu, sigma, c, A = sp.symbols("r mu sigma c A")
(n,) = dual.unknown.args
bend = n * dual.unknown.diff(n, 2)

print("Corrected:", rs.verify(dual, controls={"pi": -(c - A) * (mu - r) / sigma**2 * bend}))
print("As printed in (5.17):", rs.verify(dual, controls={"pi": -(c - A) * (mu - r) / sigma * bend}))
print("As printed in (5.21), also without c - A:", rs.verify(dual, controls={"pi": -(mu - r) / sigma * bend}))
