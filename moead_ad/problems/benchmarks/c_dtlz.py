"""Constrained DTLZ problems: Jain and Deb, "An evolutionary many-objective optimization algorithm
using reference-point based nondominated sorting approach, part II", 2014."""

from dataclasses import replace

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.problems.benchmarks import dtlz
from moead_ad.problems.benchmarks.suite import Dimensions, Suite, resized
from moead_ad.problems.workspace import Workspace

C3_DISTANCE_VARIABLES = 4  # the fewest that reach the ends of C3-DTLZ4's front


@kernel
def c_dtlz(x: Vector, f: Vector, g: Vector, work: Workspace) -> None:
    """The index is that of the DTLZ problem. The paper's c >= 0 is g = -c <= 0 here."""
    dtlz.dtlz(x, f, g, work)
    index, m = work.index, len(f)
    summed = squares = 0.0
    for value in f:
        summed, squares = summed + value, squares + value * value
    if index == 1:  # only a thin layer above the front is feasible
        g[0] = f[m - 1] / 0.6 + (summed - f[m - 1]) / 0.5 - 1.0
    elif index == 3:  # an infeasible shell lies before the front
        outer = 9.0 if m < 5 else 12.5 if m <= 12 else 15.0
        g[0] = -(squares - 16.0) * (squares - outer * outer)
    elif index == 2:  # only balls around the front's corners and centre are feasible
        radius = ball_radius(m)
        g[0] = _nearest_ball(f, summed, squares) - radius * radius
    else:  # the front is cut off, and the constraints' surfaces are the new one
        for j in range(m):
            g[j] = 1.0 - (squares - 0.75 * f[j] * f[j])


@kernel
def ball_radius(n_obj: int) -> float:
    return 0.2 if n_obj == 2 else 0.4 if n_obj == 3 else 0.5


@inlined
def _nearest_ball(f: Vector, summed: float, squares: float) -> float:
    """The squared distance to the nearest of the unit vectors along an axis or the diagonal."""
    along = summed / np.sqrt(len(f))
    for value in f:
        along = max(along, value)
    return squares - 2.0 * along + 1.0


def _dimensions(index: int, n_obj: int) -> Dimensions:
    plain = dtlz.SUITE.dimensions(index, n_obj)
    if index == 4:
        return replace(plain, upper=np.ones(n_obj + 4), nadir=2.0, n_constraints=n_obj)
    return replace(plain, n_constraints=1)


def _resized(index: int, usual: Dimensions, n_var: int) -> Dimensions:
    sizes = resized(index, usual, n_var)
    is_cut_short = index == 4 and sizes.n_distance < C3_DISTANCE_VARIABLES
    return replace(sizes, nadir=None) if is_cut_short else sizes


SUITE = Suite(
    c_dtlz,
    {"c1-dtlz1": 1, "c1-dtlz3": 3, "c2-dtlz2": 2, "c3-dtlz4": 4},
    _dimensions,
    resized=_resized,
)
