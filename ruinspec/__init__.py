"""A compiler for lifetime-ruin and annuitization models: sympy in, a solver with an honest error out."""

import importlib as _importlib
import typing as _typing

__all__ = [
    "HJB",
    "Control",
    "ConvergenceError",
    "Derivation",
    "Exit",
    "Form",
    "Impulse",
    "Jump",
    "LifeTable",
    "LifetimeRuin",
    "Maximize",
    "Minimize",
    "Model",
    "Regime",
    "RuinspecError",
    "RunningMax",
    "RunningMin",
    "Singular",
    "Solution",
    "SpecError",
    "State",
    "Stop",
    "TableError",
    "UnsupportedError",
    "Verdict",
    "annuity_price",
    "derive",
    "emit",
    "gompertz",
    "load",
    "makeham",
    "solve",
    "study",
    "sweep",
    "value_of",
    "verify",
]

# Each name is imported when it is first used, so that a command pays only for what it needs.
_HOMES = {
    "_emitting": ["emit"],
    "_loading": ["load"],
    "_solution": ["Solution", "solve"],
    "_studying": ["study"],
    "_sweeping": ["sweep"],
    "_verifying": ["verify"],
    "derivation.result": ["Derivation", "derive"],
    "errors": ["ConvergenceError", "RuinspecError", "SpecError", "TableError", "UnsupportedError"],
    "forms.form": ["Form"],
    "mortality.laws": ["gompertz", "makeham"],
    "mortality.life_table": ["LifeTable"],
    "spec.base": ["value_of"],
    "spec.dynamics": ["Control", "Impulse", "RunningMax", "RunningMin", "Singular", "State", "Stop"],
    "spec.events": ["Jump", "Regime"],
    "spec.functions": ["annuity_price"],
    "spec.hjb": ["HJB"],
    "spec.model": ["Model"],
    "spec.objectives": ["Exit", "LifetimeRuin", "Maximize", "Minimize"],
    "verification.verdict": ["Verdict"],
}

if _typing.TYPE_CHECKING:
    from ruinspec._emitting import emit
    from ruinspec._loading import load
    from ruinspec._solution import Solution, solve
    from ruinspec._studying import study
    from ruinspec._sweeping import sweep
    from ruinspec._verifying import verify
    from ruinspec.derivation.result import Derivation, derive
    from ruinspec.errors import ConvergenceError, RuinspecError, SpecError, TableError, UnsupportedError
    from ruinspec.forms.form import Form
    from ruinspec.mortality.laws import gompertz, makeham
    from ruinspec.mortality.life_table import LifeTable
    from ruinspec.spec.base import value_of
    from ruinspec.spec.dynamics import Control, Impulse, RunningMax, RunningMin, Singular, State, Stop
    from ruinspec.spec.events import Jump, Regime
    from ruinspec.spec.functions import annuity_price
    from ruinspec.spec.hjb import HJB
    from ruinspec.spec.model import Model
    from ruinspec.spec.objectives import Exit, LifetimeRuin, Maximize, Minimize
    from ruinspec.verification.verdict import Verdict
else:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(_importlib.import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
