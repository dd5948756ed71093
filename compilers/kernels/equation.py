"""What the kernels know of a model.

With one state x, the value solves

    best(V_t + best over controls of [diffusion*V_xx + drift*V_x - discount*V + running], actions...) = 0,

and each action is a linear expression of the same terms. A second state y adds its own two terms and a mixed one.
Fields have one dimension for time, one for the regime and one for each state, and functions of a place take those
coordinates in that order, as arrays that broadcast.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Terms = Sequence[Any]  # the factors of those of V_xx, V_x, V_yy, V_y, V_xy that exist, links' rates, discount, running
EPSILON = float(np.finfo(float).eps)
LAST_STRETCH = 0.02  # the share of the time to a horizon or a kink, at its end, that the range leaves out
MOST_DOUBLINGS = 7  # of the points at which a random jump is read, where no state is left
STATES = 2  # the position of the first state among the coordinates


@dataclass(frozen=True)
class Group:
    """Controls that must be optimized together."""

    members: tuple[int, ...]
    candidates: Callable[..., Sequence[tuple[Any, ...]]]  # from the jets: all that the terms multiply, in order
    search: bool = False  # the candidates may miss the optimum


@dataclass(frozen=True)
class Local:
    """The equation at given places.

    In a nonlinear equation, `terms` takes the jets after the controls and returns the tangent there,
    with nan off the branch.
    """

    terms: Callable[..., Terms]
    bounds: Sequence[tuple[Any, Any]] = ()
    groups: Sequence[Group] = ()
    actions: Sequence[Terms] = ()
    links: Sequence[Any] = ()
    responses: Callable[..., Sequence[Any]] = lambda *_: ()  # an adversary's choices, from the arguments of `terms`


@dataclass(frozen=True)
class End:
    """An end of a state's range.

    fixed: the value is given. held: the equation holds, under controls that keep the state inside.
    pushed: only an action keeps the state inside. open: never reached, so cut off.
    reflecting: the state pushes its own running extreme along, and the terms of `condition` add up to zero.
    """

    at: float
    kind: Literal["fixed", "held", "pushed", "open", "reflecting"]
    value: Callable[..., Any] | None = None
    condition: Callable[..., Terms] | None = None
    avoidable: bool = False  # an action may be taken in place of the given value


@dataclass(frozen=True)
class Axis:
    name: str
    ends: tuple[End, End]
    kinks: Sequence[float] = ()
    bumps: Sequence[tuple[float, float]] = ()  # the centres and widths of smooth features, which may be narrow
    steered: bool = False  # a control acts on this state's motion


@dataclass(frozen=True)
class Equation:
    sense: float  # 1 to minimize, -1 to maximize
    local: Callable[..., Local]
    solver: Any  # the class that solves its linear systems
    axes: Sequence[Axis] = ()
    regimes: int = 1
    linear: bool = False  # nothing is chosen, and there is no link
    nonlinear: bool = False
    switching: bool = False  # an optimal control may change its formula from place to place
    linked: bool = False  # jumps, switches of regime or impulses read the value elsewhere
    relative: bool = False  # the unknown is multiplied by a factor of any size
    march: Any = None  # the time stepper, if there is time
    steady: bool = False  # nothing but the horizon depends on time
    spread: float = np.inf  # bounds the gap between any two values, if the discount depends on time alone
    horizon: float = np.inf
    terminal: Callable[..., Any] | None = None
    time_kinks: Sequence[float] = ()
    time_bumps: Sequence[tuple[float, float]] = ()
    time_ripples: Sequence[tuple[float, float, float]] = ()  # from when, until when, and how often a rate may turn
    nested: Sequence[Any] = ()  # other equations' solutions that the terms call

    @property
    def delicate(self) -> bool:
        """Whether a rough start may lead the corrected scheme to a policy that exploits it."""
        return self.switching or self.linked

    @property
    def reflects(self) -> bool:
        return any(end.kind == "reflecting" for axis in self.axes for end in axis.ends)

    def before_kink(self, t: Array) -> Mask:
        """Whether each time is so shortly before a kink in time that the value may be rough."""
        kinks = np.array(self.time_kinks)[:, None]
        return np.asarray(((t <= kinks) & (t > (1 - LAST_STRETCH) * kinks)).any(axis=0))


def filled(values: Any, like: Array) -> Array:
    """Constants do not broadcast by themselves."""
    return np.zeros(like.shape) + values


def lattice(nodes: Sequence[Array]) -> list[Array]:
    """Each array along a dimension of its own."""
    return [x.reshape([-1 if k == own else 1 for k in range(len(nodes))]) for own, x in enumerate(nodes)]


def on_branch(terms: Terms, signs: Sequence[Any]) -> Terms:
    """A nonlinear equation's tangent, spoilt wherever one of the signs is negative."""
    running = terms[-1]
    for sign in signs:
        running = np.where(sign >= 0, running, np.nan)
    return *terms[:-1], running
