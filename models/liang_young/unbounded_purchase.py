"""Lifetime ruin without a risky asset, when annuity income is bought in lump sums.

Source: Liang and Young (2023). A is the income bought so far. Both hazards follow Makeham's law: one's own has the
suffix s, and the insurer's the suffix o.
"""

import sympy as sp

import ruinspec as rs

r, c = sp.symbols("r c", positive=True)
a_s, b_s, g_s, a_o, b_o, g_o = sp.symbols("a_s b_s g_s a_o b_o g_o", nonnegative=True)
w, A, t = sp.symbols("w A t", real=True)
price = rs.annuity_price(rs.makeham(t, a_o, b_o, g_o), r)

model = rs.Model(
    name="unbounded_purchase",
    parameters={r: 0.02, c: 10, a_s: 0.03, b_s: 0.001, g_s: 0.01, a_o: 0.03, b_o: 0.001, g_o: 0.01},
    time=t,
    states=[rs.State(w, drift=r * w - c + A, domain=(0, sp.oo)), rs.State(A, domain=(0, sp.oo))],
    actions=[rs.Singular("annuitize", moves={w: -price, A: 1})],
    objective=rs.LifetimeRuin(w, hazard=rs.makeham(t, a_s, b_s, g_s)),
)
