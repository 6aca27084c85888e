import itertools

import moocore
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial.distance import cdist, pdist
from scipy.stats import chisquare

from moead_ad.algorithms.hype import box_sampling
from moead_ad.algorithms.hype import hypervolume_shares as shares
from moead_ad.algorithms.moead_ad.matching import enter, match_two_levels, new_market
from moead_ad.compiled.arrays import as_columns, indices, padded
from moead_ad.compiled.random import random_state
from moead_ad.selection import dominance, hyperplane, ordering
from moead_ad.selection.weights import default_pop_size, neighbourhoods, weight_vectors

seeds = st.integers(0, 2**32)


@pytest.mark.parametrize(("m", "divisions"), [(2, 99), (3, 12), (5, 6), (3, 4)])
def test_a_lattice_size_gives_pymoos_lattice_in_the_papers_order(m, divisions):
    lattice = get_reference_directions("das-dennis", m, n_partitions=divisions)
    expected = np.maximum(lattice[np.lexsort(lattice.round(9).T)], 1e-5)
    np.testing.assert_allclose(weight_vectors(m, len(lattice)), expected, atol=1e-12)


def test_two_layers_and_the_centroid():
    W = weight_vectors(8, 157)
    assert W[0].tolist() == [1] + [1e-5] * 7
    np.testing.assert_allclose(W[120], [(1 + 1 / 8) / 2] + [(1e-5 + 1 / 8) / 2] * 7)
    assert W[156].tolist() == [1 / 8] * 8


@given(st.integers(2, 12), st.integers(2, 300))
def test_any_size_gives_distinct_weights_on_the_simplex(m, size):
    W = weight_vectors(m, size)
    assert W.shape == (size, m)
    np.testing.assert_allclose(W.sum(axis=1), 1, atol=m * 1e-5)
    assert pdist(W).min() > 0.3 / size ** (1 / (m - 1)) / m


def test_default_sizes_and_neighbourhoods():
    assert [default_pop_size(m) for m in (3, 5, 8, 10, 15)] == [91, 210, 157, 276, 136]
    W = weight_vectors(5, 210)
    B, table = neighbourhoods(weight_vectors(5, 210), 20), cdist(W, W)
    assert (B[:, 0] == np.arange(210)).all()
    np.testing.assert_allclose(np.take_along_axis(table, B, 1), np.sort(table)[:, :20], atol=1e-9)


@given(arrays(float, st.integers(1, 40), elements=st.sampled_from([-np.inf, -1, 0, 2.5, np.inf])))
def test_ordering_agrees_with_numpy(values):
    count, vector, order = len(values), padded(len(values), fill=-7.0), indices(len(values))
    vector[:count] = values
    assert ordering.argmin(vector, count) == values.argmin()
    assert ordering.argmax(vector, count) == values.argmax()
    ordering.argsort(vector, count, order)
    assert (order == np.argsort(values, kind="stable")).all()


@given(seeds, st.integers(1, 150), st.integers(2, 6), st.sampled_from([3, 1000]))
@example(seed=0, count=4500, m=4, levels=30)  # more than 64 words of suspects
def test_fronts_agree_with_moocore(seed, count, m, levels):
    F = np.random.default_rng(seed).integers(levels, size=(count, m)).astype(float)
    fronts, rank = dominance.new_fronts(count + 70), moocore.pareto_rank(F)
    rank, wanted = rank - rank.min(), (count + 1) // 2
    start, stop = dominance.split_fronts(fronts, F, as_columns(F), wanted)
    last = np.sort(rank)[wanted - 1]
    assert (start, stop) == ((rank < last).sum(), (rank <= last).sum())
    assert (fronts.order[:stop] == np.argsort(rank, kind="stable")[:stop]).all()
    assert (fronts.rank[fronts.order[:stop]] == np.sort(rank)[:stop]).all()
    distinct = dominance.distinct_nondominated(fronts, F, as_columns(F))
    assert sorted(F[fronts.order[:distinct]].tolist()) == np.unique(F[rank == 0], axis=0).tolist()


def blocking_pairs(score, distance, acceptable, partner, subproblems, solutions):
    holder = {partner[p]: p for p in subproblems if partner[p] >= 0}
    return [
        (p, s)
        for p, s in itertools.product(subproblems, solutions)
        if acceptable[p, s]
        and (partner[p] < 0 or score[p, s] < score[p, partner[p]])
        and (s not in holder or distance[p, s] < distance[holder[s], s])
    ]


