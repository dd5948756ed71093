"""The code of a problem without noise."""

import sympy as sp

from ruinspec.compilers.discrete.features import find_kinks
from ruinspec.compilers.emit.writer import Writer
from ruinspec.compilers.symbolic.pipeline import Reduction
from ruinspec.compilers.symbolic.postponement import Postponement
from ruinspec.spec.objectives import LifetimeRuin


def write_course(out: Writer, found: Postponement, reduction: Reduction) -> str:
    """Write a `Course`, and return the name that it is bound to."""
    problem, exit_, name = found.problem, found.exit, out.names.fresh("course")
    clock = [problem.time or sp.Dummy("t")]
    with out.block(f"{name} = Course(", ")"):
        out.line(f"wealth={problem.states.index(exit_.state)},")
        out.line(f"sign={-exit_.side},")
        out.line(f"limits={out.code(tuple(end.at for end in problem.axis(found.holding).ends))},")
        out.line(f"amounts={out.code((found.best, exit_.value))},")
        out.line(f"floor={out.function(clock, -exit_.side * exit_.level)},")
        for term in ("hazard", "interest", "payout", "inflow", "growth", "accrual"):
            out.line(f"{term}={out.function(clock, getattr(found, term))},")
        out.line(f"rest={out.function(clock, list(found.rest.values()))},")
        with out.block("levers=[", "],"):
            for trade in found.trades:
                effects = out.function(clock, (trade.step, trade.wealth, trade.holding))
                out.line(f"Lever({trade.name!r}, {trade.bounded}, {effects}),")
        out.line(f"horizon={out.code(problem.horizon)},")
        out.line(f"may_hold={isinstance(getattr(reduction.spec, 'objective', None), LifetimeRuin)},")
        if problem.time is not None:
            kinks = find_kinks(problem, problem.time, reduction.facts)
            times = f"line_samples(0, {out.code(problem.horizon)})"
            marks = [*map(out.code, kinks.levels)]
            marks += [f"*crossings({out.function(clock, switch)}, {times})" for switch in kinks.switches]
            marks += [f"*({out.code(at)} + ({out.code(width)}) * np.arange(-8, 9))" for at, width in kinks.bumps]
            out.line(f"marks=[{', '.join(marks)}],")
    return name
