"""SPEA2's truncation: delete the point whose sorted distances to the others come first.

Only close pairs decide it, so each point lists just its neighbours within a radius. A radius that
proves too small is widened, and the last one needed suggests the next. It changes no result.
All distances here are squared.
"""

import numpy as np

from moead_ad.compiled.arrays import LANES, IndexMatrix, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import (
    Lanes,
    bits,
    load,
    lowest_bit,
    minimum,
    spread,
    store,
    unpredictable,
)
from moead_ad.compiled.struct import Struct
from moead_ad.operators.distances import squared_distances
from moead_ad.operators.ordering import argmin

_FAR = 1e300  # finite, so that infinity can mean "deleted"
_MARGIN = 1.4  # of the radius, over the widest gap that was closed
_WIDE = 4 * LANES


class Truncation(Struct):
    radius: float
    neighbours: IndexMatrix  # [k, i]: point i's k-th, in no order
    distances: Matrix  # to those
    listed: Indices  # how many each point has
    deleted: Vector  # infinity for a deleted point, else 0
    gap: Vector  # to each point's nearest living neighbour; infinity if it lists none
    lists: Matrix  # two points' distances, while they are compared


def new_truncation(capacity: int) -> Truncation:
    return Truncation(
        radius=np.inf,
        neighbours=np.zeros((capacity, capacity), np.int64),
        distances=np.zeros((capacity, capacity)),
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
    for i in range(count):
        work.listed[i], work.gap[i] = 0, np.inf
    for i in range(count):
        if not deleted[i]:
            _distances_to_earlier(columns, i, row)
            for start in range(0, i, 64):
                close = np.int64(0)
                for block in range(start, min(start + 64, i), LANES):
                    close |= bits(load(row, block) <= work.radius) << (block - start)
                while close:
                    other, close = start + lowest_bit(close), close & (close - 1)
                    if other < i and not deleted[other]:
                        _add_neighbour(work, i, other, row[other])
                        _add_neighbour(work, other, i, row[other])


@inlined
def _distances_to_earlier(columns: Matrix, i: int, row: Vector) -> None:
    """As `squared_distances`, but four blocks at a time, so that their sums overlap."""
    whole = i & -_WIDE
    for block in range(0, whole, _WIDE):
        a = b = c = d = spread(0.0)
        for j in range(len(columns)):
            a += _square(columns, j, block, i)
            b += _square(columns, j, block + LANES, i)
            c += _square(columns, j, block + 2 * LANES, i)
            d += _square(columns, j, block + 3 * LANES, i)
        store(row, block, minimum(a, _FAR))
        store(row, block + LANES, minimum(b, _FAR))
        store(row, block + 2 * LANES, minimum(c, _FAR))
        store(row, block + 3 * LANES, minimum(d, _FAR))
    for block in range(whole, i, LANES):
        a = spread(0.0)
        for j in range(len(columns)):
            a += _square(columns, j, block, i)
        store(row, block, minimum(a, _FAR))


@inlined
def _square(columns: Matrix, j: int, block: int, i: int) -> Lanes:
    difference = load(columns, (j, block)) - columns[j, np.uint64(i)]
    return difference * difference


@inlined
def _add_neighbour(work: Truncation, i: int, other: int, distance: float) -> None:
    point = np.uint64(i)
    k = np.uint64(work.listed[point])
    work.neighbours[k, point], work.distances[k, point] = other, distance
    work.listed[point] += 1
    work.gap[point] = min(work.gap[point], distance)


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
        next_a, times_a = _next_distance(work, a, reached)
        next_b, times_b = _next_distance(work, b, reached)
        if next_a != next_b:
            return next_a < next_b
        if not 0.0 < next_a < _FAR:
            break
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
        if from_a[i] != from_b[k] or not 0.0 < from_a[i] < _FAR:
            return from_a[i] < from_b[k]
        from_a[i] = from_b[k] = np.inf


@inlined
def _next_distance(work: Truncation, i: int, reached: float) -> tuple[float, int]:
    """Point i's least listed distance over `reached`, and how many of the living are at it."""
    nearest, times = np.inf, 0
    for k in range(work.listed[i]):
        distance = work.distances[k, i] + work.deleted[np.uint64(work.neighbours[k, i])]
        distance = unpredictable(distance > reached, distance, np.inf)
        times = times * (distance >= nearest) + (distance <= nearest)
        nearest = min(nearest, distance)
    return nearest, times


@inlined
def _delete(work: Truncation, victim: int) -> None:
    gap = work.gap
    work.deleted[victim] = gap[victim] = np.inf
    for k in range(work.listed[victim]):
        i = work.neighbours[k, victim]
        if gap[i] == work.distances[k, victim]:
            gap[i] = _next_distance(work, i, -1.0)[0]
