"""Elementary functions and random numbers for whole arrays, with the same bits on any processor.

NumPy's own `exp`, `log` and matrix products do not have them. Its arithmetic, roots and sums do.
"""

import numpy as np

from moead_ad.compiled import elementary
from moead_ad.compiled.arrays import LANES, Indices, Matrix, Vector, Words
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.lanes import load, maximum, store
from moead_ad.compiled.random import fill_bits

_LN2 = 0.6931471805599453


def log(x: Matrix) -> Matrix:
    """About -690 for 0."""
    return _applied(x, True)


def exp(x: Matrix) -> Matrix:
    return _applied(x, False)


def asinh(x: Matrix) -> Matrix:
    return np.copysign(log(abs(x) + np.sqrt(x * x + 1)), x)


def sinh(x: Matrix) -> Matrix:
    growing = exp(x.clip(-300, 300))
    return (growing - 1 / growing) / 2


def log_logistic(x: Vector) -> Vector:
    return np.minimum(x, 0) - log(1 + exp(-np.minimum(abs(x), 50)))


def uniforms(rng: Words, *shape: int) -> Matrix:
    """In (0, 1)."""
    words = np.empty(shape, np.uint64)
    fill_bits(rng, words.reshape(-1))
    return ((words >> np.uint64(12)) + 0.5) * 2.0**-52


def some_of(rng: Words, rows: Indices, most: int) -> Indices:
    """Drawn without replacement."""
    return rows[uniforms(rng, len(rows)).argsort(kind="stable")[:most]]


def _applied(x: Matrix, is_log: bool) -> Matrix:
    values = np.zeros(x.size + LANES)
    values[: x.size] = x.reshape(-1)
    _apply(values, x.size, is_log)
    return values[: x.size].reshape(x.shape)


@kernel
def _apply(values: Vector, count: int, is_log: bool) -> None:
    for block in range(0, count, LANES):
        x = load(values, block)
        y = elementary.log2(maximum(x, 1e-300)) * _LN2 if is_log else elementary.exp(x)
        store(values, block, y)
