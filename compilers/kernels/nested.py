"""Another equation's solution as a coefficient."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from .equation import Array, Equation
from .interpolation import Stencil, stencil_on
from .ladder import Box, Ladder, climbed
from .pilot import Pilot, default_box
from .scales import Scales


class Nested:
    """Solved roughly at first, then as accurately as its caller needs, where its caller looks."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self._served: tuple[Box, float] | None = None
        self._ladder: Ladder | None = None
        self._asked: list[tuple[float, Array]] | None = None
        self._shift = False
        self._last: tuple[Ladder, Array, Stencil] | None = None

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self.equation)

    def _solve(self, box: Box, tol: float) -> Ladder:
        ladder = Pilot(self._scales, box, tol, None).ladder()
        self._ladder = climbed(ladder, lambda reached: reached.worst / tol)[0]
        self._served = box, tol
        return self._ladder

    def __call__(self, x: Array | float, t: float) -> Array:
        ladder = self._ladder or self._solve(default_box(self._scales), 1e-3)
        x = np.asarray(x, dtype=float)
        if self._asked is not None:
            self._asked.append((t, x.ravel()))
        points = np.array([np.full(x.size, t), x.ravel()])
        when, where = ladder.clamped(points)
        if self._last is None or self._last[0] is not ladder or not np.array_equal(self._last[1], where):
            self._last = ladder, where, stencil_on(ladder.top.grid[1], where)
        value = self._last[2].along(stencil_on(ladder.top.grid[0], when[:1]).along(ladder.estimate.value)[0])
        if self._shift:
            points[0] *= self.equation.march is not None
            points[1] *= bool(self.equation.ends)
            value = value + np.minimum(ladder.error_at(points), np.abs(value) + ladder.top.setting.floor)
        return value.reshape(x.shape)

    def serve(self, visit: Callable[[], None], tol: float) -> None:
        """Meet `tol` at the points that `visit` asks for."""
        self._asked = []
        visit()
        asked, self._asked = self._asked, None
        if not asked:
            return
        x = np.concatenate([x for _, x in asked])
        x = x[np.isfinite(x)]
        until = min(max(t for t, _ in asked), default_box(self._scales)[0][1] if self._finite() else np.inf)
        lower, upper = self._scales.span
        for side, end in enumerate(self.equation.ends):
            inside = x[(x > self._scales.lower) & (x < self._scales.upper)]
            if end.kind == "open" and len(inside):
                lower, upper = (lower, max(upper, inside.max())) if side else (min(lower, inside.min()), upper)
        if self._served is not None and self._served[1] <= 2 * tol:
            (_, had_until), (had_lower, had_upper) = self._served[0]
            if had_until >= until and had_lower <= lower and had_upper >= upper:
                return
            until, lower, upper = max(until, had_until), min(lower, had_lower), max(upper, had_upper)
        self._solve(((0.0, until), (lower, upper)), max(tol, 1e-12))

    def _finite(self) -> bool:
        return self.equation.march is None or bool(np.isfinite(self.equation.horizon))

    @contextmanager
    def shifted(self) -> Iterator[None]:
        """Within this block, the solution is off by its whole estimated error."""
        self._shift = True
        try:
            yield
        finally:
            self._shift = False
