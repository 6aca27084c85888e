"""Constraints as people write them."""

import pickle
import shutil
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numba
import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from stores import SAMPLES

import moead_ad as mo
from moead_ad.islands import minimize_islands
from moead_ad.search.search import Search

solve = partial(mo.minimize, seed=1, pop_size=30, max_evals=3000)
GAIN, RISK = np.linspace(0.02, 0.15, 8), np.linspace(0.03, 0.3, 8)


def slope(x):
    return x[0], 1 - x[0] + x[1]


def portfolio(**arguments):
    return mo.Problem(lambda x: [np.sqrt(x**2 @ RISK**2), -x @ GAIN], [0] * 8, 1, 2, **arguments)


def corner(x):
    return 0.7 - x[1], x[2] - 0.1, abs(x[3] - 0.5) - 0.05


@pytest.mark.parametrize("factors", [[2.0**27, 1, 1], [1, 2.0**-40, 2.0**60]])
def test_the_constraints_units_change_no_bit(factors):
    plain = solve(mo.Problem(slope, 0, [1] * 4, 2, constraints=corner))
    scaled = solve(
        mo.Problem(slope, 0, [1] * 4, 2, constraints=lambda x: np.r_[corner(x)] * factors)
    )
    assert np.array_equal(scaled.X, plain.X)
    assert np.array_equal(scaled.G, plain.G * factors)
    assert plain.feasible.all()
    assert np.median(plain.F.sum(axis=1)) == pytest.approx(1.7, abs=0.01)


def test_constraints_that_never_bind_change_no_bit():
    free = solve(mo.Problem(slope, 0, [1, 1], 2))
    assert free.G.shape == (len(free.X), 0)
    bound = solve(mo.Problem(slope, 0, [1, 1], 2, constraints=lambda x: x[0] - 2))
    assert np.array_equal(bound.X, free.X)


@pytest.mark.parametrize("name", ["mw1", "c1-dtlz3"])
def test_the_front_behind_a_hard_constraint_is_reached(name):
    problem = mo.get_problem(name)
    result = mo.minimize(problem, "moead-ad-plus", seed=1, max_evals=100_000)
    distances = result.F @ [0.85, 1] if name == "mw1" else np.linalg.norm(result.F, axis=1)
    assert result.feasible.all()
    assert np.median(distances) == pytest.approx(1, abs=0.02)
    assert np.ptp(result.F, axis=0).min() > 0.8


@pytest.mark.parametrize("batch_size", [None, 20])
def test_a_linear_equality_needs_no_repair(batch_size):
    problem = portfolio(equalities=lambda x: x.sum() - 1)
    result = solve(problem, "moead-ad-plus", batch_size=batch_size, max_evals=5000)
    assert np.abs(result.X.sum(axis=1) - 1).max() <= 1e-4
    assert np.array_equal(result.G[:, 0], [x.sum() - 1 for x in result.X])
    least_risk = 1 / np.sqrt((1 / RISK**2).sum())
    assert result.F.min(axis=0) == pytest.approx([least_risk, -0.15], rel=0.03)


def test_curved_equalities_in_any_units_need_no_repair():
    def on_a_circle(x):
        return x @ x - 1, 100 * (x[2] - x[3] ** 2), x[4] - x[5]

    problem = mo.Problem(lambda x: -x[:2], -1, [1] * 6, 2, equalities=on_a_circle, tolerance=1e-5)
    result = solve(problem, "moead-ad-plus", max_evals=10_000)
    assert np.abs([on_a_circle(x) for x in result.X]).max() <= 1e-5
    assert np.median(np.linalg.norm(result.F, axis=1)) > 0.98  # the front is a quarter circle
    assert result.F.min(axis=0).max() < -0.95


def test_only_repaired_designs_are_evaluated_and_kept():
    seen = []

    def costs(x):
        seen.append(x.sum())
        return portfolio().function(x)

    problem = mo.Problem(costs, [0] * 8, 1, 2, repair=lambda x: x / x.sum())
    result = solve(problem, "moead-ad-plus", max_evals=10_000)
    assert np.allclose(seen, 1)
    assert np.array_equal(problem.evaluate(result.X), result.F)
    assert result.F[:, 1].min() < -0.14


