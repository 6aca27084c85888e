"""SPEA2's truncation: delete the point whose sorted distances to the others come first.

Only close pairs decide it, so each point lists just its neighbours within a radius. A radius that
proves too small is widened, and the last one needed suggests the next. It changes no result.
All distances here are squared.
"""

import numpy as np

from moead_ad.compiled.arrays import (
    FOUR_BLOCKS,
    LANES,
    IndexMatrix,
    Indices,
    Matrix,
    Vector,
    indices,
    padded,
)
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import (
    Lanes,
    bits,
    least,
    load,
    minimum,
    positions,
    spread,
    store,
    where,
)
from moead_ad.compiled.scalars import count_bits, lowest_bit
from moead_ad.compiled.struct import Struct
from moead_ad.selection.distances import FAR, squared_distances
from moead_ad.selection.ordering import argmin

_MARGIN = 1.4  # of the radius, over the widest gap that was closed


class Truncation(Struct):
    radius: float
    links: IndexMatrix  # [i, k]: point i's k-th neighbour · 2^32 + where that one lists i
    distances: Matrix  # to those; infinite once they are deleted
    listed: Indices  # how many each point has
    deleted: Vector  # infinity for a deleted point, else 0
    gap: Vector  # to each point's nearest living neighbour; infinity if it lists none
    lists: Matrix  # two points' distances, while they are compared


def new_truncation(capacity: int) -> Truncation:
    return Truncation(
        radius=np.inf,
        links=np.zeros((capacity, capacity), np.int64),
        distances=padded(capacity, capacity),
        listed=indices(capacity),
        deleted=padded(capacity),
        gap=padded(capacity),
        lists=padded(2, capacity),
    )


@kernel
def truncate(work: Truncation, columns: Matrix, count: int, size: int, kept: Indices) -> None:
    """Delete until `size` of the `count` points are left, and list those in `kept`."""
    gap, deleted, widest = work.gap, work.deleted, 0.0
    for i in range(count):
        deleted[i] = 0.0
    _list_neighbours(work, columns, count)
    for _ in range(count - size):
        victim = argmin(gap, count)
        while gap[victim] == np.inf:
            work.radius = 4.0 * work.radius if work.radius < 4.0 * widest else np.inf
            _list_neighbours(work, columns, count)
            victim = argmin(gap, count)
        widest = gap[victim]
        _delete(work, _most_crowded(work, columns, count, victim))
    work.radius, place = _MARGIN * widest, 0
    for i in range(count):
        if not deleted[i]:
            kept[place] = i
            place += 1


@kernel
def _list_neighbours(work: Truncation, columns: Matrix, count: int) -> None:
    deleted, row = work.deleted, work.lists[0]
    links, distances, listed = work.links, work.distances, work.listed
    for i in range(count):
        work.listed[i] = 0
    for i in range(count):
        if not deleted[i]:
            _distances_to_earlier(columns, i, row)
            for start in range(0, i, 64):
                close = np.int64(0)
                for block in range(start, min(start + 64, i), LANES):
                    close |= bits(load(row, block) <= work.radius) << (block - start)
                while close:
                    other, close = start + lowest_bit(close), close & (close - 1)
                    if other < i and not deleted[np.uint64(other)]:
                        _link(links, distances, listed, i, other, row[np.uint64(other)])
    for i in range(count):
        work.gap[i] = _next_distance(work, i, -1.0)


@inlined
def _distances_to_earlier(columns: Matrix, i: int, row: Vector) -> None:
    """As `squared_distances`, but four blocks at a time, so that their sums overlap."""
    whole = i & -FOUR_BLOCKS
    for block in range(0, whole, FOUR_BLOCKS):
        a = b = c = d = spread(0.0)
        for j in range(len(columns)):
            a += _square(columns, j, block, i)
            b += _square(columns, j, block + LANES, i)
            c += _square(columns, j, block + 2 * LANES, i)
            d += _square(columns, j, block + 3 * LANES, i)
        store(row, block, minimum(a, FAR))
        store(row, block + LANES, minimum(b, FAR))
        store(row, block + 2 * LANES, minimum(c, FAR))
        store(row, block + 3 * LANES, minimum(d, FAR))
    for block in range(whole, i, LANES):
        a = spread(0.0)
        for j in range(len(columns)):
            a += _square(columns, j, block, i)
        store(row, block, minimum(a, FAR))


