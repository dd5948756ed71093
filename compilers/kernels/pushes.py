"""Pushes in one state that also change the value's scale."""

import numpy as np

from .equation import Array


def across_cells(x: Array, terms: Array) -> Array:
    """Terms whose upwind rows follow a push over a whole cell: exactly, if its direction is linear in the state.

    Differences would not do: far out, their error exceeds the cost of pushing there and back, which then seems to pay.
    """
    nodes = np.arange(len(x))
    ahead = np.clip(np.where(terms[1] > 0, nodes + 1, nodes - 1), 0, len(x) - 1)
    there, width = np.take_along_axis(terms, ahead[None], axis=-1), x[ahead] - x
    discount, running = (terms[-2:] + there[-2:]) / 2
    amount = width / terms[1] / _mean_growth(np.log(there[1] / terms[1]))  # of the push, that crosses the cell
    crossing = np.array([terms[0], width / amount / _mean_growth(discount * amount), discount, running])
    return np.where(np.isfinite(crossing).all(axis=0) & (amount > 0) & (terms[0] == 0), crossing, terms)


def _mean_growth(exponent: Array) -> Array:
    """The mean of exp from 0 to the exponent."""
    return np.where(exponent == 0, 1, np.expm1(exponent) / exponent)
