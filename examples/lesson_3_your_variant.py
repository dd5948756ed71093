# %% [markdown]
# # Lesson 3: a variant of your own
#
# A new model has no published table to compare with. This lesson declares one, and builds trust in its numbers in four
# ways that you can reuse: read the equation, solve cases that are known, simulate, and try a worse policy.
#
# The retiree of lesson 1 now has uncertain bills. She spends $c dt + s dZ$, where the noise $Z$ has correlation
# $\rho$ with the stock's noise $B$:
#
# $$dw = (rw + (\mu - r)\pi - c) dt + \sigma \pi dB - s dZ.$$
#
# ## Declare it
#
# Give the two noises names, so that they can be correlated. We will want to try $s = 0$, so `s` is not `positive`.

# %%
import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c = sp.symbols("r mu sigma lam c", positive=True)
s = sp.Symbol("s", nonnegative=True)
w, pi, rho = sp.symbols("w pi rho", real=True)

model = rs.Model(
    name="uncertain_bills",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, s: 1, rho: -0.3},
    assume=[mu > r],
    states=[rs.State(w, r * w + (mu - r) * pi - c, diffusion={"B": sigma * pi, "Z": -s}, domain=(0, sp.oo))],
    correlations={("B", "Z"): rho},
    controls=[rs.Control(pi)],
    objective=rs.LifetimeRuin(w, hazard=lam),
)
solution = rs.solve(model)
print(f"The chance of ruin is {solution.value(w=10):.4f} at wealth 10, and {solution.value(w=50):.4f} at 50.")
solution.plot()

# %% [markdown]
# ## Read the equation
#
# Say what you expect before you look. The stock can hedge part of the bills, so the best amount should be that of
# lesson 1 plus the hedge $\rho s/\sigma$. The rest cannot be hedged, so no wealth should be safe, not even $c/r = 50$.

# %%
V = sp.Function("V")(w)
hedged = rs.verify(model, controls={pi: -(mu - r) * V.diff(w) / (sigma**2 * V.diff(w, 2)) + rho * s / sigma})
print(hedged)
print("The safe level:", rs.derive(model).safe_level)

# %% [markdown]
# ## Solve cases that are known
#
# With $s = 0$ this is lesson 1, shipped as `unconstrained`. With $\rho = 1$ it is lesson 1 in disguise: the amount
# $s/\sigma$ in stock cancels the noise of the bills, and its premium lowers her net spending by $(\mu - r)s/\sigma$,
# from 1 to 0.8. The second case is the better test, since it uses the terms that we added.

# %%
known = rs.load("unconstrained")
cases = {
    "s = 0": (model.with_parameters(s=0), known),
    "rho = 1": (model.with_parameters(rho=1), known.with_parameters(c=0.8)),
}
limits = {label: [rs.solve(each).value(w=10) for each in pair] for label, pair in cases.items()}
for label, (ours, theirs) in limits.items():
    print(f"{label:8} {ours:.6f}, and from lesson 1 {theirs:.6f}")

# %% [markdown]
# ## Simulate
#
# Simulation uses the declared dynamics and the computed policy, and no equation. Its mean should be within a few
# standard errors of the value.

# %%
run = solution.simulate(paths=10_000, seed=0, w=10)
print(run)

# %% [markdown]
# ## Try a worse policy
#
# That shows that the policy earns the value, but not that it is the best. No other rule may beat it, and the gap is
# what the rule costs.

# %%
sixty_forty = rs.solve(model.with_controls(pi=0.6 * w))
needed = [each.where(0.05, "w") for each in (solution, sixty_forty)]
print(f"A 5% chance of ruin takes wealth {needed[0]:.1f} at best, and {needed[1]:.1f} with 60% in stock.")

# %% [markdown]
# ## Ask your question
#
# Are uncertain bills always bad? Not if they are high when the stock does well: hedging them then earns the premium.

# %%
for row in rs.sweep(model, {"rho": [-0.6, 0, 0.6], "s": [0.5, 2]}, at={"w": 10}, jobs=1):
    print(f"rho = {row['rho']:4}, s = {row['s']:3}: {row['value']:.4f}")

# %% [markdown]
# ## Exercises
#
# Change one thing at a time, and find a known case for each change before you trust it.
#
# 1. Let her age: add `time=t`, and use `rs.gompertz(65 + t, 88, 10)` as the hazard.
# 2. Add a large bill that comes once in ten years: `jumps=[rs.Jump(0.1, {w: -3})]`.
# 3. Let her fall ill and spend double, with the `regimes` `rs.Regime("well", to={"ill": 0.03})` and
#    `rs.Regime("ill", where={c: 2 * c})`. Which two values must the new one lie between?
