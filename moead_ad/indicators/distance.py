"""Distances from a reference front, by moocore: IGD+ (Ishibuchi, Masuda, Tanigaki and Nojima,
2015), IGD, and additive epsilon (Zitzler, Thiele, Laumanns, Fonseca and da Fonseca, 2003)."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from moead_ad.errors import InputError
from moead_ad.indicators.points import as_points, signs


def igd_plus(F: ArrayLike, reference_front: ArrayLike, *, maximize: Iterable[int] = ()) -> float:
    """The mean distance from each reference point to the region that `F` dominates.

    Lower is better, and an empty `F` scores infinity. Neither set is scaled.

    Args:
        F: a row of finite objectives for each point.
        reference_front: points of the Pareto front, in the units and signs of `F`.
        maximize: the indices of maximised objectives.
    """
    return _distance("igd_plus", F, reference_front, maximize)


def igd(F: ArrayLike, reference_front: ArrayLike) -> float:
    """The mean distance from each reference point to the nearest point of `F`."""
    return _distance("igd", F, reference_front, ())


def additive_epsilon(
    F: ArrayLike, reference_front: ArrayLike, *, maximize: Iterable[int] = ()
) -> float:
    """By how much `F` must improve, in all objectives alike, to cover every reference point."""
    return _distance("epsilon_additive", F, reference_front, maximize)


def _distance(
    function: str, F: ArrayLike, reference_front: ArrayLike, maximize: Iterable[int]
) -> float:
    import moocore

    points, targets = as_points("F", F), as_points("reference_front", reference_front)
    if not len(targets):
        raise InputError("The reference front is empty. It needs at least one point.")
    if not len(points):
        return float("inf")
    if points.shape[1] != targets.shape[1]:
        raise InputError(
            f"The set has {points.shape[1]} objectives, but the reference front has "
            f"{targets.shape[1]}. Both need the same columns."
        )
    flips = signs(maximize, points.shape[1])
    return float(getattr(moocore, function)(points * flips, ref=targets * flips))
