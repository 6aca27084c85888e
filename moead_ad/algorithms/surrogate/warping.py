"""Scales on which an output may be smoother: its own, shifted logarithms, and ones with two tails.

All are asinh((u - centre) / width), where u runs from 0 to 1 over the known values. Far from its
centre that is a logarithm, and near it a line.
"""

from typing import NamedTuple

import numpy as np

from moead_ad.algorithms.surrogate.functions import asinh, log, sinh
from moead_ad.compiled.arrays import Matrix, Vector

_PREFERENCE = 2.0  # for the output's own scale, in log likelihood


class Warp(NamedTuple):
    low: float  # these two are halved, so that no range overflows
    extent: float
    centre: float
    width: float

    def apply(self, y: Vector) -> Vector:
        u = ((y / 2 - self.low) / self.extent).clip(-1e50, 1e50)
        return asinh((u - self.centre) / self.width)

    def undo(self, t: Matrix) -> Matrix:
        return 2 * (self.low + self.extent * (self.centre + self.width * sinh(t)))


class Warps:
    """A column of `values` for each, and the `cost` that makes their likelihoods comparable."""

    def __init__(self, y: Vector) -> None:
        self._low, self._extent = y.min() / 2, (y.max() / 2 - y.min() / 2) or 1.0
        u, zero = (y / 2 - self._low) / self._extent, -self._low / self._extent
        self._pairs = np.array([(0.5, 100.0), *_bent(np.unique(u), zero, (u < 1e-9).sum() > 2)])
        centres, widths = self._pairs.T
        offsets = u[:, None] - centres
        self.values = asinh(offsets / widths)
        self.zeros = asinh((min(max(zero, -1e50), 1e50) - centres) / widths)  # where y is 0
        self.cost = log(offsets * offsets + widths * widths).sum(axis=0) / 2  # -log of the Jacobian
        self.cost[0] -= _PREFERENCE

    def __getitem__(self, k: int) -> Warp:
        return Warp(self._low, self._extent, *self._pairs[k])


def _bent(distinct: Vector, zero: float, has_floor: bool) -> list[tuple[float, float]]:
    if len(distinct) < 5:
        return []
    median = distinct[len(distinct) // 2]
    below, above = max(median, 1e-30), max(1 - median, 1e-12)
    margins = [below * share for share in (30, 10, 3, 1, 0.3, 0.1, 0.03)[: 4 if has_floor else 7]]
    pairs = [(-margin, 1e-3 * margin) for margin in margins]
    pairs += [(1 + above * share, 1e-3 * above * share) for share in (10, 3, 1, 0.3, 0.1)]
    if -100 < zero < -1e-9 or 1 < zero < 100:  # the plain logarithm
        pairs.append((zero, 1e-3 * min(abs(zero), abs(zero - 1))))
    centre = zero if 0 < zero < 1 else median
    typical = max(np.sort(abs(distinct - centre))[len(distinct) // 2], 1e-30)
    return pairs + [(centre, typical * share) for share in (3, 1, 0.3)]
