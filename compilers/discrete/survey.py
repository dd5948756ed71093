"""The fixed grids and first guesses of a textbook solver, read off a rough solution by the accurate one."""

from collections.abc import Mapping
from math import log

import attrs
import numpy as np
import sympy as sp

from ruinspec.compilers.discrete.plan import Plan
from ruinspec.compilers.kernels.answers import Answers
from ruinspec.compilers.kernels.equation import STATES
from ruinspec.compilers.kernels.interpolation import field_at
from ruinspec.compilers.kernels.solution import quietly
from ruinspec.compilers.problem import REGIME
from ruinspec.compilers.symbolic.algebra import solutions, tidy
from ruinspec.compilers.symbolic.facts import Facts

FURTHEST = 2000  # times the range that matters: no cut lies further out


@attrs.frozen
class Extent:
    cuts: tuple[float, float]
    centre: float
    length: float  # within which the cells are of even width


@attrs.frozen
class Survey:
    """In numbers at the default parameters."""

    extents: tuple[Extent, ...]
    guesses: tuple[float, ...]  # a moderate value of each control, then the jets of a tangent
    value: float  # at a typical place
    steepest: float  # of the value's slopes in the first state
    rate: float
    horizon: float  # where an infinite one can be cut


@quietly
def survey_of(answers: Answers) -> Survey:
    scales, level = answers.scales, answers.ladders[0].top
    typical = np.array([[0.0], [0.0], *([x] for x in scales.typical)])
    value, *guesses = (
        float(field_at(level.grid, field, typical, 1)[0]) for field in (level.value, *level.solved.controls)
    )
    moderate = scales.policy([np.zeros(1), *typical[STATES:]])[1].ravel()
    guesses = [guess or float(other) for guess, other in zip(guesses, moderate, strict=True)]
    slopes = np.diff(level.value[0, 0], axis=0).T / np.diff(level.grid[STATES].nodes) if scales.axes else np.zeros(1)
    extents = tuple(_extent(answers, k) for k in range(len(scales.axes)))
    return Survey(extents, tuple(guesses), value, float(np.abs(slopes).max()), scales.rate, level.grid[0].nodes[-1])


def _extent(answers: Answers, k: int) -> Extent:
    lengths, level = answers.scales.axes[k], answers.ladders[0].top
    nodes, centre = level.grid[STATES + k].nodes, lengths.anchors[0]
    size = np.abs(np.moveaxis(level.value, STATES + k, 0)).reshape(len(nodes), -1).max(axis=1)
    waits = (np.moveaxis(level.solved.action, STATES + k, 0) == 0).reshape(len(nodes), -1).any(axis=1)
    distance, cuts = np.abs(nodes - centre), [nodes[0], nodes[-1]]
    for side in lengths.open_sides:
        if np.isinf(end := lengths.axis.ends[side].at):
            # Nothing lies far beyond the last place where the value counts, or where one waits.
            span, half = abs(lengths.span[side] - centre), np.sign(end) * (nodes - centre) > 0
            felt = distance[half & (size > 1e-6 * size[distance <= span].max())].max(initial=0)
            room = min(distance[-side], FURTHEST * span, 2 * felt, 5 * distance[half & waits].max(initial=0))
            cuts[side] = centre + np.sign(end) * max(room, span)
        else:
            cuts[side] = end + (lengths.span[side] - end) / FURTHEST
    length = np.sqrt(lengths.near * lengths.far)
    if len(lengths.anchors) == 2:  # an even grid will do, unless the value changes mostly near the lower end
        change = np.cumsum(np.abs(np.diff(size)))
        half = nodes[1 + np.searchsorted(change, change[-1] / 2)] - centre
        length = half if half < (nodes[-1] - centre) / 12 else np.inf
    return Extent((float(cuts[0]), float(cuts[1])), centre, float(length))


def rounded(number: float) -> sp.Expr:
    short = float(f"{number:.2g}")
    return sp.Integer(int(short)) if short == int(short) and abs(short) < 1e6 else sp.Float(short)


def natural_length(plan: Plan, k: int, survey: Survey, facts: Facts) -> sp.Expr:
    """A state's length as a formula if one is near the number, so that the grid follows the parameters' units."""
    problem, extent = plan.problem, survey.extents[k]
    x, centre = problem.states[k], centre_of(plan, k, survey)
    resting: Mapping[sp.Symbol, sp.Expr] = dict.fromkeys([*problem.control_symbols, REGIME], sp.S.Zero)
    start = {**resting, **({} if problem.time is None else {problem.time: sp.S.Zero})}
    diffusion, drift, discount = (sp.S(plan.terms[j]).xreplace(start) for j in (2 * k, 2 * k + 1, -2))
    amounts = [drift, *(sp.S(action[-1]).xreplace(start) for action in plan.actions)]
    roots = [root for amount in amounts if amount.is_polynomial(x) for root in solutions(amount, x) or ()]
    found = [*(level - centre for level in (*plan.kinks[x].levels, *roots)), centre]
    found += [diffusion / drift, drift / discount, sp.sqrt(diffusion / discount), sp.sqrt(diffusion * problem.horizon)]
    misfits = {}
    for length in found:
        if length.free_symbols and facts.is_constant(length) and not length.has(sp.zoo, sp.oo, sp.nan, *facts.nested):
            size = facts.number(length)
            if extent.length / 30 < abs(size) < 30 * extent.length:
                misfits[tidy(length if size > 0 else -length)] = abs(log(abs(size) / extent.length))
    return min(misfits, key=misfits.__getitem__, default=rounded(extent.length))


def centre_of(plan: Plan, k: int, survey: Survey) -> sp.Expr:
    ends = [end.at for end in plan.problem.axes[k].ends if not end.at.is_infinite]
    return ends[0] if ends else rounded(survey.extents[k].centre)
