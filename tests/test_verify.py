"""True claims are proved, and false ones refuted."""

import random

import attrs
import pytest
import sympy as sp
from problems import K, T, c, delta, dividends, gamma, lam, merton, mu, pi, put, r, ruin_model, sigma, t, w, x

import ruinspec as rs

h = (mu - r) ** 2 / (2 * sigma**2)
root = sp.sqrt((r + lam + h) ** 2 - 4 * r * lam)
d = (r + lam + h + root) / (2 * r)
share = 1 - r * w / c
rate = (delta - (1 - gamma) * (r + h / gamma)) / gamma
power = 2 * r / sigma**2
level = K * power / (1 + power)
up, down = ((-mu + sign * sp.sqrt(mu**2 + 2 * delta * sigma**2)) / sigma**2 for sign in (1, -1))
barrier = 2 * sp.log(-down / up) / (up - down)
scale = (sp.exp(up * x) - sp.exp(down * x)) / (up * sp.exp(up * barrier) - down * sp.exp(down * barrier))
V = sp.Function("V")(w)
V_w, V_ww = V.diff(w), V.diff(w, 2)
EQUATION = (r * w - c) * V_w - h * V_w**2 / V_ww - lam * V


def insurer():
    state = rs.State(x, drift=mu, diffusion=sigma, domain=(0, sp.oo))
    return rs.Model(name="i", parameters={mu: 1, sigma: 2}, states=[state], objective=rs.LifetimeRuin(x, hazard=0))


def regulator():
    state, objective = rs.State(x, drift=pi), rs.Minimize(running=x**2 + pi**2, discount=r)
    return rs.Model(name="lq", parameters={r: 0.1}, states=[state], controls=[rs.Control(pi)], objective=objective)


def unconstrained():
    return rs.load("unconstrained")


TRUE = {
    "riskless": (lambda: rs.load("self_annuitization"), share ** (lam / r)),
    "young": (unconstrained, share**d),
    "clipped": (unconstrained, sp.Max(share, 0) ** d),
    "cases": (unconstrained, sp.Piecewise((share**d, w < c / r), (0, True))),
    "respelled": (unconstrained, (c / r - w) ** d * (r / c) ** (2 * lam / (r + lam + h - root))),
    "unassumed": (ruin_model, share**d),
    "merton": (merton, rate**-gamma * w ** (1 - gamma) / (1 - gamma)),
    "bold": (lambda: merton().with_parameters(gamma=0.8), rate**-gamma * w ** (1 - gamma) / (1 - gamma)),
    "log": (lambda: merton().with_parameters(gamma=1), (sp.log(delta * w) + (r + h) / delta - 1) / delta),
    "horizon": (
        lambda: merton(horizon=True),
        ((1 + (rate - 1) * sp.exp(-rate * (T - t))) / rate) ** gamma * w ** (1 - gamma) / (1 - gamma),
    ),
    "put": (put, sp.Piecewise((K - x, x < level), ((K - level) * (x / level) ** -power, True))),
    "insurer": (insurer, sp.exp(-2 * mu * x / sigma**2)),
    "dividends": (dividends, sp.Piecewise((scale, x < barrier), (x - barrier + mu / delta, True))),
    "regulator": (regulator, (sp.sqrt(r**2 + 4) - r) / 2 * x**2),
}
FALSE = {
    "other root": (unconstrained, share ** (d - root / r)),
    "boundary": (unconstrained, share**d / 2),
    "borrows": (lambda: rs.load("no_borrowing"), share**d),
    "slightly off": (unconstrained, share ** (d + 1e-9)),
    "defaults only": (lambda: rs.load("self_annuitization"), share**2),
    "no decay": (insurer, (1 + sp.exp(-2 * mu * x / sigma**2)) / 2),
    "unstable": (regulator, (-sp.sqrt(r**2 + 4) - r) / 2 * x**2),
    "early exercise": (put, sp.Piecewise((K - x, x < level / 2), ((K - level / 2) * (2 * x / level) ** -power, True))),
    "never exercised": (put, x + K * x**-power),
    "linear": (unconstrained, share),
}


