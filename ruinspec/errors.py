"""The errors. Those that emitted solvers raise too are defined among the kernels."""

from ruinspec.compilers.kernels.errors import (
    ConvergenceError,
    RuinspecError,
    SpecError,
    UnsupportedError,
    unknown_name,
)

__all__ = ["ConvergenceError", "RuinspecError", "SpecError", "TableError", "UnsupportedError", "unknown_name"]


class TableError(RuinspecError):
    """A life table that is unreadable or ambiguous. The message lists the choices."""
