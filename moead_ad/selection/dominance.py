"""Pareto dominance, and sorting into fronts with bit sets.

Each objective is cut into levels at the values of some of the points. A point can be dominated
only by its suspects, whose level is no higher in any objective, and only they are compared with it.
"""

import numpy as np

from moead_ad.compiled.arrays import (
    LANES,
    BitMatrix,
    Flags,
    Indices,
    Matrix,
    Vector,
    Words,
    indices,
    padded,
)
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import bits, load, load_bits, maximum, minimum, nonzero_words, store
from moead_ad.compiled.scalars import count_bits, lowest_bit
from moead_ad.compiled.struct import Struct

_NONE, _ONE, _BYTE = np.uint64(0), np.uint64(1), np.uint64(255)
_CUTS = 32


class Fronts(Struct):
    order: Indices  # the sorted points, front by front
    rank: Indices  # each sorted point's front, from 0
    repeats: Flags  # whether each sorted point equals an earlier one
    suspects: BitMatrix  # for each point, a set that holds all that are no worse in any objective
    unsorted: Words
    cuts: Vector  # these three are for one objective at a time
    level: Indices  # how many cuts are below each point
    up_to: BitMatrix  # for each level, the points at or below it


def new_fronts(capacity: int) -> Fronts:
    words = -(-capacity // 64)
    return Fronts(
        order=indices(capacity),
        rank=indices(capacity),
        repeats=np.zeros(capacity, bool),
        suspects=padded(capacity, words, dtype=np.uint64),
        unsorted=padded(words, dtype=np.uint64),
        cuts=padded(_CUTS),
        level=indices(capacity),
        up_to=padded(_CUTS + 1, words, dtype=np.uint64),
    )


@kernel
def compare(a: Vector, b: Vector) -> int:
    """-1 if `a` dominates `b`, 1 if `b` dominates `a`, and otherwise 0."""
    better = worse = False
    for j in range(len(a)):
        better |= a[j] < b[j]
        worse |= a[j] > b[j]
    return int(worse) - int(better)


@inlined
def compare_block(columns: Matrix, block: int, f: Vector) -> tuple[int, int]:
    """Bits for the eight columns: which are better than `f` in some objective, and which worse."""
    low = high = load(columns, (0, block)) - f[0]
    for j in range(1, len(f)):
        difference = load(columns, (j, block)) - f[j]
        low, high = minimum(difference, low), maximum(difference, high)
    return bits(low < 0.0), bits(high > 0.0)


@kernel
def split_fronts(fronts: Fronts, F: Matrix, columns: Matrix, wanted: int) -> tuple[int, int]:
    """Sort the rows of `F` until `wanted` are sorted. Return the last front's range in `order`."""
    unsorted, count = fronts.unsorted, len(F)
    if count == 0:
        return 0, 0
    for j in range(F.shape[1]):
        _narrow_suspects(fronts, columns[j], count, j == 0)
    for i in range(count):
        fronts.suspects[i, i >> 6] ^= _bit(i)
        fronts.repeats[i] = False
    for word in range(len(unsorted)):
        unsorted[word] = ~_NONE
    start = stop = rank = 0
    while stop < min(wanted, count):
        start = stop
        for i in range(count):
            if unsorted[i >> 6] & _bit(i) and not _is_dominated(fronts, F, columns, i):
                fronts.order[stop], fronts.rank[i] = i, rank
                stop += 1
        for i in fronts.order[start:stop]:
            unsorted[i >> 6] ^= _bit(i)
        rank += 1
    return start, stop


@kernel
def distinct_nondominated(fronts: Fronts, F: Matrix, columns: Matrix) -> int:
    """List the first front in `order`, without repeats, and return its length."""
    count = 0
    for k in range(split_fronts(fronts, F, columns, 1)[1]):
        fronts.order[count] = fronts.order[k]
        count += not fronts.repeats[fronts.order[k]]
    return count


@inlined
def _bit(i: int) -> np.uint64:
    return _ONE << np.uint64(i & 63)


@inlined
def _narrow_suspects(fronts: Fronts, values: Vector, count: int, is_first: bool) -> None:
    """Leave each point the suspects whose level in this objective is no higher than its own."""
    cuts, level, up_to, suspects = fronts.cuts, fronts.level, fronts.up_to, fronts.suspects
    for k in range(_CUTS):
        cuts[k] = values[k * count // _CUTS]
    for i in range(count):
        below = 0
        for block in range(0, _CUTS, LANES):
            below |= bits(load(cuts, block) < values[i]) << block
        level[i] = count_bits(below)
    for block in range(0, up_to.shape[1], LANES):
        for k in range(_CUTS + 1):
            store(up_to, (k, block), 0.0)
    for i in range(count):
        up_to[level[i], i >> 6] |= _bit(i)
    for block in range(0, (count + 63) >> 6, LANES):
        for k in range(_CUTS):
            store(
                up_to,
                (k + 1, block),
                load_bits(up_to, (k + 1, block)) | load_bits(up_to, (k, block)),
            )
        for i in range(count):
            no_higher = load_bits(up_to, (level[i], block))
            if not is_first:
                no_higher &= load_bits(suspects, (i, block))
            store(suspects, (i, block), no_higher)


@inlined
def _is_dominated(fronts: Fronts, F: Matrix, columns: Matrix, i: int) -> bool:
    """By an unsorted point. Those that do not dominate it stop being its suspects."""
    suspects, unsorted = fronts.suspects[i], fronts.unsorted
    for start in range(0, (len(F) + 63) >> 6, 64):
        occupied = _NONE  # a bit for each word, so that empty ones cost no branch
        for block in range(start, min(start + 64, (len(F) + 63) >> 6), LANES):
            words = nonzero_words(load_bits(suspects, block) & load_bits(unsorted, block))
            occupied |= np.uint64(words) << np.uint64(block - start)
        while occupied:
            word = start + lowest_bit(occupied)
            living = suspects[word] & unsorted[word]
            shift = lowest_bit(living) & -LANES
            block, eight = 64 * word + shift, np.int64(living >> np.uint64(shift) & _BYTE)
            better, worse = compare_block(columns, block, F[i])
            if eight & better & ~worse:
                return True
            equal = eight & ~(better | worse)
            if equal and block + lowest_bit(equal) < i:
                fronts.repeats[i] = True
            suspects[word] &= ~(_BYTE << np.uint64(shift))
            occupied &= occupied - np.uint64(suspects[word] & unsorted[word] == _NONE)
    return False
