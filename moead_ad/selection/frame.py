"""What an algorithm with directions is given: its weights, and the frame that they point into."""

from typing import NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.struct import Struct
from moead_ad.selection.dominance import compare
from moead_ad.selection.weights import weight_vectors

_BLOCK = 256  # rows. Those of one island lie together, so most blocks can be passed over


class Directions(NamedTuple):
    """Weights, a row for each member. Unless a search is steered, the two sets are the same."""

    from_ideal: Matrix
    from_nadir: Matrix


class ObjectiveFrame(Struct):
    """An ideal and a nadir point that are set from outside, in place of an algorithm's own.

    An algorithm that sees only a part of the front cannot find them itself. Its children may still
    lower the ideal point.
    """

    is_set: bool
    ideal: Vector
    nadir: Vector
    best: Vector  # each objective's best value so far
    due: int  # the evaluations at which a search sets it again, if it does so itself


def even_directions(n_obj: int, size: int) -> Directions:
    weights = weight_vectors(n_obj, size)
    return Directions(weights, weights)


def new_frame(n_obj: int) -> ObjectiveFrame:
    ideal, nadir = np.zeros((2, n_obj))
    return ObjectiveFrame(
        is_set=False, ideal=ideal, nadir=nadir, best=np.full(n_obj, np.inf), due=0
    )


@kernel
def front_maximum(F: Matrix) -> Vector:
    """Each objective's worst value among the non-dominated rows. Few rows need a test."""
    starts = np.arange(0, len(F), _BLOCK)
    lows, highest = np.full((len(starts), F.shape[1]), np.inf), np.empty(F.shape[1])
    for row in range(len(F)):
        for j in range(len(highest)):
            lows[row // _BLOCK, j] = min(lows[row // _BLOCK, j], F[row, j])
    for j in range(len(highest)):
        left, highs = F[:, j].copy(), np.empty(len(starts))
        for block, start in enumerate(starts):
            highs[block] = left[start : start + _BLOCK].max()
        while True:
            top = highs.argmax()
            values = left[starts[top] : starts[top] + _BLOCK]
            place = values.argmax()
            if not _is_dominated(F, lows, starts[top] + place):
                break
            values[place] = -np.inf
            highs[top] = values.max()
        highest[j] = values[place]
    return highest


@inlined
def _is_dominated(F: Matrix, lows: Matrix, row: int) -> bool:
    """`lows` has each block's least values. The row's own block is tried first."""
    for step in range(len(lows)):
        block = (row // _BLOCK + step) % len(lows)
        if compare(lows[block], F[row]) < 0:
            for rival in range(block * _BLOCK, min((block + 1) * _BLOCK, len(F))):
                if compare(F[rival], F[row]) < 0:
                    return True
    return False
