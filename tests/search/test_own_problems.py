import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.problems import get_problem as pymoo_problem

import moead_ad as mo

SMALL = {"seed": 1, "pop_size": 12, "generations": 15}


def two(x):
    return x[0] + x[1] * x[1], 1 - x[0] + x[2]


def limits(x):
    return 0.2 - x[0], x[1] - 2.5


def line(x):
    return x[0], 1 - x[0]


def solve(function, constraints=None, vectorized=False, **settings):
    problem = mo.Problem(
        function, 0, [1, 3, 1], 2, constraints=constraints, integer=[1], vectorized=vectorized
    )
    return mo.minimize(problem, **SMALL | settings)


@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii"])
def test_plain_vectorised_and_numba_functions_give_one_result(algorithm):
    expected = solve(two, limits, algorithm=algorithm).X
    rows = [lambda X, f=f: np.column_stack(f(X.T)) for f in (two, limits)]
    assert np.array_equal(solve(*rows, vectorized=True, algorithm=algorithm).X, expected)
    assert np.array_equal(
        solve(numba.njit(two), numba.njit(limits), algorithm=algorithm).X, expected
    )
    assert np.array_equal(solve(numba.njit(two), limits, algorithm=algorithm).X, expected)


def test_a_numba_function_is_called_without_the_interpreter():
    problem, calls = mo.Problem(numba.njit(lambda x: np.array(line_c(x))), [0], [1], 2), []
    original = problem._simulated
    problem._simulated = lambda X: calls.append(len(X)) or original(X)
    assert mo.minimize(problem, **SMALL).n_evals == 180
    assert sum(calls) == 12  # the first population


line_c = numba.njit(line)


def test_a_numba_function_of_mixed_types_still_runs():
    result = solve(numba.njit(lambda x: (x[0], int(x[1]))))
    assert result.F[:, 1].tolist() == [0]


def test_a_function_may_write_to_its_argument():
    def spoiler(x):
        f = (x[0] + x[1] * x[1], 1 - x[0] + x[2])
        x[:] = -1
        return f

    for function in (spoiler, numba.njit(spoiler)):
        assert np.array_equal(solve(function).X, solve(two).X)


def test_a_pymoo_problem_runs_as_it_is():
    theirs = pymoo_problem("c2dtlz2", n_obj=3)
    result = mo.minimize(theirs, "nsga-iii", seed=1, generations=60)
    F, G = theirs.evaluate(result.X)
    assert np.array_equal(F, result.F)
    assert (G <= 0).all()


def test_a_pymoo_problems_integers_and_equalities_with_one_call_a_design():
    class Sums(ElementwiseProblem):
        calls = 0

        def _evaluate(self, x, out):
            self.calls += 1
            out["F"], out["H"] = [x[0], x[1]], [x.sum() - 4]

    problem = Sums(n_var=2, n_obj=2, n_eq_constr=1, xl=0, xu=4, vtype=int)
    result = mo.minimize(problem, seed=1, pop_size=20, generations=40)
    assert problem.calls == result.n_evals
    assert len(result.X) > 1
    assert set(map(tuple, result.X)) <= {(0, 4), (1, 3), (2, 2), (3, 1), (4, 0)}


@pytest.mark.parametrize("algorithm", ["moead-ad", "moead-ad-plus"])
@pytest.mark.parametrize("units", [[1e-6, 1, 1e6], [1e-9, 1e-9, 1e-9]])
def test_very_different_units_still_give_a_full_front(units, algorithm):
    dtlz2 = mo.get_problem("dtlz2", 3)
    problem = mo.Problem(lambda x: dtlz2.evaluate(x) * units, 0, dtlz2.upper, 3)
    assert mo.hypervolume(mo.minimize(problem, algorithm, seed=1).F / units, ref=2).value > 7.4


def test_a_fixed_variable_stays_fixed():
    result = mo.minimize(mo.Problem(two, [0, 0.5, 0], [1, 0.5, 1], 2), **SMALL)
    assert (result.X[:, 1] == 0.5).all()


