"""The report, and what a notebook shows."""

import base64
from html.parser import HTMLParser

import attrs
import numpy as np
import pytest
import sympy as sp
from click.testing import CliRunner

import ruinspec as rs
from ruinspec._loading import shipped_files
from ruinspec.cli import main
from ruinspec.report import sections
from ruinspec.report.convergence import history
from ruinspec.report.page import report
from ruinspec.typesetting import mathml

POWER = 2 + np.sqrt(2)  # of the closed form (1 - w/50)**POWER of `unconstrained`
MARKUP = "<script>alert(1)</script>"
HOSTILE = f"""
import sympy as sp
import ruinspec as rs
x, u, k = (sp.Symbol(name, real=True) for name in ["<i>x", "=u&amp;", r"$\\href{{k}}"])
model = rs.Model(
    name="</title>{MARKUP}",
    parameters={{k: 0.04}},
    states=[rs.State(x, 0.02 * x + k * u - 1, {{"<b>": 0.2 * u}}, (0, sp.oo))],
    controls=[rs.Control(u)],
    actions=[rs.Stop('"><b onclick=1>', 1 - x / 10 + x**2 / 200)],
    objective=rs.LifetimeRuin(x, k),
)
"""


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.text, self.rows, self.section, self.in_cell = [], {None: ""}, {}, None, False
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self.section = dict(attributes)["id"]
            self.text[self.section], self.rows[self.section] = "", []
        elif tag == "tr" and self.section:
            self.rows[self.section].append([])
        elif tag in ("td", "th") and self.section:
            self.in_cell = True
            self.rows[self.section][-1].append("")

    def handle_endtag(self, tag):
        self.in_cell &= tag not in ("td", "th")

    def handle_data(self, data):
        self.text[self.section] += data
        if self.in_cell:
            self.rows[self.section][-1][-1] += data


def run(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)])


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    result = run("unconstrained", "-o", path, "--paths", 2000)
    assert (result.exit_code, result.stderr) == (0, "")
    return Page(path.read_text(encoding="utf-8"))


def test_the_page_is_whole_and_needs_nothing_else(page):
    assert list(page.rows) == ["model", "derivation", "plots", "values", "convergence", "simulation", "code"]
    names = {tag for tag, _ in page.tags}
    assert {"math", "mfrac", "img", "details"} <= names
    assert not names & {"script", "link", "iframe"}
    targets = [attributes[key] for _, attributes in page.tags for key in ("src", "href") if key in attributes]
    assert all(target.startswith(("#", "data:image/svg+xml;base64,")) for target in targets)
    assert b"<svg" in base64.b64decode(targets[-1].partition(",")[2])
    assert "\\" not in page.text["derivation"]


def test_the_numbers_are_the_closed_form(page):
    header, *rows = page.rows["values"]
    assert header == ["w", "value", "error", "π"]
    x, value = np.array([row[:2] for row in rows], dtype=float).T
    assert value == pytest.approx((1 - x / 50) ** POWER, abs=2e-6)
    assert float(page.rows["convergence"][-1][-1]) == pytest.approx(2, abs=0.2)
    assert "simulation agrees" in page.text["simulation"]


def test_the_code_is_the_emitted_solver(page):
    assert page.text["code"].strip().endswith(rs.emit(rs.load("unconstrained")).strip())


@pytest.mark.parametrize("via", ["primal", "dual"])
def test_the_grids_approach_the_closed_form(via):
    solved = rs.solve(rs.load("unconstrained"), via=via)._solved
    errors = np.abs(np.array(history(solved, solved.layout.points({"w": 10})[0]).values) - 0.8**POWER)
    assert errors[-1] < min(errors[0] / 4, 1e-4)


def test_schedules_approach_the_wealth_asked_about():
    solved = rs.solve(rs.load("unbounded_purchase"))._solved
    assert history(solved, solved.layout.points({"w": 100, "A": 0})[0]).values[-1] == pytest.approx(100, abs=1e-3)


def test_a_wrong_value_is_said_to_disagree():
    subject = sections.Subject.of(rs.solve(rs.load("unconstrained"), at={"w": 10}), 2000, 0)
    wrong = attrs.evolve(subject, checked={**subject.checked, "value": 0.6})
    assert "simulation disagrees" in list(sections.simulation(wrong))[2]


def test_an_equation_says_why_it_is_not_simulated():
    x = sp.Symbol("x", real=True)
    value = sp.Function("V")(x)
    equation = rs.HJB(
        name="heat",
        parameters={},
        unknown=value,
        expression=value.diff(x, 2) - value,
        sense="min",
        domain={x: (0, 1)},
        exits=[rs.Exit(x, 0, 1), rs.Exit(x, 1, 0)],
    )
    told = []
    assert "nothing to simulate" in Page(report(rs.solve(equation), 100, 0, told.append)).text["simulation"]
    assert [line.partition(":")[0] for line in told] == ["Simulation check"]


def test_markup_in_names_stays_text(tmp_path):
    (file := tmp_path / "hostile.py").write_text(HOSTILE)
    assert run(file, "-o", tmp_path / "a.html", "--paths", 100, "--tol", 1e-4).exit_code == 0
    page = Page((tmp_path / "a.html").read_text(encoding="utf-8"))
    assert not {tag for tag, _ in page.tags} & {"script", "b", "i"}
    assert not [attributes for _, attributes in page.tags if "onclick" in attributes]
    assert MARKUP in page.text[None]
    assert page.rows["model"][-1] == ["Parameters", r"$\href{k}=0.04"]
    assert page.rows["values"][0] == ["<i>x", "value", "error", "=u&amp;"]
    model = rs.load(str(file))
    for shown in (model._repr_markdown_(), rs.solve(model, 1e-4)._repr_html_()):
        assert [markup for markup in ("<script", "<b", "<i>", r"\href") if markup in shown] == []


def test_bad_options_leave_files_alone(tmp_path):
    (path := tmp_path / "a.html").write_text("mine")
    for options, message in {
        (): "--force",
        ("--force", "--paths", 1): "--paths",
        ("--force", "--at", "x=1"): "'x'",
    }.items():
        result = run("unconstrained", "-o", path, *options)
        assert result.exit_code == 2
        assert message in result.stderr
    assert [each.read_text() for each in tmp_path.iterdir()] == ["mine"]


def test_every_shipped_model_is_typeset():
    for name in shipped_files():
        model = rs.load(name)
        assert "\\" not in "".join(mathml.paragraph(prose) for _, prose in model._described()), name
        assert model._repr_markdown_().count("- State: ") == len(model._domain())


def test_a_notebook_shows_the_declarations_and_the_summary():
    model = rs.load("no_borrowing").with_parameters(sigma=0.25)
    assert r"${\sigma} = 0.25$" in model._repr_markdown_()
    assert r"${\pi} \leq w$" in model._repr_markdown_()
    assert "policy iteration" in Page(rs.solve(model)._repr_html_()).text[None]