def test_a_repair_that_leaves_the_bounds_is_named():
    with pytest.raises(mo.EvaluationError, match=r"repair gave 2\.0 for variable 1"):
        solve(mo.Problem(slope, 0, [1, 1], 2, repair=lambda x: [x[0], 2]))


@pytest.mark.parametrize("n_var", [5, 20])  # random designs pass once in 120, and once in 10¹⁸
def test_a_design_that_fails_the_precheck_is_neither_evaluated_nor_counted(n_var):
    sums = []

    def simulate(x):
        sums.append(x.sum())
        return -x[:2]

    problem = mo.Problem(simulate, [0] * n_var, 1, 2, precheck=lambda x: x.sum() - 1)
    result = solve(problem, "moead-ad-plus")
    assert len(sums) == result.n_evals == 3000
    assert max(sums) <= 1
    assert np.median(result.F.sum(axis=1)) < -0.9


def test_a_precheck_that_nothing_passes_is_named_before_any_evaluation(monkeypatch):
    monkeypatch.setattr("moead_ad.search.constraints.screen.MOST_PRECHECKS", 500)
    problem = mo.Problem(pytest.fail, 0, [1, 1], 2, precheck=lambda x: [-1, 2 - x[0]])
    with pytest.raises(mo.EvaluationError, match=r"Never met: precheck\[1\] \(at best 1"):
        solve(problem)


EVERYTHING = {
    "constraints": lambda x: x[0] - 0.5,
    "equalities": lambda x: x[:3].sum() - 1,
    "repair": lambda x: np.r_[x[:7], min(x[7], 0.5)],
    "precheck": lambda x: x[3] - x[4],
}


@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii"])
def test_every_way_of_driving_a_search_gives_one_result(algorithm, tmp_path):
    problem, settings = portfolio(**EVERYTHING), {"seed": 1, "pop_size": 12, "batch_size": 5}
    expected = mo.minimize(problem, algorithm, max_evals=400, **settings)
    assert np.array_equal(expected.G, [[x[0] - 0.5, x[:3].sum() - 1] for x in expected.X])
    with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(2) as pool:
        for budget in (12, 13, 99, 400):
            resumed = mo.minimize(
                problem,
                algorithm,
                max_evals=budget,
                checkpoint=tmp_path / "run",
                executor=pool,
                **settings,
            )
    optimizer = mo.Optimizer(problem, algorithm, max_evals=400, **settings)
    while not optimizer.done:
        optimizer._desk.search = Search(optimizer._search.spec, optimizer._search.snapshot())
        optimizer.tell(problem.evaluate(optimizer.ask()))
    for result in (resumed, optimizer.result()):
        assert (result.X.tobytes(), result.G.tobytes()) == (
            expected.X.tobytes(),
            expected.G.tobytes(),
        )


@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii"])
def test_told_values_steer_as_the_problems_own_do(algorithm):
    mw1, settings = mo.get_problem("mw1"), {"seed": 1, "pop_size": 12, "max_evals": 3000}
    optimizer = mo.Optimizer(mo.Problem(None, 0, mw1.upper, 2), algorithm, **settings)
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(mw1.evaluate(X), mw1.constraints(X))
    result = pickle.loads(pickle.dumps(optimizer)).result()
    assert result.feasible.all()
    assert np.array_equal(result.X, mo.minimize(mw1, algorithm, **settings).X)


def test_islands_keep_the_values_of_their_migrants():
    problem = mo.Problem(slope, 0, [1] * 4, 2, constraints=corner)
    result = minimize_islands(problem, seed=1, islands=3, pop_size=10, generations=60, interval=2)
    assert result.migrations["accepted"].sum() > 0
    for each in (result, *result.islands):
        assert np.array_equal(each.G, [corner(x) for x in each.X])


