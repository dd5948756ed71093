"""The code of a textbook solver's grids, and of its functions of time."""

import numpy as np
import sympy as sp

from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.discrete.survey import Survey, centre_of, natural_length, rounded
from ruinspec.compilers.emit.textbook.page import Page
from ruinspec.compilers.kernels.classroom_tables import fading_time
from ruinspec.compilers.problem import REGIME
from ruinspec.compilers.symbolic.facts import CLOCK, Facts


def write_state_grid(out: Page, plan: Plan, k: int, survey: Survey, facts: Facts) -> None:
    axis, extent = plan.problem.axes[k], survey.extents[k]
    (lower, upper), name = axis.ends, out.names[axis.symbol]
    if not lower.at.is_infinite and not upper.at.is_infinite:
        room = upper.at - lower.at
        ends = [end.at + way * room * int(end.kind == "open") / 10**6 for end, way in ((lower, 1), (upper, -1))]
        grid = f"np.linspace({out.formula(ends[0])}, {out.formula(ends[1])}, n + 1)"
        if np.isfinite(extent.length):
            length = natural_length(plan, k, survey, facts)
            grid = f"graded_grid({', '.join(map(out.formula, (*ends, lower.at, length)))}, n)"
    else:
        length, centre = natural_length(plan, k, survey, facts), centre_of(plan, k, survey)
        offsets = [rounded((cut - facts.number(centre)) / facts.number(length)) * length for cut in extent.cuts]
        ends = [
            centre + offset if end.kind == "open" else end.at for end, offset in zip(axis.ends, offsets, strict=True)
        ]
        for end, offset in zip(axis.ends, offsets, strict=True):
            length = abs(offset / length) * length if end.kind == "open" and not end.at.is_infinite else length
        grid = f"graded_grid({', '.join(map(out.code, (*ends, centre, length)))}, n)"
    levels = [
        level for level in plan.kinks[axis.symbol].levels if extent.cuts[0] < facts.number(level) < extent.cuts[1]
    ]
    out.line(f"{name} = {f'straddling({grid}, {out.code(levels[0])})' if levels else grid}")


def horizon_code(out: Page, plan: Plan, survey: Survey, facts: Facts) -> str:
    """An infinite horizon is cut by the discount, if that is a formula which makes the future fade."""
    problem = plan.problem
    if problem.horizon is not sp.oo:
        return out.code(problem.horizon)
    discount = sp.S(plan.terms[-2]).xreplace({problem.time: CLOCK})
    resting = sp.Add(*(term for term in sp.Add.make_args(sp.expand_mul(discount)) if _is_known(term, facts)))
    rate = discount if _is_known(discount, facts) else resting
    with np.errstate(all="ignore"):
        time = fading_time(lambda t: facts.function([CLOCK], rate)(t)[0])
    if survey.horizon / 1.5 < time < 3 * survey.horizon:
        return f"fading_time({out.function([CLOCK], rate)})"
    return out.code(rounded(survey.horizon))


def _is_known(expr: sp.Expr, facts: Facts) -> bool:
    return expr.free_symbols <= {CLOCK, *facts.values} and not expr.has(*facts.nested, *facts.accruals, REGIME)


def write_times(out: Page, plan: Plan, horizon: str) -> None:
    if plan.problem.terminal is None:
        out.line(f"times = np.linspace(0, {horizon}, n + 1)")
    else:
        out.line(f"times = {_factor(horizon)}*(1 - np.linspace(1, 0, n + 1)**2)  # short steps near the horizon")


def _factor(code: str) -> str:
    return code if code.isidentifier() or code.isdigit() else f"({code})"


def write_accruals(out: Page, used: sp.Basic, facts: Facts) -> None:
    """Annuity prices and the like. Without a horizon, each starts well after the last time, as if all stood still."""
    needed = [used]
    for function, accrual in reversed(facts.accruals.items()):
        needed += [sp.Tuple(accrual.rate, accrual.flow)] * sp.Tuple(*needed).has(function)
    for function, accrual in facts.accruals.items():
        if not sp.Tuple(*needed).has(function):
            continue
        rate, flow = (out.function([CLOCK], part) for part in (accrual.rate, accrual.flow))
        if accrual.horizon is not sp.oo:
            ending = f"{out.code(accrual.horizon)}, {out.code(accrual.final)}"
            out.line(f"{out.names[function]} = present_value({rate}, {flow}, {ending})")
        else:
            out.line(f"{out.names[function]} = perpetual_value({rate}, {flow}, times[-1])")
