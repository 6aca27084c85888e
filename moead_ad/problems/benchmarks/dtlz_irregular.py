"""DTLZ5-7, whose fronts are degenerate or disconnected. `dtlz.py` names their paper."""

import math

import numpy as np

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.elementary import cos_pi, power, sin_pi
from moead_ad.compiled.lanes import load, positions, spread, store, total, where
from moead_ad.problems.benchmarks.shapes import before, fill_shape
from moead_ad.problems.benchmarks.suite import Dimensions, Suite
from moead_ad.problems.workspace import Workspace

# The highest point of x(1 + sin 3πx) on [0, 1], where DTLZ7's front ends.
_PEAK_AT, _PEAK = 0.8594008566447239, 1.6929956344984224


@kernel
def dtlz_irregular(x: Vector, f: Vector, _: Vector, work: Workspace) -> None:
    index, n, k, y = work.index, len(x), work.n_position, work.y
    for i in range(n):
        y[i] = x[i]

    terms = spread(0.0)
    for block in range(k, n, LANES):
        u = load(y, block)
        if index == 5:
            u = (u - 0.5) * (u - 0.5)
        elif index == 6:
            u = power(u, 0.1)
        terms += before(n, block, u)
    g = total(terms)

    if index == 7:
        waves = spread(0.0)
        for block in range(0, k, LANES):
            u = load(y, block)
            waves += before(k, block, u * (1.0 + sin_pi(3.0 * u)))
        for j in range(k):
            f[j] = x[j]
        f[k] = (2.0 + 9.0 * g / (n - k)) * len(f) - total(waves)
        return

    for block in range(0, k, LANES):
        u = load(y, block)
        angle = 0.5 * where(positions(block) == 0.0, u, (0.5 + g * u) / (1.0 + g))
        store(work.along, block, cos_pi(angle))
        store(work.across, block, sin_pi(angle))
    fill_shape(work.along, work.across, f)
    for j in range(len(f)):
        f[j] *= 1.0 + g


def _dimensions(index: int, n_obj: int) -> Dimensions:
    k = n_obj - 1
    if index == 7:
        ideal, nadir = [0.0] * k + [2 * n_obj - k * _PEAK], [_PEAK_AT] * k + [2.0 * n_obj]
        return Dimensions(np.ones(k + 20), k, ideal, nadir)
    # Beyond three objectives the front leaves the curve, and its extent is not known.
    nadirs = {2: [1.0, 1.0], 3: [math.sqrt(0.5), math.sqrt(0.5), 1.0]}
    return Dimensions(np.ones(k + 10), k, 0.0, nadirs.get(n_obj))


SUITE = Suite(dtlz_irregular, {f"dtlz{index}": index for index in (5, 6, 7)}, _dimensions)
