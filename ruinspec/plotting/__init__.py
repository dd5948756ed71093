"""Pictures of solutions."""

from importlib import import_module

from ruinspec.errors import UnsupportedError


def require_matplotlib() -> None:
    try:
        import_module("matplotlib.figure")
    except ImportError:
        raise UnsupportedError(
            "Drawing needs matplotlib. Install ruinspec with its `plot` extra, or run `pip install matplotlib`."
        ) from None


require_matplotlib()  # before any module here imports it
