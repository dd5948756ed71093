"""Every example runs and writes nothing, and the lessons find what their text says."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).parents[1] / "examples"


def young(wealth, spending=1):
    """The closed form of Young (2004) at the lessons' numbers."""
    return (1 - 0.02 * wealth / spending) ** (2 + np.sqrt(2))


def first_lesson(found):
    assert [found[name].status for name in ("by_hand", "right", "wrong")] == ["proved", "proved", "refuted"]
    assert found["exact"] == pytest.approx(young(found["wealth"]))
    assert found["solution"].value(w=found["wealth"]) == pytest.approx(found["exact"], abs=1e-6)


def second_lesson(found):
    assert (found["frontier"], found["slope"]) == pytest.approx((30, -1), abs=0.02)
    assert found["by_sor"] == pytest.approx(found["direct"].value(w=found["wealth"], A=0), abs=1e-3)


def third_lesson(found):
    assert found["hedged"].status == "proved"
    assert found["limits"]["s = 0"] == pytest.approx([young(10)] * 2, abs=1e-6)
    assert found["limits"]["rho = 1"] == pytest.approx([young(10, 0.8)] * 2, abs=1e-6)
    run = found["run"]
    assert run.mean == pytest.approx(found["solution"].value(w=10), abs=4 * run.stderr + run.bias)
    assert found["needed"][0] < found["needed"][1]


LESSONS = {
    "lesson_1_hjb": first_lesson,
    "lesson_2_free_boundaries": second_lesson,
    "lesson_3_your_variant": third_lesson,
}


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_an_example_runs(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [path.name])
    found = runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
    assert list(tmp_path.iterdir()) == []
    assert f"]({path.name})" in (FOLDER / "README.md").read_text(encoding="utf-8")
    if path.stem.startswith("lesson"):
        LESSONS[path.stem](found)
