import pickle

import numpy as np
import pytest
from pymoo.problems import get_problem as pymoo_problem

import moead_ad as mo
from moead_ad.paper import protocol

SCALABLE = ["mw4", "mw8", "mw14", "c1-dtlz1", "c1-dtlz3", "c2-dtlz2", "c3-dtlz4"]
INSTANCES = [
    *((f"mw{index}", None) for index in range(1, 15)),
    *((name, n_obj) for name in SCALABLE for n_obj in (2, 3, 5, 10, 15)),
]


@pytest.mark.filterwarnings("ignore:No feasible design")
@pytest.mark.parametrize(("name", "n_obj"), INSTANCES)
def test_values_equal_pymoos(name, n_obj):
    ours = mo.get_problem(name, n_obj)
    sizes = {"n_var": ours.n_var, "n_obj": n_obj} if n_obj else {}
    theirs = pymoo_problem(name.replace("-", ""), **sizes)
    assert (ours.n_obj, ours.upper.tolist()) == (theirs.n_obj, theirs.xu.tolist())
    X = np.random.default_rng(0).uniform(ours.lower, ours.upper, (200, ours.n_var))
    X = np.vstack([X, mo.minimize(ours, seed=1, pop_size=30, max_evals=3000).X])  # near the front
    X[:, 0] = X[:, 0].clip(1e-9, ours.upper[0] - 1e-9)  # where pymoo divides by 0, or takes √-0
    F, G = theirs.evaluate(X)
    np.testing.assert_allclose(ours.evaluate(X), F, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.constraints(X), G, rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(ours.violation(X), G.clip(0).sum(axis=1), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("name", [f"mw{index}" for index in range(1, 15)])
def test_the_bounds_have_finite_values(name):
    problem = pickle.loads(pickle.dumps(mo.get_problem(name)))
    assert all(np.isfinite(each).all() for each in problem.assess([problem.lower, problem.upper]))


def test_a_fixed_number_of_objectives_is_kept():
    with pytest.raises(mo.InputError, match="mw1 has 2 objectives, not 3"):
        mo.get_problem("MW1", 3)


@pytest.mark.parametrize("name", ["dtlz5", "mw1", "wfg10"])
def test_only_the_papers_problems_have_its_box(name):
    with pytest.raises(mo.InputError, match="no scoring box"):
        protocol.scoring_box(name, 3)
