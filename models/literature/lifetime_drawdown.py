"""The least chance that wealth falls to the share alpha of its peak before death.

Source: Angoshtari, Bayraktar and Young, arXiv:1507.08713.
"""

import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, alpha = sp.symbols("r mu sigma lam c alpha", positive=True)
w, peak, a = sp.symbols("w peak a", real=True)

model = rs.Model(
    name="lifetime_drawdown",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, alpha: 0.5},
    assume=[alpha < 1],
    states=[
        rs.State(w, drift=r * w + (mu - r) * a - c, diffusion=sigma * a, domain=(0, sp.oo)),
        rs.RunningMax(peak, of=w),
    ],
    controls=[rs.Control(a)],
    objective=rs.Minimize(discount=lam, exits=[rs.Exit(w, alpha * peak, 1, "below")]),
)
