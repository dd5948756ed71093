"""An expectation under an optimal policy, which may be infinite in places."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .conditions import parameter_values
from .equation import STATES, Array, Equation, Mask, filled
from .errors import ConvergenceError, SpecError, UnsupportedError
from .layout import Edge
from .scales import Scales
from .solution import Points, quietly
from .standalone import Declare, Solution

BALANCED = 1e-5  # a pull back that is weaker than this, against the noise, counts as none


class Expected(Solution):
    # The same with an action's frontier moved, and the share of that move which is the frontier's error.
    moved: Sequence[tuple["Expected", float]] = ()

    def _values(self, points: Array, allowed: float | None = None) -> tuple[Array, Array, Mask]:
        value = self.layout.known(points)
        at_edge = np.any([edge.excess(points) >= 0 for edge in self.layout.edges] + [np.isinf(value)], axis=0)
        if (open_ := at_edge & np.isnan(value)).any():
            raise UnsupportedError(
                f"At {self.layout.describe(points[:, open_.argmax()])} the best outcome is already certain, and many "
                "policies are optimal, under which these amounts differ. Add an Exit at the safe level."
            )
        error, excused, finite = np.zeros(len(value)), np.zeros(len(value), dtype=bool), ~np.isinf(value)
        if finite.any():
            value[finite], error[finite], excused[finite] = super()._values(points[:, finite], allowed)
            for other, share in self.moved:
                error[finite] += share * np.abs(other._values(points[:, finite])[0] - value[finite])
        return value, error, excused


def _endless_amount(equation: Equation) -> float:
    """Infinity, signed, if a constant amount runs undiscounted while one noisy state may drift off; or else 0."""
    if len(equation.axes) != 1 or equation.march is not None or equation.regimes > 1:
        return 0.0
    if (scales := Scales(equation)).links:
        return 0.0
    (lengths,) = scales.axes
    inside = np.linspace(*lengths.span, 400)[1:-1]
    for side in lengths.open_sides:
        end = lengths.axis.ends[side].at
        origin = end if np.isfinite(end) else lengths.anchors[0]
        outward = (2 * side - 1) * (-1 if np.isfinite(end) else 1)
        distance = outward * (
            lengths.near * np.array([1e-2, 1e-3]) if np.isfinite(end) else lengths.far * np.array([1e3, 1e6])
        )
        x = np.concatenate([origin + distance, inside])
        readings = []
        inputs = [nested.serving(lambda x=x: equation.local(0.0, 0.0, x).terms(), 1e-6) for nested in equation.nested]
        for rungs in (5, 6):
            for each in inputs:
                replace(each, rungs=rungs).select()
            diffusion, drift, discount, running = (filled(term, x) for term in equation.local(0.0, 0.0, x).terms())
            # The drift of the distance's logarithm, over its diffusion.
            readings.append((drift[:2] * distance / diffusion[:2] - 1) * (1 if np.isinf(end) else -1))
        escapes = ((4 * readings[1] - readings[0]) / 3 > -BALANCED).all()
        if escapes and (diffusion > 0).all() and not discount.any() and not np.ptp(running) and running[0]:
            return float(np.inf * running[0])
    return 0.0


@quietly
def solve_expected(
    declare: Declare, defaults: Mapping[str, float], parameters: Mapping[str, Any] | None, tol: float, at: Points
) -> Expected:
    equation, layout = declare(parameter_values(defaults, parameters))
    try:
        return Expected(layout, equation, tol, at)
    except (SpecError, ConvergenceError):
        if equation is None or not (endless := _endless_amount(equation)):
            raise
    everywhere = Edge(0, 1, lambda *point: point[STATES], lambda *point: endless * layout.chart(*point)[0])
    return Expected(replace(layout, edges=[*layout.edges, everywhere]), None, tol, at)
