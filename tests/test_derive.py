"""Derivations against the papers' equations, and their printouts."""

import re

import attrs
import pytest
import sympy as sp
from click.testing import CliRunner

import ruinspec as rs
from ruinspec._loading import shipped_files
from ruinspec.cli import main

r, mu, sigma, lam, c, K, T = sp.symbols("r mu sigma lam c K T", positive=True)
w, pi, t = sp.symbols("w pi t", real=True)
V = sp.Function("V")(w)
SHARPE = (mu - r) ** 2 / (2 * sigma**2)
YOUNG = (r * w - c) * V.diff(w) - SHARPE * V.diff(w) ** 2 / V.diff(w, 2) - lam * V


def derived(name, **numbers):
    model = rs.load(name).with_parameters(**numbers)
    symbols = [*model.parameters, *(each.symbol for each in (*model.states, *model.controls))]
    return rs.derive(model), {symbol.name: symbol for symbol in symbols}


def same(one, other):
    return sp.simplify(one - other) == 0


def test_unconstrained_ruin():
    derivation = rs.derive(rs.load("unconstrained"))
    form = derivation.primal
    assert same(
        derivation.hjb, (r * w + (mu - r) * pi - c) * V.diff(w) + (sigma * pi) ** 2 * V.diff(w, 2) / 2 - lam * V
    )
    assert form.equation == YOUNG
    assert same(form.optimizers[pi], -(mu - r) * V.diff(w) / (sigma**2 * V.diff(w, 2)))
    assert derivation.safe_level == c / r
    assert [(b.place.rhs, b.condition.rhs) for b in form.boundaries] == [(0, 1), (c / r, 0)]
    assert set(derivation.conditions) == {mu > r, V.diff(w, 2) > 0}
    assert derivation.reduced is None
    constant, _ = derivation.constants
    assert (constant.definition, constant.value) == (SHARPE, pytest.approx(0.02))


def test_annuities_scale_to_one_state():
    derivation, s = derived("annuity_gompertz")
    hazard, income = rs.gompertz(s["age"] + t, s["m"], s["b"]), s["A"]
    price, form = rs.annuity_price(hazard, r), derivation.reduced
    f, whole, z = form.unknown, derivation.primal.unknown, form.unknown.args[0]
    assert same(derivation.safe_level, (c - income) * price)
    assert same(derivation.primal.inequalities["annuitize"], whole.diff(income) - price * whole.diff(w))
    assert same(form.substitutions[z], w / (c - income))
    ruin = (r * z - 1) * f.diff(z) - SHARPE * f.diff(z) ** 2 / f.diff(z, 2)
    assert same(form.equation, f.diff(t) + ruin - (hazard + s["eta"]) * f)
    assert same(form.inequalities["annuitize"], (z - price) * f.diff(z))
    assert same(form.optimizers[pi], -(c - income) * (mu - r) * f.diff(z) / (sigma**2 * f.diff(z, 2)))
    assert "kink" in form.boundaries[1].reason


@pytest.mark.parametrize(("aversion", "sense"), [(2, "min"), (0.5, "max")])
def test_wangs_equation_for_h(aversion, sense):
    derivation, s = derived("annuitization_cir", gamma=aversion)
    form, gamma, rate, noise = derivation.reduced, s["gamma"], s["r"], s["sigma_r"]
    h = form.unknown
    hedged = s["premium"] * h + s["corr"] * sigma * noise * sp.sqrt(rate) * h.diff(rate)
    expected = (
        s["theta"] * (s["mu_r"] - rate) * h.diff(rate)
        + noise**2 * rate * h.diff(rate, 2) / 2
        - (s["rho"] + lam + (gamma - 1) * rate) * h
        + gamma * h ** (1 - 1 / gamma)
        + (1 - gamma) * hedged**2 / (2 * gamma * sigma**2 * h)
    )
    assert sp.expand(form.equation - expected) == 0
    assert same(form.optimizers[s["c"]], w * h ** (-1 / gamma))
    assert same(form.optimizers[pi], w * hedged / (gamma * sigma**2 * h))
    assert form.sense == sense
    assert "the equation holds" in form.boundaries[0].reason


def test_an_optimized_equation_comes_back_without_a_control():
    ends = [rs.Exit(w, 0, 1), rs.Exit(w, c / r, 0)]
    numbers = rs.load("unconstrained").parameters
    model = rs.HJB(
        name="x", parameters=numbers, unknown=V, expression=YOUNG, sense="min", domain={w: (0, c / r)}, exits=ends
    )
    derivation = rs.derive(model)
    assert same(derivation.primal.equation, YOUNG)
    assert same(derivation.hjb, YOUNG)
    assert derivation.primal.optimizers == {}
    assert (V.diff(w, 2) > 0) in derivation.conditions
    assert not re.search(r"\bu\b", str(derivation))


