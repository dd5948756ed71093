"""Lifetime ruin without a risky asset, when annuity income is bought at a bounded rate.

Source: Liang and Young (2023). A is the income bought so far, and q the rate of purchase. Both hazards follow
Makeham's law: one's own has the suffix s, and the insurer's the suffix o.
"""

import sympy as sp

import ruinspec as rs

r, c, q_max = sp.symbols("r c q_max", positive=True)
a_s, b_s, g_s, a_o, b_o, g_o = sp.symbols("a_s b_s g_s a_o b_o g_o", nonnegative=True)
w, A, q, t = sp.symbols("w A q t", real=True)
price = rs.annuity_price(rs.makeham(t, a_o, b_o, g_o), r)

model = rs.Model(
    name="bounded_purchase",
    parameters={r: 0.02, c: 10, q_max: 0.5, a_s: 0.03, b_s: 0.001, g_s: 0.01, a_o: 0.03, b_o: 0.001, g_o: 0.01},
    time=t,
    states=[
        rs.State(w, drift=r * w - c + A - price * q, domain=(0, sp.oo)),
        rs.State(A, drift=q, domain=(0, sp.oo)),
    ],
    controls=[rs.Control(q, lower=0, upper=q_max)],
    objective=rs.LifetimeRuin(w, hazard=rs.makeham(t, a_s, b_s, g_s)),
)
