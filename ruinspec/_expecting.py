"""From a solved model and other amounts to the declaration of their expectation, and its solution."""

from typing import Any, NamedTuple

import attrs
import numpy as np
import sympy as sp

from ruinspec._compiling import with_solver
from ruinspec.compilers.kernels.conditions import finite_number
from ruinspec.compilers.kernels.equation import STATES
from ruinspec.compilers.kernels.readings import Decisions
from ruinspec.compilers.symbolic.pipeline import Algebra
from ruinspec.errors import ConvergenceError, SpecError, UnsupportedError
from ruinspec.spec.base import Spec
from ruinspec.spec.dynamics import Stop
from ruinspec.spec.expectation import Expectation, Frontier
from ruinspec.spec.fields import symbol_field
from ruinspec.spec.model import Model
from ruinspec.spec.objectives import Exit, Minimize

MOVE = 1e-3  # the share of its size by which a frontier is moved to see what its error costs
_DECLARE = "Declare the amount as a model of its own, with `with_controls` for the policy."


class _Located(NamedTuple):
    """A frontier, in the coordinate that is solved in."""

    place: float
    size: float
    error: float  # as a share of the size


def solve_expectation(model: Spec, amounts: Minimize, time: Any, tol: float, at: Any) -> Any:
    """The emitted module's own solution."""
    if not isinstance(model, Model):
        raise UnsupportedError(f"{model.name} is an HJB, which does not say how its states move. Declare a Model.")
    if model._extremes or any(u.adversary or u not in model.controls for u in model._choices()):
        raise UnsupportedError(f"`expect` does not follow impulses, running extremes or an adversary. {_DECLARE}")
    if model.regimes and model.actions:
        raise UnsupportedError(f"`expect` does not follow actions in a model with regimes. {_DECLARE}")
    if not 0 < finite_number(tol, "tol") < 1:
        raise SpecError(f"tol must lie between 0 and 1, not {tol!r}.")
    spec = _declared(model, amounts, time)
    found = _frontiers(model, tol) if model.actions else {}
    if found is None:
        spec, found = attrs.evolve(spec, stopped=True), {}
    levels = {frontier.level: located.place for frontier, located in found.items()}
    spec = attrs.evolve(spec, parameters={**spec.parameters, **levels}, frontiers=tuple(found))
    solution = _solved(spec, tol / 2 if found else tol, at)
    solution.moved = []
    for frontier, (place, size, share) in found.items():
        moved = spec.with_parameters(**{frontier.level.name: place - frontier.side * MOVE * size})
        solution.moved.append((_solved(moved, max(tol, 1e-5), at), share / MOVE))
    return solution


def _solved(spec: Spec, tol: float, at: Any = None) -> Any:
    return with_solver(spec, Algebra(), lambda module, values: module.solve(values, tol, at))


def _declared(model: Model, amounts: Minimize, time: Any) -> Expectation:
    time = model.time if time is None else symbol_field("`time`")(time)
    if model.time is not None and time.name != model.time.name:
        raise SpecError(f"{model.name} already has the time {model.time}. Leave `time` out, and use that symbol.")
    time = time if model.time is None else model.time
    own = {symbol.name: symbol for symbol in (*filter(None, [time]), *model._roles())}
    own |= {control.symbol.name: rule for control, rule in model._rules}

    def matched(expr: sp.Expr) -> sp.Expr:
        return expr.xreplace({symbol: own.get(symbol.name, symbol) for symbol in expr.free_symbols})

    exits = [Exit(matched(e.state), matched(e.at), matched(e.value), e.side) for e in amounts.exits]
    fields = {str(field.alias): getattr(model, field.name) for field in attrs.fields(Model)}
    objective = Minimize(matched(amounts.running), matched(amounts.discount), exits)
    changes = {"name": f"an expectation in {model.name}", "objective": objective, "actions": (), "time": time}
    return Expectation(**fields | changes, followed=model)


def _frontiers(model: Model, tol: float) -> dict[Frontier, _Located] | None:
    """Where actions begin; None if the model stops at once everywhere."""
    rough = _solved(model, 1e-3)
    if rough.answers is None:
        return {}
    equation, names = rough.answers.equation, rough.layout.actions
    _refuse_escapes(rough.answers.ladders[0].top, names)
    stops = [isinstance(action, Stop) for action in model.actions]
    if not equation.axes and equation.march is None:
        taken = int(rough.answers.ladders[0].top.solved.action.max())
        if taken and stops[taken - 1]:
            return None
    if len(equation.axes) != 1 or equation.march is not None:
        _refuse_actions(rough.answers.ladders[0].top, names)
        return {}
    solved = _solved(model, min(tol, 1e-6))
    lengths = solved.answers.scales.axes[0]
    found: dict[Frontier, _Located] = {}
    point = np.array([0, 0, lengths.typical])
    with np.errstate(all="ignore"):
        for number, name in enumerate(names, start=1):
            places, share = _located(solved.regions, number, point, tol, lengths.near)
            if not len(places) and solved.regions.acting(number, point[:, None])[0]:
                if stops[number - 1]:
                    return None
                raise UnsupportedError(
                    f"The action {name!r} is taken at once everywhere, so nothing is left to expect."
                )
            for place in places:
                size = max(abs(place), lengths.near)
                above = solved.regions.acting(number, np.array([[0], [0], [place + 3 * MOVE * size]]))[0]
                level = sp.Symbol(f"frontier_{number}_{len(found)}", real=True)
                found[Frontier(name, 1 if above else -1, level)] = _Located(float(place), size, share)
    if [f.side for f in sorted(found, key=found.__getitem__)] not in ([], [1], [-1], [-1, 1]):
        raise UnsupportedError(f"In {model.name} one waits on several separate ranges. `expect` follows only one.")
    return found


def _located(regions: Any, number: int, point: Any, tol: float, unit: float) -> tuple[Any, float]:
    # Random jumps allow too few nodes for more.
    share = 1e-4 if any(link.law for link in regions.scales.links) else min(tol / 30, 1e-5)
    while True:
        try:
            return regions.frontiers(number, point, 0, share, unit), share
        except ConvergenceError:
            if share > 1e-5:
                raise
            share *= 10


def _refuse_escapes(level: Any, names: list[str]) -> None:
    for face in level.setting.cells.faces:
        if (
            face.end.avoidable
            and (taken := level.solved.action[face.nodes] * (level.solved.action[face.inner] == 0)).any()
        ):
            raise UnsupportedError(
                f"The action {names[taken.max() - 1]!r} is taken just short of an exit, which `expect` cannot follow. "
                "Declare the model without that exit, or with the action's payoff as the exit's value."
            )


def _refuse_actions(level: Any, names: list[str]) -> None:
    """Actions at the ends are followed; those inside would need a frontier that moves."""
    times = level.grid[0].nodes
    inside = (..., *[slice(4, -4)] * (len(level.grid) - STATES))
    for t in np.unique(times[np.linspace(0, 0.9 * (len(times) - 1), 12).astype(int)]):
        with np.errstate(all="ignore"):
            decisions = Decisions(*level.instant(float(t)))
        if (taken := (decisions.action * decisions.pays)[inside]).any():
            raise UnsupportedError(
                f"The action {names[taken.max() - 1]!r} is taken before any safe level. `expect` follows such an "
                "action only where one state and no time are left after reduction. Fix a state or time as a parameter."
            )
