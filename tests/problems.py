"""Models and closed forms that several test files share."""

import numpy as np
import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, gamma, delta, K, T = sp.symbols("r mu sigma lam c gamma delta K T", positive=True)
w, x, pi, t = sp.symbols("w x pi t", real=True)
HALF_LINE = (0, sp.oo)
MARKET = {r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1}


def numbers_of(model):
    return {symbol.name: value for symbol, value in model.parameters.items()}


def assert_solves_to(solution, expected, tol=1e-6, **point):
    """The true error is within `tol`, and within the solution's own estimate."""
    error, size = np.abs(solution.value(**point) - expected), np.maximum(1, np.abs(expected))
    np.testing.assert_array_less(error, tol * size, err_msg="The value misses tol.")
    np.testing.assert_array_less(error, solution.error(**point) + 1e-14 * size, err_msg="The estimate is too small.")


def assert_control(solution, name, expected, **point):
    error = np.abs(solution.control(name, **point) - expected)
    np.testing.assert_array_less(error, 1e-3 * np.maximum(1, np.abs(expected)))


def ruin_model(**changes):
    """Young's (2004) problem, with any fields replaced."""
    fields = {
        "name": "ruin",
        "parameters": MARKET,
        "states": [rs.State(w, drift=r * w + (mu - r) * pi - c, diffusion=sigma * pi, domain=HALF_LINE)],
        "controls": [rs.Control(pi)],
        "objective": rs.LifetimeRuin(w, hazard=lam),
    }
    return rs.Model(**fields | changes)


def ruin_exponent(r=0.02, mu=0.06, sigma=0.2, lam=0.04, c=1):
    total = r + lam + ((mu - r) / sigma) ** 2 / 2
    return (total + np.sqrt(total**2 - 4 * r * lam)) / (2 * r)


def ruin_value(w, r=0.02, mu=0.06, sigma=0.2, lam=0.04, c=1):
    return np.maximum(1 - r * w / c, 0) ** ruin_exponent(r, mu, sigma, lam)


def ruin_investment(w, r=0.02, mu=0.06, sigma=0.2, lam=0.04, c=1):
    return (mu - r) / sigma**2 * (c / r - w) / (ruin_exponent(r, mu, sigma, lam) - 1)


def utility(amount):
    return sp.Piecewise((sp.log(amount), sp.Eq(gamma, 1)), (amount ** (1 - gamma) / (1 - gamma), True))


def merton(horizon=False):
    """Merton (1969): consume and invest for ever, or until T with a bequest of the same utility."""
    return rs.Model(
        name="merton",
        parameters={r: 0.02, mu: 0.07, sigma: 0.25, delta: 0.05, gamma: 2} | ({T: 10} if horizon else {}),
        states=[rs.State(w, drift=r * w + (mu - r) * pi - c, diffusion=sigma * pi, domain=HALF_LINE)],
        controls=[rs.Control(pi), rs.Control(c, lower=0)],
        objective=rs.Maximize(running=utility(c), discount=delta, terminal=utility(w) if horizon else None),
        **({"time": t, "horizon": T} if horizon else {}),
    )


def put(horizon=False, american=True):
    return rs.Model(
        name="put",
        parameters={r: 0.06, sigma: 0.2, K: 40} | ({T: 1} if horizon else {}),
        states=[rs.State(x, drift=r * x, diffusion=sigma * x, domain=HALF_LINE)],
        actions=[rs.Stop("exercise", K - x)] if american else [],
        objective=rs.Maximize(discount=r, terminal=sp.Max(K - x, 0) if horizon else None),
        **({"time": t, "horizon": T} if horizon else {}),
    )


def perpetual_put_value(x, r=0.06, sigma=0.2, K=40):
    """The value, and the level below which one exercises."""
    power = 2 * r / sigma**2
    level = K * power / (1 + power)
    return np.where(x < level, K - x, (K - level) * (x / level) ** -power), level


def dividends():
    return rs.Model(
        name="dividends",
        parameters={mu: 0.5, sigma: 1.2, delta: 0.06},
        states=[rs.State(x, drift=mu, diffusion=sigma, domain=HALF_LINE)],
        actions=[rs.Singular("dividend", moves={x: -1}, reward=1)],
        objective=rs.Maximize(discount=delta, exits=[rs.Exit(x, 0, 0)]),
    )


def annuity_model(names, title="plain"):
    """Ruin with annuities, in symbols with these names: five parameters, two states and a control."""
    r, mu, sigma, lam, c = (sp.Symbol(name, positive=True) for name in names[:5])
    w, A, pi = (sp.Symbol(name, real=True) for name in names[5:])
    return rs.Model(
        name=title,
        parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1},
        assume=[mu > r],
        states=[
            rs.State(w, drift=r * w + (mu - r) * pi + A - c, diffusion=sigma * pi, domain=(0, sp.oo)),
            rs.State(A, domain=(0, sp.oo)),
        ],
        controls=[rs.Control(pi)],
        actions=[rs.Singular(title, moves={w: -rs.annuity_price(lam, r), A: 1})],
        objective=rs.LifetimeRuin(w, hazard=lam),
    )
