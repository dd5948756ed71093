"""What four grids show of the order of convergence, and how far their last changes can be trusted."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .equation import Array


class Roughness(NamedTuple):
    acted: bool  # there is a free boundary
    stationary: bool
    switching: bool  # a control changes its formula from place to place
    cheap: bool  # a further grid costs next to nothing, so the estimate may be generous
    dense: bool  # random jumps leave room for few grids, so the third order of a drift without noise is worth using
    mixed: bool  # a second state or a nested solution brings errors of other orders


class Fit(NamedTuple):
    order: float  # as observed before any extrapolation; inf if the grids agree to rounding
    share: float  # of the last change, that extrapolation adds
    gain: float  # the most by which a change is trusted to be less than the one before
    safety: float  # the error, over the last change
    further: float = 0.0  # the share of the extrapolated solution's last change that is added in turn

    def changes(self, fields: list[Array]) -> tuple[Array, Array]:
        """The last change of the extrapolated solution, and the one before."""
        *_, first, second, third = extrapolated(fields, self.share)
        return third - second, second - first


def extrapolated(fields: list[Array], share: float) -> list[Array]:
    return [fine + share * (fine - coarse) for coarse, fine in pairwise(fields)] if share else fields


def fitted(fields: list[Array], size: Array, settle: float, kind: Roughness) -> Fit:
    """`fields` are successive grids' solutions at the same points, and `settle` their relative noise."""

    def last_changes(share: float) -> list[float]:
        return [float((np.abs(change) / size).max()) + 1e-300 for change in Fit(0, share, 1, 1).changes(fields)]

    raw, raw_before = last, before = last_changes(0)
    observed, share = float(np.log2(raw_before / raw)), 0.0
    # Without time to average over, the error at a free boundary depends on where in its cell that falls.
    if not (kind.acted and kind.stationary):
        if kind.dense and 2.8 < observed < 3.8:
            share = 1 / 7
        elif 1.65 <= observed <= 3.5:
            share = 1 / 3
        elif abs(observed - 1) <= 0.35 and (trial := last_changes(1))[1] > 3 * trial[0]:  # near 1 is often not 1
            share = 1.0
        last, before = last_changes(share)
    order = min(float(np.log2(before / last)), 3)
    most = 3.0 if raw < 10 * settle else 30.0
    if raw_before < settle / 100:
        observed = np.inf
    if kind.acted and share == 1 / 3:
        # A moving frontier leaves erratic changes, but no more than the unextrapolated grids still converge by.
        most = min(most, max(raw / last / 2, 3))
    if kind.acted or not share:
        return Fit(
            observed,
            share,
            5 if share else 3,
            float(np.clip(1.2 / max(2**order - 1, 1e-9), 3 if kind.cheap and kind.acted else 1.5, most)),
        )
    # At a low order, terms of several orders remain, and their sum passes through zero.
    gain = 2 * (1 + min(1 / share, 3)) if order >= 2.5 else max(2**order / 1.5, 2)
    if not kind.cheap and observed > 1.9:
        gain = min(max(gain, before / (0.02 * raw)), 64)  # the first grid may have been too coarse to say anything
    # Where a control meets a bound the error is erratic too, though smaller.
    least = (1.0 if kind.cheap else 0.6) * (2 if kind.switching else 1)
    if kind.cheap and order >= 2.5:
        least /= 2  # the changes still to come add up to a fifth of the last one at most
    if share == 1 / 3 and 5.6 < before / last < 12 and not (kind.cheap or kind.mixed):
        # The third order shows. Taking it out leaves less than a seventh of the last change.
        if not kind.switching:
            return Fit(observed, share, gain, 0.3, 1 / 7)
        newer, older = Fit(0, share, 1, 1).changes(fields)
        if (np.abs(newer - older / 8) / size).max() < 0.3 * last:  # at every point, so not by chance
            return Fit(observed, share, min(gain, 12), 0.4, 1 / 7)
    return Fit(observed, share, gain, float(np.clip(3 / max(2**order - 1, 1e-9), least, most)))


def frontier_error(x: Array, value: Array, action: Array, reach: int) -> Array:
    """The error that a stationary frontier may hide, spread over `reach` nodes on each side.

    One that lies near a node of a coarse grid stays on that node as cells are halved, so the changes show nothing of
    it. It is then up to half a cell out, which costs half the jump in curvature times the square of that.
    """
    error, widths = np.zeros(value.shape), np.diff(x)
    curvature = 2 * np.diff(np.diff(value) / widths) / (widths[1:] + widths[:-1])  # at the inner nodes
    for *row, cell in np.argwhere(np.diff(action != 0)):
        if 3 <= cell < len(x) - 4:
            jump = abs(curvature[(*row, cell + 2)] - curvature[(*row, cell - 3)])
            near = error[..., max(cell - reach, 0) : cell + reach]
            np.maximum(near, jump * widths[cell - 1 : cell + 2].max() ** 2 / 8, out=near)
    return error
