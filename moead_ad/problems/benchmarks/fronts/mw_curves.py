"""The fronts of MW's problems with two objectives, which lie where their constraints allow."""

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.problems.benchmarks.mw import at_distance
from moead_ad.problems.workspace import Workspace, new_workspace

_STEP, _STEPS = 2.0**-8, 200  # no front has a distance above 1.7
_ROUNDING = 1e-14  # many fronts lie on a constraint's boundary


def nearest_feasible(index: int, x: Vector) -> Matrix:
    """For each first variable, the objectives at the least feasible distance, or NaN."""
    F = np.empty((len(x), 2))
    _fill(x, F, np.empty(1), np.empty(4), new_workspace(1, index))
    return F


@kernel
def _fill(positions: Vector, F: Matrix, x: Vector, g: Vector, work: Workspace) -> None:
    for row in range(len(positions)):
        x[0] = work.y[0] = positions[row]
        _violation(_least_distance(x, F[row], g, work), x, F[row], g, work)


@kernel
def _least_distance(x: Vector, f: Vector, g: Vector, work: Workspace) -> float:
    before, now = np.inf, _violation(1.0, x, f, g, work)
    if now <= _ROUNDING:
        return 1.0
    for step in range(_STEPS):
        d = 1.0 + step * _STEP
        low, high = max(d - _STEP, 1.0), d + _STEP
        after = _violation(high, x, f, g, work)
        if before >= now <= after:  # a dip may hide a band that is thinner than a step
            high = _lowest(low, high, x, f, g, work)
        if _violation(high, x, f, g, work) <= _ROUNDING:
            for _ in range(46):
                middle = 0.5 * (low + high)
                is_feasible = _violation(middle, x, f, g, work) <= _ROUNDING
                low, high = (low, middle) if is_feasible else (middle, high)
            return high
        before, now = now, after
    return np.nan


@kernel
def _lowest(low: float, high: float, x: Vector, f: Vector, g: Vector, work: Workspace) -> float:
    """The distance with the least violation, by ternary search."""
    for _ in range(70):
        left, right = low + (high - low) / 3, high - (high - low) / 3
        is_left = _violation(left, x, f, g, work) < _violation(right, x, f, g, work)
        low, high = (low, right) if is_left else (left, high)
    return low


@kernel
def _violation(d: float, x: Vector, f: Vector, g: Vector, work: Workspace) -> float:
    for j in range(len(g)):
        g[j] = -np.inf
    at_distance(d, x, f, g, work)
    return max(g[0], g[1], g[2], g[3])
