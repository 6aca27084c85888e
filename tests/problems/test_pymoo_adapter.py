import numpy as np
import pytest
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core.problem import ElementwiseProblem
from pymoo.gradient.automatic import ElementwiseAutomaticDifferentiation
from pymoo.problems.functional import FunctionalProblem
from pymoo.problems.zero_to_one import ZeroToOne

import moead_ad as mo
from moead_ad.problems.adapters import as_problem

SMALL = {"seed": 1, "pop_size": 12, "generations": 4}
X = np.array([[0.125, 0.5], [0.75, 0.25]])
F, VIOLATION = [[0.125, 1.375], [0.75, 0.5]], [0.375, 0]


class Ramp(ElementwiseProblem):
    def __init__(self, **options):
        super().__init__(n_var=2, n_obj=2, n_ieq_constr=1, xl=0, xu=1, **options)

    def _evaluate(self, x, out):
        out["F"], out["G"] = x[0] * np.array([1, -1]) + (1 + x[1]) * np.array([0, 1]), 0.5 - x[:1]


class OwnEvaluate(Ramp):
    def evaluate(self, X, return_values_of):
        return super().evaluate(X, return_values_of=return_values_of)


class CountingRunner:
    def __init__(self):
        self.sizes = []

    def __call__(self, function, X):
        self.sizes.append(len(X))
        return [function(x) for x in X]


def functional(**options):
    objectives = [lambda x: x[0], lambda x: 1 - x[0] + x[1]]
    return FunctionalProblem(2, objectives, [lambda x: 0.5 - x[0]], xl=0, xu=1, **options)


@pytest.mark.parametrize(
    "make",
    [
        functional,
        OwnEvaluate,
        lambda: ConstraintsFromBounds(Ramp()),
        lambda: ZeroToOne(Ramp()),
        lambda: ElementwiseAutomaticDifferentiation(Ramp()),
    ],
)
def test_wrappers_keep_the_objectives_and_the_violation(make):
    objectives, violation = as_problem(make()).assess(X)
    assert (objectives.tolist(), violation.tolist()) == (F, VIOLATION)


@pytest.mark.parametrize("make", [Ramp, functional])
def test_constraints_as_an_objective(make):
    result = mo.minimize(ConstraintsAsObjective(make()), **SMALL)
    a, b = result.X.T
    assert np.allclose(result.F, np.column_stack([np.maximum(0.5 - a, 0), a, 1 - a + b]))
    assert result.feasible.all()
    assert (a < 0.5).any()


@pytest.mark.parametrize(("name", "expected"), [("beam", "beam"), (None, "Ramp")])
def test_a_name_need_not_be_a_method(name, expected):
    source = Ramp()
    source.name = name
    assert as_problem(source).name == expected


@pytest.mark.parametrize(
    ("algorithm", "batch_size", "later"),
    [("nsga-iii", None, 12), ("moead-ad", 4, 4), ("moead-ad", None, 1)],
)
@pytest.mark.parametrize("wrap", [lambda source: source, ConstraintsFromBounds])
def test_a_runner_gets_whole_batches_and_changes_no_result(algorithm, batch_size, later, wrap):
    runner, settings = CountingRunner(), SMALL | {"batch_size": batch_size}
    result = mo.minimize(wrap(Ramp(elementwise_runner=runner)), algorithm, **settings)
    assert runner.sizes[0] == (batch_size or 12)
    assert runner.sizes[-2] == later  # the budget may cut the last one short
    assert sum(runner.sizes) == result.n_evals
    assert np.array_equal(result.X, mo.minimize(wrap(Ramp()), algorithm, **settings).X)
