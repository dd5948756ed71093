# %% [markdown]
# # Lesson 2: free boundaries, the Legendre transform and the LCP
#
# When you may act at a time of your choice, the states split into a region where you wait and one where you act. The
# frontier between them is part of the answer: a *free boundary*. We meet one in an option, and then use the same idea
# on the annuity problem of Milevsky, Moore and Young (2006).
#
# ## A free boundary
#
# A perpetual put pays $K - x$ when exercised. Its value is at least that, and waiting cannot earn more than interest.
# At each $x$ one of the two holds with equality:
#
# $$\max(r x V' + \tfrac12 \sigma^2 x^2 V'' - rV, \quad K - x - V) = 0.$$
#
# Where one waits, $V$ is a multiple of $x^{-p}$ with $p = 2r/\sigma^2$. The multiple and the frontier $b$ are two
# unknowns, and take two conditions: *value matching*, $V(b) = K - b$, and *smooth pasting*, $V'(b) = -1$.
# They give $b = Kp/(1 + p)$, which is 30 for the numbers below.

# %%
import numpy as np
import sympy as sp

import ruinspec as rs

r, sigma, K, x = sp.symbols("r sigma K x", positive=True)
put = rs.Model(
    name="perpetual_put",
    parameters={r: 0.06, sigma: 0.2, K: 40},
    states=[rs.State(x, drift=r * x, diffusion=sigma * x, domain=(0, sp.oo))],
    actions=[rs.Stop("exercise", K - x)],
    objective=rs.Maximize(discount=r),
)
priced = rs.solve(put)
frontier = priced.boundary("exercise")
slope = (priced.value(x=frontier + 0.05) - priced.value(x=frontier)) / 0.05
print(f"Exercise below {frontier:.2f}. Just above it, the slope is {slope:.2f}.")
priced.plot()

# %% [markdown]
# ## The annuity problem
#
# The retiree of lesson 1 may now buy life annuities. With the income $A$ bought so far, only $z = w/(c - A)$ matters,
# and the chance of ruin is $F(z)$. She buys nothing until she can cover all her spending, at $z$ equal to the price of
# an annuity. Below that, $F$ solves a nonlinear equation.

# %%
model = rs.load("annuity_constant_hazard")
derivation = rs.derive(model)
print(derivation.reduced)
for boundary in derivation.reduced.boundaries:
    print(boundary)

# %% [markdown]
# ## The Legendre transform
#
# The trouble is the term $F'^2/F''$. Since $F$ is convex, its slope $n = -F'(z)$ can serve as the variable. Let
#
# $$U(n) = \min_z (F(z) + nz).$$
#
# Then $z = U'$, $F = U - nU'$ and $F'' = -1/U''$. So $F'^2/F''$ becomes $-n^2 U''$, and the equation is linear.
#
# There is a price. We knew the ends in $z$, but not the slopes there, so the ends in $n$ are free boundaries:
# $n_0$ for ruin and $n_b$ for the purchase. Each has value matching and smooth pasting, as the put had.

# %%
dual = derivation.dual
print(dual)
for boundary in dual.boundaries:
    print(boundary)
constants = {constant.name: constant.value for constant in derivation.constants}
print(f"The exact frontiers: nb = {constants['nb']:.5f}, n0 = {constants['n0']:.5f}")

# %% [markdown]
# ## The linear complementarity problem
#
# We need not track the frontiers. Taking $z$ at either end in the minimum shows that $U$ lies under the *obstacle*
# $g(n) = \min(1, \bar a n)$, where $\bar a$ is the annuity's price. Where it lies strictly under, the equation holds.
# On a grid the equation is a tridiagonal system $Mu = q$, and the problem reads
#
# $$u \le g, \qquad Mu \le q, \qquad (g - u)_i (q - Mu)_i = 0 \text{ at every node } i.$$
#
# This is a *linear complementarity problem* (LCP). Projected successive over-relaxation (SOR) solves it by sweeping
# the nodes: solve row $i$ for $u_i$, overshoot a little, and cut the result back to $g_i$. The frontiers are wherever
# $u$ ends up leaving the obstacle. The compiler writes that program; `print(source)` to read it.

# %%
source = rs.emit(model, style="textbook", via="dual", iteration="sor")
program = {"__name__": "projected_sor"}
exec(source, program)

wealth = np.array([2.0, 5, 10, 15])
by_sor = program["solve"](n=200).value(w=wealth, A=0)
direct = rs.solve(model)
print("wealth  dual, by SOR    direct")
for level, value in zip(wealth, by_sor, strict=True):
    print(f"{level:6.0f}  {value:12.6f}  {direct.value(w=level, A=0):8.6f}")
direct.plot()

# %% [markdown]
# The two routes share no grid and no unknown, so their agreement is a real check. Note that $F$ meets 0 at an angle:
# smooth pasting holds in the dual, but not at the purchase itself. That angle is $n_b$.
#
# ## Exercises
#
# 1. Estimate the slope of `direct.value` at $w = 0$ and just under the purchase. Compare them with $n_0$ and $n_b$.
# 2. Emit the dual with `iteration="policy"`, and time both programs as `n` doubles. Why does SOR fall behind?
# 3. Print the derivation of `no_borrowing`. Why has it no dual?