@pytest.mark.parametrize("name", TRUE)
def test_textbook_values_are_proved(name):
    build, value = TRUE[name]
    verdict = rs.verify(build(), value=value)
    assert verdict, str(verdict)


@pytest.mark.parametrize("name", FALSE)
def test_false_values_are_refuted(name):
    build, value = FALSE[name]
    verdict = rs.verify(build(), value=value)
    assert (verdict.status, bool(verdict)) == ("refuted", False)
    assert verdict.counterexample.residual != 0


def test_the_counterexample_can_be_checked_by_hand():
    example = rs.verify(unconstrained(), value=share**3).counterexample
    residual = EQUATION.subs(V, share**3).doit()
    assert residual.subs({s: example.point[s.name] for s in residual.free_symbols}) == pytest.approx(example.residual)


@pytest.mark.parametrize("name", ["riskless", "young", "merton", "put", "insurer"])
def test_mutants_are_refuted(name):
    build, value = TRUE[name]
    form, chance = rs.derive(build()).primal, random.Random(4)
    arms = [arm for arm, _ in value.args] if isinstance(value, sp.Piecewise) else [value]
    parts = sorted({part for arm in arms for part in sp.preorder_traversal(arm)}, key=sp.default_sort_key)
    point = {r: 0.021, mu: 0.063, sigma: 0.23, lam: 0.037, c: 1.1, gamma: 2.3, delta: 0.05, K: 40, w: 7, x: 35}
    changed = 0
    for _ in range(10):
        part = chance.choice(parts)
        mutant = value.xreplace({part: chance.choice([-part, 2 * part, part**2, part * (1 + sp.Rational(1, 10**9))])})
        if not mutant.has(sp.zoo, sp.nan) and abs(sp.N((mutant / value).subs(point) - 1, 30)) > 1e-13:
            changed += 1
            assert mutant.has(sp.I) or rs.verify(form, value=mutant).status == "refuted", mutant
    assert changed > 3


@pytest.mark.parametrize(
    ("equation", "status"),
    [
        (EQUATION, "proved"),
        (sp.expand(-2.5 * sigma**2 * V_ww * (1 + w) * EQUATION), "proved"),
        (sp.Eq(lam * V, (r * w + (mu - r) * pi - c) * V_w + 0.5 * sigma**2 * pi**2 * V_ww), "proved"),
        (EQUATION.subs(V, sp.Function("psi")(w)).subs(w, sp.Symbol("w")), "proved"),
        (EQUATION + 2 * lam * V, "refuted"),
        (EQUATION.subs(sigma, sp.sqrt(sigma)), "refuted"),
        (sp.S.Zero, "refuted"),
    ],
)
def test_equations(equation, status):
    assert rs.verify(unconstrained(), equation=equation).status == status


def test_controls():
    model, rule = unconstrained(), (mu - r) / sigma**2 * (c / r - w) / (d - 1)
    assert rs.verify(model, value=share**d, controls={"pi": rule})
    assert rs.verify(model, controls={pi: -(mu - r) * V_w / (sigma**2 * V_ww)})
    assert rs.verify(model, value=share**d, controls={pi: rule * sigma}).status == "refuted"


def test_an_assumption_narrows_the_claim():
    model = attrs.evolve(rs.load("self_annuitization"), assume=[sp.Eq(lam, 2 * r)])
    assert rs.verify(model, value=share**2)


def test_a_true_claim_beyond_the_algebra_is_plausible():
    verdict = rs.verify(rs.load("self_annuitization"), value=share ** (lam / r) * (sp.sin(r) ** 2 + sp.cos(r) ** 2))
    assert (verdict.status, bool(verdict), verdict.counterexample) == ("plausible", False, None)


@pytest.mark.parametrize(
    ("claims", "words"),
    [({}, "nothing"), ({"value": "w"}, "sympy"), ({"value": K * w}, "K"), ({"controls": {"rho": w}}, "rho")],
)
def test_bad_claims_are_refused(claims, words):
    with pytest.raises(rs.SpecError, match=words):
        rs.verify(unconstrained(), **claims)
