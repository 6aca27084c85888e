"""A Gaussian process's linear algebra (Rasmussen and Williams, 2006, chapters 2 and 5).

Lanes run across the columns, which are padded to four blocks, so every sum has a fixed order.
"""

import numpy as np

from moead_ad.compiled.arrays import FOUR_BLOCKS, LANES, Matrix, Vector, as_columns, padded
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.elementary import exp
from moead_ad.compiled.lanes import (
    load,
    load_four,
    minimum,
    spread,
    spread_four,
    sqrt,
    store,
    total,
)

_STRIP = 256  # points, whose distances fit in the cache


def correlations(points: Matrix, others: Matrix, roughness: float = 0.0) -> Matrix:
    """Matérn's of order 5/2, with a share `roughness` of his of order 1/2, which allows for kinks
    and jumps. It has a row for each of `points`, and a column for each of `others`.
    """
    smooth = 1 - roughness
    return _of_distances(points, others, 0.0, 1.0, smooth, smooth / 3)


def by_squared_distance(points: Matrix, roughness: float) -> Matrix:
    """The derivatives of their correlations with each other."""
    smooth = 1 - roughness
    return _of_distances(points, points, -2.5 * roughness, -5 / 6 * smooth, -5 / 6 * smooth, 0.0)


def by_roughness(points: Matrix) -> Matrix:
    return _of_distances(points, points, 0.0, 0.0, -1.0, -1 / 3)


def _of_distances(points: Matrix, others: Matrix, *coefficients: float) -> Matrix:
    C = padded(len(points), len(others), to=FOUR_BLOCKS)
    _squared_distances(points, as_columns(others, to=FOUR_BLOCKS), C)
    _damped_series(C, *coefficients)
    return C


def nearest_squares(points: Matrix, others: Matrix) -> Vector:
    """For each of `others`, its squared distance from the nearest of `points`."""
    columns, least = as_columns(others, to=FOUR_BLOCKS), np.full(len(others), np.inf)
    for start in range(0, len(points), _STRIP):
        strip = np.ascontiguousarray(points[start : start + _STRIP])
        D = padded(len(strip), columns.shape[1])
        _squared_distances(strip, columns, D)
        least = np.minimum(least, D.min(axis=0)[: len(others)])
    return least


@kernel
def _squared_distances(points: Matrix, columns: Matrix, D: Matrix) -> None:
    for start in range(0, D.shape[1], FOUR_BLOCKS):
        for i in range(len(points)):
            squares = spread_four(0.0)
            for j in range(points.shape[1]):
                gap = load_four(columns, (j, start)) - points[i, j]
                squares = squares + gap * gap
            store(D, (i, start), squares)


@kernel
def _damped_series(D: Matrix, a: float, b: float, c: float, d: float) -> None:
    """Turn squared distances into (a/r + b + c r + d r²) exp(-r), where r² is five times them."""
    for i in range(len(D)):
        for block in range(0, D.shape[1], LANES):
            r = minimum(sqrt(5.0 * load(D, (i, block))), 40.0)  # keeps clear of subnormals
            series = b + r * (c + r * d)
            if a:
                series += a / (r + 1e-30)
            store(D, (i, block), series * exp(-r))


@kernel
def factorise(K: Matrix, nugget: float, L: Matrix) -> None:
    """Cholesky's L, where L Lᵀ = K + nugget I. K is overwritten."""
    for i in range(len(K)):
        pivot = K[i, i] + nugget
        for k in range(i):
            L[i, k] = K[k, i]
            pivot -= L[i, k] * L[i, k]
        L[i, i] = np.sqrt(max(pivot, nugget))
        for start in range(i & -FOUR_BLOCKS, K.shape[1], FOUR_BLOCKS):
            _eliminate(L, K, i, start, 0)


@kernel
def solve(L: Matrix, B: Matrix, is_lower: bool) -> None:
    """B becomes L⁻¹ B. A lower triangular one takes a third of the time."""
    for start in range(0, B.shape[1], FOUR_BLOCKS):
        for i in range(start * is_lower, len(B)):
            _eliminate(L, B, i, start, start * is_lower)


@kernel
def _eliminate(L: Matrix, B: Matrix, i: int, start: int, first_row: int) -> None:
    rest = load_four(B, (i, start))
    for k in range(first_row, i):
        rest = rest - load_four(B, (k, start)) * L[i, k]
    store(B, (i, start), rest * (1.0 / L[i, i]))


def column_products(V: Matrix, weights: Vector) -> Matrix:
    """Two rows: each column's dot products with `weights`, and with itself."""
    sums = np.empty((2, V.shape[1]))
    _column_products(V, weights, sums)
    return sums


@kernel
def _column_products(V: Matrix, weights: Vector, sums: Matrix) -> None:
    for start in range(0, V.shape[1], FOUR_BLOCKS):
        products = squares = spread_four(0.0)
        for i in range(len(V)):
            v = load_four(V, (i, start))
            products, squares = products + v * weights[i], squares + v * v
        store(sums, (0, start), products)
        store(sums, (1, start), squares)


@kernel
def sensitivities(inverse: Matrix, alpha: Vector, W: Matrix) -> None:
    """Below its diagonal, W becomes K⁻¹ - α αᵀ: how -log likelihood moves with each correlation.
    `inverse` is L⁻¹.
    """
    for i in range(len(W)):
        for start in range(0, i, FOUR_BLOCKS):
            entry = load_four(alpha, start) * -alpha[i]
            for k in range(i, len(W)):
                entry = entry + load_four(inverse, (k, start)) * inverse[k, i]
            store(W, (i, start), entry)
        for j in range(i, W.shape[1]):
            W[i, j] = 0.0


@kernel
def weighted_gaps(S: Matrix, columns: Matrix, sums: Vector) -> None:
    """For each feature z, the sum of Sᵢⱼ (zᵢ - zⱼ)². S is 0 from its diagonal on."""
    for feature in range(len(columns)):
        summed = spread(0.0)
        for i in range(len(S)):
            for block in range(0, i, LANES):
                gap = load(columns, (feature, block)) - columns[feature, i]
                summed += load(S, (i, block)) * (gap * gap)
        sums[feature] = total(summed)
