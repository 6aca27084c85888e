"""Thinning a set by the additive ε indicator, I(a, b) = max(f(a) - f(b)), as Two_Arch2 does.

A point's fitness is -Σ exp(-I(a, b) / (κ·c)) over the other a, with c = max |I(a, b)|. The least
fit is deleted, again and again. This module says just that, and `epsilon_thinning` does it faster.
"""

from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.elementary import exp
from moead_ad.compiled.lanes import (
    Lanes,
    greatest,
    load,
    maximum,
    positions,
    spread,
    store,
    total,
    where,
)
from moead_ad.selection.ordering import argmin

KAPPA = 0.05


@kernel
def thin_exactly(
    columns: Matrix, count: int, size: int, kept: Indices, scratch: tuple[Vector, Vector, Vector]
) -> None:
    """List in `kept` the `size` survivors of `count` points. `columns` is spoilt."""
    fitness, rates, row = scratch
    for b in range(count):
        kept[b] = b
        fitness[b], rates[b] = first_fitness(columns, count, b, row)
    while count > size:
        x = argmin(fitness, count)
        for block in range(0, count, LANES):
            # As its authors' code does, this uses the deleted point's c and not b's.
            loss = exp(indicators(columns, block, columns, x, -1.0) * rates[x])
            store(fitness, block, load(fitness, block) + loss)
        count -= 1
        kept[x], fitness[x], rates[x] = kept[count], fitness[count], rates[count]
        for j in range(len(columns)):
            columns[j, x] = columns[j, count]


@inlined
def indicators(points: Matrix, block: int, columns: Matrix, i: int, sign: float) -> Lanes:
    """I(a, i) for eight a of `points`, or with a negative sign I(i, a)."""
    m, worst = len(columns), _worse_of_two(points, block, columns, i, sign, 0)
    for pair in range(1, m >> 1):
        worst = maximum(_worse_of_two(points, block, columns, i, sign, 2 * pair), worst)
    if m & 1:
        worst = maximum(sign * (load(points, (m - 1, block)) - columns[m - 1, i]), worst)
    return worst


@inlined
def _worse_of_two(
    points: Matrix, block: int, columns: Matrix, i: int, sign: float, j: int
) -> Lanes:
    """Objectives j and j + 1. The order of the maxima decides which NaNs from overflow remain."""
    one = sign * (load(points, (j, block)) - columns[j, i])
    return maximum(one, sign * (load(points, (j + 1, block)) - columns[j + 1, i]))


@kernel
def first_fitness(columns: Matrix, count: int, b: int, row: Vector) -> tuple[float, float]:
    """Point b's fitness before any deletion, and its rate, -1 / (κ·c)."""
    largest = spread(1e-300)
    for block in range(0, count, LANES):
        values = where(positions(block) < count, indicators(columns, block, columns, b, 1.0), 0.0)
        largest = maximum(abs(values), largest)
        store(row, block, values)
    rate, summed = -1.0 / (KAPPA * greatest(largest)), spread(0.0)
    for block in range(0, count, LANES):
        others = (positions(block) < count) & ~(positions(block) == b)
        summed += where(others, exp(load(row, block) * rate), 0.0)
    return -total(summed), rate
