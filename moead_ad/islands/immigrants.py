"""Which of the solutions that were sent to an island it has taken in."""

import numpy as np

from moead_ad.compiled.arrays import BitMatrix, Matrix, Words
from moead_ad.compiled.cache import inlined, kernel


def count_accepted(sent: Matrix, before: Matrix, after: Matrix) -> int:
    """The distinct objective vectors of `sent` that are members' `after`, but were not `before`."""
    return _count_new(*(np.array(F, order="C").view(np.uint64) for F in (sent, before, after)))


@kernel
def _count_new(sent: BitMatrix, before: BitMatrix, after: BitMatrix) -> int:
    count = 0
    for i, f in enumerate(sent):
        count += _is_among(f, after) and not (_is_among(f, before) or _is_among(f, sent[:i]))
    return count


@inlined
def _is_among(f: Words, F: BitMatrix) -> bool:
    for row in range(len(F)):
        j = 0
        while j < len(f) and F[row, j] == f[j]:
            j += 1
        if j == len(f):
            return True
    return False
