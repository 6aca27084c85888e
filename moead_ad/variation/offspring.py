"""What `breed` makes and `select` takes back: one child, or a generation."""

import numpy as np

from moead_ad.compiled.arrays import Indices, Matrix, Vector, indices
from moead_ad.compiled.struct import Struct, Unsaved

IMMIGRANT = -1  # the origin of a solution that this algorithm did not breed


class Offspring(Struct):
    """Children. `breed` fills all of X; `select` reads the first `size` rows, perhaps none."""

    X: Matrix
    F: Matrix
    origin: Indices  # a note from `breed` to `select`, such as the child's subproblem
    size: int
    # The origins and violations of infeasible and failed children. They are not saved, so only a
    # steady-state algorithm may use them.
    rejected: Unsaved[Indices]
    violation: Unsaved[Vector]
    n_rejected: Unsaved[int]


def new_offspring(capacity: int, n_var: int, n_obj: int) -> Offspring:
    return Offspring(
        X=np.zeros((capacity, n_var)),
        F=np.zeros((capacity, n_obj)),
        origin=indices(capacity),
        size=0,
        rejected=indices(capacity),
        violation=np.zeros(capacity),
        n_rejected=0,
    )
