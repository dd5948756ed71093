"""A compiler for lifetime-ruin and annuitization models: sympy in, a solver with an honest error out."""

from ruinspec._emitting import emit
from ruinspec._loading import load
from ruinspec._solution import Solution, solve
from ruinspec._studying import study
from ruinspec._sweeping import sweep
from ruinspec.derivation.form import Form
from ruinspec.derivation.result import Derivation, derive
from ruinspec.errors import ConvergenceError, RuinspecError, SpecError, TableError, UnsupportedError
from ruinspec.mortality.laws import gompertz, makeham
from ruinspec.mortality.life_table import LifeTable
from ruinspec.spec.base import value_of
from ruinspec.spec.dynamics import Control, Impulse, RunningMax, RunningMin, Singular, State, Stop
from ruinspec.spec.events import Jump, Regime
from ruinspec.spec.functions import annuity_price
from ruinspec.spec.hjb import HJB
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import Exit, LifetimeRuin, Maximize, Minimize
from ruinspec.verification.claims import verify
from ruinspec.verification.verdict import Verdict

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