@inlined
def _square(columns: Matrix, j: int, block: int, i: int) -> Lanes:
    difference = load(columns, (j, block)) - columns[j, np.uint64(i)]
    return difference * difference


@inlined
def _link(
    links: IndexMatrix, distances: Matrix, listed: Indices, i: int, other: int, distance: float
) -> None:
    a, b = np.uint64(i), np.uint64(other)
    in_a, in_b = listed[a], listed[b]
    links[a, np.uint64(in_a)], distances[a, np.uint64(in_a)] = other << 32 | in_b, distance
    links[b, np.uint64(in_b)], distances[b, np.uint64(in_b)] = i << 32 | in_a, distance
    listed[a], listed[b] = in_a + 1, in_b + 1


@inlined
def _most_crowded(work: Truncation, columns: Matrix, count: int, first: int) -> int:
    """Of the points with the least gap. They are at least two, and `first` is the first."""
    gap, victim = work.gap, first
    for block in range(first & -LANES, count, LANES):
        tied = bits(load(gap, block) == gap[first])
        while tied:
            i, tied = block + lowest_bit(tied), tied & (tied - 1)
            if first < i < count and _is_more_crowded(work, columns, count, i, victim):
                victim = i
    return victim


@kernel
def _is_more_crowded(work: Truncation, columns: Matrix, count: int, a: int, b: int) -> bool:
    """By their neighbours if those tell them apart, and otherwise by all the living."""
    reached = -1.0
    while True:
        next_a, next_b = _next_distance(work, a, reached), _next_distance(work, b, reached)
        if next_a != next_b:
            return next_a < next_b
        if not 0.0 < next_a < FAR:
            break
        times_a, times_b = _count_at(work, a, next_a), _count_at(work, b, next_b)
        if times_a != times_b:
            return times_a > times_b
        reached = next_a
    from_a, from_b = work.lists[0], work.lists[1]
    squared_distances(columns, count, a, from_a)
    squared_distances(columns, count, b, from_b)
    for block in range(0, count, LANES):
        store(from_a, block, load(from_a, block) + load(work.deleted, block))
        store(from_b, block, load(from_b, block) + load(work.deleted, block))
    while True:
        i, k = argmin(from_a, count), argmin(from_b, count)
        if from_a[i] != from_b[k] or not 0.0 < from_a[i] < FAR:
            return from_a[i] < from_b[k]
        from_a[i] = from_b[k] = np.inf


@inlined
def _next_distance(work: Truncation, i: int, reached: float) -> float:
    """Point i's least listed distance over `reached`."""
    nearest, listed = spread(np.inf), work.listed[i]
    for block in range(0, listed, LANES):
        distances = load(work.distances, (i, block))
        counts = (distances > reached) & (positions(block) < listed)
        nearest = minimum(where(counts, distances, np.inf), nearest)
    return least(nearest)


@inlined
def _count_at(work: Truncation, i: int, distance: float) -> int:
    times, listed = 0, work.listed[i]
    for block in range(0, listed, LANES):
        at = load(work.distances, (i, block)) == distance
        times += count_bits(bits(at & (positions(block) < listed)))
    return times


@inlined
def _delete(work: Truncation, victim: int) -> None:
    gap, distances = work.gap, work.distances
    links, from_victim = work.links[victim], distances[victim]
    work.deleted[victim] = gap[victim] = np.inf
    for k in range(work.listed[victim]):
        i = links[k] >> 32
        distances[np.uint64(i), np.uint32(links[k])] = np.inf
        if (gap[np.uint64(i)] == from_victim[k]) & (from_victim[k] < np.inf):
            gap[i] = _next_distance(work, i, -1.0)
