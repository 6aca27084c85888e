"""Scalarising functions and distances to weight lines.

Weights are stored in columns, so that one block of lanes holds eight subproblems.
The equations' numbers are those of the MOEA/AD paper.
"""

import numpy as np

from moead_ad.compiled.arrays import LANES, Matrix, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import Lanes, greatest, load, load_four, maximum, spread, store
from moead_ad.selection.ordering import find


@inlined
def span(low: float, high: float) -> float:
    """high - low, kept large enough to divide by, whatever the objective's units."""
    return max(high - low, 1e-12 * max(abs(low), abs(high)), 1e-60)


@inlined
def dot_block(columns: Matrix, block: int, v: Vector) -> Lanes:
    """The dot products of `v` with eight columns."""
    product = load(columns, (0, block)) * v[0]
    for j in range(1, len(v)):
        product += load(columns, (j, block)) * v[j]
    return product


@inlined
def dot_four(columns: Matrix, start: int, v: Vector) -> Lanes:
    """`dot_block` for four blocks."""
    product = load_four(columns, (0, start)) * v[0]
    for j in range(1, len(v)):
        product += load_four(columns, (j, start)) * v[j]
    return product


@kernel
def nearest_direction(directions: Matrix, v: Vector, d1: Vector) -> int:
    """Fill d1 of equation (4) for every unit direction, and return the one of least d2.

    As d1² + d2² = |v|², that is the one of greatest d1. The padding's directions are 0, so `v`
    must not be negative.
    """
    longest = spread(-np.inf)
    for block in range(0, directions.shape[1], LANES):
        lengths = dot_block(directions, block, v)
        store(d1, block, lengths)
        longest = maximum(lengths, longest)
    return find(d1, directions.shape[1], greatest(longest))


@kernel
def pbi_distances(v: Vector, direction: Vector) -> tuple[float, float]:
    """d1 and d2 of equation (4), for one unit direction."""
    d1 = d2_squared = 0.0
    for j in range(len(v)):
        d1 += v[j] * direction[j]
    d1 = abs(d1)
    for j in range(len(v)):
        d2_squared += (v[j] - d1 * direction[j]) ** 2
    return d1, np.sqrt(d2_squared)


@kernel
def ma_asf(v: Vector, inverse_weight: Vector, alpha: float) -> float:
    """Equation (7), for a normalised objective vector."""
    worst, summed = -np.inf, 0.0
    for j in range(len(v)):
        term = (v[j] - 1.0) * inverse_weight[j]
        worst, summed = max(term, worst), summed + term
    return worst + alpha * summed
