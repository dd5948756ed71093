"""Bad input is refused with its cause and a remedy, in Python and on the command line."""

import re

import pytest
from click.testing import CliRunner

import ruinspec as rs
from ruinspec.cli import main

PREAMBLE = "import attrs\nfrom problems import *\n"


def ruin_with(drift):
    return f"ruin_model(states=[rs.State(w, {drift}, sigma * pi, HALF_LINE)])"


def plain(state, objective, more=""):
    return f"rs.Model(name='plain', parameters={{}}, states=[rs.State(x, {state})], objective={objective}, {more})"


# A model's source, and a pattern that its refusal holds: the cause, then what to try.
BAD_MODELS = {
    "undeclared symbol": (ruin_with("r * w + pi - sp.Symbol('fee')"), "fee in the drift of w is not declared. Give"),
    "undeclared function": (ruin_with("pi - sp.Function('tax')(w)"), r"tax\(w\).*not defined. Write"),
    "sympy's gamma for a symbol": (ruin_with("sp.gamma"), "not gamma. Declare it"),
    "text for an expression": (ruin_with("'r*w'"), "drift must be a number or a sympy expression"),
    "two symbols with one name": (ruin_with("sp.Symbol('r') * w + pi - c"), "symbols are named r.*rename"),
    "one symbol in two roles": ("ruin_model(parameters=MARKET | {w: 1})", "w is declared twice.*Keep one"),
    "reserved name": (plain("1", "rs.Minimize()", "time=sp.Symbol('seed')"), "seed cannot name time.*Rename"),
    "missing parameter": ("ruin_model(parameters={r: 0.02, mu: 0.06, lam: 0.04, c: 1})", "sigma.*in `parameters`"),
    "unknown parameter": ("ruin_model().with_parameters(sigm=0.3)", "'sigm'. Did you mean 'sigma'"),
    "nan parameter": ("ruin_model(parameters=MARKET | {mu: float('nan')})", "mu must be a finite real"),
    "infinite parameter": ("ruin_model().with_parameters(c=float('inf'))", "c must be a finite real"),
    "broken assumption": (
        "ruin_model(assume=[mu > r]).with_parameters(mu=0.01)",
        "mu > r is broken by mu = 0.01.*Change",
    ),
    "broken sign": ("ruin_model().with_parameters(sigma=-1)", "sigma is declared positive, but is -1. Change"),
    "negative hazard": ("rs.LifetimeRuin(w, hazard=-lam)", "hazard -lam is negative.*at least 0"),
    "hazard negative at these numbers": (
        "ruin_model(objective=rs.LifetimeRuin(w, lam - mu))",
        "hazard lam - mu is negative.*at least 0",
    ),
    "hazard negative at first": ("rs.load('annuity_gompertz').with_parameters(eta=-0.01)", "hazard.*negative.*eta"),
    "empty domain": ("rs.State(w, domain=(2, 1))", "domain of w is empty.*lower end first"),
    "domain empty at these numbers": (
        "ruin_model(states=[rs.State(w, pi - c, pi, (mu, r))])",
        "domain of w.*empty.*Change",
    ),
    "empty control set": ("rs.Control(pi, 1, 0)", "pi has no admissible value"),
    "control set empty in places": (
        "ruin_model(controls=[rs.Control(pi, 1, w)])",
        "pi has no admissible value.*Change the bounds",
    ),
    "rule outside the bounds": (
        "rs.load('no_borrowing').with_controls(pi=2 * w)",
        "rule pi = 2.w leaves its bounds.*Clip",
    ),
    "unknown control": ("ruin_model().with_controls(p=0)", "control 'p'.*Choose from: pi"),
    "correlation above 1": (
        "ruin_model(states=[rs.State(w, pi - c, {'B': pi, 'Z': 1}, HALF_LINE)], correlations={('B', 'Z'): 1.5})",
        "B, Z are not positive semidefinite.*smaller",
    ),
    "inconsistent correlations": (
        "ruin_model(states=[rs.State(w, pi - c, {'B': pi, 'Y': 1, 'Z': 1}, HALF_LINE)], "
        "correlations={('B', 'Y'): 0.9, ('B', 'Z'): 0.9, ('Y', 'Z'): -0.9})",
        "B, Y, Z are not positive semidefinite.*consistent",
    ),
    "unknown noise": ("ruin_model(correlations={('w', 'Q'): 0.5})", "noise.*'Q'. Choose from: w"),
    "too many states": (
        "ruin_model(states=[*ruin_model().states, *(rs.State(s, 0, 1) for s in sp.symbols('y:4'))])",
        "5 states.*limits are 4.*Remove",
    ),
    "too many states left": (
        "ruin_model(states=[rs.State(w, r * w + pi - c + sp.sin(x) + sp.cos(t), pi, HALF_LINE), "
        "rs.State(x, -x, 1), rs.State(t, -t, 1)])",
        r"keeps 3 states.*\(w, x, t\); the limit is",
    ),
    "state that leaves its domain": (
        plain("0, 1, (0, 1)", "rs.Minimize(x, 1)"),
        "x can leave its domain at 0.*Add an Exit",
    ),
    "exit with no side": (plain("0, 1", "rs.Minimize(exits=[rs.Exit(x, 1, 0)])"), "exit at x = 1.*give side"),
    "terminal amount with no horizon": (plain("0, 1", "rs.Minimize(terminal=x)"), "needs a finite horizon: add"),
    "price that holds a state": (ruin_with("pi - rs.annuity_price(lam, w)"), "holds a state, w.*value_of"),
    "infinite utility": ("merton().with_parameters(gamma=0.5, delta=0.01)", "infinite"),
    "infinite disutility": ("attrs.evolve(merton(), objective=rs.Maximize(-1 / c, -delta))", "infinite"),
    "undiscounted flow": (plain("-x, 1", "rs.Minimize(1 + x**2)"), "infinite"),
    "flow that outgrows its discount": (plain("x / 10, x / 5, HALF_LINE", "rs.Maximize(1 + x, 0.05)"), "infinite"),
    "waiting pays without end": (
        plain("x / 10, x / 5, HALF_LINE", "rs.Maximize(0, 0.05)", "actions=[rs.Stop('invest', x - 1)]"),
        "infinite",
    ),
    "money pump": (
        "attrs.evolve(dividends(), actions=[*dividends().actions, rs.Singular('raise', {x: 1}, -0.5)])",
        "infinite",
    ),
    "infinite annuity": ("rs.load('annuitization_constant_rate').with_parameters(r=-0.06)", "infinite"),
    "flow that grows in time": (
        plain("-x, 1", "rs.Maximize(sp.exp(t / 10) + x**2, 0.05)", "time=t"),
        "infinite|horizon cannot be cut",
    ),
    "horizon that cannot be cut": (
        plain("-x, 1", "rs.Maximize(sp.cos(t) * (1 + x**2), 1 / (1 + t)**2)", "time=t"),
        "horizon cannot be cut.*finite horizon",
    ),
}
UNSUPPORTED = ("too many states", "too many states left")


