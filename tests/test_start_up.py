"""Names that are imported on first use, and solvers that share their methods."""

import ast
import subprocess
import sys
import traceback
from pathlib import Path

import pytest

import ruinspec as rs
from ruinspec._compiling import imported
from ruinspec.compilers.emit import assembly


def modules_after(code):
    return subprocess.check_output(
        [sys.executable, "-c", f"{code}\nimport sys; print(*sys.modules)"], text=True
    ).split()


def test_users_and_type_checkers_see_the_same_names():
    imports = [node for node in ast.walk(ast.parse(Path(rs.__file__).read_bytes())) if isinstance(node, ast.ImportFrom)]
    typed = {node.module.removeprefix("ruinspec."): [alias.name for alias in node.names] for node in imports}
    assert typed == rs._HOMES
    assert sorted(name for names in typed.values() for name in names) == sorted(rs.__all__)
    assert set(rs.__all__) <= set(dir(rs))
    assert [getattr(rs, name).__name__ for name in rs.__all__] == rs.__all__
    with pytest.raises(AttributeError, match="solver"):
        _ = rs.solver


def test_a_command_imports_only_what_it_needs():
    assert "sympy" not in modules_after("import ruinspec.cli")
    loaded = modules_after("from ruinspec.cli import main; main(['solve', 'no_borrowing'], standalone_mode=False)")
    assert "ruinspec._solution" in loaded
    assert not {"ruinspec.derivation", "ruinspec.simulation", "ruinspec.verification", "scipy.optimize"} & set(loaded)


def test_kernels_are_cut_into_the_statements_that_python_sees():
    for name in set(assembly.kernel_index().values()):
        statements = ast.parse(assembly._source(name)).body[1:]
        expected = [[ast.dump(node)] for node in statements if not isinstance(node, ast.Import | ast.ImportFrom)]
        sources = assembly._kernel(name).definitions.values()
        assert [list(map(ast.dump, ast.parse(source).body)) for source in sources] == expected, name


def test_solvers_that_share_methods_keep_their_own_model_and_source():
    model = rs.load("unconstrained")
    one, other = (imported(rs.emit(model.with_parameters(c=c))) for c in (1, 2))
    assert one.solve_declared is other.solve_declared
    assert [each.solve().boundary("safe") for each in (one, other)] == pytest.approx([50, 100])
    with pytest.raises(rs.SpecError, match="sigma") as caught:
        one.solve({"sigma": -1})
    assert all(frame.line for frame in traceback.extract_tb(caught.tb))
