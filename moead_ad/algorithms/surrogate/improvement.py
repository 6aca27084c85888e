"""The hypervolume that a candidate is expected to add, measured along rays.

Gains count from the reference point, at 0, to the best values, at 1. A ray runs from 0 through a
uniform point of that box. If a set covers it to the length l, where the box's side is at 1, the
mean of l^m is the set's hypervolume.
"""

import numpy as np

from moead_ad.algorithms.surrogate.functions import uniforms
from moead_ad.compiled.arrays import LANES, Matrix, Vector, Words, as_columns, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import (
    Lanes,
    bits,
    greatest,
    load,
    maximum,
    minimum,
    spread,
    store,
    total,
)

N_RAYS, N_DRAWS = 1024, 8
_NORMAL = np.array([-1.65, -0.9, -0.49, -0.16, 0.16, 0.49, 0.9, 1.65])  # the means of its eighths


class Improvement:
    def __init__(self, rng: Words, front: Matrix) -> None:
        n_obj = front.shape[1]
        points = uniforms(rng, n_obj, N_RAYS)
        rays = points.max(axis=0) / points  # inverted, to multiply by
        # Alike rays share a block, so that a candidate can skip most blocks.
        order = (rays[0] / rays[1:].min(axis=0, initial=1e300)).argsort(kind="stable")
        self._rays = as_columns(rays.T[order])
        self.draws = _NORMAL[uniforms(rng, n_obj, N_DRAWS).argsort(axis=1, kind="stable")]
        self._covered = padded(1 + N_DRAWS, N_RAYS)  # by the front; then with each draw's pending
        _cover(self._rays, np.ascontiguousarray(front), self._covered[0])
        self._covered[1:] = self._covered[0]

    def expect(self, gains: Matrix) -> None:
        """Count as covered, in each draw, what pending designs would give in it."""
        for draw in range(N_DRAWS):
            _cover(self._rays, gains[:, draw].copy(), self._covered[1 + draw])

    def of(self, gains: Matrix) -> Vector:
        """`gains` has a row for each candidate and draw. Where they add nothing, a tiny value
        says how near they come.
        """
        added, lead = np.zeros((2, len(gains)))
        rows = gains.reshape(-1, gains.shape[2])
        _measure(self._rays, self._covered, rows, gains.max(axis=1), added, lead)
        nearness = 1 / (1 + 1e3 * np.maximum(-lead, 0))
        return added / (N_RAYS * N_DRAWS) + 1e-8 * nearness * nearness


@inlined
def _lengths(rays: Matrix, block: int, gain: Vector) -> Lanes:
    lengths = load(rays, (0, block)) * gain[0]
    for j in range(1, len(gain)):
        lengths = minimum(load(rays, (j, block)) * gain[j], lengths)
    return lengths


@kernel
def _cover(rays: Matrix, gains: Matrix, covered: Vector) -> None:
    for i in range(len(gains)):
        for block in range(0, len(covered), LANES):
            store(covered, block, maximum(_lengths(rays, block, gains[i]), load(covered, block)))


@kernel
def _measure(
    rays: Matrix, covered: Matrix, gains: Matrix, utmost: Matrix, added: Vector, lead: Vector
) -> None:
    for i in range(len(utmost)):
        volume, farthest = spread(0.0), spread(-np.inf)
        for block in range(0, rays.shape[1], LANES):
            beyond = _lengths(rays, block, utmost[i]) - load(covered, (0, block))
            farthest = maximum(beyond, farthest)
            for draw in range(N_DRAWS if bits(beyond > 0.0) else 0):
                old = load(covered, (1 + draw, block))
                new = maximum(_lengths(rays, block, gains[i * N_DRAWS + draw]), old)
                old_volume, new_volume = old, new
                for _ in range(len(rays) - 1):
                    old_volume, new_volume = old_volume * old, new_volume * new
                volume += new_volume - old_volume
        added[i], lead[i] = total(volume), greatest(farthest)
