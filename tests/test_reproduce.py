"""`ruinspec reproduce`: its lists are the reference tables', and its verdicts can fail."""

import sys
from collections import Counter

import attrs
import pytest
from click.testing import CliRunner
from tables import TABLES

from ruinspec._loading import shipped_files
from ruinspec.cli import main
from ruinspec.models.bayraktar_young import reproduce as bayraktar_young
from ruinspec.reproduction.entries import Entry, Section, judge
from ruinspec.reproduction.estimates import Estimate, Setting
from ruinspec.reproduction.papers import load_paper, paper_folders

# The unconstrained model stands in two papers, so a list is not tied to the models of its own folder.
LISTED = [(s, entry) for name in paper_folders() for s in load_paper(name).sections for entry in s.entries]
COVERED = [name for name in TABLES if name in shipped_files()]
SECTION = Section("A table", [])


def run(*arguments):
    return CliRunner().invoke(main, ["reproduce", *map(str, arguments)])


def lines_of(output):
    return [" ".join(line.split()) for line in output.splitlines()]


def case(name, changes, quantity, point, printed):
    parameters = TABLES[name]["defaults"] | changes
    return quantity, frozenset(parameters.items()), frozenset(point.items()), float(printed)


@pytest.mark.parametrize("name", COVERED)
def test_the_lists_hold_exactly_the_printed_rows_of_the_tables(name):
    tabled = {
        case(name, group["parameters"], *row[:3]): row[3:]
        for group in TABLES[name]["sets"]
        for row in group["rows"]
        if row[2] is not None
    }
    entries = [entry for _, entry in LISTED if entry.setting.name == name]
    cases = [case(name, e.setting.changes, e.quantity, e.point, e.printed) for e in entries]
    assert Counter(cases) == Counter(list(tabled))
    for key, entry in zip(cases, entries, strict=True):
        reference, accuracy = tabled[key]
        assert entry.reference == pytest.approx(reference, rel=1e-9, abs=0)
        assert entry.accuracy <= max(accuracy, 2e-7)


def test_no_erratum_is_claimed_for_a_figure_that_is_right():
    errata = [entry for section, entry in LISTED if section.standing != "agrees"]
    rounding_alike = [e.printed for e in errata if f"{e.reference:.{e.decimals}f}" == e.printed]
    assert rounding_alike == ["0.05"]  # a chosen chance of ruin, so exact


def test_a_whole_paper():
    result = run("milevsky_moore_young")
    assert result.exit_code == 0, result.output
    lines = lines_of(result.output)
    assert [line for line in lines if " 15.67 15.7154 " in line and line.endswith("erratum: read 15.72")]
    assert [line for line in lines if " 0.330 0.32958 " in line and line.endswith("agrees")]
    assert lines[-1] == "Printed figures: 76. Agree: 73. Errata: 3. Not reproducible: 0. Missed by us: 0."


@pytest.mark.parametrize(
    ("paper", "printed", "ours", "standing"),
    [
        ("liang_young", "7.6221", 7.6232, "erratum"),
        ("uratani", "9.36", 16.552, "erratum"),
        ("wang", "0.2560", 0.26015, "erratum"),
        ("wang", "0.1386", 0.13858, "agrees"),
        ("wang", "0.4779", 0.47424, "not reproducible"),
    ],
)
def test_one_figure_of_each_kind(paper, printed, ours, standing):
    section, entry = next((s, e) for s in load_paper(paper).sections for e in s.entries if e.printed == printed)
    found = judge(entry, section)
    assert found.standing == standing
    assert found.ours.value == pytest.approx(ours, rel=3e-5)


def test_ours_comes_from_the_model_and_not_from_the_list():
    """Without a stock, the chance of ruin is (1 - r*w/c)**(lam/r)."""
    entry = Entry(Setting("self_annuitization"), "value", {"w": 25}, "0.25", 0.25)
    assert judge(entry, SECTION).standing == "agrees"
    found = judge(attrs.evolve(entry, setting=Setting("self_annuitization", {"lam": 0.06})), SECTION)
    assert found.standing == "MISSED"
    assert found.ours.value == pytest.approx(0.125, abs=1e-6)


@pytest.mark.parametrize("standing", ["agrees", "erratum", "not reproducible"])
@pytest.mark.parametrize("ours", [(0.26, 1e-3), (float("nan"), 0), (0.25, float("inf"))])
def test_no_standing_excuses_a_miss(standing, ours):
    entry = Entry(Setting("self_annuitization"), "other:level", {}, "0.25", 0.25, lambda: Estimate(*ours))
    assert judge(entry, attrs.evolve(SECTION, standing=standing)).standing == "MISSED"


def test_a_wide_error_of_ours_does_not_make_a_paper_agree():
    entry = Entry(Setting("self_annuitization"), "other:level", {}, "0.26", 0.25, lambda: Estimate(0.26, 0.1))
    assert judge(entry, SECTION).standing == "MISSED"


def test_a_miss_or_a_refusal_gives_status_1_and_the_rest_is_still_shown(monkeypatch):
    saver = Setting("self_annuitization")
    entries = [Entry(saver, "value", {"w": w}, "0.25", 0.25) for w in (20, -1, 25)]
    monkeypatch.setattr(bayraktar_young, "sections", lambda: [Section("A table", entries)])
    result = run("bayraktar_young")
    assert result.exit_code == 1
    assert "MISSED: the reference is 0.25" in result.output
    assert "Agree: 1. Errata: 0. Not reproducible: 0. Missed by us: 2." in result.output


def test_a_mistyped_paper_gets_a_suggestion():
    result = run("wong")
    assert result.exit_code == 2
    assert "Did you mean 'wang'?" in result.stderr


def test_figures_are_drawn_and_replaced_only_with_leave(tmp_path):
    arguments = ["bayraktar_young", "--figures", tmp_path / "new"]
    assert run(*arguments).exit_code == 0
    first, second = sorted((tmp_path / "new").iterdir())
    assert second.read_bytes().startswith(b"\x89PNG")
    first.write_bytes(b"mine")
    refused = run(*arguments)
    assert (refused.exit_code, refused.stdout, first.read_bytes()) == (2, "", b"mine")
    assert "--force" in refused.stderr
    assert run(*arguments, "--force").exit_code == 0
    assert first.read_bytes().startswith(b"\x89PNG")


def test_figures_need_a_folder(tmp_path):
    (tmp_path / "file").touch()
    result = run("--figures", tmp_path / "file")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "Cannot make the folder" in result.stderr


def test_figures_without_matplotlib(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    result = run("--figures", tmp_path / "new")
    assert (result.exit_code, result.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert "`plot` extra" in result.stderr
