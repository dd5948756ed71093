"""The errors. Emitted solvers raise them too, so they are defined among the kernels."""

from ruinspec.compilers.kernels.errors import (
    ConvergenceError,
    RuinspecError,
    SpecError,
    UnsupportedError,
    unknown_name,
)

__all__ = ["ConvergenceError", "RuinspecError", "SpecError", "UnsupportedError", "unknown_name"]
