import pickle
from itertools import product

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem as pymoo_problem
from scipy.optimize import minimize_scalar

import moead_ad as mo
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES
from moead_ad.search.settings import resolve_settings

PAPER_NAMES = [name for name in BENCHMARK_NAMES if protocol.is_its_problem(name)]
ORIGINALS = [name for name in PAPER_NAMES if "minus" not in name]


@pytest.mark.parametrize("n_obj", [2, 3, 5, 8, 10, 15, 40])
@pytest.mark.parametrize("name", ORIGINALS)
def test_agrees_with_pymoo_on_random_points_and_on_the_bounds(name, n_obj):
    problem, rng = mo.get_problem(name, n_obj), np.random.default_rng(n_obj)
    oracle = pymoo_problem(name, n_var=problem.n_var, n_obj=n_obj)
    shape = (30, problem.n_var)
    corners = [np.zeros(shape[1]), np.ones(shape[1]), *rng.integers(2, size=shape)]
    faces = np.where(rng.random(shape) < 0.5, rng.random(shape), rng.integers(2, size=shape))
    X = np.vstack([rng.random(shape), corners, faces]) * oracle.xu
    assert (problem.lower == oracle.xl).all()
    assert (problem.upper == oracle.xu).all()
    np.testing.assert_allclose(problem.evaluate(X), oracle.evaluate(X), rtol=0, atol=1e-9)
    assert (mo.get_problem(f"minus-{name}", n_obj).evaluate(X) == -problem.evaluate(X)).all()


@pytest.mark.parametrize(
    ("name", "n_obj", "n_var"),
    [
        *product(["zdt1", "zdt2", "zdt3", "zdt4", "zdt6"], [2], [None, 2, 9, 100]),
        *product(["dtlz5", "dtlz6", "dtlz7"], [2, 3, 10, 15], [None, 15, 41]),
        *product([*ORIGINALS, "mw4", "mw8", "mw14", "c2-dtlz2", "c3-dtlz4"], [3], [6, 42]),
        *product(["wfg1", "wfg6", "wfg9"], [4], [7, 11]),
        *product(["mw1", "mw6", "mw10", "mw11"], [2], [3, 26]),
    ],
)
def test_agrees_with_pymoo_at_any_size(name, n_obj, n_var):
    problem, rng = mo.get_problem(name, n_obj, n_var=n_var), np.random.default_rng(1)
    sizes = {"n_var": problem.n_var} | ({} if "zdt" in name else {"n_obj": n_obj})
    oracle = pymoo_problem(name.replace("-", ""), **sizes)
    assert problem.n_var == (n_var or problem.n_var)
    assert (problem.lower == oracle.xl).all() and (problem.upper == oracle.xu).all()
    shares = rng.random((60, problem.n_var))
    shares[30:, 1:] = shares[30:, 1:].round(1)  # the bounds, and the optima
    X = oracle.xl + shares * (oracle.xu - oracle.xl)
    F, G = oracle.evaluate(X, return_values_of=["F", "G"])
    np.testing.assert_allclose(problem.evaluate(X), F, rtol=0, atol=1e-9)
    np.testing.assert_allclose(problem.violation(X), G.clip(0).sum(axis=1), rtol=1e-9, atol=1e-9)


def test_the_numbers_of_variables_are_the_papers():
    names = ["dtlz1", "dtlz2", "dtlz5", "dtlz6", "dtlz7", "wfg4"]
    assert [mo.get_problem(name, 5).n_var for name in names] == [9, 14, 14, 14, 24, 28]
    assert [mo.get_problem(f"zdt{i}").n_var for i in (1, 2, 3, 4, 6)] == [30, 30, 30, 10, 10]


@pytest.mark.parametrize(
    ("name", "n_var", "message"),
    [
        ("zdt1", 1, "from 2 to 100,000"),
        ("dtlz2", 2, "from 3 to"),
        ("wfg4", 4, "from 5 to"),
        ("mw1", 2, "from 3 to"),
        ("minus-wfg2", 9, "Use n_var=10"),
        ("dtlz7", 10**9, "to 100,000"),
        ("zdt4", "10", "whole number"),
    ],
)
def test_impossible_sizes(name, n_var, message):
    with pytest.raises(mo.InputError, match=message):
        mo.get_problem(name, n_var=n_var)


@pytest.mark.parametrize(
    ("name", "n_var"),
    [*product(["dtlz1", "dtlz2", "dtlz3", "dtlz4"], [None]), ("dtlz1", 3), ("dtlz2", 20)],
)
def test_minus_dtlz_reaches_its_ideal_point_and_goes_no_further(name, n_var):
    problem = mo.get_problem(f"minus-{name}", 3, n_var=n_var)

    def at_a_corner(distance):
        return problem.evaluate([0, 0] + [distance] * (problem.n_var - 2)).min()

    coarse = min(np.linspace(0, 1, 2001), key=at_a_corner)
    bounds = (max(coarse - 1e-3, 0), min(coarse + 1e-3, 1))
    fine = minimize_scalar(at_a_corner, bounds=bounds, options={"xatol": 1e-12}).fun
    np.testing.assert_allclose(problem.ideal, min(fine, at_a_corner(coarse)), rtol=1e-10)


