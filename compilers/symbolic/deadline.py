"""A date from which the best value is certain everywhere, as when a deferred income covers all spending."""

import attrs
import sympy as sp

from ruinspec.compilers.problem import Problem
from ruinspec.compilers.symbolic.algebra import linear_parts
from ruinspec.compilers.symbolic.facts import Facts
from ruinspec.compilers.symbolic.kinks import on_side, switches
from ruinspec.compilers.symbolic.safe_level import Safety, find_safety, up_to_safety


def until_all_is_safe(problem: Problem, facts: Facts) -> tuple[Safety, Problem] | None:
    """The safe level at all times, and the problem that ends at the first such date; None if there is none."""
    time = problem.time
    if time is None or problem.extension or len(problem.axes) != 1:
        return None
    dates = {}
    for switch in switches(problem.hamiltonian):
        if (parts := linear_parts(switch, [time])) is not None and facts.is_constant(sp.Tuple(*parts[0], parts[1])):
            (slope,), rest = parts
            date = -rest / slope if slope != 0 else sp.S.Zero
            if facts.positive(date) and (problem.horizon is sp.oo or facts.positive(problem.horizon - date)):
                dates[switch] = date, facts.sign(slope)

    def around(date: sp.Expr, way: int) -> Problem:
        """With every switch that stays as it is after the date, or before it, settled."""
        hamiltonian = problem.hamiltonian
        for switch, (own, rising) in dates.items():
            if facts.nonnegative(way * (date - own)):
                hamiltonian = on_side(hamiltonian, switch, way * rising)
        return attrs.evolve(problem, hamiltonian=hamiltonian)

    for date in sorted(dict.fromkeys(date for date, _ in dates.values()), key=facts.number):
        after = find_safety(around(date, 1), facts)
        if after.edge is None or not after.everywhere:
            continue
        before = attrs.evolve(around(date, -1), horizon=date, terminal=after.edge.value)
        safety = find_safety(before, facts)
        if (edge := safety.edge) is None or safety.everywhere or edge.side != after.edge.side:
            return None
        level = sp.Piecewise((edge.level, time < date), (after.edge.level, True))
        reason = f"{safety.reason} From time {date} on that holds everywhere, so only the time until then is solved."
        whole = attrs.evolve(safety, edge=attrs.evolve(edge, level=level), reason=reason, date=date)
        return whole, up_to_safety(before, safety, facts)
    return None
