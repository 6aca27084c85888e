"""Users' algorithms are held to the budget, and scored on what was really evaluated."""

import numpy as np
import pytest

import moead_ad as mo
from moead_ad_distributed.usercode.code import UserCode

ALGORITHMS = """
import numpy as np

class Random:
    def __init__(self, problem, seed, batch=7):
        self.problem, self.batch, self.random = problem, batch, np.random.default_rng(seed)
        self.seen, self.told = [], []
    def ask(self):
        shape = self.batch, self.problem.n_var
        self.seen.append(self.random.uniform(self.problem.lower, self.problem.upper, shape))
        return self.seen[-1]
    def tell(self, F, violation):
        self.told.append(F)
    def result(self):
        return np.vstack(self.seen[: len(self.told)])

class Greedy(Random):
    def result(self):
        return super().result()[np.argmin(np.vstack(self.told)[:, 1])]

class Peeking(Random):
    def tell(self, F):
        self.told.append(self.problem.evaluate(self.seen[-1]))

class Inventing(Random):
    def result(self):
        return self.problem.lower

class Straying(Random):
    def ask(self):
        return super().ask() + 5

class Mute:
    def ask(self): ...
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "algorithms.py").write_text(ALGORITHMS)

    def run(name, problem, budget=100, **options):
        code = UserCode.find(name if ":" in name else f"algorithms.py:{name}", tmp_path)
        arguments = {"pop_size": 10, "max_evals": budget, "options": options, "seed": 3}
        result = mo.minimize(problem, code.load(), **arguments)
        return result.populations["result"], result

    return run


def counted(function=lambda x: x, **traits):
    calls = []
    problem = mo.Problem(lambda x: calls.append(x) or function(x), [0, 0], [1, 4], 2, **traits)
    return problem, calls


@pytest.mark.parametrize(("name", "expected"), [("Random", 98), ("Peeking", 98)])
def test_every_call_is_counted_and_the_budget_holds(run, name, expected):
    problem, calls = counted()
    population, result = run(name, problem)
    assert result.n_evals == len(calls) == expected
    assert np.array_equal(population.F, population.X)


def test_signs_integers_constraints_and_failures(run):
    problem, calls = counted(
        lambda x: x * np.nan if x[0] > 0.9 else x,
        maximize=[1],
        integer=[1],
        constraints=lambda x: 0.5 - x[0],
    )
    population, result = run("Random", problem)
    assert {x[1] for x in calls} == {0, 1, 2, 3, 4}
    assert result.n_failed == sum(x[0] > 0.9 for x in calls) == 98 - len(population.F) > 0
    assert np.array_equal(population.feasible, population.X[:, 0] >= 0.5)
    assert run("Greedy", problem)[0].F[0, 1] == 4  # it minimised what it was told


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("Inventing", {}, "were evaluated"),
        ("Straying", {}, "out of bounds"),
        ("Mute", {}, r"no tell\(\)"),
        ("Random", {"batch": 101}, "evaluated nothing"),
        ("Random", {"bach": 1}, "unexpected keyword argument 'bach'"),
        ("Random", {"budget": 10**12}, "Lower the budget"),
    ],
)
def test_mistakes_are_named(run, name, options, message):
    with pytest.raises(mo.InputError, match=message):
        run(name, counted()[0], **options)


@pytest.mark.parametrize("name", ["nsga2:NSGA2", "moead:MOEAD", "rvea:RVEA", "sms:SMSEMOA"])
def test_pymoo_algorithms_keep_a_ragged_budget_and_repeat(run, name):
    pytest.importorskip("pymoo")
    problem, calls = counted(lambda x: (x[0], 1 - x[0] + x[1]))
    population, result = run(f"pymoo.algorithms.moo.{name}", problem, budget=95)
    assert 85 < result.n_evals == len(calls) <= 95
    assert np.array_equal(population.F, run(f"pymoo.algorithms.moo.{name}", problem, 95)[0].F)


def test_a_pymoo_algorithm_gives_what_it_gives_in_pymoo(run):
    pytest.importorskip("pymoo")
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    from moead_ad.problems.adapters import as_problem

    expected = minimize(get_problem("tnk"), NSGA2(pop_size=10), ("n_gen", 10), seed=3)
    population, _ = run("pymoo.algorithms.moo.nsga2:NSGA2", as_problem(get_problem("tnk")))
    assert np.array_equal(population.F, expected.F)