@pytest.mark.parametrize("name", ["wfg2", "wfg4", "wfg6", "wfg7", "wfg8"])
def test_wfgs_ideal_and_nadir_bound_pymoos_optimal_solutions(name):
    problem, oracle = mo.get_problem(name, 3), pymoo_problem(name, n_var=24, n_obj=3)
    F = oracle.evaluate(
        oracle._positional_to_optimal(np.array(list(product([0, 0.35, 1], repeat=4))))
    )
    F = F[moocore.is_nondominated(F.round(9))]
    np.testing.assert_allclose(
        [F.min(axis=0), F.max(axis=0)], [problem.ideal, problem.nadir], atol=1e-6
    )


@pytest.mark.parametrize("name", [n for n in PAPER_NAMES if "dtlz" in n or "minus" in n])
def test_a_search_finds_the_stated_ideal_and_nadir(name):
    problem = mo.get_problem(name, 3, precision="single")
    F = mo.minimize(problem, "moead-ad-plus", seed=1, generations=1000).F
    scaled = (F - problem.ideal) / (problem.nadir - problem.ideal)
    assert scaled.min() >= -1e-12
    np.testing.assert_allclose(scaled.min(axis=0), 0, atol=0.1)
    np.testing.assert_allclose(scaled.max(axis=0), 1, atol=0.1)


def test_single_precision_lets_wfg1_reach_its_front():
    x = 0.35 * mo.get_problem("wfg1", 3).upper * (1 + 1e-9)
    x[:4] = 0
    np.testing.assert_allclose(
        mo.get_problem("wfg1", 3, precision="single").evaluate(x), [0, 0, 6], atol=1e-12
    )
    assert mo.get_problem("wfg1", 3).evaluate(x)[0] > 0.5


def test_jmetals_rounding_keeps_three_variables_from_wfg1s_optimum():
    problem, stuck = mo.get_problem("wfg1", 15, precision="jmetal"), []
    for i in range(1, problem.n_var + 1):
        x = np.float32(0.7 * i) + np.spacing(np.float32(0.7 * i)) * np.arange(-4, 5, dtype="f4")
        if np.float32(0.35) not in x / np.float32(2 * i):
            stuck.append(i)
    assert stuck == [13, 26, 47]
    X = np.random.default_rng(0).random((50, problem.n_var)) * problem.upper
    single = mo.get_problem("wfg1", 15, precision="single")
    assert (problem.evaluate(X) == single.evaluate(X.astype(np.float32).astype(float))).all()
    assert (problem.evaluate(X) != single.evaluate(X)).any()


def test_the_protocol_gives_the_papers_grid():
    instances = {key[:2] for key in published_means()}
    assert instances == {(n, m) for n in PAPER_NAMES for m in protocol.OBJECTIVE_COUNTS}
    settings = {key: resolve_settings(mo.get_problem(*key), "moead-ad") for key in instances}
    assert all(s.pop_size == protocol.POP_SIZES[m] for (_, m), s in settings.items())
    assert settings["minus-dtlz4", 10].budget == 276 * 2000
    assert round(sum(s.budget for s in settings.values()) * 310 / 1e9, 1) == 10.1


@pytest.mark.parametrize("name", sorted(set(PAPER_NAMES) - {"minus-dtlz1", "minus-dtlz3"}))
def test_scoring_boxes_are_the_ideal_and_nadir_except_the_two_fitted(name):
    problem = mo.get_problem(name, 5)
    assert protocol.scoring_box(name, 5) == (problem.ideal.tolist(), problem.nadir.tolist())


def test_a_used_benchmark_pickles():
    problem, X = mo.get_problem("wfg2", 4), np.full((2, 26), 0.5)
    expected = problem.evaluate(X)
    assert (pickle.loads(pickle.dumps(problem)).evaluate(X) == expected).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("dltz2", 3), "Did you mean 'dtlz2'"),
        (("DTLZ1^-1", 3), "write 'minus-dtlz1'"),
        (("dtlz12", 3), "Unknown problem"),
        (("dtlz2", 1), "from 2 to 100"),
        (("dtlz2", 2.5), "whole number"),
        (("dtlz2", 10**9), "from 2 to 100"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        mo.get_problem(*arguments)


def test_spellings_and_shapes():
    problem = mo.get_problem("Minus_WFG4", n_obj=np.int64(3))
    assert problem.name == "minus-wfg4"
    assert problem.evaluate(np.empty((0, 24))).shape == (0, 3)
    with pytest.raises(ValueError, match=r"shape \(k, 24\)"):
        problem.evaluate(np.zeros((24, 2)))
