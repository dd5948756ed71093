"""The code of the boundary conditions in a textbook solver with one state."""

import sympy as sp

from ruinspec.compilers.emit.textbook.scheme import Scheme
from ruinspec.compilers.problem import End


def sides(scheme: Scheme) -> list[tuple[int, End]]:
    return [(side, end) for axis in scheme.plan.problem.axes for side, end in enumerate(axis.ends)]


def write_ends(scheme: Scheme, rows: str) -> None:
    """`rows` names the rows, or the stacked options. Where nothing is written, the equation holds at the end."""
    out, plan, problem = scheme.out, scheme.plan, scheme.plan.problem
    waiting, motion = f":{-len(plan.actions) or ''}", sp.Tuple(*plan.terms[:2])
    for side, end in sides(scheme):
        there, node = {problem.states[0]: end.at}, -side
        if end.value is not None and _is_left_behind(scheme, side, end):
            out.line(f"# The state drifts away from {scheme.state}[{node}], so the equation holds up to there.")
        elif end.value is not None:
            value = out.formula(scheme.at_start(end.value.xreplace(there)))
            if end.escapes:
                out.line(f"fix_value(options[:, {waiting}], {node}, {value})  # unless an action is better")
            else:
                out.line(f"fix_value({rows}, {node}, {value})")
        elif end.kind == "pushed":
            out.line(f"options[3, {waiting}, ..., {node}] = np.nan  # only an action keeps the state inside")
        elif end.condition is not None:
            _, slope, *_, discount, running = sp.Tuple(*plan.conditions[end.condition]).xreplace(there)
            inward = [out.formula((1 - 2 * side) * sp.sign(slope) * term) for term in (slope, discount, running)]
            pushed = f"np.array(pushing({scheme.state}, {', '.join(inward)}))[:, {node}]"
            out.line(f"{rows}[:4, ..., {node}].T[:] = {pushed}  # the extreme moves along")
        elif end.kind == "open" and plan.terms[-2] == 0 and problem.terminal is None:
            part = f"options[:, {waiting}]" if plan.actions else rows
            out.line(f"fix_value({part}, {node}, 0)  # from the cut, nothing more happens")
        elif end.kind == "open" and scheme.controls and motion.has(*scheme.controls, *scheme.tangent):
            out.line(f"options[3, 1{waiting}, ..., {node}] = np.nan  # at the cut, the first guess stays")


def _is_left_behind(scheme: Scheme, side: int, end: End) -> bool:
    """Without noise, the value may jump at an end that cannot be reached from inside."""
    problem, (diffusion, drift) = scheme.plan.problem, scheme.plan.terms[:2]
    there = {problem.states[0]: end.at, **({} if problem.time is None else {problem.time: sp.S.Zero})}
    inward = (1 - 2 * side) * sp.S(drift).xreplace(there)
    return diffusion == 0 and scheme.facts.is_constant(inward) and scheme.facts.number(inward) > 1e-12


def write_constraints(scheme: Scheme) -> None:
    """At an end that holds the state, a control that would take it out is barred."""
    x, motion = scheme.state, sp.Tuple(*scheme.plan.terms[:2])
    for side, end in sides(scheme):
        if end.kind == "held" and motion.xreplace({scheme.plan.problem.states[0]: end.at}).has(*scheme.controls):
            leaves = f"({x} == {x}[{-side}]) & ((diffusion > 0) | (drift {'<>'[side]} 0))"
            scheme.out.line(f"running = np.where({leaves}, np.nan, running)  # the state must stay inside")
