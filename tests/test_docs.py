"""The code blocks of the README and the docs run and print what the page says, and its quotations and links hold."""

import ast
import doctest
import importlib
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import ruinspec as rs
from ruinspec._loading import shipped_files
from ruinspec.cli import main

ROOT = Path(__file__).parents[1]
README, GALLERY, BENCHMARKS = ROOT / "README.md", ROOT / "docs/gallery.md", ROOT / "docs/benchmarks.md"
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [README, *sorted(ROOT.glob("docs/*.md")), ROOT / "examples/README.md"]
}
BLOCK = re.compile(r"```(python|sh)\n(.*?)```(?:\s+This prints:\s+```text\n(.*?)```)?", re.DOTALL)
INSTALLING = "python3 -m venv "  # .ci/run installs the project


def output_of(command):
    program, *arguments = shlex.split(command, comments=True)
    if program == "ruinspec":
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout
    assert program == "python"
    without_windows = os.environ | {"MPLBACKEND": "agg"}
    return subprocess.check_output([sys.executable, *arguments], env=without_windows, text=True)


@pytest.fixture
def fresh_folder(tmp_path, monkeypatch):
    """A page may import the files that it writes, and leaves none of them imported."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(PAGES[page])], ids=lambda page: page.name)
def test_a_pages_blocks_run_in_order(page, fresh_folder, capsys):
    """A block that opens with `# name.py` is saved as that file. In promised output, `...` stands for any text."""
    variables = {"__name__": "__main__"}
    for language, code, promised in BLOCK.findall(PAGES[page]):
        if language == "sh":
            printed = "".join(output_of(line) for line in code.splitlines() if not line.startswith(INSTALLING))
        else:
            if named := re.match(r"# (\w+\.py)\n", code):
                Path(named[1]).write_text(code, encoding="utf-8")
            importlib.invalidate_caches()
            exec(compile(code, page.name, "exec"), {} if named else variables)
            printed = capsys.readouterr().out
        if promised:
            assert doctest.OutputChecker().check_output(promised, printed, doctest.ELLIPSIS), printed


def test_no_block_escapes_by_its_label():
    labels = {label for text in PAGES.values() for label in re.findall(r"```(.*)", text)[::2]}
    assert labels == {"python", "sh", "text", "math"}


def test_the_benchmarks_commands_name_files():
    """They take minutes and measure time, so they are not run."""
    files = re.findall(r"\b(?:benchmarks|tests)/\w+\.py", PAGES[BENCHMARKS])
    assert files
    assert [file for file in files if not (ROOT / file).exists()] == []


def test_the_first_command_gives_the_promised_number():
    number, command = re.search(r"ruin is ([\d.]+)\).*?\.venv/bin/(ruinspec [^\n]*)", PAGES[README], re.DOTALL).groups()
    assert number in output_of(command)


def test_the_first_example_is_the_shipped_model():
    code = next(code for language, code, _ in BLOCK.findall(PAGES[README]) if language == "python")
    variables = {}
    exec(code.partition("solution =")[0], variables)
    assert variables["model"] == rs.load("annuity_gompertz")


def test_the_readme_counts_the_models_and_lists_the_pages():
    assert f"{len(shipped_files())} models are shipped" in PAGES[README]
    assert [
        page for page in PAGES if page != README and f"({page.relative_to(ROOT).as_posix()}) |" not in PAGES[README]
    ] == []


def test_the_gallery_shows_every_shipped_model():
    entries = dict(re.findall(r"^### (\w+)\n(.*?)(?=^#|\Z)", PAGES[GALLERY], re.DOTALL | re.MULTILINE))
    assert list(entries) == list(shipped_files())
    for name, text in entries.items():
        assert "**The HJB equation" in text
        assert f"(pictures/{name}.png)" in text


def test_the_gallery_is_what_its_script_writes():
    entry = runpy.run_path(str(ROOT / "docs/make_gallery.py"))["entry"]
    assert "\n\n".join(entry(ROOT / "models/milevsky_moore_young/self_annuitization.py")) in PAGES[GALLERY]


def test_quoted_messages_are_the_products():
    trees = (ast.parse(path.read_bytes()) for top in ("ruinspec", "compilers") for path in (ROOT / top).rglob("*.py"))
    texts = "\n".join(str(node.value) for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    cells = re.findall(r'^\| (".*?") \|', PAGES[ROOT / "docs/troubleshooting.md"], re.MULTILINE)
    pieces = [piece.strip() for cell in cells for piece in re.split(r'", "|"|\.\.\.', cell)]
    assert pieces
    assert [piece for piece in pieces if piece not in texts] == []


def test_links_lead_to_files_and_headings():
    def leads(page, file, anchor):
        target = (page.parent / file).resolve() if file else page
        headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        return target.exists() and anchor in ["", *anchors]

    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", PAGES[page])]
    assert links
    assert [link for link in links if not leads(*link)] == []
