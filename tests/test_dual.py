"""The Legendre dual's equations, against ones derived by hand."""

import attrs
import pytest
import sympy as sp
from problems import HALF_LINE, c, delta, gamma, lam, merton, mu, pi, r, ruin_model, sigma, utility, w

import ruinspec as rs

h = (mu - r) ** 2 / (2 * sigma**2)


def dual_of(model):
    form = rs.derive(model).dual
    return form, form.unknown, form.unknown.args[0]


def same(left, right):
    return sp.simplify(sp.expand(left - right)) == 0


def ruin_dual(U, n, rate=r, hazard=lam, spending=c):
    risk = (mu - rate) ** 2 / (2 * sigma**2)
    return risk * n**2 * U.diff(n, 2) + (hazard - rate) * n * U.diff(n) - hazard * U + spending * n


def test_annuity_with_constant_hazard():
    lam_s, lam_o = (
        next(p for p in rs.load("annuity_constant_hazard").parameters if p.name == name) for name in ("lam_s", "lam_o")
    )
    form, U, n = dual_of(rs.load("annuity_constant_hazard"))
    assert form.linear
    assert same(form.equation, ruin_dual(U, n, hazard=lam_s, spending=1))
    assert same(
        form.optimizers[pi].subs({s: 0 for s in form.optimizers[pi].free_symbols if s.name == "A"}),
        -c * (mu - r) / sigma**2 * n * U.diff(n, 2),
    )
    nb = form.boundaries[-1].place.rhs
    assert [b.condition.rhs for b in form.boundaries] == [1, 0, nb / (r + lam_o), 1 / (r + lam_o)]


def test_annuity_with_gompertz_hazard():
    model = rs.load("annuity_gompertz")
    p = {symbol.name: symbol for symbol in model.parameters}
    form, U, n = dual_of(model)
    hazard = rs.gompertz(p["age"] + model.time, p["m"], p["b"]) + p["eta"]
    assert same(form.equation, U.diff(model.time) + ruin_dual(U, n, hazard=hazard, spending=1))


def test_a_flat_safe_level_is_no_free_boundary():
    form, U, n = dual_of(ruin_model(controls=[rs.Control(pi, lower=0)]))
    assert same(form.equation, ruin_dual(U, n))
    assert [b.place.rhs == 0 for b in form.boundaries] == [False, False, True, True]


def test_borrowing_is_treated_region_by_region():
    model = rs.load("borrowing_rate")
    b = next(symbol for symbol in model.parameters if symbol.name == "b")
    form, U, n = dual_of(model)
    equations = [form._public(region.equation) for region in form._dual.regions if region.linear]
    assert not form.linear
    assert all(any(same(each, ruin_dual(U, n, rate)) for each in equations) for rate in (r, b))


def test_a_value_that_may_be_concave_has_no_dual():
    derivation = rs.derive(rs.load("no_borrowing"))
    assert derivation.dual is None
    assert any("no dual" in step.explanation and "concave" in step.explanation for step in derivation.steps)


@pytest.mark.parametrize(("fee", "wage", "bequest"), [(0, 0, 0), (sp.S(1) / 200, 0, 0), (0, 1, 0), (0, 0, 1)])
def test_merton_and_variants(fee, wage, bequest):
    state = rs.State(w, drift=(r - fee) * w + (mu - r) * pi - c + wage, diffusion=sigma * pi, domain=HALF_LINE)
    objective = rs.Maximize(running=utility(c) + bequest * sp.log(w), discount=delta)
    form, U, n = dual_of(attrs.evolve(merton(), states=[state], objective=objective))
    expected = h * n**2 * U.diff(n, 2) + (delta - r + fee) * n * U.diff(n) - delta * U + wage * n
    assert same(form.equation, expected + gamma / (1 - gamma) * n ** (1 - 1 / gamma) + bequest * sp.log(-U.diff(n)))
    assert form.linear == (not bequest)
    assert same(form.optimizers[c], n ** (-1 / gamma))
    assert len(form.boundaries) == 2 * wage


def test_two_correlated_states():
    """The transform of a known function leaves the same residual in the dual as the function does in the primal."""
    y = sp.Symbol("y", real=True)
    states = [
        rs.State(w, drift=r * w + (mu + y) * pi - c, diffusion={"B": sigma * pi}),
        rs.State(y, drift=-y, diffusion={"B": 1, "Z": 2}),
    ]
    derivation = rs.derive(ruin_model(states=states, objective=rs.Minimize(running=w**2 + w, discount=lam)))
    primal, dual = derivation.primal, derivation.dual
    n, size = dual.unknown.args[0], 1 + y**2
    before = primal.equation.subs(primal.unknown, size * w**2).doit().subs(w, -n / (2 * size))
    assert same(dual.equation.subs(dual.unknown, -(n**2) / (4 * size)).doit(), before)
