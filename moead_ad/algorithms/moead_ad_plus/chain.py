"""A dense front of two objectives. Sorted by one, it is sorted by the other too, so each point has
two neighbours, and the area that it alone dominates is a product."""

import numpy as np

from moead_ad.compiled.arrays import Indices, Matrix, Vector, Words, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.random import below
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.ordering import argmin
from moead_ad.variation.operators import copy

_BEYOND = 1.0  # how far the area of a point at either end reaches, in normalised objectives


class Chain(Struct):
    """It has one place more than it keeps, for a newcomer."""

    count: int
    rising: Vector  # the first objective
    falling: Vector  # the second
    rows: Indices  # of X, for each place; those from `count` on are free
    X: Matrix
    areas: Unsaved[Vector]


def new_chain(capacity: int, n_var: int) -> Chain:
    places = capacity + 1
    return Chain(
        count=0,
        rising=np.zeros(places),
        falling=np.zeros(places),
        rows=np.arange(places),
        X=np.zeros((places, n_var)),
        areas=padded(places),
    )


def points_of(chain: Chain) -> tuple[Matrix, Matrix]:
    kept = slice(chain.count)
    return chain.X[chain.rows[kept]], np.c_[chain.rising[kept], chain.falling[kept]]


@kernel
def link(chain: Chain, x: Vector, f: Vector, scale: Vector) -> float:
    """Takes in a solution unless it is dominated. Returns the normalised area that it adds."""
    rising, falling, count = chain.rising, chain.falling, chain.count
    if len(rising) == 1:  # it is to keep none
        return 0.0
    start = _count_below(rising[:count], f[0])
    is_beaten = start > 0 and falling[start - 1] <= f[1]
    if is_beaten or (start < count and rising[start] == f[0] and falling[start] <= f[1]):
        return 0.0
    stop, left, area = start, f[0], 0.0
    top = falling[start - 1] if start else max(falling[0], f[1]) + _BEYOND / scale[1]
    while stop < count and falling[stop] >= f[1]:
        area += (rising[stop] - left) * scale[0] * (top - f[1]) * scale[1]
        left, top, stop = rising[stop], falling[stop], stop + 1
    width = (rising[stop] - left) * scale[0] if stop < count else _BEYOND
    if stop == start:
        _open(chain, start)
    else:
        _close(chain, start + 1, stop)
    rising[start], falling[start] = f[0], f[1]
    copy(x, chain.X[chain.rows[start]])
    if chain.count == len(rising):
        _drop_least(chain, scale)
    return (area + width * (top - f[1]) * scale[1]) if count else 0.0


@inlined
def wide_gap(chain: Chain, rng: Words, scale: Vector) -> int:
    """The place before the larger of two gaps. There must be two points."""
    a, b = below(rng, chain.count - 1), below(rng, chain.count - 1)
    return a if _gap(chain, a, scale) > _gap(chain, b, scale) else b


@inlined
def _gap(chain: Chain, place: int, scale: Vector) -> float:
    width = (chain.rising[place + 1] - chain.rising[place]) * scale[0]
    return width * (chain.falling[place] - chain.falling[place + 1]) * scale[1]


@inlined
def _count_below(ascending: Vector, value: float) -> int:
    low, high = 0, len(ascending)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ascending[middle] < value else (low, middle)
    return low


@inlined
def _open(chain: Chain, place: int) -> None:
    rising, falling, rows = chain.rising, chain.falling, chain.rows
    free = rows[chain.count]
    for i in range(chain.count, place, -1):
        rising[i], falling[i], rows[i] = rising[i - 1], falling[i - 1], rows[i - 1]
    rows[place] = free
    chain.count += 1


@kernel
def _close(chain: Chain, start: int, stop: int) -> None:
    """Drops the places from `start` to `stop`. Their rows move to the free end."""
    rising, falling, rows, dropped = chain.rising, chain.falling, chain.rows, stop - start
    for i in range(stop, chain.count if dropped else 0):
        rising[i - dropped], falling[i - dropped] = rising[i], falling[i]
        rows[i - dropped], rows[i] = rows[i], rows[i - dropped]
    chain.count -= dropped


@inlined
def _drop_least(chain: Chain, scale: Vector) -> None:
    """The two ends stay, if there is room for two."""
    rising, falling, areas, inner = chain.rising, chain.falling, chain.areas, chain.count - 2
    for i in range(inner):
        width = (rising[i + 2] - rising[i + 1]) * scale[0]
        areas[i] = width * ((falling[i] - falling[i + 1]) * scale[1])
    place = 1 + argmin(areas, inner) if inner > 0 else chain.count - 1
    _close(chain, place, place + 1)
