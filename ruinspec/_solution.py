"""Solving a model, and the result."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from ruinspec._compiling import route, with_solver
from ruinspec._expecting import solve_expectation
from ruinspec.compilers.symbolic.pipeline import Algebra
from ruinspec.errors import ConvergenceError
from ruinspec.spec.base import Spec, checked_spec
from ruinspec.spec.objectives import Exit, Minimize

At = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


@attrs.frozen(repr=False, eq=False)
class Solution:
    """A solved model. Points are keyword arguments named after the states and time (default 0); arrays broadcast."""

    model: Spec
    _solved: Any  # the emitted module's own solution

    def value(self, /, **point: Any) -> Any:
        """The value, within `tol * max(1, abs(value))` of the truth except right beside a singular point."""
        return self._ask("value", **point)

    def error(self, /, **point: Any) -> Any:
        """An estimate that bounds the value's absolute error, cuts of the domain and the horizon included."""
        return self._ask("error", **point)

    def control(self, name: str, /, **point: Any) -> Any:
        """The optimal control: at an end the limit from inside, and nan where no control matters."""
        return self._ask("control", _name(name), **point)

    def boundary(self, name: str, /, side: str = "upper", **point: Any) -> Any:
        """The frontier of an action's region, or the level "safe", in the one state left out; nan if there is none."""
        return self._ask("boundary", name, side=side, **point)

    def acts(self, name: str, /, **point: Any) -> Any:
        """Whether the action is taken."""
        return self._ask("acts", name, **point)

    def where(self, value: Any, state: str, /, **point: Any) -> Any:
        """The level of `state` at which the value is as given."""
        return self._ask("where", value, _name(state), **point)

    def expect(
        self,
        running: Any = 0,
        discount: Any = 0,
        exits: Sequence[Exit] = (),
        time: Any = None,
        tol: float = 1e-6,
        at: At = None,
    ) -> "Solution":
        """The expectation of other amounts under the optimal policy. They replace the model's own, exits included."""
        amounts = Minimize(running, discount, exits)
        try:
            return Solution(self.model, solve_expectation(self.model, amounts, time, tol, at))
        except ConvergenceError as failure:
            if failure.solution is not None:
                failure.solution = Solution(self.model, failure.solution)
            raise

    def _ask(self, question: str, /, *arguments: Any, **point: Any) -> Any:
        try:
            return getattr(self._solved, question)(*arguments, **point)
        except ConvergenceError as failure:
            failure.solution = self
            raise

    def __repr__(self) -> str:
        return repr(self._solved)


def rows_of(found: Sequence[Mapping[str, Any]]) -> list[list[Any]]:
    """A header, and a row for each point's record."""
    names = list(dict.fromkeys(name for record in found for name in record["at"]))
    rows = [
        [*(r["at"].get(name, 0.0) for name in names), r["value"], r["error"], *r["controls"].values()] for r in found
    ]
    return [[*names, "value", "error", *found[0]["controls"]], *rows]


def _name(symbol: Any) -> Any:
    return getattr(symbol, "name", symbol)


def solve(model: Spec, tol: float = 1e-6, at: At = None, via: str = "primal") -> Solution:
    """Compile the model and solve it to `tol`: on a range chosen from its own scales, or only at the points `at`."""
    return solve_with(checked_spec(model), route(via), tol, at)


def solve_with(model: Spec, algebra: Algebra, tol: float = 1e-6, at: At = None) -> Solution:
    try:
        return Solution(model, with_solver(model, algebra, lambda module, values: module.solve(values, tol, at)))
    except ConvergenceError as failure:
        if failure.solution is not None:
            failure.solution = Solution(model, failure.solution)
        raise
