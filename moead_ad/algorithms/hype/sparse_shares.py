"""HypE's fitness on new samples for every deletion, where the reference point is distant."""

import numpy as np

from moead_ad.algorithms.hype.alias import HALF, pick
from moead_ad.algorithms.hype.hypervolume_shares import add_where, set_weights
from moead_ad.algorithms.hype.sparse_sampling import (
    SparseSampler,
    draw_multiple,
    draw_numbers,
    new_sparse_sampler,
    prepare_tables,
)
from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, Words, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import bits, least, load, positions, spread, store, where
from moead_ad.compiled.random import fill_bits
from moead_ad.compiled.scalars import count_bits, lowest_bit
from moead_ad.compiled.struct import Struct
from moead_ad.selection.ordering import argmin

_ONE = np.uint64(1)


class SparseEstimator(Struct):
    sampler: SparseSampler
    size: int  # the living members
    k: int  # how many of them are to go
    reach: int  # in the gaps from this one up, a single has over k dominators, and never counts
    noise: Words
    weights: Vector  # what a sample gives each of its dominators, by their number
    # At t·stride + j, for gap t of objective j:
    living_below: Vector  # the living members that dominate a single there
    in_gap: Vector  # what its singles give to each of them
    from_singles: Vector  # that, summed over this gap and those above it
    ranks: Matrix  # [i, j]: the gap just above member i, but at most `depth`, where the sum is 0
    best_gap: Indices  # each member's lowest, as an index of the above
    from_multiples: Vector  # by member
    dominators: Words
    living_bits: Words
    living: Indices
    bounds: Vector


