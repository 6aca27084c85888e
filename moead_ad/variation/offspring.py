"""What `breed` makes and `select` takes back: one child, or a generation."""

import numpy as np

from moead_ad.compiled.arrays import Indices, Matrix, indices
from moead_ad.compiled.struct import Struct

IMMIGRANT = -1  # the origin of a solution that this algorithm did not breed


class Offspring(Struct):
    """Children. `breed` fills all of X; `select` reads the first `size` rows, perhaps none."""

    X: Matrix
    F: Matrix
    origin: Indices  # a note from `breed` to `select`, such as the child's subproblem
    size: int


def new_offspring(capacity: int, n_var: int, n_obj: int) -> Offspring:
    X, F = np.zeros((capacity, n_var)), np.zeros((capacity, n_obj))
    return Offspring(X=X, F=F, origin=indices(capacity), size=0)
