"""HypE's fitness from only the samples that tell members apart, against that from all of them."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom, chisquare

from moead_ad.algorithms.hype import sparse_shares as shares
from moead_ad.algorithms.hype.alias import new_alias_table, set_binomial
from moead_ad.algorithms.hype.sparse_sampling import measure_box
from moead_ad.compiled.random import binomial, random_state


def measured(F, reference, samples):
    sparse = shares.new_sparse_estimator(F.shape[1], len(F), samples)
    assert measure_box(sparse.sampler, F, np.arange(len(F)), np.full(F.shape[1], reference)) < 1
    return sparse


def plain_moments(F, reference, living, k):
    """The mean and variance of what one uniform sample gives each living member, cell by cell."""
    edges = [np.r_[np.unique(column), reference] for column in F.T]
    corners = np.array(list(itertools.product(*(e[:-1] for e in edges))))
    chances = np.prod(list(itertools.product(*(np.diff(e) / np.ptp(e) for e in edges))), axis=1)
    dominates, size = (F[living] <= corners[:, None]).all(axis=2), len(living)
    weights = [0.0] + [
        np.prod([(k - j) / (size - j) for j in range(1, c)]) / c for c in range(1, size + 1)
    ]
    gains = dominates * np.array(weights)[dominates.sum(axis=1), None]
    gains[(corners >= F.max(axis=0)).all(axis=1)] = 0  # all members gain alike
    return chances @ gains, chances @ gains**2 - (chances @ gains) ** 2


@pytest.mark.parametrize(
    ("count", "m", "values", "k", "deleted"),
    [(9, 3, 9, 9, 0), (9, 4, 9, 6, 0), (12, 4, 9, 8, 3), (70, 2, 70, 66, 2), (8, 9, 3, 6, 2)],
)
@pytest.mark.parametrize("distance", [2, 30])
def test_the_fitness_has_the_mean_and_variance_of_uniform_samples(
    count, m, values, k, deleted, distance
):
    F = np.random.default_rng(count).integers(values, size=(count, m)) ** 1.5
    reference, samples, rng = distance * F.max(), 5000, random_state(1)
    sparse, living = measured(F, reference, samples), list(range(deleted, count))
    shares.rank_members(sparse, k)
    for i in range(deleted):
        shares.remove_member(sparse, i)
    found = np.empty((1500, len(living)))
    for row in found:
        shares.share_new_samples(sparse, rng)
        row[:] = [shares.fitness_of(sparse, i) for i in living]
    mean, variance = samples * np.array(plain_moments(F, reference, living, k - deleted))
    assert (abs(found.mean(axis=0) - mean) <= 4.5 * np.sqrt(variance / len(found))).all()
    assert found.var(axis=0).sum() == pytest.approx(variance.sum(), rel=0.15)


@pytest.mark.parametrize(("count", "m", "excess"), [(2, 2, 1), (70, 3, 35), (530, 10, 40)])
@pytest.mark.parametrize("reference", [20.0, 2000.0, 1e12])
def test_each_deletion_takes_the_first_of_the_least_fit(count, m, excess, reference):
    F = abs(np.random.default_rng(count).normal(size=(count, m)))
    F /= np.linalg.norm(F, axis=1, keepdims=True)
    sparse, rng, living = measured(F, reference, 3000), random_state(2), list(range(count))
    shares.rank_members(sparse, excess)
    for _ in range(excess):
        shares.share_new_samples(sparse, rng)
        worst = np.argmin([shares.fitness_of(sparse, i) for i in living])
        shares.remove_member(sparse, living[worst])
        living[worst] = living[-1]
        living.pop()
    members = np.arange(count)
    shares.delete_on_new_samples(sparse, random_state(2), members, excess)
    assert members[: count - excess].tolist() == living


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.2), (50, 0.0), (10**4, 1e-5), (10**6, 0.24)])
def test_the_binomial_table_has_the_binomial_chances(trials, chance):
    table = new_alias_table(trials + 1)
    fewest, rows = set_binomial(table, np.zeros(trials + 1), trials, chance)
    alias, kept = np.divmod(table.rows[:rows].astype(np.int64), 2**32)
    found = kept / 2**32 + np.bincount(alias, 1 - kept / 2**32, rows)
    expected = binom.pmf(fewest + np.arange(rows), trials, chance)
    np.testing.assert_allclose(found / rows, expected, atol=1e-9)


@pytest.mark.parametrize(("trials", "chance"), [(5, 0.3), (64, 0.5), (700, 0.013)])
def test_binomial_numbers(trials, chance):
    rng, cuts = random_state(3), np.unique(binom.ppf([0.1, 0.3, 0.5, 0.7, 0.9], trials, chance))
    drawn = [binomial(rng, trials, chance) for _ in range(20_000)]
    expected = np.diff(np.r_[0, binom.cdf(cuts, trials, chance), 1]) * len(drawn)
    assert chisquare(np.bincount(np.searchsorted(cuts, drawn)), expected).pvalue > 0.001
    assert (binomial(rng, trials, 0.0), binomial(rng, trials, 1.0)) == (0, trials)
