"""A better policy for a given value: its controls, its tangents and its actions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .controls import WIDENING, best_controls, chosen_from, least
from .descent import descent_for
from .equation import EPSILON, Array, Group, Terms
from .links import Reading
from .rows import Rows
from .scheme import Differences
from .step import Step


def better_controls(step: Step, controls: Array, waiting: Rows, now: Differences) -> Array:
    """Optimize the very operator that is solved, so that the iteration cannot cycle."""
    if step.equation.nonlinear:
        controls = _tangency(step, controls, now)
    if step.local.groups:
        present, size = step.local.terms(*controls) if step.reflections else waiting.terms, np.abs(now.value)
        noises = [size * noise for line in step.cells.lines for noise in (line.curve_noise, line.slope_noise)]
        gaps = [reflection.gap(now) for reflection in step.reflections]

        search, held = descent_for(step, now.value), controls

        def score(trials: Sequence[Array]) -> Array:
            terms, gains = step.tried(trials, now)
            cost = now.apply(terms, gains)
            for reflection, gap in zip(step.reflections, gaps, strict=True):
                cost[reflection.face.nodes] += reflection.weight(terms, cost.shape) * gap
            cost *= step.sense
            if cost.ndim == len(step.shape):
                return cost[None]
            # A gain that rounding could explain is no gain.
            for term, before, noise in zip(terms, present, noises, strict=False):
                if np.ndim(term) == cost.ndim:
                    cost += np.abs(term - before) * noise
            if search is not None:
                cost += search.slack / 1000 * sum(trial != old for trial, old in zip(trials, held, strict=True))
            _keep_inside(step, cost, terms)
            cost[cost == -np.inf] = np.inf
            return cost

        jets = _proposing(step, waiting, now)
        jets += [reflection.jets(now, gap) for reflection, gap in zip(step.reflections, gaps, strict=True)]
        controls = best_controls(step.local, controls, step.setting.sizes, jets, score, search=search)
    for link in step.local.links:
        if link.size is not None:
            controls = best_sizes(step, link, step.reading(link), controls, now.value)
    return step.admissible(controls)


def best_sizes(step: Step, link: Any, reading: Reading, controls: Array, value: Array) -> Array:
    """The controls with an impulse's best size: of those that land on a coarsest node, and then nearby."""

    def score(trials: Sequence[Array]) -> Array:
        cost = step.sense * link.effect(reading, trials, value)[0]
        return np.where(np.isfinite(cost), cost, np.inf)

    aimed = [(size,) for size in link.aimed(link.targets(reading.grid, reading.rungs), list(controls), value)]
    anywhere = replace(step.local, groups=[Group((link.size,), lambda: aimed)])
    controls = best_controls(anywhere, controls, np.full(step.setting.sizes.shape, 1e250), [[]], score, escape=False)
    nearby = replace(step.local, groups=[Group((link.size,), list, search=True)])
    return best_controls(nearby, controls, step.setting.sizes, [[]], score)


def _proposing(step: Step, waiting: Rows, now: Differences) -> list[list[Array]]:
    """The central jets; and where the scheme is of first order, those with each one-sided slope."""
    found = [now.jets]
    for k, (line, slopes) in enumerate(zip(step.cells.lines, now.along, strict=True)):
        rough = step.equation.axes[k].steered and waiting.upwinded[k]
        if rough and now.smoothness is not None:
            rough = bool((waiting.added[k] * (np.minimum(*now.smoothness(k)) < 1))[line.part(1, -1)].any())
        if rough:
            sides = slopes.backward, slopes.forward
            found += [[*now.jets[: 2 * k + 1], side, *now.jets[2 * k + 2 :]] for side in sides]
    return found


