"""From a life table to the wealth that a 65-year-old needs for a 5% chance of ruin.

Usage: python life_table_to_wealth.py [FILE [sex=female ...]]
"""

import sys
from pathlib import Path

import attrs
import sympy as sp

import ruinspec as rs

path, *choices = sys.argv[1:] or [Path(__file__).with_name("made_up_life_table.csv")]
try:
    table = rs.LifeTable.read(path, **dict(choice.split("=", 1) for choice in choices))
except rs.TableError as failure:
    sys.exit(str(failure))

r, mu, sigma, c = sp.symbols("r mu sigma c", positive=True)
age, w, A, pi, t = sp.symbols("age w A pi t", real=True)
hazard = table.hazard(age + t)
drift = r * w + (mu - r) * pi - c

investing = rs.Model(
    name="investing",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, c: 1, age: 65},
    time=t,
    states=[rs.State(w, drift=drift, diffusion=sigma * pi, domain=(0, sp.oo))],
    controls=[rs.Control(pi)],
    objective=rs.LifetimeRuin(w, hazard=hazard),
)
annuitizing = attrs.evolve(
    investing,
    states=[rs.State(w, drift=drift + A, diffusion=sigma * pi, domain=(0, sp.oo)), rs.State(A, domain=(0, sp.oo))],
    actions=[rs.Singular("annuitize", moves={w: -rs.annuity_price(hazard, r), A: 1})],
)

insured = rs.solve(annuitizing, tol=1e-4).where(0.05, "w", A=0)
free = rs.solve(investing, tol=1e-4).where(0.05, "w")
rule = rs.solve(investing.with_controls(pi=0.6 * w), tol=1e-4).where(0.05, "w")

print(f"{table.title}: life expectancy at 65 is {table.life_expectancy(65):.1f} years")
print("Wealth for a 5% chance of ruin, in years of spending:")
print(f"  with annuities, best portfolio     {insured:6.2f}")
print(f"  without annuities, best portfolio  {free:6.2f}")
print(f"  without annuities, 60/40           {rule:6.2f}")
print(f"  cost of the 60/40 rule             {rule - free:6.2f}")
