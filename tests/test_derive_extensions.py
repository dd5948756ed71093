"""Deriving and verifying with jumps, regimes, impulses, running extremes and adversaries."""

import attrs
import pytest
import sympy as sp
from click.testing import CliRunner
from sympy.stats import Exponential

import ruinspec as rs
from ruinspec.cli import main

r, mu, sigma, lam, c, c1, eps, lam_x, lam_y = sp.symbols("r mu sigma lam c c1 eps lam_x lam_y", positive=True)
premium, freq, nu = sp.symbols("premium freq nu", positive=True)
w, x, y, a, peak, size = sp.symbols("w x y a peak size", real=True)
V = sp.Function("V")


def model(states, objective, parameters=(), **rest):
    return rs.Model(name="case", parameters=dict(parameters), states=states, objective=objective, **rest)


def test_classical_ruin_takes_no_value_at_an_exit_that_is_jumped_over():
    case = model(
        [rs.State(x, premium, 0, (0, sp.oo))],
        rs.Minimize(exits=[rs.Exit(x, 0, 1)]),
        {premium: 1.5, freq: 1, nu: 1},
        jumps=[rs.Jump(freq, {x: -Exponential("Y", nu)})],
        assume=[premium * nu > freq],
    )
    assert "gives no boundary value" in str(rs.derive(case))
    decay = sp.exp((freq / premium - nu) * x)
    assert rs.verify(case, value=freq / (premium * nu) * decay).status == "proved"
    assert rs.verify(case, value=decay).status == "refuted"
    assert not rs.verify(case, value=1)
    inside = premium * V(x).diff(x) - freq * V(x) + freq * nu * sp.Integral(V(x - y) * sp.exp(-nu * y), (y, 0, x))
    assert rs.verify(case, equation=inside + freq * sp.exp(-nu * x))
    assert rs.verify(case, equation=inside).status == "refuted"
    with pytest.raises(rs.UnsupportedError, match="polynomials times"):
        rs.verify(case, value=1 / (1 + x))


def test_each_regime_has_its_equation_and_safe_level():
    derivation = rs.derive(rs.load("couple_ruin"))
    assert derivation.safe_levels == {"both": c / r, "only_x": c1 / r, "only_y": c1 / r}
    assert (derivation.safe_level, derivation.closed_form, derivation.dual) == (c / r, None, None)
    form = derivation.primal.regimes["only_x"]
    slope, bend = form.unknown.diff(w), form.unknown.diff(w, 2)
    alone = (r * w - c1) * slope - ((mu - r) * slope / sigma) ** 2 / (2 * bend) - lam_x * form.unknown
    assert rs.verify(form, equation=alone, controls={a: (r - mu) * slope / (sigma**2 * bend)})
    assert rs.verify(form, equation=alone.subs(c1, c)).status == "refuted"
    assert rs.verify(derivation.primal, equation=derivation.primal.equation)


def test_values_of_two_regimes():
    regimes = [rs.Regime("on", {"off": lam}, {size: 1}), rs.Regime("off", where={size: 2})]
    case = model([rs.State(x, -x, 1)], rs.Minimize(size * x, r), {lam: 1, r: 0.1}, regimes=regimes)
    off = 2 * x / (1 + r)
    on = (x + lam * off) / (1 + r + lam)
    assert rs.verify(case, value={"on": on, "off": off}).status == "proved"
    assert rs.verify(case, value={"on": x / (1 + r), "off": off}).status == "refuted"
    with pytest.raises(rs.SpecError, match="on, off"):
        rs.verify(case, value=on)