@given(seeds, st.integers(1, 70), st.integers(1, 6), st.sampled_from([3, 10**9]), st.booleans())
def test_the_matching_has_no_blocking_pair_at_either_level(seed, size, m, levels, with_copies):
    rng = np.random.default_rng(seed)
    source = rng.integers(size // 3 + 1, size=size) if with_copies else np.arange(size)
    score, distance = rng.integers(levels, size=(2, size, size))[:, :, source].astype(float)
    market, partner, first_level = new_market(size, m), indices(size), np.zeros(size, bool)
    kinds = {}
    for solution, original in enumerate(source):
        kind = kinds.setdefault(original, len(kinds))
        market.score[:, kind], market.distance[:, kind] = score[:, solution], distance[:, solution]
        enter(market, solution, kind)
    match_two_levels(market, partner, first_level)

    everyone, late = np.arange(size), np.flatnonzero(~first_level)
    listed = distance <= np.sort(distance, axis=0)[min(m, size) - 1]
    assert sorted(partner) == everyone.tolist()
    assert listed[everyone, partner][first_level].all()
    early = np.where(first_level, partner, -1)
    assert not blocking_pairs(score, distance, listed, early, everyone, everyone)
    assert not blocking_pairs(score, distance, np.ones_like(listed), partner, late, partner[late])


@given(seeds, st.integers(2, 10))
def test_the_solver_agrees_with_lapack(seed, m):
    A, b = np.random.default_rng(seed).normal(size=(m, m)), np.zeros(m)
    assert hyperplane.solve_for_ones(A.copy(), b)
    np.testing.assert_allclose(b, np.linalg.solve(A, np.ones(m)), rtol=1e-7)
    A[-1] = A[0]
    assert not hyperplane.solve_for_ones(A, b)


def as_booleans(words, count):
    return np.unpackbits(words.view(np.uint8), axis=1, bitorder="little")[:, :count].astype(bool)


def test_box_samples_have_the_dominators_of_uniform_points():
    F = np.array([[0, 3, 1], [1, 1, 3], [2, 0, 2], [2, 2, 0], [9, 0, 0]], float)
    cells = np.array(list(itertools.product(range(4), range(5), range(4)))) + 0.5
    codes = (cells[:, None] >= F).all(axis=2) @ 2 ** np.arange(5)
    sampler, counts = box_sampling.new_box_sampler(3, 5), indices(100_000)
    dominators = padded(len(counts), 1, dtype=np.uint64)
    assert box_sampling.prepare(sampler, F, np.arange(5), np.array([4.0, 5, 4]))
    box_sampling.draw(sampler, random_state(1), dominators, counts)
    found, observed = np.unique(dominators[:, 0], return_counts=True)
    possible, volumes = np.unique(codes, return_counts=True)
    assert found.tolist() == possible.tolist()
    assert chisquare(observed, volumes / len(cells) * len(counts)).pvalue > 0.001
    assert (counts == as_booleans(dominators, 5).sum(axis=1)).all()


def plain_hype_fitness(dominates, k):
    size = dominates.shape[1]
    weights = [0.0] + [
        np.prod([(k - j) / (size - j) for j in range(1, c)]) / c for c in range(1, k + 1)
    ]
    return np.array(weights + [0.0] * size)[dominates.sum(axis=1)] @ dominates


@pytest.mark.parametrize(
    ("count", "m", "excess"), [(9, 2, 4), (70, 3, 35), (130, 8, 60), (560, 5, 12)]
)
@pytest.mark.parametrize("last_fills", [False, True])
def test_hype_fitness_and_deletions_agree_with_the_formula(count, m, excess, last_fills):
    F = abs(np.random.default_rng(count).normal(size=(count, m)))
    F /= np.linalg.norm(F, axis=1, keepdims=True)
    estimator, members = shares.new_estimator(m, count, 3000), np.arange(count)
    shares.draw_samples(estimator, random_state(2), F, members, np.full(m, 1.5))
    dominates, living = as_booleans(estimator.dominators, count), list(range(count))
    shares.estimate_fitness(estimator, count, excess)
    np.testing.assert_allclose(estimator.fitness[:count], plain_hype_fitness(dominates, excess))
    for k in range(excess, 0, -1):
        fitness = plain_hype_fitness(dominates[:, living], k)
        worst = (fitness <= fitness.min() * (1 + 1e-13)).argmax()  # a tie, but for rounding
        if last_fills:
            living[worst], worst = living[-1], -1
        del living[worst]
    shares.delete_least_fit(estimator, members, excess, last_fills)
    assert members[: count - excess].tolist() == living