def _keep_inside(step: Step, cost: Array, terms: Terms) -> None:
    """Bar the trials that leave through a held end. If all do, those that leak least are kept.

    The controls are chosen a group at a time, and it may take more than one group to stop the leak.
    """
    for face in step.cells.faces:
        if face.end.kind == "held" and step.equation.axes[face.state].steered:
            there, k = cost[face.nodes], 2 * face.state
            diffusion, drift = (np.broadcast_to(1.0 * term, cost.shape)[face.nodes] for term in terms[k : k + 2])
            # Only rounding is excused: where an amount is steep, the least leak is worth much.
            usual = np.abs(step.usual[face.nodes][k : k + 2])
            still = np.where((diffusion == 0).any(axis=0), 1e-28, 1e-14) * usual[0]
            slack = 1e-13 * (usual[1] + step.setting.rate * abs(face.end.at))
            for leak, rounding in ((diffusion, still), (-face.inward * drift, slack)):
                smallest = np.min(leak, axis=0, initial=np.inf, where=np.isfinite(there) & ~np.isnan(leak))
                there[leak > np.maximum(smallest, 0) + rounding] = np.inf


def _tangency(step: Step, controls: Array, now: Differences) -> Array:
    """Newton's method where the iterate is on the equation's branch; elsewhere, a tangent that pushes it back."""
    present = np.array(now.jets)
    chosen, old = controls[: -len(present)], controls[-len(present) :]
    for face in step.cells.faces:
        present[2 * face.state][face.nodes] = old[2 * face.state][face.nodes]
    for k, slopes in enumerate(now.along if len(step.local.responses(*controls)) else ()):
        # An adversary must not answer a step in the value, such as a cut makes, as if it were a slope.
        gentle, steep = np.sort(np.abs([slopes.backward, slopes.forward]), axis=0)
        most = np.maximum(gentle, 3 * gentle - steep)
        present[2 * k + 1] = np.clip(present[2 * k + 1], -most, most)
    trials = [present, old]
    for k in range(len(present)):
        for base in (present, old):
            trials.append(base.copy())
            trials[-1][k] = old[k] / WIDENING
    stacked = np.array(trials).swapaxes(0, 1)
    cost = step.sense * now.apply(step.local.terms(*chosen, *stacked))
    cost = np.where(np.isfinite(cost), cost, np.inf)
    best = np.where(np.isfinite(cost[0]), 0, np.where(np.isinf(cost).all(axis=0), 1, least(cost)))
    return np.array([*chosen, *(chosen_from(options, best) for options in stacked)])


def better_action(step: Step, waiting: Rows, now: Differences, action: Any) -> Any:
    """The branch whose residual, in units of the value, is best. The present one wins ties."""
    gains = [step.sense * rows.residual(now) / rows.diagonal for rows in step.acting(waiting)]
    pushed = any(face.end.kind == "pushed" for face in step.cells.faces)
    if not (pushed or action.any()) and all(gain.min() >= 0 for gain in gains):
        return action
    scale = np.abs(waiting.diagonal) + np.abs(waiting.discount) + step.setting.rate
    gaps = [step.sense * waiting.residual(now) / scale, *gains]
    for face in step.cells.faces:
        if face.end.kind == "pushed":
            gaps[0][face.nodes] = np.where(step.free[face.nodes], np.inf, 0)
    tie = 8 * EPSILON * np.abs(now.value)
    for position, gap in enumerate(gaps):
        gap -= tie * (action == position)
    return least(gaps).astype(np.int8)


class Swings:
    """Without noise, a push's frontier swings to and fro and closes in by a node at a time.

    If `watched`, each swing back goes only half way, and a frontier that returns to where it was is held.
    """

    def __init__(self, watched: bool) -> None:
        self.watched, self.held = watched, False
        self.seen: set[bytes] = set()
        self.changed = np.empty(0, dtype=np.intp)

    def next(self, action: Any, proposed: Any) -> Any:
        if self.held or not self.watched:
            return action if self.held else proposed
        changed, options = np.flatnonzero(proposed != action), [proposed]
        if len(changed) > 1 and np.isin(changed, self.changed).mean() > 0.5:
            options = [proposed.copy(), proposed.copy(), proposed]
            for option, half in zip(options, np.array_split(changed, 2), strict=False):
                option.flat[half] = action.flat[half]
        self.held = 0 < len(changed) <= 3 and proposed.tobytes() in self.seen
        chosen = min(options + [action] * self.held, key=lambda option: np.count_nonzero(np.diff(option)))
        self.seen.add(chosen.tobytes())
        self.changed = np.flatnonzero(chosen != action)
        return chosen
