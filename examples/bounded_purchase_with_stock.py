"""Liang and Young's (2023) open problem: annuities bought at a bounded rate, with a risky asset.

Hazards are constant. Being allowed to buy cannot hurt, and a bound on the rate cannot help, so the chance of ruin must
lie between that with lump sums and that with no purchases.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, q_max = sp.symbols("r mu sigma lam c q_max", positive=True)
w, A, pi, q = sp.symbols("w A pi q", real=True)

model = rs.Model(
    name="bounded_purchase_with_stock",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, q_max: 0.02},
    assume=[mu > r],
    states=[
        rs.State(w, r * w + (mu - r) * pi + A - c - rs.annuity_price(lam, r) * q, sigma * pi, domain=(0, sp.oo)),
        rs.State(A, drift=q, domain=(0, sp.oo)),
    ],
    controls=[rs.Control(pi), rs.Control(q, lower=0, upper=q_max)],
    objective=rs.LifetimeRuin(w, hazard=lam),
)

if __name__ == "__main__":
    point = {"w": 10, "A": 0}
    bounded = rs.solve(model, tol=3e-3, at=point)
    value, error = bounded.value(**point), bounded.error(**point)
    lump_sums = rs.solve(rs.load("annuity_constant_hazard")).value(**point)
    no_purchases = rs.solve(rs.load("unconstrained")).value(w=10)
    print(f"lump sums     {lump_sums:.3f}")
    print(f"bounded rate  {value:.3f} +- {error:.3f}")
    print(f"no purchases  {no_purchases:.3f}")
    assert lump_sums < value - error < value + error < no_purchases