def put(**timing):
    payoff = sp.Max(K - w, 0)
    return rs.Model(
        name="put",
        parameters={r: 0.05, sigma: 0.2, K: 1, T: 1},
        states=[rs.State(w, drift=r * w, diffusion=sigma * w, domain=(0, sp.oo))],
        actions=[rs.Stop("exercise", payoff)],
        objective=rs.Maximize(discount=r, terminal=payoff if timing else None),
        **timing,
    )


def test_the_perpetual_put_satisfies_value_matching_and_smooth_pasting():
    power = 2 * r / sigma**2
    level = K * power / (1 + power)
    value = sp.Lambda(w, (K - level) * (w / level) ** -power)
    frontier = [b for b in rs.derive(put()).primal.boundaries if b.place.rhs.is_Symbol]
    assert len(frontier) == 2
    for each in frontier:
        residual = (each.condition.lhs - each.condition.rhs).replace(V.func, value).doit().subs(each.place.rhs, level)
        assert float(residual.subs(put().parameters)) == pytest.approx(0, abs=1e-12)


def test_a_horizon_gives_a_terminal_condition():
    form = rs.derive(put(time=t, horizon=T)).primal
    assert sp.Eq(V.func(w, T), sp.Max(K - w, 0)) in [b.condition for b in form.boundaries]


def test_two_states_that_do_not_reduce():
    y = sp.Symbol("y", real=True)
    states = [rs.State(w, r * w - c, sigma * w, (0, sp.oo)), rs.State(y, mu * y, sigma * y, (0, sp.oo))]
    model = attrs.evolve(rs.load("unconstrained"), states=states, controls=[], objective=rs.LifetimeRuin(w, y))
    form = rs.derive(model).primal
    f = form.unknown
    noise = sigma**2 * (w**2 * f.diff(w, 2) + y**2 * f.diff(y, 2)) / 2
    assert same(form.equation, (r * w - c) * f.diff(w) + mu * y * f.diff(y) + noise - y * f)


@pytest.mark.parametrize("name", list(shipped_files()))
def test_nothing_internal_shows(name):
    derivation = rs.derive(rs.load(name))
    assert not re.search(r"Dummy|Derivative|Subs|Piecewise|\bnan\b|\bzoo\b|[+-] oo", str(derivation))
    assert derivation.latex().count("{") == derivation.latex().count("}")
    assert all(step.title and step.explanation for step in derivation.steps)
    forms = list(filter(None, [derivation.primal, derivation.reduced]))
    for form in [*forms, *(each for whole in forms for each in whole.regimes.values())]:
        parts = [form.equation, *form.optimizers.values(), *form.inequalities.values(), *derivation.conditions]
        assert not any(isinstance(symbol, sp.Dummy) for symbol in sp.Tuple(*parts).free_symbols)


def test_names_stay_text():
    derivation = rs.derive(attrs.evolve(rs.load("unconstrained"), name="50% of\n\\alpha & <b>$x_1$</b>"))
    assert r"50\% of \textbackslash{}alpha \& \textless{}b\textgreater{}\$x\_1\$" in derivation.latex()
    assert "<b>" not in derivation._repr_markdown_()


def test_the_command():
    run = CliRunner().invoke
    assert "V(c/r) = 0" in run(main, ["derive", "no_borrowing"]).output
    assert "sigma = 0.25" in run(main, ["derive", "no_borrowing", "--set", "sigma=0.25"]).output
    assert run(main, ["derive", "no_borrowing", "--latex"]).output.startswith(r"\documentclass")
    assert run(main, ["derive", "no_borowing"]).exit_code == 2


def test_a_dividend_barrier_has_smooth_fit():
    model = rs.Model(
        name="dividends",
        parameters={mu: 0.1, sigma: 0.3, r: 0.05},
        states=[rs.State(w, mu, sigma, (0, sp.oo))],
        actions=[rs.Singular("pay", {w: -1}, reward=1)],
        objective=rs.Maximize(discount=r, exits=[rs.Exit(w, 0, 0)]),
    )
    conditions = [b.condition for b in rs.derive(model).primal.boundaries if b.place.rhs.is_Symbol]
    assert [(each.lhs.expr, each.rhs) for each in conditions] == [(V.diff(w), 1), (V.diff(w, 2), 0)]


@pytest.mark.parametrize("name", ["annuity_constant_hazard", "piecewise_consumption", "annuitization_constant_rate"])
def test_the_conditions_hold_at_the_models_numbers(name):
    numbers = rs.load(name).parameters
    relations = [each for each in rs.derive(rs.load(name)).conditions if each.free_symbols <= numbers.keys()]
    assert relations
    assert all(each.free_symbols and each.subs(numbers) is sp.true for each in relations)
