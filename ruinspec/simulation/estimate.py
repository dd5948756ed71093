"""The mean over many paths, with the effect of the time step measured on paths that share their noise."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import attrs
import numpy as np

from ruinspec.compilers.kernels.equation import Array
from ruinspec.compilers.kernels.solution import quietly
from ruinspec.errors import ConvergenceError, SpecError
from ruinspec.simulation.dynamics import Dynamics
from ruinspec.simulation.paths import Paths, Shocks
from ruinspec.simulation.policies import Policy
from ruinspec.spec.dynamics import Stop

MOST_PATHS = 100_000_000
MOST_STEPS = 50_000
BATCH = 20_000
SAMPLES = 20
SAMPLE_STEPS = 2000  # at most, in a sample path
FIRST_STEP = 0.025  # of the time in which things change
AIMS = (9e-4, 5e-3)  # for the bias: of a mean up to 1, such as a chance; and as a share of a larger mean
MOST_HALVINGS = 4
LONG = 1500  # steps in the average path, past which they are not halved
JOINED = 4  # steps that make one of the coarse paths'


@attrs.frozen(repr=False, eq=False)
class Simulation:
    """`samples` are a few whole paths, each a dict of arrays: time, the states, the controls and any regime."""

    mean: float
    stderr: float
    bias: float  # an estimate of the size of the time step's effect on the mean
    paths: int
    step: float
    samples: list[dict[str, Any]]

    def __repr__(self) -> str:
        return (
            f"Simulation of {self.paths} paths: mean {self.mean:.6g}, standard error {self.stderr:.2g}, "
            f"bias within about {self.bias:.2g} at steps of {self.step:.3g}"
        )


class _Runner:
    def __init__(self, dynamics: Dynamics, policy: Policy, start: Array, random: np.random.Generator) -> None:
        self.dynamics, self.policy, self.start, self.random = dynamics, policy, start, random
        self.step = FIRST_STEP / policy.rate / (1 if dynamics.is_random else 8)

    def _shocks(self, width: float, count: int) -> Shocks:
        dynamics, random = self.dynamics, self.random
        return Shocks(
            np.sqrt(width) * random.standard_normal((len(dynamics.noises), count)),
            [(width / 2, half) for half in random.random((2, len(dynamics.arrivals), count))],
            1 - random.random((len(dynamics.extremes), count)),
        )

    def _until(self, paths: Paths, stretch: float = 1.0) -> float:
        """The end of the next steps, which are short against the discount and the arrivals of most paths."""
        few = np.flatnonzero(paths.weight > 0)[:64]
        place = paths.t, paths.regime[few], *paths.x[:, few]
        arguments = *place, *paths.choices(place)
        rate = np.abs(self.dynamics.amounts(*arguments)[0]) + sum(self.dynamics.rates(*arguments)) + np.zeros(len(few))
        pace = self.step * self.policy.rate / FIRST_STEP
        step = min(self.step, 0.1 * pace / np.median(rate)) if len(few) else self.step
        return float(min(paths.t + JOINED * stretch * step, paths.layout.horizon, self.policy.next_change(paths.t)))

    def totals(self, count: int) -> Array:
        """Each path's total with single steps, and with joined ones."""
        self.steps_a_path = 0.0
        pair = fine, coarse = [Paths(self.dynamics, self.policy, self.start, count) for _ in range(2)]
        usual, finished = np.abs(self.policy.value(fine.place)).max(), []
        for number in range(MOST_STEPS):
            if number % 2 == 0:
                kept = self._survivors(pair, usual)
                finished.append(np.array([fine.total[~kept], coarse.total[~kept]]))
                for paths in pair:
                    paths.keep(kept)
            if not len(fine.weight):
                return np.hstack(finished)
            # The last few paths hardly move the mean, and would take most of the time.
            until = self._until(fine, float(np.clip(count / len(fine.weight) / 20, 1, 4)))
            shocks = [self._shocks((until - fine.t) / JOINED, len(fine.weight)) for _ in range(JOINED)]
            for t, each in zip(np.linspace(fine.t, until, JOINED + 1)[1:], shocks, strict=True):
                fine.advance(float(t), each)
            coarse.advance(until, reduce(Shocks.then, shocks))
            self.steps_a_path += JOINED * len(fine.weight) / count
        raise ConvergenceError(f"The paths have not ended after {MOST_STEPS} steps. Give a horizon or a discount rate.")

    def _survivors(self, pair: list[Paths], usual: float) -> Any:
        """Russian roulette: a path that matters little goes on only now and then, and then counts for more."""
        floor = 0.0 if self.policy.one_signed else usual
        worth = np.max([p.weight * np.fmax(np.abs(self.policy.value(p.place)), floor) for p in pair], axis=0)
        alive = (pair[0].weight > 0) | (pair[1].weight > 0)
        if not self.dynamics.is_random:
            return alive & (np.maximum(pair[0].weight, pair[1].weight) > 1e-9) & (worth > 1e-9 * usual)
        chance = np.clip(np.nan_to_num(worth / (0.1 * usual)), 0.5, 1)
        for paths in pair:
            paths.weight /= chance
        return alive & (self.random.random(len(chance)) < chance)

    def samples(self, count: int) -> list[dict[str, Any]]:
        """Paths that end at an exit, or at the discount rate as if by death."""
        paths, layout, rows = Paths(self.dynamics, self.policy, self.start, count), self.policy.layout, []
        alive = np.ones(count, dtype=bool)
        for _ in range(SAMPLE_STEPS):
            record = np.broadcast_arrays(*paths.place, *paths.choices(paths.place))
            rows.append(np.where(alive, record, np.nan))
            alive &= self.random.random(count) < paths.weight
            if not alive.any():
                break
            paths.weight, until = alive * 1.0, self._until(paths, 1 / JOINED)
            paths.advance(until, self._shocks(until - paths.t, count))
        names = [layout.time or "time", "regime", *layout.states, *(u.name for u in self.dynamics.choices)]
        found = [dict(zip(names, path[:, ~np.isnan(path[0])], strict=True)) for path in np.transpose(rows)]
        for sample in found:
            numbers = sample.pop("regime").astype(int)
            sample |= {"regime": np.array(layout.regimes)[numbers]} if layout.regimes else {}
        return found


