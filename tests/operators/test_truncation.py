import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from moead_ad.algorithms.picea_g.truncation import new_truncation, truncate
from moead_ad.compiled.arrays import as_columns, indices


def plain_truncation(F, size):
    living, table = list(range(len(F))), cdist(F, F, "sqeuclidean")
    while len(living) > size:
        living.remove(min(living, key=lambda i: sorted(table[i, living])))
    return living


def truncated(F, size, radius):
    truncation, kept = new_truncation(len(F)), indices(size)
    truncation.radius = radius
    truncate(truncation, as_columns(F), len(F), size, kept)
    return kept.tolist()


@pytest.mark.parametrize("radius", [0.0, 0.003, 0.05, 1.0, 2.0, np.inf])
@given(st.integers(0, 2**32), st.integers(2, 90), st.booleans())
def test_the_most_crowded_goes_whatever_the_radius(radius, seed, count, on_grid):
    rng = np.random.default_rng(seed)
    grid = rng.permutation(np.unique(rng.integers(6, size=(count, 3)), axis=0)) * 1.0
    F = grid if on_grid else rng.random((count, 3))
    size = rng.integers(1, len(F) + 1)
    assert truncated(F, size, radius) == plain_truncation(F, size)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_first_go_if_distances_underflow_or_overflow(scale):
    assert truncated(np.random.default_rng(0).random((9, 3)) * scale, 4, 1.0) == [5, 6, 7, 8]
