"""Divides one set of directions into compact parts, and finds the parts that touch.

A direction from the ideal point meets the front on the side of its largest weight, and one from
the nadir point on the opposite side. Both sets are cut by the same planes, so an island's two
populations search the same region.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.islands.topology import Edge
from moead_ad.selection.frame import Directions


def divided(whole: Directions, sizes: Sequence[int]) -> list[Directions]:
    """By halving: each cut goes across the longest extent of what it cuts."""
    places, everything = _places(whole), np.arange(sum(sizes))

    def cut(rows: list[Indices], sizes: Sequence[int]) -> list[Directions]:
        if len(sizes) == 1:
            return [Directions(*(W[np.sort(own)] for W, own in zip(whole, rows, strict=True)))]
        points = [each[own] for each, own in zip(places, rows, strict=True)]
        axis, half = _longest_axis(points[0]), len(sizes) // 2
        first = [*accumulate(sizes)][half - 1]
        # Directions that lie in the plane of the cut are sorted along it, so they stay together.
        orders = [np.lexsort([*each.T.round(12), _along(each, axis)]) for each in points]
        rows = [own[order] for own, order in zip(rows, orders, strict=True)]
        left, right = [own[:first] for own in rows], [own[first:] for own in rows]
        return cut(left, sizes[:half]) + cut(right, sizes[half:])

    return cut([everything, everything], sizes)


def centres_of(parts: Sequence[Directions]) -> Matrix:
    """A part's centre, as an offset from the middle of the front in normalised objectives."""
    return np.array([np.vstack(_places(part)).mean(axis=0) for part in parts]).round(12)


def touching(centres: Matrix) -> tuple[Edge, ...]:
    """Two parts touch if no third centre is nearer to the point halfway between theirs."""
    edges = set()
    for part, centre in enumerate(centres):
        near = _squared(centres - centre).argsort(kind="stable")[: 4 * centres.shape[1]]
        for other in near[near != part].tolist():
            gaps = _squared(centres[near] - (centre + centres[other]) / 2)
            if gaps.min() >= 0.8 * gaps[near == other][0]:
                edges |= {(part, other), (other, part)}
    return tuple(sorted(edges))


def _places(directions: Directions) -> list[Matrix]:
    middle = 1 / directions.from_ideal.shape[1]
    return [directions.from_ideal - middle, middle - directions.from_nadir]


def _longest_axis(points: Matrix) -> Vector:
    end = points[_squared(points - points.mean(axis=0)).argmax()]
    return points[_squared(points - end).argmax()] - end


def _along(points: Matrix, axis: Vector) -> Vector:
    return (points * axis).sum(axis=1).round(12)


def _squared(offsets: Matrix) -> Vector:
    # Rounded, so that the index and not the last digit decides between equally near ones.
    return (offsets * offsets).sum(axis=1).round(12)
