"""Emitted solvers pass ruff's default rules."""

from problems import merton, put
from test_emitted import ODD, python, written

import ruinspec as rs
from ruinspec._loading import shipped_files


def test_it_passes_ruff(tmp_path):
    models = [*map(rs.load, shipped_files()), ODD, put(horizon=True), merton()]
    paths = [written(model, tmp_path / f"solver_{k}.py") for k, model in enumerate(models)]
    assert "passed" in python("-m", "ruff", "check", "--isolated", "--no-cache", "--output-format=concise", *paths)
