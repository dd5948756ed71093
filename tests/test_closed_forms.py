"""Closed forms and their constants, against known formulas, the reference tables and the numerical solver."""

import attrs
import numpy as np
import pytest
import sympy as sp
from problems import (
    HALF_LINE,
    MARKET,
    K,
    c,
    delta,
    dividends,
    gamma,
    lam,
    merton,
    mu,
    numbers_of,
    perpetual_put_value,
    pi,
    put,
    r,
    ruin_exponent,
    ruin_model,
    ruin_value,
    sigma,
    w,
    x,
)
from tables import TABLES

import ruinspec as rs


def evaluated(model, formula, **point):
    numbers = {s: point[s.name] if s.name in point else model.parameters[s] for s in formula.free_symbols}
    return float(formula.xreplace({s: sp.Float(value, 30) for s, value in numbers.items()}))


DERIVED = {}


def derived(model):
    """Tests that need the same derivation share it."""
    return DERIVED.setdefault(repr(model), (model, rs.derive(model)))[1]


def covering(model):
    """A derivation of a shipped model serves for all numbers that meet its conditions."""
    for other, derivation in DERIVED.values():
        if other.name == model.name:
            relations = (each for each in derivation.conditions if each.free_symbols <= set(model.parameters))
            if all(each.xreplace(model.parameters) for each in relations):
                return derivation
    return derived(model)


def constants(model):
    return {each.name: each.value for each in derived(model).constants}


def tabled(name):
    for entry in TABLES[name]["sets"]:
        yield rs.load(name).with_parameters(**TABLES[name]["defaults"] | entry["parameters"]), entry["rows"]


def wealth(drift, diffusion=sigma * pi):
    return [rs.State(w, drift=drift, diffusion=diffusion, domain=HALF_LINE)]


def brownian(objective, actions=(), domain=(-sp.oo, sp.oo)):
    return rs.Model(
        name="brownian",
        parameters={mu: 0.1, sigma: 0.8, delta: 0.3},
        states=[rs.State(x, drift=mu, diffusion=sigma, domain=domain)],
        actions=actions,
        objective=objective,
    )


def test_ruin_without_investment():
    assert derived(rs.load("self_annuitization")).closed_form == (1 - r * w / c) ** (lam / r)


def test_the_formula_is_symbolic_in_the_parameters():
    formula, other = derived(ruin_model()).closed_form, {"r": 0.03, "mu": 0.1, "sigma": 0.3, "lam": 0.02, "c": 2}
    assert formula.base == 1 - r * w / c
    assert evaluated(ruin_model(), formula, w=9, **other) == pytest.approx(ruin_value(9, **other), rel=1e-12)
    assert constants(ruin_model())["d"] == pytest.approx(ruin_exponent(), rel=1e-12)


@pytest.mark.parametrize(
    "name", ["proportional_consumption", "annuitization_constant_rate", "annuitant_consumption_constant_rate"]
)
def test_tabled_values(name):
    for model, rows in tabled(name):
        if values := [row for row in rows if row[0] == "value"]:
            formula = covering(model).closed_form
            for _, point, _, reference, accuracy in values:
                if name != "proportional_consumption" or point["w"] >= evaluated(model, model.objective.level):
                    assert evaluated(model, formula, **point) == pytest.approx(reference, rel=1e-8, abs=accuracy)


@pytest.mark.parametrize("name", ["no_borrowing", "borrowing_rate", "annuity_constant_hazard"])
def test_tabled_constants(name):
    wanted, compared = {f"other:{each}" for each in ("w_l", "w_b", "beta", "D1", "D2", "n0", "nb")}, 0
    for model, rows in tabled(name):
        if rows := [row for row in rows if row[0] in wanted]:
            found = constants(model)
            if numbers_of(model).get("b") == numbers_of(model)["r"]:  # no spread, so no junction
                assert found["d"] == pytest.approx(ruin_exponent())
                continue
            for quantity, _, _, reference, accuracy in rows:
                label = quantity.removeprefix("other:")
                assert found[label] == pytest.approx(reference, rel=1e-7, abs=accuracy), (label, model.parameters)
                compared += 1
    assert compared


