"""What is drawn and tabulated is true, and names stay text."""

import csv
import io
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

import ruinspec as rs
from ruinspec.plotting.readers import _unclear, reader_of
from ruinspec.plotting.view import moved

w = sp.Symbol("w", real=True)
# Young (2004) at the defaults of `unconstrained`: r = 0.02, lam = 0.04, and half the squared Sharpe ratio is 0.02.
POWER = (0.08 + np.sqrt(0.08**2 - 4 * 0.02 * 0.04)) / (2 * 0.02)


def ruin(x):
    return np.clip(1 - x / 50, 0, None) ** POWER


def curves(panel):
    return [line.get_xydata().T for line in panel.lines if len(line.get_xdata()) > 2]


def upright(panel):
    return [line.get_xdata()[0] for line in panel.lines if len(line.get_xdata()) == 2]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


@pytest.fixture(scope="module")
def unconstrained():
    return rs.solve(rs.load("unconstrained"))


@pytest.fixture(scope="module")
def annuities():
    return rs.solve(rs.load("annuity_constant_hazard"))


@pytest.mark.parametrize("options", [{}, {"via": "dual"}, {"at": {"w": 3}, "tol": 1e-2}])
def test_curves_are_the_closed_form(options):
    value, control = rs.solve(rs.load("unconstrained"), **options).plot().axes
    ((x, y),), ((at, amount),) = curves(value), curves(control)
    assert y == pytest.approx(ruin(x), abs=2e-3)
    known = np.isfinite(amount)
    assert known[(at > 0) & (at < 40)].all()
    assert not known[at > 50].any()
    assert amount[known] == pytest.approx((50 - at[known]) / (POWER - 1), abs=0.2)
    assert upright(value) == pytest.approx([50])
    assert value.get_xlim()[0] == 0 < 50 < value.get_xlim()[1] < 60
    assert value.get_ylabel() == "probability of ruin"


def test_keywords_hold_a_state_and_set_a_range(annuities):
    figure = annuities.plot(A=0.5, w=(2, 12))
    panel, safe = figure.axes[0], 0.5 / 0.06
    assert panel.get_xlim() == (2, 12)
    assert upright(panel) == pytest.approx([safe])
    assert panel.patches[0].get_window_extent().transformed(panel.transData.inverted()).x0 == pytest.approx(safe, 0.01)
    assert legend(figure) == ["safe level", "annuitize"]
    assert "= 0.5" in figure.get_suptitle()


def test_a_map_of_two_states_marks_the_safe_level(annuities):
    panel = annuities.plot(A=(0, 0.9)).axes[0]
    wealth, income = panel.collections[-1].get_paths()[0].vertices.T
    assert wealth == pytest.approx((1 - income) / 0.06, abs=1e-6)
    assert np.ptp(income) > 0.89


def test_times_have_a_curve_each_and_the_solution_is_left_as_it_was():
    solution = rs.solve(rs.load("annuity_gompertz"), 1e-4, {"w": 10, "A": 0})
    ladders = list(solution._solved.answers.ladders)
    figure = solution.plot(t=(0, 30))
    assert list(map(id, solution._solved.answers.ladders)) == list(map(id, ladders))
    lines = [line for line in figure.axes[0].lines if line.get_label().startswith("$t$")]
    assert len(lines) >= 4
    x, y = lines[-1].get_xydata()[::40].T
    assert y == pytest.approx(solution.value(w=x, A=0, t=30), abs=5e-3)
    assert figure.axes[2].get_xlim() == (0, 30)


def test_regimes_have_a_curve_each():
    solution = rs.solve(rs.load("couple_ruin"), 1e-4)
    assert legend(solution.plot()) == ["both", "only_x", "only_y", "safe level"]
    assert upright(solution.plot(regime="only_x").axes[0]) == pytest.approx([0.625 / 0.02])


def test_a_frontier_on_an_unbounded_domain_is_in_view():
    panel = rs.solve(rs.load("option_to_invest")).plot().axes[0]
    beta = max(np.roots([0.25**2 / 2, 0.02 - 0.25**2 / 2, -0.05]))
    start = panel.patches[0].get_window_extent().transformed(panel.transData.inverted()).x0
    assert start == pytest.approx(beta / (beta - 1), rel=0.01)
    assert 1.2 * start < panel.get_xlim()[1] < 2 * start


def test_a_straight_tail_is_left_out():
    t = sp.Symbol("t", real=True)
    call = rs.Model(
        name="call",
        parameters={},
        time=t,
        horizon=1,
        states=[rs.State(w, 0.05 * w, 0.2 * w, (0, sp.oo))],
        objective=rs.Maximize(discount=0.05, terminal=sp.Max(w - 100, 0)),
    )
    assert 120 < rs.solve(call, 1e-4).plot().axes[0].get_xlim()[1] < 400


def test_a_constant_control_looks_constant_where_the_state_scales_out():
    _, stock, _ = rs.solve(rs.load("merton_log")).plot().axes
    ((x, y),) = curves(stock)
    assert y[1:] == pytest.approx(0.05 / 0.25**2 * x[1:], rel=1e-3)
    low, high = rs.solve(rs.load("insurer_investment")).plot().axes[1].get_ylim()
    assert high - low > 0.1 * high


