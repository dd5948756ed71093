"""What the kernels know of a model.

With at most one state x, the value solves

    best(V_t + best over controls of [diffusion*V_xx + drift*V_x - discount*V + running], actions...) = 0,

and each action is a linear expression of the same four terms.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Terms = tuple[Any, Any, Any, Any]  # diffusion, drift, discount, running: numbers or arrays
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Group:
    """Controls that must be optimized together."""

    members: tuple[int, ...]
    candidates: Callable[[Array, Array, Array], Sequence[tuple[Any, ...]]]  # from V, V_x and V_xx
    search: bool = False  # the candidates may miss the optimum


@dataclass(frozen=True)
class Local:
    """The equation at given nodes and one time.

    In a nonlinear equation, `terms` takes V, V_x and V_xx after the controls and returns the tangent there,
    with nan off the branch.
    """

    terms: Callable[..., Terms]
    bounds: Sequence[tuple[Any, Any]] = ()
    groups: Sequence[Group] = ()
    actions: Sequence[Terms] = ()


@dataclass(frozen=True)
class End:
    """An end of the state's range.

    fixed: the value is given. held: the equation holds, under controls that keep the state inside.
    pushed: only an action keeps the state inside. open: never reached, so cut off.
    """

    at: float
    kind: Literal["fixed", "held", "pushed", "open"]
    value: Callable[[float], Any] | None = None


@dataclass(frozen=True)
class Equation:
    state: str
    sense: float  # 1 to minimize, -1 to maximize
    local: Callable[[Array, float], Local]
    ends: tuple[End, ...] = ()  # none if no state is left
    kinks: Sequence[float] = ()
    nonlinear: bool = False
    relative: bool = False  # the unknown is multiplied by a factor of any size
    march: Any = None  # the time stepper, if there is time
    horizon: float = np.inf
    terminal: Callable[[Array], Any] | None = None
    time_kinks: Sequence[float] = ()
    nested: Sequence[Any] = ()  # other equations' solutions that the terms call


def filled(values: Any, like: Array) -> Array:
    """Constants do not broadcast by themselves."""
    return np.zeros(like.shape) + values


def on_branch(terms: Terms, signs: Sequence[Any]) -> Terms:
    """A nonlinear equation's tangent, spoilt wherever one of the signs is negative."""
    running = terms[3]
    for sign in signs:
        running = np.where(sign >= 0, running, np.nan)
    return terms[0], terms[1], terms[2], running
