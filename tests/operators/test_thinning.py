"""Two_Arch2's two ways to thin a set, against their plain forms and in the same order."""

import numba
import numpy as np
import pytest

from moead_ad.algorithms.two_arch2 import epsilon_thinning as epsilon
from moead_ad.algorithms.two_arch2.epsilon_indicator import thin_exactly
from moead_ad.algorithms.two_arch2.farthest_first import add_farthest, new_spacing
from moead_ad.compiled.arrays import as_columns, indices, padded
from moead_ad.compiled.elementary import power
from moead_ad.compiled.hashing import distinct_rows, new_hash_table
from moead_ad.compiled.lanes import first, spread

SIZES = [(2, 9), (3, 64), (5, 129), (10, 300), (15, 200)]  # objectives and points


def sphere(rng, m, count):
    F = abs(rng.normal(size=(count, m)))
    return F / np.linalg.norm(F, axis=1, keepdims=True)


def near_twins(rng, m, count):
    """A tenth of the points are nearer to another than singles can tell."""
    F, twins = sphere(rng, m, count), count // 10 + 1
    F[:twins] = F[-twins:] + rng.normal(size=(twins, m)) * 1e-9
    return F


def squeezed(rng, m, count):
    F = sphere(rng, m, count)
    F[0] = 1e6
    return F


SETS = {
    "sphere": sphere,
    "inverted": lambda *shape: -sphere(*shape),
    "cube": lambda rng, m, count: rng.random((count, m)),
    "skewed": lambda rng, m, count: rng.random((count, m)) ** 100,
    "lattice": lambda rng, m, count: rng.integers(5, size=(count, m)) / 4,
    "near twins": near_twins,
    "squeezed": squeezed,
}


def normalised(kind, m, count):
    F = SETS[kind](np.random.default_rng(m), m, count)
    return (F - F.min(axis=0)) / np.ptp(F, axis=0)


def thinned_exactly(V, size):
    kept = indices(len(V))
    thin_exactly(as_columns(V), len(V), size, kept, tuple(padded(3, len(V) + 70)))
    return kept[:size].tolist()


def thinned(method, V, size, thinning):
    kept = indices(len(V))
    return method(thinning, as_columns(V), len(V), size, kept), kept[:size].tolist()


@pytest.mark.parametrize(("m", "count"), SIZES[1:])
def test_exact_thinning_follows_the_formula(m, count):
    V = normalised("cube", m, count)
    indicator = (V[:, None] - V).max(axis=2)
    c = abs(indicator).max(axis=0)
    terms, living = np.exp(-indicator / (0.05 * c)), list(range(count))
    np.fill_diagonal(terms, 0)
    fitness = -terms.sum(axis=0)
    while len(living) > count // 4:
        place = fitness[living].argmin()
        x, living[place] = living[place], living[-1]
        living.pop()
        fitness += np.exp(-indicator[x] / (0.05 * c[x]))
    assert thinned_exactly(V, count // 4) == living


@pytest.mark.parametrize(("m", "count"), SIZES)
def test_estimates_never_change_which_point_goes(m, count):
    thinning, finished = epsilon.new_thinning(m, count), set()
    for kind in SETS:
        V = normalised(kind, m, count)
        expected = thinned_exactly(V, count // 4)
        assert thinned(epsilon.thin, V, count // 4, thinning)[1] == expected
        succeeded, kept = thinned(epsilon.thin_by_estimates, V, count // 4, thinning)
        if succeeded:
            assert kept == expected
            finished.add(kind)
    assert {"sphere", "inverted", "cube", "near twins"} <= finished
    assert "squeezed" not in finished or count < 10


@numba.njit
def gaps_to(F, f):
    gaps = np.zeros(len(F))
    for i, j in np.ndindex(F.shape):
        gaps[i] += first(power(spread(abs(F[i, j] - f[j])), 1 / len(f)))
    return gaps


@numba.njit
def narrow(gaps, F, f):
    """Only where the product of the differences allows it, overflowed or not."""
    m = len(f)
    for i, gap in enumerate(gaps_to(F, f)):
        limit = first(power(spread(gaps[i] * ((1 + 1e-9) / m)), float(m * m)))
        if np.prod(np.abs(F[i] - f)) <= (limit if gaps[i] < np.inf else np.inf):
            gaps[i] = min(gaps[i], gap)


@pytest.mark.parametrize("kind", SETS)
@pytest.mark.parametrize(("m", "count"), SIZES)
@pytest.mark.parametrize(("scale", "min_distance"), [(1, 0), (1, 3), (1e40, 0), (1e-20, 0)])
def test_the_choice_is_the_farthest_every_time(kind, m, count, scale, min_distance):
    F, size, expected = normalised(kind, m, count) * scale, count // 2, [3, 1]
    gaps = np.full(count, np.inf)
    for place in range(size):
        if place >= 2:
            if gaps.max() < min_distance ** (1 / m):
                break
            expected.append(gaps.argmax())
        if scale == 1:
            gaps = np.minimum(gaps, gaps_to(F, F[expected[place]]))
        else:
            narrow(gaps, F, F[expected[place]])
        gaps[expected[place]] = -1
    spacing, order = new_spacing(m, count + 9, size, min_distance), indices(size)
    for _ in range(2):  # the second time, its arrays are used ones
        order[:2] = 3, 1
        assert order[: add_farthest(spacing, as_columns(F), count, order, 2)].tolist() == expected


def test_the_first_of_equal_rows_is_kept():
    F = np.random.default_rng(0).choice([-1.0, -0.0, 0.0, 1e-300, 2.0], size=(500, 4))
    rows = indices(500)
    count = distinct_rows(F, new_hash_table(500), rows)
    assert rows[:count].tolist() == sorted(np.unique(F + 0.0, axis=0, return_index=True)[1])