def test_a_tiny_feasible_region_is_found_and_searched():
    problem = mo.Problem(line, 0, np.ones(5), 2, constraints=lambda x: abs(x[1:] - 0.3) - 0.002)
    result = mo.minimize(problem, seed=1, pop_size=30, generations=200)
    assert result.feasible.all()
    assert np.ptp(result.F[:, 0]) > 0.95


def test_if_all_evaluations_fail_that_is_an_error():
    with pytest.raises(mo.EvaluationError, match="All 180 evaluations gave NaN"):
        solve(lambda x: (np.nan, 0))
    with pytest.raises(mo.EvaluationError, match="All 180"):
        solve(two, lambda x: np.nan)


def fragile(x):
    if x[2] < 1e-3:
        raise ZeroDivisionError("mesh collapsed")
    return x[0], 1 - x[0] + x[2]


@pytest.mark.parametrize("algorithm", ["moead-ad", "vaea"])
@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit], ids=["python", "numba"])
def test_an_exception_names_its_design_and_the_run_goes_on_from_there(wrap, algorithm, tmp_path):
    def problem(function):
        return mo.Problem(wrap(function), 0, np.ones(3), 2, name="mesh")

    settings = {"seed": 1, "pop_size": 12, "generations": 200}
    with pytest.raises(mo.EvaluationError, match="mesh collapsed") as raised:
        mo.minimize(problem(fragile), algorithm, checkpoint=tmp_path / "run", **settings)
    assert raised.value.x[2] < 1e-3
    assert str(raised.value.x.tolist()) in str(raised.value)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    mended = problem(lambda x: (x[0], 1 - x[0] + x[2]))
    resumed = mo.minimize(mended, algorithm, checkpoint=tmp_path / "run", **settings)
    assert np.array_equal(resumed.X, mo.minimize(mended, algorithm, **settings).X)


@pytest.mark.parametrize("count", [1, 5, 40])
def test_known_designs_are_evaluated_first(count):
    known, seen = np.linspace(0, 1, count)[:, None], []
    problem = mo.Problem(lambda x: seen.append(x) or line(x), [0], [1], 2)
    assert mo.minimize(problem, initial=known, **SMALL).n_evals == len(seen) == 180
    assert np.array_equal(seen[:count], known)


def test_a_callback_sees_each_generation_and_can_stop():
    seen = []

    def callback(search):
        seen.append((search.generation, search.n_evals, search.result().n_evals))
        return search.generation == 4

    assert mo.minimize(mo.get_problem("dtlz2", 3), seed=1, callback=callback).n_evals == 364
    assert seen == [(g, 91 * g, 91 * g) for g in (1, 2, 3, 4)]


def test_seconds_alone_lift_the_default_budget():
    problem = mo.get_problem("dtlz2", 3)
    assert mo.minimize(problem, pop_size=4, max_seconds=1.0).n_evals > 4 * 250
    assert mo.minimize(problem, max_seconds=1e-9).n_evals == 1


