"""A sieve for dominance: objectives rounded to bytes, of which 64 are compared at once.

A greater value never has a lower grade. So two points are incomparable if each has the lower grade
somewhere, and only the few other pairs need their doubles compared. The scale affects only how few.
"""

import numpy as np

from moead_ad.compiled.arrays import ByteMatrix, Indices, Matrix, Vector, indices, padded
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.lanes import BYTES, compare_bytes
from moead_ad.compiled.struct import Struct

_TOP = 255.0


class Grades(Struct):
    columns: ByteMatrix
    low: Vector
    scale: Vector
    newcomer: Indices  # the grades of the point to compare with the others


def new_grades(n_obj: int, capacity: int) -> Grades:
    """Until `regrade`, every point has the grade 0, which is right for any set of points."""
    columns = padded(n_obj, capacity, dtype=np.uint8, to=BYTES)
    return Grades(
        columns=columns, low=np.zeros(n_obj), scale=np.zeros(n_obj), newcomer=indices(n_obj)
    )


@kernel
def regrade(grades: Grades, columns: Matrix, low: Vector, scale: Vector) -> None:
    """Grade all the points, with the grades spread over where (f - low)·scale is in [0, 1]."""
    for j in range(len(columns)):
        grades.low[j] = shift = low[j]
        grades.scale[j] = factor = scale[j] * _TOP
        for i in range(columns.shape[1]):
            grades.columns[j, i] = _grade(columns[j, i], shift, factor)


@inlined
def grade_point(grades: Grades, i: int, f: Vector) -> None:
    for j in range(len(f)):
        grades.columns[j, i] = _grade(f[j], grades.low[j], grades.scale[j])


@inlined
def grade_newcomer(grades: Grades, f: Vector) -> None:
    for j in range(len(f)):
        grades.newcomer[j] = _grade(f[j], grades.low[j], grades.scale[j])


@inlined
def maybe_comparable(grades: Grades, start: int) -> int:
    """A bit for each of 64 points, set if it may dominate the newcomer or be dominated."""
    columns, no_higher, no_lower = grades.columns, -1, -1
    for j in range(len(columns)):
        at_most, at_least = compare_bytes(columns, (j, start), grades.newcomer[j])
        no_higher, no_lower = no_higher & at_most, no_lower & at_least
    return no_higher | no_lower


@inlined
def _grade(value: float, low: float, scale: float) -> np.uint8:
    scaled = (value - low) * scale
    return np.uint8(min(scaled if scaled > 0.0 else 0.0, _TOP))  # overflow can make it NaN
