"""The code that solves a linear equation in two states, in a textbook solver. It leaves the result in `solution`."""

import sympy as sp

from ruinspec.compilers.discrete.classroom import Method
from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.discrete.survey import Survey, rounded
from ruinspec.compilers.emit.textbook.page import Page


def write_plane(out: Page, plan: Plan, method: Method, survey: Survey) -> None:
    problem = plan.problem
    x, y = (out.names[state] for state in problem.states)
    grid = f"{x}[:, None], {y}"
    time = [] if problem.time is None else [problem.time]
    with out.block(f"def equation({out.arguments([*problem.states, *time])}):"):
        out.line("given = np.full((n + 1, n + 1), np.nan)")
        for k, axis in enumerate(problem.axes):
            for side, end in enumerate(axis.ends):
                undiscounted = end.kind == "open" and plan.terms[-2] == 0 and problem.terminal is None
                if end.value is not None or undiscounted:
                    value = (end.value or sp.S.Zero).xreplace({axis.symbol: end.at})
                    out.line(f"given[{':, ' * k}[{-side}]] = {out.formula(value)}")
        out.line(f"diffusion, drift = {out.formula(plan.terms[0])}, {out.formula(plan.terms[1])}")
        turned = "np.broadcast_to(_, given.shape).T for _ in (diffusion, drift)"
        out.line(f"first = {method.differences}({x}[:, 0], *({turned}), 0, 0)")
        out.line(f"diffusion, drift = {out.formula(plan.terms[2])}, {out.formula(plan.terms[3])}")
        out.line(f"discount, running = {out.formula(plan.terms[-2])}, {out.formula(plan.terms[-1])}")
        out.line(f"second = {method.differences}({y}, diffusion + np.zeros(given.shape), drift, discount, running)")
        out.line(f"return first, second, mixed_matrix({x}[:, 0], {y}, {out.formula(plan.terms[4])}), given")
    out.line("# 4. Iteration")
    if method.iteration == "direct":
        out.line(f"solution = solve_plane(*equation({grid}))[None]")
    elif not time:
        out.line(f"rows = equation({grid})")
        step = "lambda later, dt: adi_step(*rows, later, dt, theta=1)"
        out.line(
            f"solution = steady_state({step}, np.zeros((n + 1, n + 1)), {out.code(rounded(2 / survey.rate))})[None]"
        )
    else:
        t, theta = out.names[problem.time], 0.5 if method.stepping == "crank-nicolson" else 1
        with out.block(f"def step({t}, dt, later):"):
            out.line(f"return adi_step(*equation({grid}, {t}{' + dt/2' * (theta < 1)}), later, dt, theta={theta})")
        terminal = (problem.terminal or sp.S.Zero).xreplace({problem.time: problem.horizon})
        final = f"({out.function(problem.states, terminal)})({grid}) + " if terminal != 0 else ""
        out.line(f"solution = backwards(step, times, {final}np.zeros((n + 1, n + 1)))[None]")