@pytest.mark.parametrize("name", ["borrowing_rate", "annuity_constant_hazard"])
def test_numerical_constants_solve_their_system(name):
    derivation = derived(model := rs.load(name))
    numbers = dict(model.parameters) | {each.symbol: each.value for each in derivation.constants}
    system = [each.definition for each in derivation.constants if each.name in ("D1", "D2", "n0", "nb")]
    assert derivation.closed_form is None
    assert len(set(system)) == 4
    for equation in system:
        assert abs((equation.lhs - equation.rhs).xreplace(numbers)) < 1e-11


def test_three_exponents_and_the_condition_that_chooses():
    model = rs.load("proportional_consumption")
    found = constants(model)
    assert [found[f"d{k}"] for k in (1, 2, 3)] == pytest.approx([1.7583057, 4.4075365, 1.1861407])
    other = {"sigma": 0.1, "p": 0.08}
    changed = model.with_parameters(**other)
    assert evaluated(changed, derived(changed).closed_form, w=2) == pytest.approx(2**-1.274917, rel=1e-6)
    relations = [each for each in derived(model).conditions if each.free_symbols <= set(model.parameters)]
    assert all(each.xreplace(model.parameters) for each in relations)
    assert not all(each.xreplace(changed.parameters) for each in relations)


def test_perpetual_put():
    formula = derived(put()).closed_form
    for price in (20, 45):
        assert evaluated(put(), formula, x=price, sigma=0.3) == pytest.approx(perpetual_put_value(price, sigma=0.3)[0])


