"""Reference fronts, against closed forms and pymoo's problems."""

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem as pymoo_problem
from pymoo.problems.many import wfg as pymoo_wfg
from scipy.spatial import KDTree

import moead_ad as mo
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES, suite_of

UNKNOWN = [("wfg3", 3), ("wfg3", 8), ("dtlz5", 8), ("dtlz6", 8)]
INSTANCES = [
    (name, n_obj)
    for name in BENCHMARK_NAMES
    for n_obj in ([2] if name in suite_of(name).fixed_n_obj else [2, 3, 8])
    if (name, n_obj) not in UNKNOWN
]
N = 150


def front_of(name, n_obj):
    return mo.get_problem(name, n_obj).reference_front(N)


def wfg_error(name, F):
    """Of the shape, at the least distance, or for a minus problem at the greatest."""
    m = F.shape[1]
    h = (-F - 1 if "minus" in name else F) / np.arange(2, 2 * m + 1, 2)
    if name[-1] not in "12":
        return (h if name[-1] == "3" else h * h).sum(axis=1) - 1
    x, size = np.empty((len(h), m - 1)), h[:, 0].clip(0)
    for j in range(1, m - 1):  # the positions, from the last, which pymoo then confirms
        inner, size = size, size + h[:, j] + np.sqrt(2 * size * h[:, j].clip(0))
        x[:, m - 1 - j] = np.arccos(1 - inner / np.maximum(size, 1e-300)) * 2 / np.pi
    x[:, 0] = np.arccos(1 - size) * 2 / np.pi
    last = pymoo_wfg._shape_mixed if name[-1] == "1" else pymoo_wfg._shape_disconnected
    shape = [pymoo_wfg._shape_convex(x, j + 1) for j in range(m - 1)]
    return np.column_stack([*shape, last(x[:, 0], A=5.0)]) - h


def pymoo_mw(name, t, distance):
    """pymoo's F and G for the first objective's factor t, with its distance function replaced."""
    oracle, X = pymoo_problem(name), np.zeros((len(t), 15))
    oracle.g1 = oracle.g2 = oracle.g3 = lambda _: distance
    X[:, 0] = t ** (1 / 15) if name == "mw10" else t.clip(0, oracle.xu[0] * (1 - 1e-16))
    with np.errstate(all="ignore"):
        return oracle.evaluate(X)


def mw_error(name, F):
    low, high = np.ones(len(F)), np.full(len(F), 2.0)
    for _ in range(45):
        d = (low + high) / 2
        found, G = pymoo_mw(name, F[:, 0] / (1 if name in ("mw1", "mw2", "mw3") else d), d)
        is_above = found[:, 1] > F[:, 1]
        low, high = np.where(is_above, low, d), np.where(is_above, d, high)
    return np.hstack([found - F, G.clip(0)])[F.min(axis=1) > 1e-6]  # an axis fixes no distance


def closed_form_error(name, F):
    m, x, squares = F.shape[1], F[:, :-1], (F * F).sum(axis=1)
    if "wfg" in name:
        return wfg_error(name, F)
    if name in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "dtlz7", "mw14"):
        # The objectives but the last are the position variables.
        sizes = {"n_var": m} if "zdt" in name else {"n_var": m, "n_obj": m}
        oracle = pymoo_problem("zdt2" if name == "zdt6" else name, **sizes)
        optimum = 1 - (x[:, -1] - 0.5) ** 2 if name == "mw14" else np.zeros(len(F))
        return oracle.evaluate(np.column_stack([x, optimum]), return_values_of=["F"]) - F
    if name == "mw4":
        return F.sum(axis=1) - 1
    if name == "mw8":
        return np.append(squares - 1, (np.sin(6 * np.arcsin(F[:, -1])) ** 2 - 0.5).clip(0))
    if name.startswith("mw"):
        return mw_error(name, F)
    if name == "c3-dtlz4":
        return (squares[:, None] - 0.75 * F * F).min(axis=1) - 1
    if name == "c2-dtlz2":
        centres, radius = [*np.eye(m), np.full(m, m**-0.5)], {2: 0.2, 3: 0.4}.get(m, 0.5)
        return np.append(squares - 1, (KDTree(centres).query(F)[0] - radius).clip(0))
    if name in ("dtlz5", "dtlz6"):
        return np.append(squares - 1, F[:, 0] - F[:, -2])
    size = mo.get_problem(name, m).ideal[0] if "minus" in name else 0.5 if name[-1] == "1" else 1
    return F.sum(axis=1) / size - 1 if name[-1] == "1" else np.sqrt(squares) / abs(size) - 1


