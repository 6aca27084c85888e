"""Euclidean distances within a set of points."""

import numpy as np

from moead_ad.compiled.arrays import LANES, Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.lanes import load, minimum, spread, store

FAR = 1e300  # finite, so that infinity can mean "deleted"


@kernel
def squared_distances(columns: Matrix, count: int, i: int, row: Vector) -> None:
    """From point i to each of the first `count`; infinite to itself."""
    for block in range(0, count, LANES):
        squares = spread(0.0)
        for j in range(len(columns)):
            difference = load(columns, (j, block)) - columns[j, i]
            squares += difference * difference
        store(row, block, minimum(squares, FAR))
    row[i] = np.inf
