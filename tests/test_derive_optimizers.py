"""Derived optimizers and equations against a search of the Hamiltonian on a grid."""

import numpy as np
import pytest
import sympy as sp

import ruinspec as rs

r, mu, sigma, lam, c, k = sp.symbols("r mu sigma lam c k", positive=True)
w, pi, q = sp.symbols("w pi q", real=True)
NUMBERS = {r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1, k: 0.03}


def ruin(controls, drift=0, diffusion=sigma * pi):
    state = rs.State(w, drift=r * w + (mu - r) * pi - c + drift, diffusion=diffusion, domain=(0, sp.oo))
    return rs.Model(name="x", parameters=NUMBERS, states=[state], controls=controls, objective=rs.LifetimeRuin(w, lam))


def effort(control, running, goal=rs.Minimize):
    state = rs.State(w, drift=q - c, diffusion=sigma, domain=(0, 10))
    objective = goal(running=running, discount=lam, exits=[rs.Exit(w, 0, 1), rs.Exit(w, 10, 0)])
    return rs.Model(name="x", parameters=NUMBERS, states=[state], controls=[control], objective=objective)


SHARE, TWO = rs.Control(pi, 0, w), {"B": sigma * pi + q / 10, "Z": q / 5}
MODELS = {
    "no_borrowing": lambda: rs.load("no_borrowing"),
    "borrowing_rate": lambda: rs.load("borrowing_rate"),
    "piecewise_consumption": lambda: rs.load("piecewise_consumption"),
    "annuitant": lambda: rs.load("annuitant_consumption_constant_rate"),
    "merton": lambda: rs.load("annuitization_constant_rate"),
    "no_short_sales": lambda: ruin([rs.Control(pi, lower=0)]),
    "fee": lambda: ruin([rs.Control(pi, -w, 2 * w)], -k * sp.Abs(pi)),
    "fixed_fee": lambda: ruin([SHARE], -sp.Piecewise((k, pi > 1), (0, True))),
    "two_assets": lambda: ruin([rs.Control(pi), rs.Control(q)], k * q, TWO),
    "two_bounded_assets": lambda: ruin([SHARE, rs.Control(q, 0, 2)], k * q, TWO),
    "bang_bang": lambda: effort(rs.Control(q, -1, 2), k * q),
    "concave_cost": lambda: effort(rs.Control(q, 0, 2), k * sp.sqrt(q)),
    "cubic": lambda: effort(rs.Control(q, -2, 2), k * q**3),
    "logarithm": lambda: effort(rs.Control(q, 0, 3), k * sp.log(q), rs.Maximize),
    "exponential": lambda: effort(rs.Control(q, lower=0), -k * sp.exp(-q), rs.Maximize),
}


@pytest.mark.parametrize("name", MODELS)
def test_no_admissible_control_beats_the_derived_one(name):
    model = MODELS[name]()
    derivation = rs.derive(model)
    form, rng, tried = derivation.primal, np.random.default_rng(1), 0
    value, (x,) = form.unknown, form.unknown.args
    symbols, sense = [u.symbol for u in model.controls], 1 if form.sense == "min" else -1
    for _ in range(24):
        slope, curve = rng.choice([-1, 1], 2) * 10 ** rng.uniform([-2.5, -2.5], [0, -0.5])
        numbers = {**model.parameters, x: rng.uniform(1.5, 6)}
        jets = {value.diff(x, 2): sp.Float(curve), value.diff(x): sp.Float(slope), value: sp.Float(0.3)}

        def at(expr, jets=jets, numbers=numbers):
            return expr.xreplace(jets | {symbol: sp.Float(number) for symbol, number in numbers.items()})

        if not all(at(each) for each in derivation.conditions if each.has(value)):
            continue
        tried += 1
        hamiltonian = sp.lambdify(symbols, at(derivation.hjb), "numpy")
        best = [float(at(form.optimizers[u])) for u in symbols]
        ranges = [(float(at(u.lower)), float(at(u.upper))) for u in model.controls]
        assert all(low - 1e-12 <= u <= high + 1e-12 for u, (low, high) in zip(best, ranges, strict=True))
        grid = np.meshgrid(*(np.linspace(max(low, -50) + 1e-9, min(high, 50), 301) for low, high in ranges))
        equation = float(at(form.equation))
        assert sense * equation <= np.min(sense * hamiltonian(*grid)) + 1e-10
        # At a jump the optimum is a limit from one side.
        nearby = [hamiltonian(*(u + step * abs(u) for u in best)) for step in (0, 1e-12, -1e-12)]
        assert min(abs(each - equation) for each in nearby) <= 1e-9 * max(1, abs(equation))
    assert tried >= 3


def test_a_control_without_a_formula_keeps_its_first_order_condition():
    derivation = rs.derive(effort(rs.Control(q), sp.exp(q) + q**4))
    form = derivation.primal
    best = form.optimizers[q]
    assert best.args == (w,)
    assert sp.expand(form.first_order[q] - (form.unknown.diff(w) + sp.exp(best) + 4 * best**3)) == 0
    assert sp.expand(form.equation - derivation.hjb.subs(q, best)) == 0
    assert "No formula" in str(derivation)


def test_a_flat_value_picks_a_bound():
    form = rs.derive(rs.load("no_borrowing")).primal
    assert form.optimizers[pi].subs(form.unknown, 1 - w / 50).doit().subs(NUMBERS).subs(w, 3) == 3
