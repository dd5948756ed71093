"""Present values that depend on time alone, such as an annuity's price."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .equation import Array, filled
from .errors import SpecError

_DEGREE = 14
_POINTS = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_DERIVATIVE = chebyshev.chebvander(_POINTS, _DEGREE - 1) @ chebyshev.chebder(_TO_SERIES)
_AVERAGE = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(_DEGREE + 1)]) @ _TO_SERIES


class Accumulation:
    """The solution of y' = rate*y - flow that is `final` at the horizon, or that discounts to 0 without one.

    Chebyshev collocation on panels, taken backwards, is accurate to rounding however stiff the rate.
    """

    def __init__(
        self,
        name: str,
        rate_and_flow: Callable[[Any], tuple[Any, Any]],
        horizon: float = np.inf,
        final: float = 0.0,
        kinks: Sequence[float] = (),
    ) -> None:
        self.name, self.rate_and_flow, self.horizon, self.final, self.kinks = name, rate_and_flow, horizon, final, kinks
        self.covered = -1.0
        self.starts, self.widths, self.series = np.empty(0), np.empty(0), np.empty((0, _DEGREE + 1))

    def __call__(self, t: Any) -> Any:
        if np.ndim(t) == 0 and t <= self.covered:
            k = max(int(self.starts.searchsorted(t, "right")) - 1, 0)
            angle = np.arccos(min(max(2 * (t - self.starts[k]) / self.widths[k] - 1, -1), 1))
            return self.series[k] @ np.cos(angle * np.arange(_DEGREE + 1))
        t = np.asarray(t, dtype=float)
        rate, flow = (filled(term, t) for term in self.rate_and_flow(t))
        # Past this rate nothing but the present counts, and past this flow looking ahead would overflow.
        abrupt = ~((rate * t < 1e15) & (np.abs(flow) < 1e100)) & np.isinf(self.horizon)
        if (latest := t[~abrupt].max(initial=0)) > self.covered:
            self._cover(latest)
        k = np.maximum(self.starts.searchsorted(t, "right") - 1, 0)
        angle = np.arccos(np.clip(2 * (t - self.starts[k]) / self.widths[k] - 1, -1, 1))
        value = (self.series[k] * np.cos(angle[..., None] * np.arange(_DEGREE + 1))).sum(axis=-1)
        return np.where(abrupt, flow / rate, value)[()]

    def _sampled(self, start: float, stop: float) -> tuple[Array, Array]:
        t = start + (stop - start) * (1 + (1 - 1e-14) * _POINTS) / 2
        rate, flow = self.rate_and_flow(t)
        while np.isnan(rate).any() and self._overflows(t):  # 0*exp(g*t), a term that is switched off
            rate = self.rate_and_flow(t := np.where(np.isnan(rate), t / 2, t))[0]
        return filled(rate, t), filled(flow, t)

    def _overflows(self, t: Array) -> bool:
        try:
            with np.errstate(over="raise"):
                self.rate_and_flow(t)
        except FloatingPointError:
            return bool(t.max() > 1e-9)
        return False

    def _cover(self, latest: float) -> None:
        self.covered = min(1.25 * latest + 1, self.horizon)
        edges, value = [0.0, self.covered], self.final
        if np.isfinite(self.horizon):
            self.covered = edges[1] = self.horizon
        else:
            value = self._look_ahead(edges)
        pending = sorted({*edges, *(kink for kink in self.kinks if 0 < kink < edges[-1])})
        panels: list[tuple[float, float, Array]] = []
        while len(pending) > 1:
            start, stop = pending[-2:]
            rate, flow = self._sampled(start, stop)
            system = np.diag(rate) - _DERIVATIVE * 2 / (stop - start)
            size = np.abs(system).max(axis=1)
            system, flow = system / size[:, None], flow / size
            system[-1], flow[-1] = np.eye(_DEGREE + 1)[-1], value
            if not (np.isfinite(system).all() and np.isfinite(flow).all()) or len(panels) > 20_000:
                raise SpecError(f"{self.name} is not finite near time {stop:.6g}. Check its hazard and rate.")
            values = np.linalg.solve(system, flow)
            series = _TO_SERIES @ values
            smooth = np.abs(series[-2:]).max() <= 2e-13 * np.abs(values).max() + 1e-290  # or lost to underflow
            if not smooth and stop - start > 1e-9 * stop and (start < self.covered or stop - start > stop / 64):
                pending.insert(-1, (start + stop) / 2)
                continue
            panels.append((start, stop - start, series))
            value = values[0]
            pending.pop()
        self.starts, self.widths, self.series = (np.array(column[::-1]) for column in zip(*panels, strict=True))

    def _look_ahead(self, edges: list[float]) -> float:
        """Add panels until what lies beyond them is negligible, and return a rough value at their end."""
        discounted, total, width = 0.0, 0.0, edges[-1] / 8
        for _ in range(400):
            rate, flow = self._sampled(edges[-1], edges[-1] + width)
            if not np.abs(rate).max() * width < 20 + 2 * abs(rate[0]) * width:
                width /= 2
                continue
            part = np.abs(flow).max() * width * np.exp(-discounted)
            discounted += float(_AVERAGE @ rate) * width
            edges.append(edges[-1] + width)
            total += part
            if np.isfinite(total) and abs(flow[-1]) * edges[-1] * np.exp(-discounted) <= 1e-19 * total:
                return float(flow[-1] / rate[-1]) if rate[-1] > 0 else 0.0
            width *= 1.5
        raise SpecError(f"{self.name} is infinite: its discount rate does not stay high enough. Check its arguments.")
