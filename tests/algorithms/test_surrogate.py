"""The surrogate's parts against SciPy and moocore, and whole searches of a few dozen designs."""

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

import moead_ad as mo
from moead_ad.algorithms.surrogate.features import Features
from moead_ad.algorithms.surrogate.improvement import N_DRAWS, Improvement
from moead_ad.algorithms.surrogate.model import Model
from moead_ad.algorithms.surrogate.warping import Warps
from moead_ad.compiled.random import random_state
from moead_ad.variation.operators import new_variation

NAME = "moead-ad-surrogate"


def curve(x):
    """Its front is 1 - √f₁, where all but the first variable are 0.3."""
    return x[0], 1 - np.sqrt(x[0]) + 2 * ((x[1:] - 0.3) ** 2).sum()


def recorded(function, calls):
    return lambda x: calls.append(x.copy()) or function(x)


def volume(F):
    return moocore.hypervolume(F, ref=[1.1, 1.1])


def test_a_model_is_ordinary_kriging_and_its_slopes_are_true():
    box = np.full(3, -1.0), np.ones(3)
    features = Features(new_variation(1, *box, 1.0, 30.0, None, 20.0), np.zeros(0, np.int64))
    Z, new = np.split(np.random.default_rng(1).random((85, 3)), [45])
    y, parameters = np.exp(3 * Z[:, 0] + np.sin(4 * Z[:, 1])), np.array([0.5, 1, -2, -6, -9])
    model = Model(Z, Warps(y), features, parameters)
    *weights, roughness, nugget = np.exp(parameters)

    def correlations(A, B):
        r = np.sqrt(5 * cdist(A, B, "sqeuclidean", w=weights))
        return ((1 - roughness) * (1 + r + r**2 / 3) + roughness) * np.exp(-r)

    t = model.warp.apply(y)
    assert np.corrcoef(t, np.log(y))[0, 1] > 0.99
    np.testing.assert_allclose(model.warp.undo(t), y)
    inverse, k = np.linalg.inv(correlations(Z, Z) + nugget * np.eye(45)), correlations(Z, new)
    residuals = t - (inverse @ t).sum() / inverse.sum()
    variances = residuals @ inverse @ residuals / 45 * (1 - (k * (inverse @ k)).sum(axis=0))
    expected = (t - residuals)[0] + residuals @ inverse @ k, np.sqrt(variances)
    np.testing.assert_allclose(model.predict(new), expected, rtol=1e-6)
    slopes = approx_fprime(parameters, lambda p: Model(Z, Warps(y), features, p).cost, 1e-5)
    np.testing.assert_allclose(model.slopes(features), slopes, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("m", [2, 4])
def test_the_rays_measure_added_hypervolume(m):
    points = abs(np.random.default_rng(m).normal(size=(12, m)))
    front, new = np.split(points / np.linalg.norm(points, axis=1, keepdims=True), [6])
    drawn, rng = np.repeat(new[:, None], N_DRAWS, axis=1), random_state(1)
    found = np.mean([Improvement(rng, front).of(drawn) for _ in range(40)], axis=0)
    covered = [moocore.hypervolume(-np.vstack([front, f]), ref=[0] * m) for f in (front[0], *new)]
    np.testing.assert_allclose(found, np.subtract(covered[1:], covered[0]), rtol=0.1, atol=5e-4)


@pytest.mark.parametrize("spread", [{}, {"batch_size": 8}, {"in_flight": 8}], ids=str)
def test_the_result_is_the_front_of_all_designs_and_is_near_the_true_one(spread):
    calls = []
    problem = mo.Problem(recorded(curve, calls), 0, [1] * 3, 2)
    result = mo.minimize(problem, NAME, seed=1, max_evals=49, **spread)
    everything = np.array([curve(x) for x in calls])
    assert sorted(result.F.tolist()) == sorted(moocore.filter_dominated(everything).tolist())
    assert volume(result.F) > 0.95 * (0.21 + 2 / 3)


def test_it_learns_where_evaluations_fail_or_get_a_penalty():
    def function(x):
        return (np.nan, 0) if x[1] < 0.3 else (1e10, 1e10) if x[0] < 0.25 else (x[0], x[1] - x[0])

    calls = []
    problem = mo.Problem(recorded(function, calls), 0, [1, 1], 2)
    result = mo.minimize(problem, NAME, seed=1, max_evals=45)
    assert sum(x[1] < 0.3 or x[0] < 0.25 for x in calls[-25:]) <= 10  # the models pull it there
    assert np.median(result.X[:, 1]) < 0.33


def test_it_goes_on_when_the_whole_first_sample_fails():
    problem = mo.Problem(lambda x: curve(x) if x.min() > 0.8 else (np.nan, 0), 0, [1, 1], 2)
    result = mo.minimize(problem, NAME, seed=1, pop_size=2, max_evals=14)
    assert result.n_failed > 2
    assert result.X.min() > 0.8


def test_it_finds_a_small_feasible_region_and_keeps_to_an_equality():
    problem = mo.Problem(
        curve,
        0,
        [1] * 3,
        2,
        constraints=lambda x: ((x - 0.6) ** 2).sum() - 0.02,
        equalities=lambda x: x[0] * x[1] - 0.36,
    )
    result = mo.minimize(problem, NAME, seed=1, max_evals=36)
    assert result.feasible.all()
    assert len(result.X) >= 5
    assert abs(result.X[:, 0] * result.X[:, 1] - 0.36).max() <= 1e-4


def test_it_chooses_among_repaired_candidates_that_pass_the_precheck():
    calls, more = [], {"repair": lambda x: np.round(x, 2), "precheck": lambda x: 0.5 - x[1]}
    problem = mo.Problem(recorded(curve, calls), 0, [1, 1], 2, **more)
    result = mo.minimize(problem, NAME, seed=1, max_evals=20, options={"candidates": 200})
    assert all(x[1] >= 0.5 and (x == x.round(2)).all() for x in calls)
    assert len(np.unique(calls[8:], axis=0)) == 12
    assert np.median(result.X[:, 1]) <= 0.52


def test_many_known_results_replace_the_first_sample():
    X = np.random.default_rng(1).random((400, 4))
    F, calls = np.array([curve(x) for x in X]), []
    problem = mo.Problem(
        lambda design: (
            calls.append(design)
            or dict(zip("fg", curve(np.array([*design.values()])), strict=True))
        ),
        variables={name: mo.Real(0, 1) for name in "abcd"},
        objectives={"f": "min", "g": "min"},
    )
    known = dict(zip("abcdfg", np.hstack([X, F]).T, strict=True))
    result = mo.minimize(problem, NAME, seed=1, max_evals=5, known=known)
    assert len(calls) == 5
    assert len({*map(tuple, result.F)} - {*map(tuple, F)}) >= 4
    assert {*map(tuple, result.F)} & {*map(tuple, F)}


def test_its_first_sample_is_a_latin_hypercube_whatever_the_budget():
    problem = mo.Problem(curve, 0, [1] * 12, 2)
    X = mo.Optimizer(problem, NAME, seed=1).ask()
    assert (np.arange(18) == np.sort(np.floor(18 * X), axis=0).T).all()
    assert np.array_equal(mo.Optimizer(problem, NAME, seed=1, max_evals=5).ask(), X[:5])


@pytest.mark.parametrize(
    ("n_var", "n_obj", "more", "message"),
    [
        (101, 2, {}, "at most 100 variables"),
        (2, 21, {}, "at most 20 objectives"),
        (2, 2, {"max_evals": 10_001}, "at most 10,000 evaluations"),
        (2, 2, {"batch_size": 1001}, "at most 1,000 designs"),
    ],
)
def test_too_large_a_search_is_refused(n_var, n_obj, more, message):
    problem = mo.Problem(lambda x: pytest.fail("evaluated"), 0, [1] * n_var, n_obj)
    with pytest.raises(mo.InputError, match=message):
        mo.minimize(problem, NAME, **more)
