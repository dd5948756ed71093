"""Convex piecewise linear functions, and the exact operations of dynamic programming on them."""

import numpy as np

from .equation import Array
from .errors import UnsupportedError


class Polyline:
    """Corners x, heights y, and the slopes before, between and after them. An infinite slope ends the domain."""

    def __init__(self, height: float) -> None:
        self.x, self.y, self.slopes = np.zeros(1), np.array([height]), np.zeros(2)

    def __call__(self, at: float) -> float:
        k = int(self.x.searchsorted(at))
        nearest = k - 1 if k == len(self.x) or (k and at - self.x[k - 1] < self.x[k] - at) else k
        gap = at - self.x[nearest]
        return float(self.y[nearest] + (self.slopes[k] * gap if gap else 0))

    def carry(self, factor: float, shift: float, tilt: float, lift: float, scale: float) -> None:
        """Become (f(factor*x + shift) + tilt*x + lift)/scale."""
        self.x = (self.x - shift) / factor
        self.y = (self.y + tilt * self.x + lift) / scale
        self.slopes = (self.slopes * factor + tilt) / scale

    def trade(self, price: float, reach: float) -> float:
        """Become the least f(x + d) + price*d for d between 0 and `reach`. Returns the best place to move to."""
        x, y, slopes, near = self.x, self.y, self.slopes, 1e-13 * abs(price)
        up = reach > 0
        k = int(slopes.searchsorted(-price - near) if up else slopes.searchsorted(-price + near, "right"))
        if k in (0, len(slopes)):
            if up == bool(k):
                if abs(reach) == np.inf:
                    raise free_lunch()
                self.x, self.y = x - reach, y + price * reach
            return np.inf if k else -np.inf
        if reach == np.inf:
            self.x, self.y, self.slopes = x[k - 1 :], y[k - 1 :], np.concatenate(([-price], slopes[k:]))
        elif reach == -np.inf:
            self.x, self.y, self.slopes = x[:k], y[:k], np.concatenate((slopes[:k], [-price]))
        else:
            before, after = (reach, 0.0) if up else (0.0, reach)
            self.x = np.concatenate((x[:k] - before, x[k - 1 :] - after))
            self.y = np.concatenate((y[:k] + price * before, y[k - 1 :] + price * after))
            self.slopes = np.concatenate((slopes[:k], [-price], slopes[k:]))
        return float(x[k - 1])

    def confine(self, lower: float, upper: float) -> None:
        """Become infinite outside these limits."""
        if lower > -np.inf and (self.x[0] < lower or self.slopes[0] > -np.inf):
            k = int(self.x.searchsorted(lower, "right"))
            self._join(([lower], self.x[k:]), ([self(lower)], self.y[k:]), ([-np.inf], self.slopes[k:]))
        if upper < np.inf and (self.x[-1] > upper or self.slopes[-1] < np.inf):
            k = int(self.x.searchsorted(upper))
            self._join((self.x[:k], [upper]), (self.y[:k], [self(upper)]), (self.slopes[: k + 1], [np.inf]))

    def raise_to(self, floor: float) -> tuple[float, float]:
        """Become the larger of f and the floor. Returns the interval on which that is the floor."""
        x, y, slopes = self.x, self.y, self.slopes
        low = (y < floor).nonzero()[0]
        if len(low):
            i, j = int(low[0]), int(low[-1]) + 1
        elif slopes[-1] < 0 or slopes[0] > 0:
            i = j = len(x) if slopes[-1] < 0 else 0
        else:
            return np.inf, -np.inf
        # Rounding may leave one end of a flat piece just above the floor.
        i, j = min(i, int(slopes.searchsorted(0)) - 1), max(j, int(slopes.searchsorted(0, "right")))
        left, right, i, j = i >= 0, j <= len(x), max(i, 0), min(j, len(x))
        a, b = min(i, len(x) - 1), max(j - 1, 0)
        start = x[a] + (floor - y[a]) / slopes[i] if left else -np.inf
        stop = x[b] + (floor - y[b]) / slopes[j] if right else np.inf
        start, stop = max(start, x[i - 1]) if i else start, min(stop, x[j]) if j < len(x) else stop
        stop = max(start, stop)
        corners = [start] * int(left) + [stop] * int(right) or [0.0]
        flat = [0.0] * (1 if left or right else 2)
        self._join(
            (x[:i], corners, x[j:]),
            (y[:i], [floor] * len(corners), y[j:]),
            (slopes[: i + 1 if left else 0], flat, slopes[j if right else len(slopes) :]),
        )
        return start, stop

    def _join(self, *parts: tuple[Array | list[float], ...]) -> None:
        self.x, self.y, self.slopes = map(np.concatenate, parts)


def free_lunch() -> UnsupportedError:
    return UnsupportedError(
        "A control or an action raises wealth without limit. Bound it, bound the state that it sells, "
        "or keep the selling price at or below the buying price."
    )
