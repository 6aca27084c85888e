"""Which members an island sends. They are copies, and choosing them does not touch its search."""

from collections.abc import Callable

import numpy as np

from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.selection.dominance import compare_block


def choose_emigrants(
    F: Matrix, violation: Vector, count: int, policy: str, bits: np.random.SFC64
) -> Indices:
    """`count` of the members' rows, the least violating first and repeats last."""
    order = bits.random_raw(len(F)).argsort(kind="stable")
    if not len(F):
        return order
    ranks = POLICIES[policy](F.take(order, axis=0), count)
    return order[np.lexsort((ranks, violation[order]))[:count]]


def choose_borders(
    F: Matrix, violation: Vector, count: int, ways: Matrix
) -> tuple[Indices, Indices]:
    """For each of the `ways`, the `count` members of the front that lie furthest along it, in
    normalised objectives. The rows of the whole front come second.
    """
    front = np.flatnonzero(violation == violation.min(initial=np.inf))
    if not len(front):
        return front, front
    front = front[_off_front(F[front]) == 0]
    reaches = _reaches(_scaled_columns(np.ascontiguousarray(F), front), ways)
    return front[reaches.argsort(kind="stable")[:, :count].ravel()], front


@kernel
def _reaches(columns: Matrix, ways: Matrix) -> Matrix:
    """Negated, so that the furthest sort first."""
    reaches = np.zeros((len(ways), columns.shape[1]))
    for way in range(len(ways)):
        for j in range(len(columns)):
            for point in range(columns.shape[1]):
                reaches[way, point] -= ways[way, j] * columns[j, point]
    return reaches


def _repeats_last(F: Matrix, count: int) -> Indices:
    ranks = np.ones(len(F), np.int64)
    ranks[np.unique(F.view(f"V{F.itemsize * F.shape[1]}")[:, 0], return_index=True)[1]] = 0
    return ranks


def _front_first(F: Matrix, count: int) -> Indices:
    ranks = _off_front(F)
    return ranks if len(F) - np.count_nonzero(ranks) >= count else ranks + _repeats_last(F, count)


@kernel
def _off_front(F: Matrix) -> Indices:
    """1 for the points that are dominated, or repeat an earlier one."""
    is_off, columns = np.zeros(len(F), np.int64), np.full((F.shape[1], len(F) + LANES), np.inf)
    for point in range(len(F)):
        for j in range(len(columns)):
            columns[j, point] = F[point, j]
    for point in range(len(F)):
        f = F[point]
        for block in range(0, len(F), LANES):
            better, worse = compare_block(columns, block, f)
            earlier = (1 << min(max(point - block, 0), LANES)) - 1
            if (better | earlier) & ~worse:
                is_off[point] = 1
                break
    return is_off


def _spread_first(F: Matrix, count: int) -> Indices:
    ranks = _front_first(F, count)
    (front,) = (ranks == 0).nonzero()
    if len(front) > count:
        ranks[front[_far_apart(_scaled_columns(F, front), count)]] = -1
    return ranks


@kernel
def _scaled_columns(F: Matrix, rows: Indices) -> Matrix:
    """Those rows transposed, with each objective running from 0 to 1."""
    columns = np.empty((F.shape[1], len(rows)))
    for j in range(len(columns)):
        low, high = np.inf, -np.inf
        for point, row in enumerate(rows):
            columns[j, point] = half = F[row, j] / 2  # so that no range overflows
            low, high = min(low, half), max(high, half)
        extent = high - low if high > low else 1.0
        for point in range(len(rows)):
            columns[j, point] = (columns[j, point] - low) / extent
    return columns


@kernel
def _far_apart(columns: Matrix, count: int) -> Indices:
    """The first point, and then always the one that is farthest from those taken."""
    taken, nearest = np.zeros(count, np.int64), np.full(columns.shape[1], np.inf)
    for turn in range(count - 1):
        distances = np.zeros(len(nearest))
        for column in columns:
            last = column[taken[turn]]
            for point in range(len(nearest)):
                distances[point] += (column[point] - last) ** 2
        farthest = 0
        for point in range(len(nearest)):
            nearest[point] = min(nearest[point], distances[point])
            farthest = point if nearest[point] > nearest[farthest] else farthest
        taken[turn + 1] = farthest
    return taken


# Each ranks objective vectors that are in a random order, lowest first.
POLICIES: dict[str, Callable[[Matrix, int], Indices]] = {
    "random": _repeats_last,
    "front": _front_first,
    "spread": _spread_first,
}
