"""The examples of the README and the docs run, and print what the page says."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import ruinspec as rs
from ruinspec._loading import shipped_files
from ruinspec.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"```python\n(.*?)```(?:\s+This prints:\s+```text\n(.*?)```)?", re.DOTALL)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in PAGES[page]], ids=lambda page: page.name)
def test_python_blocks_run_in_order(page, capsys):
    variables = {}
    for code, promised in EXAMPLE.findall(PAGES[page]):
        exec(compile(code, page.name, "exec"), variables)
        printed = capsys.readouterr().out
        if promised:
            assert printed == promised


def test_the_first_example_is_the_shipped_model():
    variables = {}
    exec(EXAMPLE.search(PAGES[ROOT / "README.md"])[1].partition("solution =")[0], variables)
    assert variables["model"] == rs.load("annuity_gompertz")


def test_commands_run_in_order():
    commands = re.findall(r"^ruinspec (.*)", PAGES[ROOT / "docs/command-line.md"], re.MULTILINE)
    assert commands
    for command in commands:
        result = CliRunner().invoke(main, shlex.split(command))
        assert result.exit_code == 0, result.output


def test_every_shipped_model_is_listed():
    assert [name for name in shipped_files() if f"`{name}`" not in PAGES[ROOT / "docs/models.md"]] == []


def test_links_lead_to_files():
    links = [page.parent / link for page, text in PAGES.items() for link in re.findall(r"\]\(([\w./-]+)[#)]", text)]
    assert links
    assert [link for link in links if not link.exists()] == []
