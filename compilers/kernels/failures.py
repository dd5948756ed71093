"""Why an iteration broke down, in the user's words."""

import numpy as np

from .equation import Array
from .errors import ConvergenceError, RuinspecError, SpecError
from .rows import Rows
from .step import Step


def require_best_control(step: Step, rows: Rows, controls: Array) -> None:
    """If nothing accrues or compounds, no value exceeds what the ends pay: an iteration can only lose its controls."""
    paid, own = rows.terms[-1], len(step.local.bounds)
    idle = not paid[step.free].any() and np.isfinite(paid).all() and (rows.terms[-2] >= 0).all()
    plain = step.future is None and not (rows.transfers or step.equation.nonlinear)
    if idle and plain and (np.abs(controls[:own]) > 1e4 * step.setting.sizes[:own]).any():
        raise SpecError(
            "No best control exists: a larger one is always better, as when it adds drift and no noise. "
            "Bound it, or give it a cost."
        )


def broken_terms(step: Step, rows: Rows, grew: bool) -> RuinspecError:
    names = ["diffusion", "drift"] * len(step.cells.lines)
    names += ["covariance"] * (len(names) == 4) + ["rate of a jump or a switch"] * len(rows.transfers)
    names += ["discount rate", "running or exit amount"] + ["value after a jump"] * len(rows.transfers)
    rates = rows.terms[-2 - len(rows.transfers) : -2]
    after = [np.where(rate == 0, 0, transfer.offset) for rate, transfer in zip(rates, rows.transfers, strict=True)]
    for name, term in zip(names, [*rows.terms, *after], strict=True):
        if not np.isfinite(term).all() and not (grew and np.isinf(term).any()):
            return SpecError(
                f"The {name} is not a finite real number{step.describe(~np.isfinite(term))}. "
                "Check the parameters, or narrow the domain or the controls' bounds to where it is defined."
            )
    if len(step.cells.lines) == 2 and rows.terms[4].any() and len(step.setting.default):
        return ConvergenceError(
            "Policy iteration diverged. The value may be infinite, or the correlation too strong for the grid: "
            "bound the controls, or pass `at`."
        )
    if len(step.local.responses(*step.setting.default)):
        return ConvergenceError(
            "Policy iteration diverged. The adversary may be able to make the value infinite: bound its choices, "
            "or raise its penalty."
        )
    return infinite_value()


def infinite_value() -> SpecError:
    return SpecError(
        "The value appears infinite: on the grid, amounts grow faster than they are discounted. "
        "Raise the discount rate, add an exit or a horizon, or bound the controls."
    )
