"""Greedy subset selection, with the gains sampled on thin cones (see `rays`)."""

import numpy as np

from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, padded
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.lanes import bits, load, maximum, minimum, spread, store
from moead_ad.compiled.scalars import lowest_bit
from moead_ad.indicators.candidates import GROUP, Candidates
from moead_ad.indicators.rays import corner_rays, rays_through, uniform_rays
from moead_ad.indicators.shares import STEP, cone_share, covered_and_summed_shares, covered_shares

_RAYS = 2**16
_FIRST_RAYS = 2**11
_GUIDES = 256
_LEAST_FILL_FOR_CORNER_RAYS = 0.5


def choose_by_sampling(candidates: Candidates, size: int) -> Indices:
    """Rays are brought in as the choice goes on: the first gains are large and need only a few,
    and a late ray is cheap, since few candidates reach past what already covers it.
    """
    boxes = candidates.boxes
    rays, weights = _draw_rays(boxes)
    ray_rows = np.ascontiguousarray(rays.T)
    covered = np.zeros(_RAYS)
    gains = padded(len(boxes) + GROUP)
    chosen = np.zeros(size, np.int64)

    def add(which: Indices, sign: float, outer: Vector) -> None:
        along = ray_rows[which], sign * weights[which], covered[which], outer
        _add_overlaps(candidates.columns, candidates.hulls, *along, gains)

    in_use = 0
    for slot in range(size):
        wanted = _FIRST_RAYS + (_RAYS - _FIRST_RAYS) * (slot + 1) // size // STEP * STEP
        add(np.arange(in_use, wanted), 1.0, np.full(wanted - in_use, np.inf))
        in_use = wanted
        chosen[slot] = best = np.argmax(gains[: len(boxes)])
        gains[best] = -np.inf
        shares = covered_shares(boxes[best, None], rays)
        raised = np.flatnonzero(shares[:in_use] > covered[:in_use])
        add(raised, -1.0, shares[raised])
        np.maximum(covered, shares, out=covered)
    return chosen


def _draw_rays(boxes: Matrix) -> tuple[Matrix, Vector]:
    """Rays where the boxes differ, and their weights."""
    words = np.random.SFC64(0).random_raw((boxes.shape[1] + 1, _RAYS))
    samples = ((words >> np.uint64(32)) + 0.5) * 2.0**-32
    guides = np.ascontiguousarray(boxes[:: -(-len(boxes) // _GUIDES)])
    fill = covered_shares(guides, uniform_rays(samples[1:, :_FIRST_RAYS])).mean()
    if fill > _LEAST_FILL_FOR_CORNER_RAYS:
        return corner_rays(samples)
    rays, _ = rays_through(guides, samples[0], uniform_rays(samples[1:]))
    return rays, 1.0 / covered_and_summed_shares(guides, rays)[1]


@kernel
def _add_overlaps(
    columns: Matrix,
    hulls: Matrix,
    rays: Matrix,
    weights: Vector,
    inner: Vector,
    outer: Vector,
    gains: Vector,
) -> None:
    """Add to each candidate what it holds of each cone between the shares `inner` and `outer`.

    `rays` has a row for each ray here, since the lanes run across the candidates.
    """
    n_obj = len(hulls)
    for ray in range(len(rays)):
        weight, low, high = weights[ray], inner[ray], outer[ray]
        for first in range(0, hulls.shape[1], LANES):
            length = spread(np.inf)
            for k in range(n_obj):
                length = minimum(length, load(hulls, (k, first)) * rays[ray, k])
            groups = bits(cone_share(length, n_obj) > low)
            while groups:
                group = first + lowest_bit(groups)
                groups &= groups - 1
                a = b = c = d = spread(np.inf)
                for k in range(n_obj):
                    row, reciprocal = group * n_obj + k, rays[ray, k]
                    a = minimum(a, load(columns, (row, 0)) * reciprocal)
                    b = minimum(b, load(columns, (row, LANES)) * reciprocal)
                    c = minimum(c, load(columns, (row, 2 * LANES)) * reciprocal)
                    d = minimum(d, load(columns, (row, 3 * LANES)) * reciprocal)
                for index, length in enumerate((a, b, c, d)):
                    share = maximum(minimum(cone_share(length, n_obj), high) - low, 0.0)
                    start = group * GROUP + index * LANES
                    store(gains, start, load(gains, start) + weight * share)
