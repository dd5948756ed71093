"""What is printed for a reader: conditions that say something, names that are typeset, and no internal classes."""

import re
from functools import cache

import pytest
import sympy as sp

import ruinspec as rs

r, mu, lam, c = sp.symbols("r mu lam c", positive=True)
sigma, w, pi = sp.symbols("sigma w pi", real=True)
MODELS = [
    "no_borrowing",
    "annuity_constant_hazard",
    "annuity_gompertz",
    "american_put",
    "couple_ruin",
    "dividend_fixed_cost",
    "lifetime_drawdown",
    "ratchet_consumption",
]


@cache
def derived(name):
    return rs.derive(rs.load(name))


@pytest.mark.parametrize("name", ["no_borrowing", "annuity_constant_hazard"])
def test_no_condition_is_a_truism_or_follows_from_a_sign(name):
    conditions = [each for each in derived(name).conditions if not each.has(sp.Derivative)]
    assert conditions == [mu > r]


def test_a_control_that_is_pinned_at_an_end_gives_no_condition():
    """At w = 0 the position can only be 0. That its noise vanishes there asks nothing of sigma, whatever its sign."""
    model = rs.Model(
        name="unsigned",
        parameters={r: 0.02, mu: 0.06, sigma: 0.2, lam: 0.04, c: 1},
        states=[rs.State(w, r * w + (mu - r) * pi - c, sigma * pi, (0, sp.oo))],
        controls=[rs.Control(pi, 0, w)],
        objective=rs.LifetimeRuin(w, lam),
    )
    for conditions in (rs.derive(model).conditions, rs.verify(model, value=1 - r * w / c).conditions):
        assert not sp.Tuple(*conditions).has(pi)


def test_the_duals_free_boundaries_have_subscripts():
    latex = derived("annuity_gompertz").latex()
    assert r"n_{b}\!\left(t\right)" in latex and r"n_{0}\!\left(t\right)" in latex
    assert "nb" not in latex


@pytest.mark.parametrize("name", MODELS)
def test_public_formulas_print_without_internal_names(name):
    derivation = derived(name)
    formulas = [*derivation.primal.inequalities.values(), *(each.condition for each in derivation.primal.boundaries)]
    formulas += derivation.steps[0].formulas + derivation.steps[1].formulas + (sp.S(derivation.safe_level or 0),)
    for show in (str, sp.latex, sp.pretty):
        assert not re.search("Extremum|Differential|AnnuityPrice", " ".join(map(show, formulas)))


def test_the_best_impulse_prints_as_a_maximum_over_its_size():
    gain = derived("dividend_fixed_cost").primal.inequalities["payout"]
    assert sp.latex(gain).startswith(r"\max_{z} \left(")
    assert str(gain).startswith("max[z] (")
    assert re.search(r"^max.*\n z ", sp.pretty(gain), re.MULTILINE)


def test_a_boundary_prints_as_a_sentence_and_stays_a_relation():
    matching, pasting = derived("american_put").primal.boundaries[-2:]
    assert str(matching).startswith("At x = x_b(t): V(x_b(t), t) = K - x_b(t) (value matching")
    assert repr(pasting).startswith("At x = x_b(t): V_x(x_b(t), t) = -1 (smooth pasting")
    assert isinstance(pasting.condition, sp.Eq) and pasting.condition.rhs == -1
    assert str(derived("american_put").primal.boundaries[1]).startswith("At x = oo: no condition (")
