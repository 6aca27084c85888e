"""HypE's fitness: the hypervolume that a solution can expect to lose, if it and k - 1 others go."""

import numpy as np

from moead_ad.algorithms.hype.box_sampling import BoxSampler, draw, new_box_sampler, prepare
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
from moead_ad.compiled.lanes import greatest, load, mask_of, maximum, spread, store, total, where
from moead_ad.compiled.struct import Struct
from moead_ad.selection.ordering import argmin

_NONE = np.uint64(0)


class Estimator(Struct):
    sampler: BoxSampler
    dominators: BitMatrix  # of each sample
    counts: Indices  # c: its living dominators
    weights: Vector  # what a sample gives each of its dominators, by c
    fitness: Vector
    # For a series of deletions: the samples that can count, sorted by their first c.
    by_count: Indices
    n_listed: int
    live_counts: Vector
    shares: Vector  # their weights
    hits: BitMatrix  # those that each member dominates
    square: Words
    living: Indices
    # A member's fitness is at least multiple × weights[level], now and after more deletions.
    multiple: Vector
    level: Indices


def new_estimator(n_obj: int, capacity: int, samples: int) -> Estimator:
    return Estimator(
        sampler=new_box_sampler(n_obj, capacity),
        dominators=padded(samples, -(-capacity // 64), dtype=np.uint64),
        counts=indices(samples),
        weights=np.zeros(capacity + 1),
        fitness=padded(capacity + 64),
        by_count=indices(samples),
        n_listed=0,
        live_counts=padded(samples + 64),
        shares=padded(samples + 64),
        hits=np.zeros((capacity, -(-samples // 64)), np.uint64),
        square=np.zeros(64, np.uint64),
        living=indices(capacity),
        multiple=np.zeros(capacity),
        level=indices(capacity),
    )


@kernel
def draw_samples(
    estimator: Estimator, rng: Words, F: Matrix, members: Indices, reference: Vector
) -> None:
    if prepare(estimator.sampler, F, members, reference):
        draw(estimator.sampler, rng, estimator.dominators, estimator.counts)
    else:  # the box is empty, and every fitness 0
        for sample in range(len(estimator.counts)):
            estimator.counts[sample] = 0


@inlined
def set_weights(weights: Vector, size: int, k: int) -> None:
    """(1/c) Π (k - j) / (size - j) over 0 < j < c, which is 0 for c > k."""
    product = 1.0
    for c in range(1, k + 1):
        weights[c] = product / c
        product *= (k - c) / max(size - c, 1)
    for c in range(k + 1, size + 1):
        weights[c] = 0.0


@inlined
def add_where(values: Vector, start: int, word: np.uint64, amount: float) -> None:
    """Add to those of the 64 values from `start` whose bit is set."""
    for block in range(0, 64, LANES):
        mask, before = mask_of(word >> np.uint64(block)), load(values, start + block)
        store(values, start + block, where(mask, before + amount, before))


@kernel
def estimate_fitness(estimator: Estimator, size: int, k: int) -> None:
    """Fill `fitness` from the samples."""
    fitness, counts, dominators = estimator.fitness, estimator.counts, estimator.dominators
    for block in range(0, size, LANES):
        store(fitness, block, 0.0)
    set_weights(estimator.weights, size, k)
    for sample in range(len(counts)):
        if 0 < counts[sample] <= k:
            share = estimator.weights[counts[sample]]
            for start in range(0, size, 64):
                add_where(fitness, start, dominators[sample, start >> 6], share)


@kernel
def delete_least_fit(estimator: Estimator, members: Indices, excess: int, last_fills: bool) -> None:
    """Delete `excess` times, on the same samples. The survivors move to the front of `members`.

    Of equally unfit members the first goes. The last takes its place, or else the rest close up.
    """
    _list_hits(estimator, len(members), excess)
    living, counts = estimator.living[: len(members)], estimator.live_counts
    shares, weights = estimator.shares, estimator.weights
    for i in range(len(members)):
        living[i], estimator.multiple[i], estimator.level[i] = i, 0.0, 1
    for k in range(excess, 0, -1):
        set_weights(estimator.weights, len(living), k)
        for sample in range(estimator.n_listed):
            shares[sample] = weights[np.uint64(np.int32(counts[sample]))]
        worst = _least_fit(estimator, living)
        for start in range(0, estimator.n_listed, 64):
            add_where(counts, start, estimator.hits[living[worst], start >> 6], -1.0)
        if last_fills:
            living[worst] = living[-1]
        else:
            for place in range(worst, len(living) - 1):
                living[place] = living[place + 1]
        living = living[:-1]
    for place in range(len(living)):
        members[place] = members[living[place]]


@kernel
def _least_fit(estimator: Estimator, living: Indices) -> int:
    """The place in `living` of the least fitness, summing only where the bound leaves a doubt."""
    weights, bounds = estimator.weights, estimator.fitness
    for place in range(len(living)):
        i = np.uint64(living[place])
        bounds[place] = estimator.multiple[i] * weights[np.uint64(estimator.level[i])]
    worst = likeliest = argmin(bounds, len(living))
    least = _fitness_up_to(estimator, living[worst], np.inf)
    for place in range(len(living)):
        if bounds[place] <= least and place != likeliest and (least > 0.0 or place < worst):
            fitness = _fitness_up_to(estimator, living[place], least)
            if fitness < least or (fitness == least and place < worst):
                worst, least = place, fitness
    return worst


@kernel
def _fitness_up_to(estimator: Estimator, i: int, limit: float) -> float:
    """Member i's fitness, or a part of it that is over `limit`. Its bound is renewed.

    A deletion lowers counts, which only adds fitness, and shrinks the weights, those of high
    counts most. So a sum of terms shrinks no faster than the weight of its highest count.
    """
    shares, counts, hits = estimator.shares, estimator.live_counts, estimator.hits[i]
    fitness = leading = spread(0.0)  # all the terms so far, and those that are not slight
    levels, slight = spread(1.0), limit / 256
    for start in range(0, estimator.n_listed, 64):
        word = hits[start >> 6]
        if word:
            summed = heavy = spread(0.0)
            for block in range(0, 64, LANES):
                terms = where(mask_of(word >> np.uint64(block)), load(shares, start + block), 0.0)
                summed, heavy = summed + terms, where(terms > slight, heavy + terms, heavy)
                levels = where(terms > slight, maximum(load(counts, start + block), levels), levels)
            fitness, leading = fitness + summed, leading + heavy
            if total(fitness) > limit:
                break
    level = estimator.level[i] = int(greatest(levels))
    estimator.multiple[i] = total(leading) / estimator.weights[level] * (1.0 - 1e-9)
    return total(fitness)


@kernel
def _list_hits(estimator: Estimator, size: int, excess: int) -> None:
    """A sample with more dominators than there are deletions never counts, and is left out."""
    counts, starts, listed = estimator.counts, estimator.living, 0
    for c in range(excess + 1):
        starts[c] = 0
    for c in counts:
        if 0 < c <= excess:
            starts[c] += 1
    for c in range(excess + 1):
        starts[c], listed = listed, listed + starts[c]
    for sample in range(len(counts)):
        if 0 < counts[sample] <= excess:
            estimator.by_count[starts[counts[sample]]] = sample
            starts[counts[sample]] += 1
    estimator.n_listed, by_count, square = listed, estimator.by_count, estimator.square
    for k in range(listed):
        estimator.live_counts[k] = counts[by_count[k]]
    for first in range(0, listed, 64):
        for start in range(0, size, 64):
            for k in range(64):
                present = first + k < listed
                square[k] = (
                    estimator.dominators[by_count[first + k], start >> 6] if present else _NONE
                )
            _transpose_bits(square)
            for i in range(start, min(start + 64, size)):
                estimator.hits[i, first >> 6] = square[i - start]


@inlined
def _transpose_bits(square: Words) -> None:
    """Of 64 words: swap the off-diagonal halves, then those of each half, and so on."""
    _swap_corners(square, 32, 0x00000000FFFFFFFF)
    _swap_corners(square, 16, 0x0000FFFF0000FFFF)
    _swap_corners(square, 8, 0x00FF00FF00FF00FF)
    _swap_corners(square, 4, 0x0F0F0F0F0F0F0F0F)
    _swap_corners(square, 2, 0x3333333333333333)
    _swap_corners(square, 1, 0x5555555555555555)


@inlined
def _swap_corners(square: Words, width: int, low_bits: int) -> None:
    shift, mask = np.uint64(width), np.uint64(low_bits)
    for pair in range(32):
        top = 2 * (pair & -width) + (pair & (width - 1))
        differing = ((square[top] >> shift) ^ square[top + width]) & mask
        square[top] ^= differing << shift
        square[top + width] ^= differing
