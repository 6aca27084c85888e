"""`ref_dirs` and `aspiration` decide where a search looks."""

import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from moead_ad.selection.weights import weight_vectors

DTLZ2 = mo.get_problem("dtlz2", 3)
DIRECTED = [name for name in ALGORITHM_NAMES if get_algorithm(name).reframe]
LEVELS = np.array([0.3, 0.5, 0.7])


@pytest.mark.parametrize("name", sorted({*DIRECTED} - {"moead-ad-plus"}))
def test_the_usual_directions_give_the_usual_result(name):
    budget = {"generations": 10, "seed": 1}
    given = mo.minimize(DTLZ2, name, ref_dirs=weight_vectors(3, 28), **budget)
    assert np.array_equal(given.X, mo.minimize(DTLZ2, name, pop_size=28, **budget).X)


@pytest.mark.parametrize("name", ["moead-ad", "moead-ad-plus", "nsga-iii", "theta-dea"])
def test_each_given_direction_gets_a_design(name):
    W = np.vstack([np.eye(3), 5 + np.random.default_rng(0).random((20, 3)) * [9, 3, 1]])
    result = mo.minimize(DTLZ2, name, ref_dirs=W, generations=600, seed=1)
    assert {len(each.F) for each in result.populations.values()} == {len(W)}
    assert np.median(cdist(W, result.F, "cosine").min(axis=1)) < 1e-4


def test_a_users_algorithm_gets_them_if_it_asks():
    from pymoo.algorithms.moo.nsga3 import NSGA3

    seen, W = [], weight_vectors(3, 6)[::-1]
    mo.minimize(
        DTLZ2, lambda ref_dirs: NSGA3(seen.append(ref_dirs) or ref_dirs), ref_dirs=W, max_evals=12
    )
    assert np.array_equal(seen[0], W)
    with pytest.raises(mo.InputError, match="NSGA3 is not one"):
        mo.minimize(DTLZ2, NSGA3(W), ref_dirs=W)


@pytest.mark.parametrize("name", ["moead-ad", "moead-ad-plus", "nsga-iii"])
@pytest.mark.parametrize("shift", [-0.05, 0.05], ids=["too ambitious", "reachable"])
def test_a_hundred_designs_converge_near_the_levels(name, shift):
    levels = np.array([0.2, 0.4, 0.4, 0.48, 0.64]) + shift
    F = mo.minimize(mo.get_problem("dtlz2", 5), name, aspiration=levels, seed=11).F
    is_near = cdist(F, [levels / np.linalg.norm(levels)])[:, 0] < 0.15
    assert (is_near & (np.linalg.norm(F, axis=1) < 1.01)).sum() >= 100


def test_levels_are_by_name_in_the_objectives_own_signs_and_units():
    def beam(design):
        return {
            "mass": 400 * design["x"],
            "stiffness": 1e4 * design["x"] ** 0.5 - 1e3 * design["y"],
        }

    variables = {"x": mo.Real(0, 1), "y": mo.Real(0, 1)}
    problem = mo.Problem(beam, variables=variables, objectives={"mass": "min", "stiffness": "max"})
    result = mo.minimize(
        problem, aspiration={"stiffness": 5000, "mass": 100}, max_evals=6000, seed=1
    )
    assert np.mean(abs(result.table()["mass"] - 100) < 40) > 0.9


def is_shallow(x):
    return x[2] - 0.6


@pytest.mark.parametrize("name", DIRECTED)
def test_an_aspiration_gives_the_same_bits_however_the_search_is_driven(name):
    problem = mo.Problem(DTLZ2.evaluate, DTLZ2.lower, DTLZ2.upper, 3, constraints=is_shallow)
    arguments = {"aspiration": LEVELS, "pop_size": 12, "max_evals": 150, "seed": 1}
    optimizer = mo.Optimizer(problem, name, **arguments)
    while not optimizer.done:
        optimizer.tell(problem.evaluate(optimizer.ask()))
        if optimizer.n_evals % 24 == 0:
            optimizer = pickle.loads(pickle.dumps(optimizer))
    assert np.array_equal(
        optimizer.result().X, mo.minimize(problem, name, history=7, **arguments).X
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ref_dirs": [[1, 0], [0, 1]]}, "3 weights each"),
        ({"ref_dirs": [[1, 0, 0], [0, -1, 2]]}, "Row 1 of ref_dirs"),
        ({"ref_dirs": [[1, 0, 0], [0, 0, 0]]}, "Row 1 of ref_dirs"),
        ({"ref_dirs": np.eye(3), "pop_size": 9}, "Leave pop_size out"),
        ({"ref_dirs": np.ones((5001, 3))}, "to 5,000"),
        ({"ref_dirs": np.eye(3), "aspiration": LEVELS}, "not both"),
        ({"aspiration": [1, 1]}, "3 finite levels"),
        ({"aspiration": [1, 1, np.nan]}, "3 finite levels"),
        ({"aspiration": {"f1": 1, "f2": 1}}, "lacks 'f3'"),
        ({"aspiration": {"f1": 1, "f2": 1, "F3": 1}}, "Did you mean 'f3'"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(mo.InputError, match=message):
        mo.minimize(DTLZ2, **given)
