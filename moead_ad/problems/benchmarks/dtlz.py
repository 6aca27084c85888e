"""DTLZ1-4: Deb, Thiele, Laumanns and Zitzler, "Scalable test problems for evolutionary
multiobjective optimization", 2005."""

import math

import numpy as np

from moead_ad.compiled.arrays import LANES, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.elementary import cos_pi, power, sin_pi
from moead_ad.compiled.lanes import load, spread, store, total
from moead_ad.problems.benchmarks.shapes import before, fill_shape
from moead_ad.problems.benchmarks.suite import Dimensions, Suite
from moead_ad.problems.workspace import Workspace


def distance_variables(index: int) -> int:
    return 5 if index == 1 else 10


def worst_objective(index: int, n_distance: int) -> float:
    """The greatest value of any objective: minus the ideal point of the negated problem."""
    if index in (2, 4):
        return 1 + n_distance * 0.25
    # The highest peak of u² - cos(20πu) for |u| <= 1/2, by Newton's method.
    u, frequency = 0.45, 20 * math.pi
    for _ in range(5):
        slope = 2 * u + frequency * math.sin(frequency * u)
        u -= slope / (2 + frequency**2 * math.cos(frequency * u))
    g = 100 * n_distance * (1 + u * u - math.cos(frequency * u))
    return (1 + g) * (0.5 if index == 1 else 1.0)


@kernel
def dtlz(x: Vector, f: Vector, _: Vector, work: Workspace) -> None:
    index, n, k, y = work.index, len(x), work.n_position, work.y
    for i in range(n):
        y[i] = x[i]

    multimodal = index == 1 or index == 3
    terms = spread(0.0)
    for block in range(k, n, LANES):
        u = load(y, block) - 0.5
        terms += before(n, block, u * u + (1.0 - cos_pi(20.0 * u)) if multimodal else u * u)
    g = total(terms) * (100.0 if multimodal else 1.0)

    for block in range(0, k, LANES):
        position = load(y, block)
        if index == 4:
            position = power(position, 100.0)
        store(work.along, block, position if index == 1 else cos_pi(0.5 * position))
        store(work.across, block, 1.0 - position if index == 1 else sin_pi(0.5 * position))
    fill_shape(work.along, work.across, f)

    radius = work.sign * (1.0 + g) * (0.5 if index == 1 else 1.0)
    for j in range(len(f)):
        f[j] *= radius


def _dimensions(index: int, n_obj: int) -> Dimensions:
    upper = np.ones(n_obj - 1 + distance_variables(index))
    return Dimensions(upper, n_obj - 1, ideal=0.0, nadir=0.5 if index == 1 else 1.0)


SUITE = Suite(
    dtlz,
    {f"dtlz{index}": index for index in range(1, 5)},
    _dimensions,
    negated_box=lambda index, _, sizes: (-worst_objective(index, sizes.n_distance), 0.0),
)