@pytest.mark.parametrize(
    ("values", "status", "said"),
    [
        (["on=(x + 2*x/(1 + r))/(2 + r)", "off = 2*x/(1 + r)"], 0, "proved"),
        (["on=x/(1 + r)", "off=2*x/(1 + r)"], 1, "refuted"),
        (["x/(1 + r)"], 2, "REGIME=EXPR once for each of on, off"),
        (["on=x"], 2, "REGIME=EXPR once for each of on, off"),
        (["on=x", "on=x"], 2, "on twice"),
        (["on=x", "of=x"], 2, "Did you mean 'off'"),
    ],
)
def test_the_command_takes_a_value_for_each_regime(tmp_path, values, status, said):
    (tmp_path / "two.py").write_text(
        "import sympy as sp, ruinspec as rs\n"
        "x, size, r = *sp.symbols('x size', real=True), sp.Symbol('r', positive=True)\n"
        "model = rs.Model(name='two', parameters={r: 0.1}, states=[rs.State(x, -x, 1)],\n"
        "    objective=rs.Minimize(size * x, r),\n"
        "    regimes=[rs.Regime('on', {'off': 1}, {size: 1}), rs.Regime('off', where={size: 2})])\n"
    )
    result = CliRunner().invoke(main, ["verify", str(tmp_path / "two.py"), *(f"--value={each}" for each in values)])
    assert result.exit_code == status and said in result.output, result.output


def test_the_command_takes_one_value_without_regimes():
    result = CliRunner().invoke(main, ["verify", "self_annuitization", "--value=1", "--value=w"])
    assert result.exit_code == 2 and "no regimes" in result.output


def test_an_impulse_gives_a_quasi_variational_inequality():
    case = rs.load("dividend_fixed_cost")
    assert "quasi-variational" in str(rs.derive(case))
    waiting = mu * V(x).diff(x) + sigma**2 * V(x).diff(x, 2) / 2 - sp.Symbol("delta") * V(x)
    assert rs.verify(case, equation=waiting)
    with pytest.raises(rs.UnsupportedError, match="Impulse"):
        rs.verify(case, value=x)


def test_the_condition_at_a_running_minimum():
    case = model([rs.State(x, 0, 1), rs.RunningMin(peak, x)], rs.Minimize(peak / 2, 0.5))
    assert rs.verify(case, value=peak - sp.exp(peak - x)).status != "refuted"
    assert "running extreme" in rs.verify(case, value=peak - 2 * sp.exp(peak - x)).counterexample.check


def test_the_adversary_responds_before_the_control_is_chosen():
    case, slope = rs.load("ambiguity_ruin"), V(w).diff(w)
    bend = V(w).diff(w, 2) + eps * slope**2
    isaacs = (r * w - c) * slope - ((mu - r) * slope / sigma) ** 2 / (2 * bend) - lam * V(w)
    controls = {a: (r - mu) * slope / (sigma**2 * bend), "theta": eps * sigma * a * slope}
    assert rs.verify(case, equation=isaacs, controls=controls)
    assert rs.verify(case, equation=isaacs.subs(eps, 0)).status == "refuted"
    assert rs.verify(case, controls={"theta": -eps * sigma * a * slope}).status == "refuted"
    assert rs.derive(case).closed_form is None


def test_a_control_that_moves_a_landing_has_a_first_order_condition():
    case = attrs.evolve(rs.load("ambiguity_ruin"), jumps=[rs.Jump(lam, {w: -a / 2})])
    form = rs.derive(case).primal
    assert form.first_order[a].has(lam)
    with pytest.raises(rs.UnsupportedError, match="where a jump lands"):
        rs.verify(form, equation=V(w))


def test_a_control_that_only_costs_in_one_regime():
    regimes = [rs.Regime("well", {"ill": 0.5 - a}, {size: 0}), rs.Regime("ill", where={size: 1})]
    case = model([rs.State(x, -x)], rs.Minimize(size + a**2, 0.1), controls=[rs.Control(a, 0, 0.5)], regimes=regimes)
    assert rs.verify(case, controls={"ill": {a: 0}})
    assert rs.verify(case, controls={"ill": {a: 0.5}}).status == "refuted"


def test_a_shift_is_called_a_shift():
    level, clock = sp.symbols("level clock", real=True)
    walk = rs.Model(
        name="walk",
        parameters={},
        states=[rs.State(level, 1, 1)],
        jumps=[rs.Jump(1, {level: -1})],
        objective=rs.Maximize(terminal=-sp.exp(-level)),
        time=clock,
        horizon=1,
    )
    assert "after any shift of level" in " ".join(str(rs.derive(walk)).split())
