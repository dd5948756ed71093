"""Special functions that scipy does not offer on the whole of their domain."""

from typing import Any

import numpy as np
from scipy import special


def upper_gamma(order: Any, x: Any) -> Any:
    """The upper incomplete gamma function, for negative orders too."""
    steps = int(max(np.ceil(-np.min(order)), 0))
    raised = order + steps
    value = np.where(raised == 0, special.exp1(x), special.gammaincc(raised, x) * special.gamma(raised))
    for step in range(1, steps + 1):
        value = (value - x ** (raised - step) * np.exp(-x)) / (raised - step)
    return value