def test_history_is_evenly_spaced_in_flat_memory_and_changes_nothing(capsys):
    problem, peaks = mo.get_problem("dtlz2", 3), []
    for generations in (5, 300, 3000):
        tracemalloc.start()
        result = mo.minimize(problem, seed=1, pop_size=10, generations=generations, history=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
    assert 50 <= len(result.history) <= 100
    assert len(set(np.diff([s.generation for s in result.history[:-1]]))) == 1
    assert (result.history[0].n_evals, result.history[-1].n_evals) == (10, 30_000)
    assert np.array_equal(result.history[-1].F, result.F)
    unwatched = mo.minimize(problem, seed=1, pop_size=10, generations=3000, progress=True)
    assert np.array_equal(unwatched.F, result.F)
    assert "30000/30000" in capsys.readouterr().err


def test_the_batch_size_changes_the_search_and_the_executor_does_not():
    alone = solve(two, limits, batch_size=5)
    assert alone.batch_size == 5
    assert not np.array_equal(alone.X, solve(two, limits).X)
    for workers in (1, 3):
        with ThreadPoolExecutor(workers) as executor:
            assert np.array_equal(solve(two, limits, batch_size=5, executor=executor).X, alone.X)


@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii"])
def test_ask_gives_n_designs_within_the_budget(algorithm):
    optimizer = mo.Optimizer(mo.Problem(None, [0], [1], 2), algorithm, pop_size=10, max_evals=40)
    sizes = []
    while not optimizer.done:
        X = optimizer.ask(7)
        assert np.array_equal(optimizer.ask(), X)
        optimizer.tell([line(x) for x in X], G=0.5 - X[:, 0])
        sizes.append(len(X))
    assert sizes == [7, 3, 7, 7, 7, 7, 2]
    assert optimizer.result().batch_size == 7
    assert (optimizer.result().X >= 0.5).all()
    with pytest.raises(ValueError, match="budget of 40 evaluations is spent"):
        optimizer.ask()


def test_a_wrong_tell_loses_nothing():
    problem = mo.get_problem("dtlz2", 3)
    optimizer = mo.Optimizer(problem, seed=1)
    with pytest.raises(ValueError, match=r"Call ask\(\) first"):
        optimizer.tell([[1, 2, 3]])
    F = problem.evaluate(optimizer.ask())
    with pytest.raises(ValueError, match=r"shape \(91, 3\)"):
        optimizer.tell(F.T)
    optimizer.tell(F)
    assert np.array_equal(optimizer.result().F, mo.minimize(problem, seed=1, generations=1).F)


def test_a_run_without_a_seed_can_be_repeated():
    first = solve(two, seed=None)
    assert np.array_equal(solve(two, seed=first.seed).X, first.X)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"function": 3}, "function must be one function"),
        ({"constraints": [line, line]}, "constraints must be one function"),
        ({"lower": [0, 0, 0]}, r"shapes are \(3,\) and \(2,\)"),
        ({"lower": [0, 2]}, r"Variable 1 has the bounds \[2.0, 1.0\]"),
        ({"upper": [1, np.inf]}, "Give finite ones"),
        ({"upper": ["a", 1]}, "upper must be real numbers"),
        ({"lower": [], "upper": []}, "number of variables"),
        ({"n_obj": 1}, "n_obj must be"),
        ({"integer": [2]}, "from 0 to 1"),
        ({"integer": [True, False]}, "An index in integer"),
        ({"maximize": [-1]}, "An index in maximize"),
        ({"lower": [0.2, 0], "upper": [0.8, 1], "integer": [0]}, "no whole number"),
        ({"ideal": [0, 0], "nadir": [1, 0]}, "ideal must be better"),
    ],
)
def test_a_bad_problem_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        mo.Problem(**{"function": line, "lower": [0, 0], "upper": [1, 1], "n_obj": 2} | change)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pop_size": 10**9}, "from 2 to 5,000"),
        ({"generations": 0}, "generations must be"),
        ({"max_evals": 5}, "first population alone takes 12"),
        ({"max_seconds": -1}, "max_seconds must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": "one"}, "seed must be"),
        ({"batch_size": 0}, "batch_size must be"),
        ({"options": [1]}, "options must be a dict"),
        ({"callback": 3}, "callback must be"),
        ({"executor": 4}, "needs a method map"),
        ({"executor": ThreadPoolExecutor(1)}, "Give batch_size"),
        ({"initial": [0.5, 1]}, "one design of 3 numbers"),
        ({"initial": [[0, 1, 0], [0, 1, 7]]}, "design 1 has 7.0 for variable 2"),
        ({"initial": [np.nan, 1, 0]}, "has nan for variable 0"),
        ({"initial": [0, 1.5, 0]}, "integer variable 1"),
        ({"checkpoint": "s3://bucket/run"}, "local file"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(settings, message):
    with pytest.raises(ValueError, match=message):
        solve(lambda x: pytest.fail("evaluated"), **settings)


@pytest.mark.parametrize("value", [1.0, {"a": 1}, (1, 2, 3), "ab", (1j, 2)])
def test_a_wrong_return_value_is_named(value):
    with pytest.raises(ValueError, match="result of the problem's function"):
        solve(lambda x: value)


def test_a_bare_function_is_not_a_problem():
    with pytest.raises(ValueError, match=r"Problem\(function, lower, upper, n_obj\)"):
        mo.minimize(line)
