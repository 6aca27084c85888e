"""Searching and sorting the first `count` values of a padded vector. Ties go to the first."""

import numpy as np

from moead_ad.compiled.arrays import LANES, Indices, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import bits, greatest, least, load, maximum, minimum, positions, where
from moead_ad.compiled.scalars import count_bits, lowest_bit


@kernel
def lowest(values: Vector, count: int) -> float:
    tail = (count - 1) & -LANES
    low = minimum(where(positions(tail) < count, load(values, tail), np.inf), np.inf)
    for block in range(0, tail, LANES):
        low = minimum(load(values, block), low)
    return least(low)


@kernel
def highest(values: Vector, count: int) -> float:
    tail = (count - 1) & -LANES
    high = maximum(where(positions(tail) < count, load(values, tail), -np.inf), -np.inf)
    for block in range(0, tail, LANES):
        high = maximum(load(values, block), high)
    return greatest(high)


@inlined
def find(values: Vector, count: int, wanted: float) -> int:
    """Always a valid index, even if overflow has left only NaN."""
    for block in range(0, count, LANES):
        found = bits(load(values, block) == wanted)
        if found:
            return min(block + lowest_bit(found), count - 1)
    return 0


@kernel
def argmin(values: Vector, count: int) -> int:
    return find(values, count, lowest(values, count))


@kernel
def argmax(values: Vector, count: int) -> int:
    return find(values, count, highest(values, count))


@kernel
def argsort(values: Vector, count: int, order: Indices) -> None:
    """A stable sort by counting smaller values: it has no branches, and allocates nothing.

    NaN becomes infinity, and so does the padding.
    """
    for i in range(-(-count // LANES) * LANES):
        if i >= count or np.isnan(values[i]):
            values[i] = np.inf
    for i in range(count):
        order[i] = -1
    for i in range(count):
        value, place = values[i], 0
        for block in range(0, count, LANES):
            place += count_bits(bits(load(values, block) < value))
        while order[place] >= 0:  # taken by an equal value
            place += 1
        order[place] = i
