"""The entry points of an emitted solver."""

from collections.abc import Callable, Mapping
from typing import Any

from .conditions import parameter_values
from .equation import Equation
from .layout import Layout
from .solution import GridSolution, Points, quietly
from .summary import records, summary, typical_points, value_table

Declare = Callable[[dict[str, Any]], tuple[Equation | None, Layout]]


class Solution(GridSolution):
    """A solved model: its `value`, `error`, `control`, `boundary`, `acts` and `where`."""

    def __repr__(self) -> str:
        return summary(self)


@quietly
def solve_declared(
    declare: Declare, defaults: Mapping[str, float], parameters: Mapping[str, Any] | None, tol: float, at: Points
) -> Solution:
    equation, layout = declare(parameter_values(defaults, parameters))
    return Solution(layout, equation, tol, at)


def print_report(solution: Solution) -> None:
    print(solution, value_table(solution, records(solution, typical_points(solution))), sep="\n\n")
