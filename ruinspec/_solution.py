"""Solving a model, and the result."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import attrs

from ruinspec._compiling import route, with_solver
from ruinspec._files import check_writable, csv_text, write_whole
from ruinspec._tabulating import chosen_points, tabulated
from ruinspec.compilers.symbolic.pipeline import Algebra
from ruinspec.errors import ConvergenceError, SpecError, UnsupportedError
from ruinspec.spec.base import Spec, checked_spec
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import Exit, LifetimeRuin, Minimize

if TYPE_CHECKING:
    from ruinspec.simulation.estimate import Simulation

At = Mapping[str, Any] | Sequence[Mapping[str, Any]] | None


@attrs.frozen(repr=False, eq=False)
class Solution:
    """A solved model. Points are keyword arguments named after the states and time (default 0); arrays broadcast."""

    model: Spec
    _solved: Any  # the emitted module's own solution
    _route: Literal["primal", "dual", "expectation"] = "primal"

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
        from ruinspec._expecting import solve_expectation

        amounts = Minimize(running, discount, exits)
        try:
            return Solution(self.model, solve_expectation(self.model, amounts, time, tol, at), "expectation")
        except ConvergenceError as failure:
            if failure.solution is not None:
                failure.solution = Solution(self.model, failure.solution, "expectation")
            raise

    def simulate(self, /, paths: int = 100_000, seed: int = 0, **point: Any) -> "Simulation":
        """Monte Carlo of the declared dynamics under the policy, from one point: an independent check of the value."""
        from ruinspec.simulation.dynamics import Dynamics
        from ruinspec.simulation.estimate import simulated
        from ruinspec.simulation.policies import policy_of, value_function

        if self._route == "expectation" or not isinstance(self.model, Model):
            raise UnsupportedError("Only the solution of a Model can be simulated, not that of an HJB or of `expect`.")
        points, shape = self._solved.layout.points(point)
        if shape:
            raise SpecError("`simulate` starts from one point. Give numbers, not arrays.")
        primal = self if self._route == "primal" else solve(self.model, at=point)
        primal.error(**point)  # so that a grid reaches the point
        dynamics = Dynamics(self.model, lambda inner: value_function(solve(inner, 1e-5)._solved))
        return simulated(dynamics, lambda: policy_of(primal._solved, points[:, 0]), points[:, 0], paths, seed)

    def plot(self, /, **choices: Any) -> Any:
        """A matplotlib Figure of the value and the policy. A number holds a coordinate, and a pair is its range."""
        from ruinspec.plotting.figures import solution_figure

        return solution_figure(self._on_states(), self._quantity, choices)

    def to_csv(self, path: str | PathLike[str], /, at: At = None, overwrite: bool = False, **points: Any) -> None:
        """Write values, errors and controls: at the points given, or else those solved for, or else round ones."""
        check_writable(path, overwrite)
        found = tabulated(self._solved, chosen_points(self._solved, at, points))
        write_whole(path, csv_text(rows_of(found)), overwrite)

    def _repr_html_(self) -> str:
        from ruinspec.typesetting.markup import solution_html

        return str(solution_html(self._solved))

    @property
    def _quantity(self) -> str:
        if self._route == "expectation":
            return "expectation"
        is_ruin = isinstance(self.model, Model) and isinstance(self.model.objective, LifetimeRuin)
        return "probability of ruin" if is_ruin else "value"

    def _on_states(self) -> Any:
        """What a picture is drawn from. The dual has no grid in the states, and is too dear to invert at each point."""
        from ruinspec.plotting.readers import ROUGH

        try:
            return (solve(self.model, ROUGH) if self._route == "dual" else self)._solved
        except ConvergenceError as failure:
            if failure.solution is None:
                raise
            return failure.solution._solved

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
    via: Any = "dual" if algebra.dual else "primal"
    try:
        return Solution(model, with_solver(model, algebra, lambda module, values: module.solve(values, tol, at)), via)
    except ConvergenceError as failure:
        if failure.solution is not None:
            failure.solution = Solution(model, failure.solution, via)
        raise
