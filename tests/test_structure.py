"""The rules of the source's layout."""

import ast
import sys
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A module belongs to the entry that names it, or else to its own package's. It may import from there and from above.
LAYERS = [
    "compilers models",  # the bare packages, which hold nothing
    "compilers.kernels",
    "errors compilers.tabulated",
    "compilers.numpy_code",
    "typesetting",
    "spec",
    "mortality.rates",
    "mortality.reading",
    "mortality",
    "compilers.problem",
    "compilers.symbolic",
    "compilers.symbolic.closed",
    "compilers.discrete",
    "compilers.emit",
    "compilers.emit.textbook",
    "forms",
    "verification",
    "derivation.notation",
    "derivation.steps",
    "derivation",
    "simulation plotting",
    "_files _workers _tabulating _loading _compiling",
    "_teaching _expecting",
    "_emitting _solution _verifying",
    "_studying _sweeping",
    "__init__",
    "report reproduction",
    " ".join(f"models.{path.parent.name}" for path in ROOT.glob("models/*/__init__.py")),
    "cli",
    "__main__",
]
LAYER_OF = {name: k for k, names in enumerate(LAYERS) for name in names.split()}
KERNELS = sorted((ROOT / "compilers" / "kernels").glob("*.py"))


def imports(path):
    """Dotted names, with a leading dot where relative."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module or ''}.{alias.name}" for alias in node.names)


def dotted(path):
    """A module's name inside ruinspec."""
    name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
    return name.removeprefix("ruinspec.").removesuffix(".__init__")


FILES = [path for top in ("ruinspec", "compilers", "models") for path in (ROOT / top).rglob("*.py")]
MODULES = {dotted(path): path for path in FILES if dotted(path) == dotted(path.resolve())}  # not through the links


def running_nodes(node):
    """Every node, those inside functions included, but for what only a type checker reads."""
    yield node
    for_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    for child in node.orelse if for_types else ast.iter_child_nodes(node):
        yield from running_nodes(child)


@cache
def used_by(module):
    """The modules of ours that it imports, at once or later."""
    path, names = MODULES[module], []
    for node in running_nodes(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = f"ruinspec.{dotted(path.with_name('__init__.py'))}".removesuffix(".__init__")
            source = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{source}.{alias.name}" for alias in node.names]
    ours = [name.partition(".")[2] for name in names if name.partition(".")[0] == "ruinspec"]
    return {name if name in MODULES else name.rpartition(".")[0] or "__init__" for name in ours}


def layer(module):
    """A new package, or a new module at the top, fails here until it is given a place."""
    if module in LAYER_OF or MODULES[module].stem == "__init__":
        return LAYER_OF[module]
    return LAYER_OF[module.rpartition(".")[0]]


def test_imports_run_one_way():
    assert {"plotting.figures", "spec.model"} <= used_by("_solution")  # one is imported late, the other at once
    assert "compilers.kernels.errors" in used_by("compilers.kernels.conditions")  # by a relative import
    assert [(module, used) for module in MODULES for used in used_by(module) if layer(used) > layer(module)] == []


def test_no_modules_import_each_other():
    """A cycle raises an error that names it."""
    assert set(TopologicalSorter({module: used_by(module) for module in MODULES}).static_order()) == set(MODULES)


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