@pytest.mark.parametrize("role", ["constraints", "equalities", "precheck"])
@pytest.mark.parametrize("condition", [lambda x: x[0] >= 0.6, lambda x: [0.0, bool(x[0] >= 0.6)]])
def test_a_condition_gets_a_warning(role, condition):
    with pytest.warns(UserWarning, match=f"`{role}` gave True or False"):
        result = solve(mo.Problem(slope, 0, [1, 1], 2, **{role: condition}), max_evals=200)
    assert (result.X[:, 0] < 0.6).all()


@pytest.mark.parametrize("search", [mo.minimize, minimize_islands])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"equalities": lambda x: [0, x[0] + 1]}, r"Never met: equalities\[1\] \(by 1[.\d]* at"),
        ({"constraints": lambda x: [x[0] - 0.2, 0.8 - x[0]]}, "never all at once"),
    ],
)
def test_without_a_feasible_design_the_constraints_are_named(search, arguments, message):
    with pytest.warns(RuntimeWarning, match=message):
        result = search(mo.Problem(slope, 0, [1, 1], 2, **arguments), seed=1, generations=5)
    assert not result.feasible.any()


@pytest.mark.parametrize("compiled", [False, True])
def test_a_varying_number_of_constraints_still_holds(compiled):
    def violated(x):
        return np.array(
            [value for value in (-1.0, 0.5 - x[0], 0.3 - x[1]) if value > 0 or value == -1]
        )

    function, constraints = map(numba.njit, (slope, violated)) if compiled else (slope, violated)
    problem = mo.Problem(function, 0, [1, 1], 2, constraints=constraints)
    with warnings.catch_warnings(action="ignore"):
        result = solve(problem, initial=[0.9, 0.9])
    assert (result.X >= [0.5, 0.3]).all()


def band(reach):
    return mo.Problem(
        slope, 0, [1] * 3, 2, constraints=lambda x: abs(x[1:] - 0.5) - reach, name="band"
    )


@pytest.mark.parametrize(
    ("name", "reach", "least"), [("started", 0.4, 0.17979267), ("searching", 0.02, 0.62694349)]
)
def test_the_first_releases_checkpoint_goes_on_from_its_solutions(name, reach, least, tmp_path):
    """Each was saved in the middle of a batch, with these arguments and 45 evaluations."""
    path = shutil.copy(SAMPLES / "constrained-v1" / f"{name}.npz", tmp_path)
    resume = partial(solve, band(reach), "vaea", pop_size=8, batch_size=3, checkpoint=path)
    with pytest.warns() as told:
        assert resume(max_evals=45).F[:, 0].min() == pytest.approx(least)
    assert "goes on from its solutions by today's method" in str(told[0].message)
    result = resume(max_evals=2000)
    assert result.feasible.all()
    assert np.median(result.F.sum(axis=1)) == pytest.approx(1.5 - reach, abs=0.03)


class Line(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out):
        out["F"], out["H"] = x, x.sum() - 1


def test_the_first_releases_search_on_a_pymoo_equality_goes_on(tmp_path):
    path = shutil.copy(SAMPLES / "constrained-v1" / "equality.npz", tmp_path)
    with pytest.warns(UserWarning, match="earlier release"):
        result = solve(Line(), "vaea", pop_size=8, checkpoint=path)
    assert np.abs(result.F.sum(axis=1) - 1).max() <= 1e-4
    assert np.ptp(result.F[:, 0]) > 0.9


def test_told_values_spare_a_pymoo_problem_its_evaluation(monkeypatch):
    monkeypatch.setattr(Line, "_evaluate", pytest.fail)
    optimizer = mo.Optimizer(Line(), "vaea", seed=1, pop_size=8)
    X = optimizer.ask()
    optimizer.tell(X, np.abs(X.sum(axis=1) - 1) - 0.5)
    assert optimizer.result().feasible.all()


def test_the_first_releases_islands_go_on_too(tmp_path):
    path = shutil.copy(SAMPLES / "constrained-v1" / "islands.npz", tmp_path)
    settings = {"islands": 2, "pop_size": 8, "generations": 99, "interval": 2, "migrants": 2}
    with pytest.warns(UserWarning, match="earlier release"):
        result = minimize_islands(band(0.4), "vaea", checkpoint=path, **settings)
    assert np.median(result.F.sum(axis=1)) == pytest.approx(1.1, abs=0.03)