def assert_cli_refuses(arguments, pattern):
    result = CliRunner().invoke(main, arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert re.search(pattern, result.stderr), result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("kind", BAD_MODELS)
def test_bad_model(kind, tmp_path):
    (source, pattern), path = BAD_MODELS[kind], tmp_path / "bad.py"
    path.write_text(f"{PREAMBLE}model = {source}\n")
    with pytest.raises(rs.UnsupportedError if kind in UNSUPPORTED else rs.SpecError, match=pattern):
        rs.solve(rs.load(path))
    assert_cli_refuses(["solve", str(path)], pattern)


@pytest.mark.parametrize(
    ("ask", "pattern"),
    [
        (lambda s: s.value(w=-1, A=0), "w=-1 is outside the domain, from 0 to inf"),
        (lambda s: s.error(w=[1, 2], A=[0, -3]), "A=-3 is outside the domain"),
        (lambda s: s.value(w=float("nan"), A=0), "w must be a finite real"),
        (lambda s: s.value(w="ten", A=0), "w must be a finite real"),
        (lambda s: s.value(w=1), "lacks A"),
        (lambda s: s.value(w=1, A=0, age=3), "'age'"),
        (lambda s: s.value(w=[1, 2], A=[0, 0.1, 0.2]), "do not broadcast"),
        (lambda s: s.control("pie", w=1, A=0), "Did you mean 'pi'"),
        (lambda s: s.boundary("annuitise", A=0), "Did you mean 'annuitize'"),
        (lambda s: s.boundary("annuitize", w=1, A=0), "all states but one"),
        (lambda s: s.where(2, "w", A=0), "value is 2 at no w"),
    ],
)
def test_bad_question(ask, pattern):
    solution = rs.solve(rs.load("annuity_constant_hazard"))
    with pytest.raises(rs.SpecError, match=pattern):
        ask(solution)


@pytest.mark.parametrize("tol", [0, -1e-6, 2, float("nan"), "tight"])
def test_meaningless_tol(tol):
    with pytest.raises(rs.SpecError, match="tol must"):
        rs.solve(rs.load("unconstrained"), tol=tol)


def test_unreachable_tol_carries_the_best_solution():
    with pytest.raises(rs.ConvergenceError, match=r"tol=1e-17 was not reached.*Rounding") as caught:
        rs.solve(rs.load("unconstrained"), tol=1e-17)
    assert 1e-17 < caught.value.error < 1e-8
    assert caught.value.solution.value(w=10) == pytest.approx(0.8 ** (2 + 2**0.5), abs=1e-8)


def test_a_name_in_place_of_a_model():
    with pytest.raises(rs.SpecError, match=r"load\('unconstrained'\)"):
        rs.solve("unconstrained")


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        ("slove unconstrained", "Did you mean 'solve'"),
        ("solve no_borowing", "Did you mean 'no_borrowing'"),
        ("solve missing.py", "no model file 'missing.py'"),
        ("solve unconstrained --set sigm=0.3", "Did you mean 'sigma'"),
        ("solve unconstrained --set sigma=nan", "sigma must be a finite number"),
        ("solve unconstrained --set sigma=1/4", "sigma must be a finite number"),
        ("solve unconstrained --set sigma", "takes name=value"),
        ("solve unconstrained --set mu=0.01", "mu > r is broken"),
        ("solve unconstrained --at w=-1", "w=-1 is outside the domain"),
        ("solve unconstrained --at w=1,w=2", "gives w twice"),
        ("solve unconstrained --at x=1", "'x'"),
        ("solve unconstrained --tol 1e-17", "tol=1e-17 was not reached"),
        ("solve unconstrained --json --csv", "one of --json and --csv"),
        ("emit unconstrained --style acurate", "Did you mean 'accurate'"),
    ],
)
def test_bad_command(arguments, pattern):
    assert_cli_refuses(arguments.split(), pattern)


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("x = 1", "`model`.*is missing"),
        ("model = 3", "is a int"),
        ("\nmodel = y", "line 2: NameError"),
        ("(", "Syntax"),
    ],
)
def test_bad_model_file(text, pattern, tmp_path):
    (tmp_path / "mine.py").write_text(text)
    assert_cli_refuses(["solve", str(tmp_path / "mine.py")], pattern)
