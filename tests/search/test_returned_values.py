"""What users' functions return where they fail, reject a design, or round."""

import numpy as np
import pytest
from test_stored_evaluations import SMALL, named, simulate

import moead_ad as mo


def masked(values):
    return np.ma.masked_array(values, [False, True])


@pytest.mark.parametrize(
    "problem",
    [
        mo.Problem(lambda x: masked([x[0], -9.0]) if x[0] > 0.5 else [x[0], -x[0]], [0], 1, 2),
        mo.Problem(lambda x: np.ma.masked if x[0] > 0.5 else [x[0], -x[0]], [0], 1, 2),
        mo.Problem(lambda X: np.ma.masked_greater(np.c_[X, -X], 0.5), [0], 1, 2, vectorized=True),
        named(lambda d: simulate(d) | ({"loss": np.ma.masked} if d["a"] > 0.5 else {})),
        named(constraints=lambda d: masked([-1.0, -1.0]) if d["a"] > 0.5 else [-1.0, -1.0]),
    ],
)
def test_a_masked_value_is_a_failure(problem):
    result = mo.minimize(problem, **SMALL)
    assert result.n_failed and result.X.max() <= 0.5


def test_a_repair_by_name_may_reject_and_round():
    def repair(design):
        return {"a": np.nan if design["a"] < 0.5 else min(2 * design["a"] - 0.5, 1 + 1e-12)}

    result = mo.minimize(named(repair=repair), **SMALL)
    assert result.X.min() >= 0.5 and result.X.max() == 1 and not result.n_failed
    with pytest.raises(mo.InputError, match=r"1\.01 for 'a'"):
        mo.minimize(named(repair=lambda design: {"a": 1.01}), **SMALL)


@pytest.mark.parametrize(
    "problem",
    [
        named(repair=lambda d: None if d["a"] < 0.5 else d),
        mo.Problem(lambda x: [x[0], -x[0]], [0], 1, 2, repair=lambda x: None if x < 0.5 else x),
    ],
)
def test_a_repair_without_a_return_is_pointed_out(problem):
    with pytest.warns(UserWarning, match="repair returned None"):
        assert mo.minimize(problem, **SMALL).X.min() >= 0.5


@pytest.mark.parametrize("algorithm", ["moead-ad-plus", "moead-ad-surrogate"])
@pytest.mark.parametrize("role", ["repair", "precheck"])
def test_a_skipped_error_before_the_evaluation_rejects_its_design(role, algorithm):
    def problem(fault):
        sound = {"repair": {}, "precheck": -1.0}[role]
        return named(**{role: lambda design: fault() if design["a"] > 0.5 else sound})

    arguments = {"algorithm": algorithm, "seed": 1, "max_evals": 14, "pop_size": 12}
    with pytest.raises(mo.EvaluationError, match="ZeroDivisionError"):
        mo.minimize(problem(lambda: 1 / 0), **arguments)
    with pytest.warns(UserWarning, match="ZeroDivisionError") as warned:
        result = mo.minimize(problem(lambda: 1 / 0), **arguments, on_error="skip")
    assert len(warned) == 1
    assert np.array_equal(result.X, mo.minimize(problem(lambda: np.nan), **arguments).X)


def test_a_constant_output_of_a_vectorized_function_leaves_the_others_as_they_are():
    problem = named(lambda designs: simulate(designs) | {"mesh": "fine"}, vectorized=True)
    table = mo.minimize(problem, **SMALL).table()
    assert np.array_equal(table["stress"], 10 * table["a"]) and set(table["mesh"]) == {"fine"}


def test_constraints_in_a_dict_are_refused():
    with pytest.raises(mo.InputError, match=r"constraints is a dict\. Give its values in a list"):
        mo.minimize(named(constraints=lambda design: {"stress": 1.0}), **SMALL)


def test_telling_only_the_objectives_under_limits_names_the_cost():
    problem = named(limits={"stress": (0, 5)})
    optimizer = mo.Optimizer(problem, seed=1)
    with pytest.warns(UserWarning, match="calls the function again"):
        optimizer.tell(problem.evaluate(optimizer.ask()))
