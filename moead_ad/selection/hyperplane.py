"""The hyperplane through m extreme points, and the nadir point that its intercepts suggest."""

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.struct import Struct, Unsaved

_OFF_AXIS_WEIGHT = 1e-6


class Extremes(Struct):
    points: Matrix  # a row for each axis
    known: bool
    tolerance: Unsaved[float]  # smaller offsets count as 0, so that the more converged point wins
    system: Unsaved[Matrix]
    normal: Unsaved[Vector]


def new_extremes(n_obj: int, tolerance: float) -> Extremes:
    points, system = np.zeros((2, n_obj, n_obj))
    return Extremes(
        points=points, known=False, tolerance=tolerance, system=system, normal=np.zeros(n_obj)
    )


@kernel
def solve_for_ones(A: Matrix, b: Vector) -> bool:
    """Solve A·b = 1, overwriting A. False if it is singular.

    This is Gaussian elimination, written out because LAPACK's digits depend on the processor.
    """
    m = len(b)
    for j in range(m):
        b[j] = 1.0
    for j in range(m):
        pivot, size = j, 0.0
        for row in range(m):
            size = max(size, abs(A[row, j]))
            if row > j and abs(A[row, j]) > abs(A[pivot, j]):
                pivot = row
        if not abs(A[pivot, j]) > 1e-14 * size:
            return False
        b[j], b[pivot] = b[pivot], b[j]
        for column in range(j, m):
            A[j, column], A[pivot, column] = A[pivot, column], A[j, column]
        for row in range(j + 1, m):
            factor = A[row, j] / A[j, j]
            b[row] -= factor * b[j]
            for column in range(j, m):
                A[row, column] -= factor * A[j, column]
    for j in range(m - 1, -1, -1):
        for column in range(j + 1, m):
            b[j] -= A[j, column] * b[column]
        b[j] /= A[j, j]
    return True


@kernel
def update_extremes(extremes: Extremes, F: Matrix, ideal: Vector, scale: Vector) -> None:
    """For each axis, the row of `F` with the least achievement value; a known one wins a tie."""
    m, best = len(ideal), extremes.normal
    for axis in range(m):
        largest, second, where = _two_largest(
            extremes.points[axis], ideal, scale, extremes.tolerance
        )
        known = max(largest * _OFF_AXIS_WEIGHT, second) if where == axis else largest
        best[axis] = known if extremes.known else np.inf
    for i in range(len(F)):
        largest, second, where = _two_largest(F[i], ideal, scale, extremes.tolerance)
        for axis in range(m):
            value = max(largest * _OFF_AXIS_WEIGHT, second) if where == axis else largest
            if value < best[axis]:
                best[axis] = value
                for j in range(m):
                    extremes.points[axis, j] = F[i, j]
    extremes.known = True


@kernel
def _two_largest(
    f: Vector, ideal: Vector, scale: Vector, tolerance: float
) -> tuple[float, float, int]:
    """Of the scaled offsets from the ideal point. They decide every axis's achievement value."""
    largest, second, where = 0.0, 0.0, 0
    for j in range(len(f)):
        offset = abs(f[j] - ideal[j]) * scale[j]
        where = j if offset > largest else where
        largest, second = max(largest, offset), max(second, min(largest, offset))
    return largest, second if second >= tolerance else 0.0, where


@kernel
def estimate_nadir(
    extremes: Extremes, ideal: Vector, F: Matrix, floor: float, nadir: Vector
) -> bool:
    """The intercepts. If any is not positive: False, and the maximum of `F` and `floor`."""
    m, normal = len(ideal), extremes.normal
    for axis in range(m):
        for j in range(m):
            extremes.system[axis, j] = extremes.points[axis, j] - ideal[j]
    usable = solve_for_ones(extremes.system, normal)
    for j in range(m):
        usable &= 0.0 < 1.0 / normal[j] < np.inf
        nadir[j] = ideal[j] + 1.0 / normal[j]
    for j in range(0 if usable else m):
        nadir[j] = floor
        for i in range(len(F)):
            nadir[j] = max(nadir[j], F[i, j])
    return usable
