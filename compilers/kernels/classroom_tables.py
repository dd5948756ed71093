"""Grids, and functions read from them, for textbook solvers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.interpolate import interp1d, interpn

from .equation import Array


def graded_grid(lower: float, upper: float, centre: float, length: float, n: int) -> Any:
    """Cells of even width within `length` of the centre, which grow in proportion further out."""
    steps = np.linspace(np.arcsinh((lower - centre) / length), np.arcsinh((upper - centre) / length), n + 1)
    return np.array([lower, *(centre + length * np.sinh(steps[1:-1])), upper])


def straddling(x: Array, kink: float) -> Any:
    """The grid, shifted a little so that the kink lies midway between two nodes, where it does least harm."""
    index = np.arange(len(x))
    place = np.clip(np.interp(kink, x, index), 0.5, index[-1] - 0.5)
    return np.interp(np.interp(index, [0, np.floor(place) + 0.5, index[-1]], [0, place, index[-1]]), index, x)


def fading_time(discount: Callable[[Array], Any]) -> Any:
    """The time from which what happens counts for less than exp(-12) today."""
    t = np.geomspace(1e-6, 1e6, 3000)
    return t[np.argmax(cumulative_trapezoid(discount(t) + 0 * t, t) > 12)]


def present_value(rate: Callable[..., Any], flow: Callable[..., Any], until: float, final: float) -> Any:
    """The function of time with y' = rate*y - flow, integrated backwards from y(until) = final."""
    options: Any = {"method": "LSODA", "dense_output": True, "rtol": 1e-10, "atol": 1e-12}
    ode: Any = solve_ivp(lambda t, y: rate(t) * y - flow(t), (until, 0), [final], **options)
    return lambda t: ode.sol(np.ravel(t))[0].reshape(np.shape(t))


def interpolant(axes: list[Array], table: Array, method: Any) -> Callable[..., Any]:
    """Between the nodes by one of scipy's methods, and constant beyond them."""

    @np.errstate(over="ignore")
    def read(*point: Any) -> Any:
        inside = np.broadcast_arrays(*(np.clip(x, axis[0], axis[-1]) for x, axis in zip(point, axes, strict=True)))
        return interpn(axes, table, np.stack(inside, axis=-1), method, False).reshape(inside[0].shape)[()]

    return read


def region_edge(x: Array, acting: Any, side: str) -> Any:
    changes = np.flatnonzero(np.diff(acting[1:-1])) + 1
    return {"lower": min, "upper": max}[side]((x[changes] + x[changes + 1]) / 2, default=np.nan)


def from_dual(slopes: Array, U: Array, action: Array, x: Array, bend: int) -> Any:
    """The value at x. Off the obstacles x = bend*U_n, and there V_x = -bend*n, which is integrated from the top."""
    free = (action[1:] == 0) & (action[:-1] == 0)
    if free.sum() < 2:
        return bend * np.max(bend * U - slopes * x[:, None], axis=1)
    levels, middles = bend * np.diff(U) / np.diff(slopes), (slopes[1:] + slopes[:-1]) / 2
    if levels[-1] > x[0] + 1e-9 * (x[-1] - x[0]):
        raise ValueError("The value is steeper than any slope on the grid. Widen the grid.")
    area = cumulative_trapezoid(interp1d(levels[free], middles[free], fill_value="extrapolate")(x), x, initial=0)
    return bend * (np.max(bend * U - slopes * x[-1]) + area[-1] - area)


def perpetual_value(rate: Callable[..., Any], flow: Callable[..., Any], last: float) -> Any:
    """The same without a horizon, for times up to `last`. It starts from flow/rate, too late for that to matter."""
    until = last + fading_time(lambda t: rate(last + t))
    return present_value(rate, flow, until, flow(until) / rate(until))


def log_linear(ages: Array, rates: list[float]) -> Callable[[Any], Any]:
    return lambda age: np.exp(np.interp(age, ages, np.log(rates)))