def new_sparse_estimator(n_obj: int, capacity: int, samples: int) -> SparseEstimator:
    sampler = new_sparse_sampler(n_obj, capacity, samples)
    living_below, in_gap, from_singles = padded(3, (capacity + 1) * sampler.stride)
    dominators, living_bits = padded(2, -(-capacity // 64), dtype=np.uint64)
    return SparseEstimator(
        sampler=sampler,
        size=0,
        k=0,
        reach=0,
        noise=np.zeros(samples // 2 + 1, np.uint64),
        weights=padded(capacity + 1),
        living_below=living_below,
        in_gap=in_gap,
        from_singles=from_singles,
        ranks=padded(capacity, n_obj),
        best_gap=indices(capacity),
        from_multiples=padded(capacity + 64),
        dominators=dominators,
        living_bits=living_bits,
        living=indices(capacity),
        bounds=padded(capacity),
    )


@kernel
def rank_members(sparse: SparseEstimator, k: int) -> None:
    """Start from the members just measured, of which k are to go."""
    sampler, ranks, stride = sparse.sampler, sparse.ranks, sparse.sampler.stride
    prepare_tables(sampler, k)
    sparse.size, sparse.k, sparse.reach = sampler.count, k, k
    set_weights(sparse.weights, sampler.count, k)
    for t in range(k + 1):
        for block in range(t * stride, (t + 1) * stride, LANES):
            store(sparse.living_below, block, t + 1.0)
            store(sparse.from_singles, block, 0.0)
    for i in range(sampler.count):
        sparse.best_gap[i] = k * stride
        for block in range(0, stride, LANES):
            store(ranks, (i, block), k)
    for j in range(len(sampler.order)):
        for t in range(k):
            i = sampler.order[j, t]
            ranks[i, j], sparse.best_gap[i] = t, min(sparse.best_gap[i], t * stride + j)
    for word in range(len(sparse.living_bits)):
        sparse.living_bits[word] = ~np.uint64(0)


@kernel
def share_new_samples(sparse: SparseEstimator, rng: Words) -> None:
    """Among the living members, in place of the last ones."""
    singles, multiples = draw_numbers(sparse.sampler, rng)
    _share_singles(sparse, rng, singles)
    _share_multiples(sparse, rng, multiples)


@inlined
def _share_singles(sparse: SparseEstimator, rng: Words, singles: int) -> None:
    sampler, in_gap, weights = sparse.sampler, sparse.in_gap, sparse.weights
    table, living_below = sampler.singles.rows, sparse.living_below
    rows, noise = sampler.depth * sampler.stride, sparse.noise[: (singles + 1) // 2]
    fill_bits(rng, noise)
    for shift, words in ((np.uint64(0), noise), (HALF, noise[: singles // 2])):
        for word in words:
            hit = pick(table, 0, rows, word >> shift)
            in_gap[hit] += weights[np.uint64(np.int32(living_below[hit]))]
    from_singles, stride = sparse.from_singles, sampler.stride
    for block in range(0, stride, LANES):
        summed = spread(0.0)
        for gap in range((sparse.reach - 1) * stride + block, -1, -stride):
            summed += load(in_gap, gap)
            store(from_singles, gap, summed)
            store(in_gap, gap, 0.0)


@inlined
def _share_multiples(sparse: SparseEstimator, rng: Words, multiples: int) -> None:
    count, dominators, shares = sparse.sampler.count, sparse.dominators, sparse.from_multiples
    for block in range(0, count, LANES):
        store(shares, block, 0.0)
    for _ in range(multiples):
        draw_multiple(sparse.sampler, rng, sparse.living_bits, dominators)
        words, c = (count + 63) >> 6, 0
        for word in range(words):
            c += count_bits(dominators[word])
        if 0 < c <= sparse.k:
            for word in range(words):
                add_where(shares, 64 * word, dominators[word], sparse.weights[c])


@kernel
def fitness_of(sparse: SparseEstimator, i: int) -> float:
    """Member i's, but for what the samples that are left out give to all alike."""
    fitness, stride = sparse.from_multiples[i], sparse.sampler.stride
    for j in range(len(sparse.sampler.order)):
        fitness += sparse.from_singles[np.uint64(np.int32(sparse.ranks[i, j]) * stride + j)]
    return fitness


@kernel
def _least_fit(sparse: SparseEstimator, living: Indices) -> int:
    """The place in `living` of the least fitness, summing only where a bound leaves a doubt.

    The weights fall steeply, so a member's lowest gap gives it much of its fitness.
    """
    bounds, from_singles, from_multiples = sparse.bounds, sparse.from_singles, sparse.from_multiples
    best_gap = sparse.best_gap
    for place in range(len(living)):
        i = np.uint64(living[place])
        bounds[place] = from_multiples[i] + from_singles[np.uint64(best_gap[i])]
    for place in range(len(living), (len(living) + LANES - 1) & -LANES):
        bounds[place] = np.inf
    worst = argmin(bounds, len(living))
    lowest = fitness_of(sparse, living[worst])
    for block in range(0, len(living), LANES):
        below = load(bounds, block)
        doubts = bits(below <= lowest if block <= worst else below < lowest)
        while doubts:
            place, doubts = block + lowest_bit(doubts), doubts & (doubts - 1)
            fitness = fitness_of(sparse, living[place])
            if fitness < lowest or (fitness == lowest and place < worst):
                worst, lowest = place, fitness
    return worst


@kernel
def remove_member(sparse: SparseEstimator, i: int) -> None:
    living_below, stride = sparse.living_below, sparse.sampler.stride
    sparse.living_bits[i >> 6] ^= _ONE << np.uint64(i & 63)
    for block in range(0, stride, LANES):
        ranks = load(sparse.ranks, (i, block))
        for t in range(int(least(ranks)), sparse.reach):
            before = load(living_below, t * stride + block)
            store(living_below, t * stride + block, where(ranks <= t, before - 1.0, before))
    _shrink_weights(sparse.weights, sparse.size, sparse.k)
    sparse.size, sparse.k = sparse.size - 1, sparse.k - 1
    while sparse.reach and _never_counts(sparse, sparse.reach - 1):
        sparse.reach -= 1
        for block in range(0, stride, LANES):
            store(sparse.from_singles, sparse.reach * stride + block, 0.0)


@inlined
def _shrink_weights(weights: Vector, size: int, k: int) -> None:
    """From those of `set_weights` for (size, k) to those for (size - 1, k - 1)."""
    for block in range(0, k + 1, LANES):
        c = positions(block)
        ratio = (k - c) * (size - 1) / ((size - c) * (k - 1))
        store(weights, block, where((c > 0) & (c < k), load(weights, block) * ratio, 0.0))


@inlined
def _never_counts(sparse: SparseEstimator, t: int) -> bool:
    stride, counting = sparse.sampler.stride, 0
    for block in range(t * stride, (t + 1) * stride, LANES):
        counting |= bits(load(sparse.living_below, block) <= sparse.k)
    return counting == 0


@kernel
def delete_on_new_samples(
    sparse: SparseEstimator, rng: Words, members: Indices, excess: int
) -> None:
    """Delete `excess` times from the members just measured, whose survivors move to the front.

    Of equally unfit members the first goes, and the last takes its place.
    """
    rank_members(sparse, excess)
    living = sparse.living
    for i in range(len(members)):
        living[i] = i
    while sparse.k:
        share_new_samples(sparse, rng)
        worst = _least_fit(sparse, living[: sparse.size])
        remove_member(sparse, living[worst])
        living[worst], members[worst] = living[sparse.size], members[sparse.size]