fee, income, nu, theta = sp.symbols("fee income nu theta", positive=True)
V = sp.Function("V")(w)
BASE = r * w + (mu - r) * pi - c
VARIANTS = {
    "fee": ruin_model(parameters=MARKET | {fee: 0.005}, states=wealth(BASE - fee * w)),
    "income": ruin_model(parameters=MARKET | {income: 0.3}, states=wealth(BASE + income)),
    "level": ruin_model(objective=rs.LifetimeRuin(w, hazard=lam, level=2)),
    "assets": ruin_model(
        parameters=MARKET | {nu: 0.03, theta: 0.3},
        states=wealth(BASE + nu * x, {"B": sigma * pi, "Z": theta * x}),
        controls=[rs.Control(pi), rs.Control(x)],
        correlations={("B", "Z"): 0.3},
    ),
    "direct": rs.HJB(
        name="direct",
        parameters=MARKET,
        unknown=V,
        expression=(r * w - c) * V.diff(w) - ((mu - r) / sigma) ** 2 / 2 * V.diff(w) ** 2 / V.diff(w, 2) - lam * V,
        sense="min",
        domain={w: (0, c / r)},
        exits=[rs.Exit(w, 0, 1), rs.Exit(w, c / r, 0)],
    ),
    "exponential": ruin_model(states=wealth(mu * pi - r, sigma * pi)),
    **{f"merton {g} {h}": merton(h).with_parameters(gamma=g) for g in (0.7, 1, 3) for h in (False, True)},
    "dividends": dividends(),
    "invest": attrs.evolve(
        put(),
        states=[rs.State(x, drift=r * x / 3, diffusion=sigma * x, domain=HALF_LINE)],
        actions=[rs.Stop("invest", x - K)],
    ),
    "put with a floor": attrs.evolve(put(), actions=[rs.Stop("exercise", sp.Max(K - x, 0))]),
    "two exits": brownian(
        rs.Minimize(running=x**2, discount=delta, exits=[rs.Exit(x, 0, 1), rs.Exit(x, 8, 2)]), domain=(0, 8)
    ),
    "exit time": brownian(rs.Minimize(running=1, exits=[rs.Exit(x, 0, 0), rs.Exit(x, 8, 0)]), domain=(0, 8)),
    "regulator": rs.Model(
        name="regulator",
        parameters={delta: 0.1, sigma: 0.4, mu: 0.3, K: 2},
        states=[rs.State(x, drift=mu + pi, diffusion=sigma)],
        controls=[rs.Control(pi)],
        objective=rs.Minimize(running=x**2 + K * pi**2, discount=delta),
    ),
    "no exit": brownian(rs.Minimize(running=x**2, discount=delta)),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants_agree_with_the_solver(name):
    model = VARIANTS[name]
    formula, solution = derived(model).closed_form, rs.solve(model)
    state = "w" if formula.has(w) else "x"
    for level in (2.5, 7):
        point = {state: level * (8 if name.startswith("put") else 1)} | ({"t": 3} if model.time is not None else {})
        assert evaluated(model, formula, **point) == pytest.approx(solution.value(**point), rel=2e-6, abs=2e-6)


def test_two_frontiers_are_found_numerically():
    actions = [rs.Singular("up", moves={x: 1}, reward=1), rs.Singular("down", moves={x: -1}, reward=2)]
    model = brownian(rs.Minimize(running=x**2, discount=delta), actions)
    found, solution = constants(model), rs.solve(model)
    assert derived(model).closed_form is None
    expected = [float(solution.boundary("up")), float(solution.boundary("down"))]
    np.testing.assert_allclose([found["x_a"], found["x_b"]], expected, atol=1e-3)


def test_a_kink_in_consumption_is_a_junction():
    model = rs.load("piecewise_consumption").with_parameters(w_l=30)
    (size, exponent), found = ("beta", "d"), constants(model)
    tail = found[size] * ((200 - 50) / (200 - 1)) ** found[exponent]
    assert tail == pytest.approx(rs.solve(model).value(w=50), abs=2e-6)


def test_an_infinite_value_has_no_formula():
    growing = attrs.evolve(put(), actions=[], objective=rs.Maximize(running=x**2, discount=r))
    for model in (growing, merton().with_parameters(gamma=0.1)):
        assert derived(model).closed_form is None


def test_the_printout_says_why_there_is_none():
    derivation = derived(rs.load("annuity_gompertz"))
    assert derivation.closed_form is None
    assert "No closed form was found: a partial differential equation is left" in str(derivation)


def test_exponential_utility_and_its_explicit_control():
    model = rs.Model(
        name="cara",
        parameters={r: 0.02, mu: 0.07, sigma: 0.25, delta: 0.04, theta: 2},
        states=[rs.State(w, drift=r * w + (mu - r) * pi - x, diffusion=sigma * pi)],
        controls=[rs.Control(pi), rs.Control(x)],
        objective=rs.Maximize(running=-sp.exp(-theta * x) / theta, discount=delta),
    )
    exact = -sp.exp(-theta * r * w + (r - delta - (mu - r) ** 2 / (2 * sigma**2)) / r) / (theta * r)
    assert evaluated(model, derived(model).closed_form, w=3) == pytest.approx(evaluated(model, exact, w=3), rel=1e-12)
    assert rs.verify(model, controls={pi: (mu - r) / (theta * r * sigma**2)})


def test_a_closed_form_is_verified_in_the_case_that_the_numbers_select():
    model = rs.Model(
        name="reinsurance",
        parameters={mu: 0.3, sigma: 1, c: 0.1},
        states=[rs.State(x, drift=mu * pi - c, diffusion=sigma * pi, domain=HALF_LINE)],
        controls=[rs.Control(pi, lower=0, upper=1)],
        objective=rs.Minimize(exits=[rs.Exit(x, 0, 1)]),
    )
    value = sp.exp(-(mu**2) * x / (2 * c * sigma**2))
    verdict = rs.verify(model, value=value)
    assert verdict and (mu > 2 * c) in verdict.conditions
    assert rs.verify(model.with_parameters(c=0.2), value=value).status == "refuted"
    assert rs.verify(model, value=value ** (10 * c)).status == "refuted"


@pytest.mark.parametrize("name", ["proportional_consumption", "annuitant_consumption_constant_rate"])
def test_shipped_closed_forms_are_not_refuted(name):
    model = rs.load(name)
    assert rs.verify(model, value=derived(model).closed_form).status != "refuted"


def test_conditions_are_tidy():
    conditions = derived(merton().with_parameters(gamma=3)).conditions
    assert [str(each) for each in conditions if len(each.free_symbols - {w}) == 1].count("gamma > 1") == 1
    assert not any(each.lhs.is_number for each in conditions)


def test_an_explicit_control_is_checked_on_a_reduced_form():
    derivation = derived(merton().with_parameters(gamma=3))
    assert rs.verify(derivation.reduced, controls={pi: (mu - r) * w / (gamma * sigma**2)})
