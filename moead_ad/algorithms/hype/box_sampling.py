"""Which points dominate a uniform sample from a box, as a bit set.

All that matters about a sample's coordinate is how many points lie below it. So that count is
drawn directly, by Walker's alias method, and the sample's dominators are the AND of m bit sets.
"""

import numpy as np

from moead_ad.algorithms.hype.alias import AliasTable, new_alias_table, pick, set_chances
from moead_ad.compiled.arrays import (
    LANES,
    BitMatrix,
    Indices,
    Matrix,
    Vector,
    Words,
    indices,
    padded,
)
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import load_bits, spread, store
from moead_ad.compiled.random import fill_bits
from moead_ad.compiled.scalars import count_bits
from moead_ad.compiled.struct import Struct
from moead_ad.selection.ordering import argsort

_CHUNK = 128  # samples whose bit sets fit in the fastest cache


class BoxSampler(Struct):
    n_obj: int
    count: int
    # For objective j, row j·count + k holds the k + 1 points that are lowest in it.
    lowest: BitMatrix
    gaps: AliasTable  # the same rows: the chance that those alone are below a sample
    noise: Words
    values: Vector
    order: Indices


def new_box_sampler(n_obj: int, capacity: int) -> BoxSampler:
    return BoxSampler(
        n_obj=n_obj,
        count=0,
        lowest=padded(n_obj * capacity, -(-capacity // 64), dtype=np.uint64),
        gaps=new_alias_table(n_obj * capacity),
        noise=np.zeros(_CHUNK, np.uint64),
        values=padded(capacity),
        order=indices(capacity),
    )


@kernel
def prepare(sampler: BoxSampler, F: Matrix, members: Indices, reference: Vector) -> bool:
    """Set the box, from the members' minimum to `reference`. False if it is empty."""
    count, values, order, lowest = len(members), sampler.values, sampler.order, sampler.lowest
    sampler.count = count
    for j in range(len(reference)):
        for i in range(count):
            values[i] = min(F[members[i], j], reference[j])
        argsort(values, count, order)
        extent = reference[j] - values[order[0]]
        if not 0.0 < extent < np.inf:
            return False
        fill_lowest(lowest[j * count : (j + 1) * count], order)
        for k in range(count):
            above = (
                min(F[members[order[k + 1]], j], reference[j]) if k + 1 < count else reference[j]
            )
            values[k] = (above - min(F[members[order[k]], j], reference[j])) / extent * count
        set_chances(sampler.gaps, j * count, values[:count])
    return True


@kernel
def fill_lowest(lowest: BitMatrix, order: Indices) -> None:
    """Row k becomes the set of the first k + 1 in `order`."""
    for block in range(0, lowest.shape[1], LANES):
        for k in range(len(lowest)):
            store(lowest, (k, block), 0.0)
    for k in range(len(lowest)):
        lowest[k, np.uint64(order[k] >> 6)] = np.uint64(1) << np.uint64(order[k] & 63)
    for block in range(0, lowest.shape[1], LANES):
        so_far = spread(0.0)
        for k in range(len(lowest)):
            so_far = so_far | load_bits(lowest, (k, block))
            store(lowest, (k, block), so_far)


@kernel
def draw(sampler: BoxSampler, rng: Words, dominators: BitMatrix, counts: Indices) -> None:
    """Fill a row of `dominators` and its number of bits for each sample."""
    words = (sampler.count + 63) >> 6
    for start in range(0, len(counts), _CHUNK):
        chunk = dominators[start : start + _CHUNK]
        for j in range(sampler.n_obj):
            if j % 2 == 0:
                fill_bits(rng, sampler.noise)  # half a word for each coordinate
            for block in range(0, words, LANES):
                _restrict(sampler, j, chunk, block)
        for sample in range(len(chunk)):
            total = 0
            for k in range(words):
                total += count_bits(chunk[sample, k])
            counts[start + sample] = total


@inlined
def _restrict(sampler: BoxSampler, j: int, chunk: BitMatrix, block: int) -> None:
    """Draw each sample's coordinate j, and keep the dominators that lie below it."""
    rows, lowest, noise = sampler.gaps.rows, sampler.lowest, sampler.noise
    count, shift = sampler.count, np.uint64(32 * (j % 2))
    for sample in range(len(chunk)):
        row = pick(rows, j * count, count, noise[sample] >> shift)
        below = load_bits(lowest, (row, block))
        store(chunk, (sample, block), below & load_bits(chunk, (sample, block)) if j else below)
