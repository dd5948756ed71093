"""Errors."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class RuinspecError(Exception):
    """The base of every error that ruinspec raises on purpose."""


class SpecError(RuinspecError):
    """A wrong declaration, parameter, point or option, or an ill-posed problem."""


class UnsupportedError(RuinspecError):
    """A sound problem that cannot be solved here, or one past a stated limit."""


class ConvergenceError(RuinspecError):
    """The accuracy asked for was not reached. `solution` is the best found, if any, and `error` its error."""

    def __init__(self, message: str, solution: Any = None, error: float = float("inf")) -> None:
        super().__init__(message)
        self.solution = solution
        self.error = error


class ConditionError(SpecError):
    """These parameter values need another derivation than the one that this solver was emitted from."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> SpecError:
    choices = list(known)
    close = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listing = f"Choose from: {', '.join(choices)}." if choices else "There is none here."
    return SpecError(f"Unknown {kind} {name!r}.{hint} {listing}")
