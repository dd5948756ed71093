# %% [markdown]
# # Lesson 1: from dynamics to the HJB equation and its solution
#
# A retiree spends $c$ a year. She keeps the amount $\pi$ in a stock with drift $\mu$ and volatility $\sigma$, and the
# rest at the interest rate $r$, so her wealth follows
#
# $$dw = (rw + (\mu - r)\pi - c) dt + \sigma \pi dB.$$
#
# She dies at the rate $\lambda$. Let $V(w)$ be her least chance of running out of money first (Young, 2004).
# We find the equation for $V$ by hand, solve it exactly, and then solve it on a grid.

# %%
import numpy as np
import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c = sp.symbols("r mu sigma lam c", positive=True)
w, pi = sp.symbols("w pi", real=True)
drift, diffusion = r * w + (mu - r) * pi - c, sigma * pi

model = rs.Model(
    name="retiree",
    parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1},
    assume=[mu > r],
    states=[rs.State(w, drift, diffusion, domain=(0, sp.oo))],
    controls=[rs.Control(pi)],
    objective=rs.LifetimeRuin(w, hazard=lam),
)

# %% [markdown]
# ## The equation
#
# Hold $\pi$ for a short time $dt$, and act optimally afterwards. With chance $\lambda dt$ she dies, and the chance of
# ruin drops from $V$ to 0. Otherwise Ito's formula gives its expected change. In all it changes by $H dt$, where
#
# $$H = (rw + (\mu - r)\pi - c) V' + \tfrac12 \sigma^2 \pi^2 V'' - \lambda V.$$
#
# No choice does better than the best, so $H \ge 0$, and the best one has $H = 0$. That is the Hamilton-Jacobi-Bellman
# equation, $\min_\pi H = 0$. If $V'' > 0$, then $H$ is an upward parabola in $\pi$, lowest where it is flat.

# %%
V = sp.Function("V")(w)
H = drift * V.diff(w) + diffusion**2 / 2 * V.diff(w, 2) - lam * V
(best,) = sp.solve(H.diff(pi), pi)
by_hand = rs.verify(model, equation=H.subs(pi, best), controls={pi: best})
print("The best amount in stock:", best)
print(by_hand)

# %% [markdown]
# ## The boundary conditions
#
# A second-order equation needs two. One is ruin, $V(0) = 1$. The other is not in the declaration: from $w = c/r$ on,
# interest alone pays for her spending, so $V(c/r) = 0$. The compiler finds both. `print(derivation)` is its whole
# argument.

# %%
derivation = rs.derive(model)
for boundary in derivation.primal.boundaries:
    print(boundary)

# %% [markdown]
# ## The exact solution
#
# $V = (1 - rw/c)^d$ meets both conditions, and turns the equation into a quadratic for $d$:
#
# $$r d^2 - (r + \lambda + k) d + \lambda = 0, \qquad k = \frac{(\mu - r)^2}{2\sigma^2}.$$
#
# Both roots are positive. Only the one above 1 makes $V$ convex; with the other, our "minimum" over $\pi$ is a maximum.
# Solving the equation is therefore not enough, and `verify` checks the rest too.

# %%
total = r + lam + (mu - r) ** 2 / (2 * sigma**2)
larger, smaller = ((total + sign * sp.sqrt(total**2 - 4 * r * lam)) / (2 * r) for sign in (1, -1))
formula = (1 - r * w / c) ** larger
right, wrong = rs.verify(model, value=formula), rs.verify(model, value=(1 - r * w / c) ** smaller)
print("The larger root:", right)
print("The smaller root:", wrong)

# %% [markdown]
# ## The numerical solution
#
# Most models have no formula. On a grid, derivatives become differences, and *policy iteration* deals with the minimum:
# fix $\pi$ and solve the linear equation for $V$; choose the best $\pi$ for that $V$; repeat. `solve` refines its grid
# until the estimated error is small enough. Here we can hold that estimate against the truth.

# %%
solution = rs.solve(model)
wealth = np.array([5.0, 10, 20, 40])
exact = sp.lambdify(w, formula.subs(model.parameters))(wealth)
print("wealth     value  true error  estimate  in stock")
for level, truth in zip(wealth, exact, strict=True):
    value, error, stock = solution.value(w=level), solution.error(w=level), solution.control(pi, w=level)
    print(f"{level:6.0f}  {value:8.6f}  {abs(value - truth):10.1e}  {error:8.1e}  {stock:8.2f}")
solution.plot()

# %% [markdown]
# The poorer she is, the more stock she holds: at wealth 5 she borrows to buy it. Without risk, her ruin would only be a
# matter of living long enough.
#
# ## How fast does a grid converge?
#
# Upwind differences look only in the direction of the drift. They never oscillate, but halving the cells only halves
# the error. Central differences quarter it.

# %%
print(rs.study(model, at={"w": 10}, sizes=(50, 100, 200)))

# %% [markdown]
# ## Exercises
#
# 1. Put the formula into `best`, and show that the amount in stock falls in a straight line to 0 at $c/r$.
# 2. Forbid borrowing with `rs.Control(pi, lower=0, upper=w)`. Where does the bound bind, and why does `verify` now
#    refute the formula?
# 3. Read `print(rs.emit(model, style="textbook"))`, and find the two halves of policy iteration.
