"""The constraint values of the designs that a search holds.

Algorithms keep only designs and objectives. So the values are logged under a hash of the design,
and when the log is full, those of designs that are no longer held are dropped.
"""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.hashing import mix
from moead_ad.compiled.struct import Struct

LEAST_ROOM, _MOST_VALUES = 20_000, 1_000_000  # rows between two tidyings, unless they are wide


class ConstraintLog(Struct):
    n_inequalities: int  # a row has these first, and then the equalities
    tolerance: float
    least: Vector  # each constraint's least excess so far
    keys: Indices
    G: Matrix
    count: int


def new_log(n_inequalities: int, n_equalities: int, tolerance: float) -> ConstraintLog:
    width = n_inequalities + n_equalities
    return ConstraintLog(
        n_inequalities=n_inequalities,
        tolerance=tolerance,
        least=np.full(width, np.inf),
        keys=indices(0),
        G=np.empty((0, width)),
        count=0,
    )


@inlined
def excess(log: ConstraintLog, g: Vector, j: int) -> float:
    """By how much constraint j is violated; at most 0 if it is met."""
    return g[j] if j < log.n_inequalities else abs(g[j]) - log.tolerance


@kernel
def note(log: ConstraintLog, x: Vector, g: Vector) -> None:
    """There must be room."""
    log.keys[log.count] = _key(x)
    for j in range(len(g)):
        log.G[log.count, j] = g[j]
        log.least[j] = min(log.least[j], excess(log, g, j))
    log.count += 1


def room(log: ConstraintLog) -> int:
    return len(log.keys) - log.count


def tidy(log: ConstraintLog, held: Iterable[Matrix], more: int) -> None:
    """Keeps the values of the `held` designs alone, and makes room for `more` at least."""
    rows = np.unique(_rows(log, np.concatenate([*held])))
    _fill(log, log.keys[rows[rows >= 0]], log.G[rows[rows >= 0]], more)


def values_of(log: ConstraintLog, X: Matrix) -> Matrix:
    """NaN for a design whose values were never told."""
    return np.vstack([log.G[: log.count], np.full(len(log.least), np.nan)])[_rows(log, X)]


def excesses(log: ConstraintLog, G: Matrix) -> Matrix:
    return np.hstack([G[:, : log.n_inequalities], abs(G[:, log.n_inequalities :]) - log.tolerance])


def fit_values(values: Vector, row: Vector) -> None:
    """Copies `values`. Where their number has changed, the sum of their violations is kept."""
    if values.size == len(row):
        row[:] = values
        return
    values = values.ravel()
    if not np.isfinite(values).all():
        row[:] = np.nan
        return
    if values.size:
        message = "The constraints' number of values varies, so result.G cannot hold them all."
        warnings.warn(f"{message} Return the same constraints for every design.", stacklevel=1)
    row[:] = np.append(values, np.zeros(len(row)))[: len(row)]
    if len(row) and (values[len(row) :] > 0).any():
        row[-1] = np.maximum(values[len(row) - 1 :], 0).sum()


def log_snapshot(log: ConstraintLog) -> dict[str, NDArray[Any]]:
    return {
        "constraints.n_inequalities": np.array(log.n_inequalities),
        "constraints.least": log.least.copy(),
        "constraints.keys": log.keys[: log.count].copy(),
        "constraints.G": log.G[: log.count].copy(),
    }


def restored_log(arrays: Mapping[str, NDArray[Any]], tolerance: float) -> ConstraintLog:
    count, least = int(arrays["constraints.n_inequalities"]), arrays["constraints.least"]
    log = new_log(count, len(least) - count, tolerance)
    log.least[:] = least
    _fill(log, arrays["constraints.keys"], arrays["constraints.G"])
    return log


def _fill(log: ConstraintLog, keys: Indices, G: Matrix, more: int = 1) -> None:
    width, count = len(log.least), len(keys)
    capacity = 2 * count + more + min(LEAST_ROOM, _MOST_VALUES // width)
    log.keys, log.G, log.count = indices(capacity), np.empty((capacity, width)), count
    log.keys[:count], log.G[:count] = keys, G


def _rows(log: ConstraintLog, X: Matrix) -> Indices:
    """Each design's row, or -1. Noisy constraints can give it several: the best stands for them."""
    wanted, keys = _keys(np.ascontiguousarray(X)), log.keys[: log.count]
    rows = np.flatnonzero(np.isin(keys, wanted))
    if not len(rows):
        return np.full(len(X), -1)
    rows = rows[np.lexsort((excesses(log, log.G[rows]).max(axis=1), keys[rows]))]
    found = rows[np.searchsorted(keys[rows], wanted).clip(max=len(rows) - 1)]
    return np.where(keys[found] == wanted, found, -1)


@kernel
def _keys(X: Matrix) -> Indices:
    keys = np.empty(len(X), np.int64)
    for row in range(len(X)):
        keys[row] = _key(X[row])
    return keys


@inlined
def _key(x: Vector) -> np.int64:
    """Part of the checkpoint format."""
    key = np.uint64(0)
    for i in range(len(x)):
        key = mix(key, np.float64(x[i]).view(np.uint64))
    return np.int64(key)
