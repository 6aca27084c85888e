"""The hypervolume indicator: exact where that is cheap, and estimated elsewhere."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.errors import InputError
from moead_ad.indicators.estimate import estimate_volume
from moead_ad.indicators.points import as_numbers, as_points, signs

# By objectives, the most points that moocore's exact routine handles in about 0.1 s. It is a rule
# on size and not on the clock, so that a set gets the same value on every machine.
_EXACT_POINTS = {4: 12_000, 5: 2_500, 6: 320, 7: 110, 8: 55, 9: 40, 10: 28, 11: 22, 12: 19}
_EXACT_POINTS |= dict.fromkeys(range(13, 32), 12) | dict.fromkeys((1, 2, 3), 2**62)
# Beyond this, dropping dominated points takes many seconds. The estimators do not need it.
_MOST_FILTERED = 250_000


@dataclass(frozen=True)
class Hypervolume:
    """What `hypervolume` returns. `float()` of it is its value.

    Attributes:
        value: the volume.
        method: "exact", or the estimator that was used: "cones" or "karp-luby".
        std_error: the estimate's standard error; 0 for an exact value.
    """

    value: float
    method: str
    std_error: float

    def __float__(self) -> float:
        return self.value


def hypervolume(F: ArrayLike, ref: ArrayLike, *, maximize: Iterable[int] = ()) -> Hypervolume:
    """The volume that the rows of `F` dominate, up to the reference point.

    It is exact where that is quick, and otherwise estimated. Either way the same points give the
    same value, whatever their order.

    Args:
        F: a row of finite objectives for each point.
        ref: one number for all objectives or one for each, in the units and signs of `F`. Points
            that are not better than it in every objective add nothing.
        maximize: the indices of maximised objectives.

    Returns:
        A `Hypervolume`, with the value, the method and the standard error.
    """
    points = as_points("F", F)
    reference = _reference_point(ref, points.shape[1])
    if not len(points):
        return Hypervolume(0.0, "exact", 0.0)
    n_obj = points.shape[1]
    with np.errstate(over="ignore"):
        boxes = (reference - points) * signs(maximize, n_obj)
    boxes = boxes[(boxes > 0).all(axis=1)]
    if not len(boxes):
        return Hypervolume(0.0, "exact", 0.0)
    sides = boxes.max(axis=0)
    bound = math.prod(sides.tolist())
    if not 0.0 < bound < math.inf:
        raise InputError("The hypervolume is beyond floating point's range. Scale the objectives.")
    boxes = _outermost(boxes)
    if len(boxes) == 1:
        return Hypervolume(bound, "exact", 0.0)
    if len(boxes) <= _EXACT_POINTS.get(n_obj, 0):
        import moocore

        return Hypervolume(min(float(moocore.hypervolume(-boxes, ref=0.0)), bound), "exact", 0.0)
    share, error, method = estimate_volume(np.divide(boxes, sides, order="C"))
    return Hypervolume(bound * min(share, 1.0), method, bound * error)


def _reference_point(ref: ArrayLike, n_obj: int) -> Vector:
    reference = as_numbers("ref", ref)
    if reference.ndim > 1 or (n_obj and reference.size not in (1, n_obj)):
        raise InputError(
            f"The reference point has {reference.size} values, but there are {n_obj} objectives. "
            "Give one number, or one for each objective."
        )
    if not np.isfinite(reference).all():
        raise InputError(f"The reference point must be finite, not {ref!r}.")
    return reference


def _outermost(boxes: Matrix) -> Matrix:
    """The distinct boxes that lie in no other, sorted."""
    import moocore

    if boxes.shape[1] <= 3 or len(boxes) <= _MOST_FILTERED:
        boxes = boxes[moocore.is_nondominated(-boxes)]
    return boxes[np.lexsort(boxes.T)]