@quietly
def simulated(dynamics: Dynamics, policy_for: Callable[[], Policy], start: Array, count: Any, seed: Any) -> Simulation:
    for name, number, least in (("paths", count, 2), ("seed", seed, 0)):
        if not isinstance(number, int | np.integer) or isinstance(number, bool) or number < least:
            raise SpecError(f"`{name}` must be a whole number of at least {least}, not {number!r}.")
    if count > MOST_PATHS:
        raise SpecError(f"The limit is {MOST_PATHS:,} paths, not {count:,}. Average several seeds.")
    runner = _Runner(dynamics, policy_for(), start, np.random.default_rng(seed))
    needed = count if dynamics.is_random else 2
    # The bias is of first order in the step, with a third to spare, but of half order at a push or an edge.
    pushed = runner.policy.acts and any(action.kind is not Stop for action in dynamics.actions)
    margin = 1.3 / (np.sqrt(JOINED) - 1 if pushed or dynamics.abrupt else JOINED - 1)
    # Where controls keep an extreme still, the two orders have opposite signs, and may cancel on long steps.
    first = 2 if dynamics.extremes and dynamics.choices else 0
    runner.step /= 2**first
    for halvings in range(first, MOST_HALVINGS + 1):
        batches = [_moments(runner.totals(min(needed, BATCH // 2)))]
        mean, stderr, (change, unsure) = _pooled(batches)
        aim = AIMS[0] if abs(mean) <= 1 else AIMS[1] * abs(mean)
        aim = max(aim, 0.6 * stderr * np.sqrt(batches[0][0, 0] / needed))
        last = halvings == MOST_HALVINGS or runner.steps_a_path > LONG or not np.isfinite(mean)
        if last or margin * (change - 2 * unsure) <= aim:  # else the first batch already shows the step too long
            rest = range(BATCH // 2, needed, BATCH)
            batches += [_moments(runner.totals(min(needed - done, BATCH))) for done in rest]
            mean, stderr, (change, unsure) = _pooled(batches)
            if last or margin * (change + unsure) <= aim:
                break
        runner.step /= 2
    if not np.isfinite(mean + stderr):
        raise ConvergenceError("Some paths have no finite total: an amount is infinite where a time step took them.")
    return Simulation(
        mean, stderr, float(margin * (change + unsure)), int(count), float(runner.step), runner.samples(SAMPLES)
    )


def _moments(totals: Array) -> Array:
    both = np.array([totals[0], totals[0] - totals[1]])
    return np.array([[both.shape[1]] * 2, both.mean(axis=1), both.var(axis=1)])


def _pooled(batches: list[Array]) -> tuple[float, float, tuple[float, float]]:
    """The mean and its standard error; the size of what joining steps changes, and its standard error."""
    counts, means, variances = np.transpose(batches, (1, 0, 2))
    mean = np.average(means, axis=0, weights=counts)
    stderr = np.sqrt(np.average(variances + (means - mean) ** 2, axis=0, weights=counts) / (counts.sum(axis=0) - 1))
    return float(mean[0]), float(stderr[0]), (abs(float(mean[1])), float(stderr[1]))
