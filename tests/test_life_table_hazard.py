"""A table's hazard, alone and in models."""

import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import quad
from test_emitted import python, written

import ruinspec as rs

r, mu, sigma = sp.symbols("r mu sigma", positive=True)
age, w, A, pi, t = sp.symbols("age w A pi t", real=True)
AGES = np.arange(40, 111)
GOMPERTZ = -np.expm1(-np.exp((AGES - 90) / 9) * np.expm1(1 / 9))
NOISY = GOMPERTZ * np.exp(0.03 * np.random.default_rng(0).normal(size=len(AGES)))


@pytest.fixture
def made(tmp_path):
    def made(chances):
        (path := tmp_path / "made.csv").write_text("age,qx\n" + "".join(map("{},{}\n".format, AGES, chances)))
        return rs.LifeTable.read(path)

    return made


def annuitant(hazard):
    return rs.Model(
        name="annuitant",
        parameters={r: 0.02, mu: 0.06, sigma: 0.2, age: 50},
        time=t,
        states=[
            rs.State(w, drift=r * w + (mu - r) * pi + A - 1, diffusion=sigma * pi, domain=(0, sp.oo)),
            rs.State(A, domain=(0, sp.oo)),
        ],
        controls=[rs.Control(pi)],
        actions=[rs.Singular("annuitize", moves={w: -rs.annuity_price(hazard, r), A: 1})],
        objective=rs.LifetimeRuin(w, hazard=hazard),
    )


def test_the_hazard_adds_up_to_each_row(made):
    chances = np.where(np.isin(AGES, [42, 43, 45]), 0, np.append(NOISY[:-1], 1))
    hazard = sp.lambdify(t, made(chances).hazard(t))
    assert [-np.expm1(-quad(hazard, x, x + 1, epsabs=1e-13)[0]) for x in AGES] == pytest.approx(chances, abs=1e-11)
    assert hazard(np.linspace(40, 130, 5000)).min() >= 0


def test_a_table_of_a_gompertz_law_gives_it_back(made):
    table, law = made(GOMPERTZ), rs.gompertz(t, 90, 9)
    assert table.fit_gompertz() == pytest.approx((90, 9), abs=1e-4)
    for x, order in ((40, 0), (65.3, 0), (125, 0), (70.2, 1)):
        assert float(table.hazard(t).diff(t, order).subs(t, x)) == pytest.approx(float(law.diff(t, order).subs(t, x)))
    lived = quad(lambda s: np.exp(-np.exp(-24.5 / 9) * np.expm1(s / 9)), 0, 90)[0]
    assert table.life_expectancy(65.5) == pytest.approx(lived)
    at = {"w": 10, "A": 0}
    ours, known = (rs.solve(model, at=at) for model in (annuitant(table.hazard(age + t)), rs.load("annuity_gompertz")))
    assert abs(ours.value(**at) - known.value(**at)) <= ours.error(**at) + known.error(**at)


def test_the_annuity_price_after_pickling_and_at_another_age(made):
    table, model = made(NOISY), annuitant(made(NOISY).hazard(age + t))
    price = sum(quad(lambda s: np.exp(-0.02 * s) * table.survival(70, 70 + s), k, k + 1)[0] for k in range(55))
    solution = rs.solve(pickle.loads(pickle.dumps(model)).with_parameters(age=70), at={"w": 10, "A": 0})
    assert solution.boundary("safe", A=0) == pytest.approx(price, abs=1e-8)
    with pytest.raises(rs.SpecError, match="starts at age 40"):
        rs.solve(model.with_parameters(age=30))


def test_the_error_is_honest_about_wiggles(made):
    """Wealth times a factor of time alone: the value of a flow w is known by quadrature."""
    table = made(NOISY * np.where(AGES == 72, 1.5, 1))
    model = rs.Model(
        name="flow",
        parameters={age: 65},
        time=t,
        states=[rs.State(w, drift=-w / 50, domain=(0, 1))],
        objective=rs.Maximize(running=w, discount=table.hazard(age + t)),
    )
    solution = rs.solve(model)
    for start in (0, 6.6, 20):
        parts = (quad(lambda s, x=65 + start: np.exp(-s / 50) * table.survival(x, x + s), k, k + 1) for k in range(55))
        truth = sum(part[0] for part in parts) / 2
        assert abs(solution.value(w=0.5, t=start) - truth) <= solution.error(w=0.5, t=start) <= 1e-6 * truth


def test_derived_and_emitted(made, tmp_path):
    model = annuitant(made(NOISY).hazard(age + t))
    derivation = rs.derive(model)
    assert "hazard_" in str(derivation) and r"\lambda_" in derivation.latex()
    assert len(str(derivation)) < 1.5 * len(str(rs.derive(rs.load("annuity_gompertz"))))
    assert "passed" in python("-m", "ruff", "check", "--isolated", "--no-cache", written(model, tmp_path / "solver.py"))


def test_ages_that_a_table_does_not_cover(made):
    with pytest.raises(rs.TableError, match="starts at age 40"):
        made(NOISY).survival(30, 50)
    with pytest.raises(rs.TableError, match="stops at age 60"):
        made(NOISY[:20]).hazard(t)


def test_the_example(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["example"])
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / "life_table_to_wealth.py"), run_name="__main__")
    insured, free, rule, cost = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[-4:])
    assert insured < free < rule
    assert cost == pytest.approx(rule - free, abs=0.011)
