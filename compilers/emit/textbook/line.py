"""The code that solves an equation in at most one state, in a textbook solver. It leaves the result in `solution`."""

import sympy as sp

from ruinspec.compilers.discrete.survey import rounded
from ruinspec.compilers.emit.textbook.ends import write_ends
from ruinspec.compilers.emit.textbook.options import write_coefficients, write_options
from ruinspec.compilers.emit.textbook.scheme import Scheme


def write_line(scheme: Scheme, titled: bool) -> None:
    """If `titled`, its sections are those of the whole program."""
    out, problem = scheme.out, scheme.plan.problem
    if problem.time is None:
        solved = _write_step(scheme, _guess(scheme))
        out.lines += ["    # 4. Iteration"] * titled
        out.line(f"solution = {solved}")
        return
    t = out.names[problem.time]
    with out.block(f"def step({t}, dt, later{', weight=0.5' * scheme.halves}):"):
        if scheme.halves and sp.Tuple(*problem.expressions()).has(problem.time):
            out.line(f"{t} = {t} + (1 - weight)*dt")
        out.line(f"return {_write_step(scheme, 'later')}")
    out.lines += ["    # 4. Iteration, backwards in time"] * titled
    if problem.terminal is None:
        out.line("# One endless step gives the value at the cut, as if nothing changed after it.")
        out.line(f"final = step(times[-1], 1e99, {_guess(scheme)}{', weight=1' * scheme.halves})")
    else:
        out.line(f"final = {_guess(scheme, problem.terminal.xreplace({problem.time: problem.horizon}))}")
    out.line("solution = backwards(step, times, final)")


def _write_step(scheme: Scheme, start: str) -> str:
    """Write the discrete problem, and return the code that solves it."""
    if not scheme.plan.is_linear or scheme.method.iteration == "sor":
        write_options(scheme)
        solver = "projected_sor" if scheme.method.iteration == "sor" else "policy_iteration"
        return f"{solver}(options_at, {start}, sense={scheme.plan.problem.sense})"
    rows = write_coefficients(scheme)
    scheme.out.line(f"rows = {rows}" if scheme.plan.problem.states else f"rows = first_guess(1, *{rows})")
    write_ends(scheme, "rows")
    return "solve_rows(rows)[None]"


def _guess(scheme: Scheme, value: sp.Expr | None = None) -> str:
    plan, problem, survey = scheme.plan, scheme.plan.problem, scheme.survey
    if value is None:  # zero makes all controls tie, unless they enter the amounts
        value = rounded(survey.value) if sp.Tuple(*plan.terms[-2:]).has(*scheme.controls) else sp.S.Zero
    jets = dict(zip(plan.jets[::-1], survey.guesses[::-1], strict=False))
    first = [*survey.guesses[: len(problem.controls)], *(jets[jet] for jet in scheme.tangent)]
    fields = [value, *map(rounded, first), *[0] * (len(scheme.fields) - len(first) - 1)]
    nodes = "n + 1" if problem.states else "1"
    shape = f"(len(regimes), {nodes})" if problem.regimes else nodes
    return f"first_guess({shape}, {', '.join(map(scheme.out.code, fields))})"
