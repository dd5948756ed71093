"""The papers' misprints, other forms, and the command."""

import re
import runpy
from pathlib import Path

import pytest
import sympy as sp
from click.testing import CliRunner
from problems import c, delta, gamma, lam, merton, mu, r, sigma

import ruinspec as rs
from ruinspec.cli import main

h = (mu - r) ** 2 / (2 * sigma**2)


@pytest.mark.parametrize("name", ["milevsky_moore_young", "bayraktar_young", "uratani", "wang"])
def test_misprints_are_refuted_and_their_corrections_proved(name, capsys):
    runpy.run_path(str(Path(__file__).parents[1] / "examples" / f"{name}.py"))
    printed = capsys.readouterr().out
    found = set(re.findall(r"^(Corrected|As printed).*: (\w+)$", printed, re.MULTILINE))
    assert found == {("Corrected", "proved"), ("As printed", "refuted")}, printed


def test_equations_of_the_reduced_and_dual_forms():
    derivation = rs.derive(rs.load("annuity_gompertz"))
    F, U = derivation.reduced.unknown, derivation.dual.unknown
    (z, t), (n, _) = F.args, U.args
    age, m, b, eta = sp.symbols("age m b eta")
    hazard = sp.exp((age + t - m) / b) / b + eta
    reduced = F.diff(t) + (r * z - 1) * F.diff(z) - h * F.diff(z) ** 2 / F.diff(z, 2) - hazard * F
    dual = U.diff(t) - hazard * U + (hazard - r) * n * U.diff(n) + h * n**2 * U.diff(n, 2) + n
    assert rs.verify(derivation.reduced, equation=reduced)
    assert rs.verify(derivation.dual, equation=dual)
    assert rs.verify(derivation.dual, equation=dual - 2 * n).status == "refuted"


@pytest.mark.parametrize("name", ["no_borrowing", "borrowing_rate", "annuity_gompertz", "annuitant_consumption"])
def test_a_form_proves_its_own_equation(name):
    form = rs.derive(rs.load(name)).primal
    assert rs.verify(form, equation=form.equation, controls=form.optimizers)


def test_a_dual_value_with_a_free_boundary():
    dual = rs.derive(rs.load("unconstrained")).dual
    (n,) = dual.unknown.args
    d = (r + lam + h + sp.sqrt((r + lam + h) ** 2 - 4 * r * lam)) / (2 * r)
    curved = (d - 1) * (c * n / (r * d)) ** (d / (d - 1))
    verdict = rs.verify(dual, value=c * n / r - curved)
    assert verdict, str(verdict)
    assert rs.verify(dual, value=c * n / r - 2 * curved).status == "refuted"


def test_a_dual_value_with_open_ends():
    dual = rs.derive(merton()).dual
    (n,) = dual.unknown.args
    value = gamma**2 / (1 - gamma) * n ** (1 - 1 / gamma) / (delta - (1 - gamma) * (r + h / gamma))
    assert rs.verify(dual, value=value)
    assert rs.verify(dual, value=2 * value).status == "refuted"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["self_annuitization", "--value", "Max(1 - r*w/c, 0)^(lam/r)"], 0, "proved"),
        (["self_annuitization", "--value", "(1 - r*w/c)**2"], 1, "Counterexample"),
        (["self_annuitization", "--equation", "lam*V = (r*w - c)*V_w"], 0, "proved"),
        (["unconstrained", "--control", "pi=-(mu - r)*V_w/(sigma**2*V_ww)"], 0, "proved"),
        (["unconstrained", "--value", "w.real"], 2, "no part of a formula"),
        (["unconstrained", "--value", "print(w)"], 2, "print"),
        (["unconstrained", "--value", "9**9**9"], 2, "too large"),
        (["unconstrained", "--value", "1 +"], 2, "takes a formula"),
        (["unconstrained", "--value", "1/0"], 2, "finite"),
        (["unconstrained"], 2, "--value"),
    ],
)
def test_the_command(arguments, status, words):
    result = CliRunner().invoke(main, ["verify", *arguments])
    assert (result.exit_code, words in result.output) == (status, True), result.output