def test_a_value_without_noise_is_broken_at_its_jump():
    model = rs.load("unbounded_purchase").with_parameters(b_s=0, b_o=0)
    ((x, y),) = curves(rs.solve(model).plot(t=0).axes[0])
    assert y[x < 199.9] == pytest.approx((1 - x[x < 199.9] / 500) ** 1.5, abs=2e-3)
    assert np.nanmax(y[x > 200.1]) == 0
    assert np.nanmax(np.abs(np.diff(y))) < 0.1


def test_an_infinite_expectation_is_shaded(unconstrained):
    figure = unconstrained.expect(running=1, exits=[rs.Exit(w, 0, 0)]).plot()
    assert "infinite value" in legend(figure)
    assert figure.axes[0].get_ylabel() == "expectation"


def test_a_visible_error_is_a_gap():
    field = np.linspace(0, 1, 101)
    errors = np.where(field > 0.895, 0.1, 1e-4)
    assert _unclear(field[None], errors[None])[0].tolist() == (field > 0.895).tolist()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ww": 1}, "Did you mean 'w'"),
        ({"w": (5, 2)}, "low below high"),
        ({"w": (-1, 2)}, "outside the domain"),
        ({"w": "far"}, "finite real number"),
        ({"w": 1, "A": 0}, "Every coordinate is fixed"),
    ],
)
def test_bad_keywords_are_refused(annuities, given, message):
    with pytest.raises(rs.SpecError, match=message):
        annuities.plot(**given)


def test_names_stay_text(tmp_path):
    x, u = sp.symbols(r"=$\bad{$ +u$", real=True)
    model = rs.Model(
        name=r"$\nothing$ <b>",
        parameters={},
        states=[rs.State(x, 0.02 * x + 0.04 * u - 1, 0.2 * u, (0, sp.oo))],
        controls=[rs.Control(u)],
        regimes=[rs.Regime("_$a^$", {"=1+1": 0.1}), rs.Regime("=1+1")],
        objective=rs.LifetimeRuin(x, 0.04),
    )
    solution = rs.solve(model, 1e-4)
    figure = solution.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")  # a formula like these would not parse
    assert len(legend(figure)) == 3
    solution.to_csv(tmp_path / "names.csv", at={x.name: 10, "regime": "=1+1"})
    header, row = csv.reader(io.StringIO((tmp_path / "names.csv").read_text()))
    assert (header, row[1]) == ([f"'{x.name}", "regime", "value", "error", "'+u$"], "'=1+1")


def test_matplotlib_is_imported_only_to_draw_and_its_absence_is_explained():
    script = """
import sys, ruinspec as rs
solution = rs.solve(rs.load("self_annuitization"))
assert "matplotlib" not in sys.modules
sys.modules["matplotlib"] = None
try:
    solution.plot()
except rs.UnsupportedError as failure:
    print(failure)
del sys.modules["matplotlib"]
solution.plot()
assert "matplotlib.pyplot" not in sys.modules
"""
    assert (
        "`plot` extra"
        in subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.decode()
    )


def test_csv_holds_values_within_their_errors(unconstrained, tmp_path):
    for name, points in {"round": {}, "given": {"w": np.linspace(0, 60, 25)}}.items():
        unconstrained.to_csv(tmp_path / name, **points)
        rows = np.genfromtxt(tmp_path / name, delimiter=",", names=True)
        assert rows.dtype.names == ("w", "value", "error", "pi")
        assert (np.abs(rows["value"] - ruin(rows["w"])) <= rows["error"] + 1e-15).all()
        assert rows["pi"][:9] == pytest.approx((50 - rows["w"][:9]) / (POWER - 1), rel=1e-3)
    assert len(rows) == 25
    assert np.isnan(rows["pi"][-1])


def test_csv_defaults_to_the_points_solved_for(tmp_path):
    rs.solve(rs.load("unconstrained"), at=[{"w": 7}, {"w": 3}]).to_csv(tmp_path / "a.csv")
    assert np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)["w"].tolist() == [7, 3]


def test_csv_is_neither_overwritten_nor_half_written(unconstrained, tmp_path):
    (path := tmp_path / "a.csv").write_text("mine")
    with pytest.raises(rs.SpecError, match="overwrite=True"):
        unconstrained.to_csv(path)
    with pytest.raises(rs.SpecError, match="outside the domain"):
        unconstrained.to_csv(path, w=[1, -1], overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]
    unconstrained.to_csv(path, w=1, overwrite=True)
    assert path.read_text().startswith("w,value")


def test_a_map_with_a_running_extreme_shows_where_things_happen_and_has_no_holes():
    """Peaks under the safe level of 50 behave differently from those above it, and ruin is at half the peak."""
    solution = rs.solve(rs.load("lifetime_drawdown"), tol=1e-3)
    panel = solution.plot().axes[0]
    (least, most), (lowest, highest) = panel.get_xlim(), panel.get_ylim()
    assert lowest < 30 and 60 < highest < 90
    assert least < 0.6 * lowest and 50 < most < 60
    reader = reader_of(solution._solved)
    wealth, peak = np.linspace(least, most, 30), np.linspace(lowest, highest, 30)[:, None]
    with np.errstate(all="ignore"):
        values = reader.read(moved(np.zeros(4), {2: wealth, 3: peak})).fields[0]
    assert (np.isfinite(values) == (wealth <= peak).ravel()).all()
