"""The rules of the source's layout."""

import ast
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["spec", "compilers.problem", "compilers.symbolic", "compilers.discrete", "compilers.emit", "", "cli"]
KERNELS = sorted((ROOT / "compilers" / "kernels").glob("*.py"))


def imports(path):
    """Dotted names, with a leading dot where relative."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module or ''}.{alias.name}" for alias in node.names)


def layer(name):
    """Errors and kernels, which all may use, are layer -1."""
    if name.startswith(("errors", "compilers.kernels", "compilers.numpy_code", "compilers.tabulated")):
        return -1
    return next((k for k, prefix in enumerate(LAYERS) if prefix and name.startswith(prefix)), LAYERS.index(""))


@pytest.mark.parametrize("folder", ["spec", "compilers.symbolic", "compilers.discrete", "compilers.emit", ""])
def test_imports_run_one_way(folder):
    paths = [path for path in (ROOT / "ruinspec" / folder.replace(".", "/")).glob("*.py") if path.stem != "__main__"]
    ours = [(path.name, name) for path in paths for name in imports(path) if name.partition(".")[0] == "ruinspec"]
    assert ours
    assert [(file, name) for file, name in ours if layer(name.partition(".")[2]) > layer(folder)] == []


def test_kernels_import_only_numpy_scipy_and_each_other():
    used = {name.partition(".")[0] for path in KERNELS for name in imports(path) if not name.startswith("..")}
    assert used - sys.stdlib_module_names == {"", "numpy", "scipy"}
    assert not [name for path in KERNELS for name in imports(path) if name.startswith("..")]


def test_top_level_names_of_kernels_are_unique():
    """The emitter puts them all in one file."""
    names = Counter()
    for node in (node for path in KERNELS for node in ast.parse(path.read_bytes()).body):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names[node.name] += 1
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            names.update(n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store))
    assert names.most_common(1)[0][1] == 1, names.most_common(5)


def test_models_use_only_the_public_names():
    paths = [path for path in (ROOT / "models").glob("*/*.py") if path.stem != "reproduce"]
    assert {name for path in paths for name in imports(path) if name.startswith("ruinspec")} == {"ruinspec"}


def test_every_package_is_installed():
    folders = [path.parent for top in ("ruinspec", "compilers", "models") for path in (ROOT / top).rglob("__init__.py")]
    names = {
        ".".join(("ruinspec", *f.relative_to(ROOT).parts)).replace("ruinspec.ruinspec", "ruinspec") for f in folders
    }
    listing = (ROOT / "pyproject.toml").read_text()
    assert [name for name in sorted(names) if f'"{name}"' not in listing] == []