@pytest.mark.parametrize(("name", "n_obj"), INSTANCES)
def test_a_front_has_its_closed_form_and_is_non_dominated_and_even(name, n_obj):
    problem, F = mo.get_problem(name, n_obj), front_of(name, n_obj)
    assert F.shape == (N, n_obj) and moocore.is_nondominated(F, keep_weakly=False).all()
    np.testing.assert_allclose(closed_form_error(name, F), 0, atol=1e-7)
    scaled = F / np.ptp(F, axis=0)
    gaps = KDTree(scaled).query(scaled, 2)[0][:, 1]
    assert gaps.min() > 0.5 * np.median(gaps)
    if name not in ("mw5", "mw6", "mw11"):  # they have lone points
        assert gaps.max() < 2 * np.median(gaps)
    if problem.nadir is not None and (name, n_obj) != ("minus-wfg2", 2):
        box, error = [problem.ideal, problem.nadir], 0.04 if "mw" in name else 1e-7
        np.testing.assert_allclose([F.min(axis=0), F.max(axis=0)], box, atol=error)


def assert_is_the_front(front, attainable):
    """Nothing attainable dominates a part of it, and it lacks no part."""
    ranges = np.ptp(front, axis=0)
    front, attainable = front / ranges, moocore.filter_dominated(attainable) / ranges
    gains = front[:, None] - attainable
    assert gains.min(axis=2).max() < 1e-9
    spacing = np.median(KDTree(front).query(front, 2)[0][:, 1])
    assert gains.max(axis=2).min(axis=0).max() < 1.5 * spacing


@pytest.mark.parametrize("name", [f"mw{i}" for i in range(1, 15) if i not in (4, 8, 14)])
def test_no_feasible_point_of_pymoos_mw_beats_the_front(name):
    draws = np.random.default_rng(0).random((2, 20_000))
    F, G = pymoo_mw(name, draws[0] * mo.get_problem(name).upper[0], 1 + 0.6 * draws[1] ** 3)
    assert_is_the_front(front_of(name, 2), F[(G <= 0).all(axis=1)])


@pytest.mark.parametrize(
    ("name", "n_obj"),
    [
        *[(name, 2) for name in ("zdt3", "zdt6", "wfg2", "wfg3", "minus-wfg2")],
        *[(name, 3) for name in ("dtlz5", "dtlz7", "mw8", "mw14", "c2-dtlz2", "c3-dtlz4")],
        *[(name, 3) for name in ("wfg2", "minus-wfg1", "minus-wfg2", "minus-wfg3", "minus-dtlz1")],
    ],
)
def test_no_search_beats_the_front(name, n_obj):
    n_var = 6 if "wfg" in name else n_obj + 3
    problem = mo.get_problem(name, n_obj, n_var=n_var)
    result = mo.minimize(problem, "moead-ad-plus", seed=1, max_evals=20_000)
    assert result.feasible.all()
    assert_is_the_front(problem.reference_front(N), result.F)


@pytest.mark.parametrize(("name", "n_obj"), [*UNKNOWN, ("dtlz5", 4)])
def test_a_front_that_is_not_known_is_refused(name, n_obj):
    with pytest.raises(mo.InputError, match=r"not known: the degenerate curve .* only a part"):
        front_of(name, n_obj)


@pytest.mark.parametrize(("name", "n_obj"), [("wfg3", 3), ("dtlz5", 4)])
def test_those_fronts_do_leave_their_curves(name, n_obj):
    problem, X = mo.get_problem(name, n_obj), np.random.default_rng(0).random((2000, 24))
    X = X[:, : problem.n_var]
    on_curve = X.copy()
    on_curve[:, problem._n_position :] = 0.35 if name == "wfg3" else 0.5
    X[:, 1:4] = X[:, 1:4].round()
    curve, others = (problem.evaluate(each * problem.upper) for each in (on_curve, X))
    assert moocore.epsilon_additive(curve, ref=others) > 0.02


def test_c3_dtlz4_needs_its_distance_variables():
    problem = mo.get_problem("c3-dtlz4", 3, n_var=4)
    assert problem.nadir is None
    with pytest.raises(mo.InputError, match="under 4 distance variables"):
        problem.reference_front(N)


@pytest.mark.parametrize("name", ["zdt3", "dtlz7", "wfg1"])
def test_any_number_of_points_within_the_limit(name):
    problem = mo.get_problem(name)
    assert [len(np.unique(problem.reference_front(n), axis=0)) for n in range(1, 8)] == [
        *range(1, 8)
    ]
    problem.reference_front(7)[:] = 0
    assert problem.reference_front(7).any()
    for n in (0, 2.5, 10**9):
        with pytest.raises(mo.InputError, match="number of points must be a whole number from 1"):
            problem.reference_front(n)
