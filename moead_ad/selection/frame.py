"""What an algorithm with directions is given: its weights, and the frame that they point into."""

from typing import NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.struct import Struct
from moead_ad.selection.dominance import compare
from moead_ad.selection.weights import weight_vectors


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
    highest, rival = np.full(F.shape[1], -np.inf), 0
    for j in range(len(highest)):
        left = F[:, j].copy()
        while highest[j] == -np.inf:
            row = left.argmax()
            left[row] = -np.inf
            # The row that dominated the last one often dominates this one too.
            for step in range(len(F)):
                if compare(F[(rival + step) % len(F)], F[row]) < 0:
                    rival = (rival + step) % len(F)
                    break
            else:
                highest[j] = F[row, j]
    return highest
