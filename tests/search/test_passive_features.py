"""Watching, saving, stopping and resuming a search never change the bits of its result."""

import random
import time
from functools import partial
from itertools import count

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.islands import minimize_islands


class Climber:
    """It draws from the global generators, and each round depends on all that it has heard."""

    def __init__(self, problem):
        self.problem, self.X, self.F = problem, np.empty((0, 2)), np.empty((0, 2))

    def ask(self):
        centre = self.X[self.F.sum(axis=1).argmin()] if len(self.X) else 0.5
        self.asked = np.clip(centre + random.random() * np.random.normal(size=(4, 2)), 0.01, 0.99)
        return self.asked

    def tell(self, F):
        self.immigrate(self.asked, F)

    def immigrate(self, X, F):
        self.X, self.F = np.vstack([self.X, X]), np.vstack([self.F, F])

    def result(self):
        np.random.random()
        return self.X


class Caller(Climber):
    """It calls the problem itself, for half of its evaluations."""

    def tell(self, F):
        super().tell(F)
        mirrored = 1 - self.asked
        self.immigrate(mirrored, self.problem.evaluate(mirrored))


def nsga2(pop_size):
    return pytest.importorskip("pymoo.algorithms.moo.nsga2").NSGA2(pop_size=pop_size)


ALGORITHMS = "moead-ad", "moead-ad-plus", "nsga-iii", "moead-ad-surrogate", Climber, Caller, nsga2
WAYS = {"alone": mo.minimize, "islands": partial(minimize_islands, islands=2, interval=2)}
each_way = pytest.mark.parametrize("search", WAYS.values(), ids=WAYS)
CONSTRAINED = {"constraints": lambda x: 0.3 - x[0]}
SMALL = {"seed": 1, "pop_size": 8, "max_evals": 80}


def problem(calls=None, meanwhile=lambda: None, **traits):
    def function(x):
        meanwhile()
        random.random(), np.random.random()
        (calls if calls is not None else []).append(tuple(x))
        return [x[0], 1 - x[0] + x[1]]

    return mo.Problem(function, [0, 0], 1, 2, **traits)


def raising_at(number, error):
    numbers = count(1)

    def tick():
        if next(numbers) == number:
            raise error

    return tick


def bits(result):
    sets = {name: (each.X.tolist(), each.F.tolist()) for name, each in result.populations.items()}
    return result.X.tolist(), result.F.tolist(), result.n_evals, sets


@each_way
@pytest.mark.parametrize(
    ("algorithm", "traits"),
    [(each, {}) for each in ALGORITHMS] + [(each, CONSTRAINED) for each in ("nsga-iii", Caller)],
)
def test_no_passive_feature_changes_a_result(search, algorithm, traits, tmp_path):
    budget = {"max_evals": 48} if algorithm == "moead-ad-surrogate" else {}
    search, all_calls = partial(search, algorithm=algorithm, **SMALL | budget), []
    whole = search(problem(all_calls, **traits))
    watched = search(
        problem(**traits),
        log=tmp_path / "whole.csv",
        checkpoint=tmp_path / "whole.npz",
        history=5,
        callback=lambda view: view.result() and None,
    )
    assert bits(watched) == bits(whole) and whole.stopped == watched.stopped == "budget"
    assert watched.history[-1].F.tolist() == whole.F.tolist()
    for kind in ("checkpoint", "log"):
        calls, file = [], {kind: tmp_path / kind}
        with pytest.raises(KeyboardInterrupt):
            search(problem(calls, raising_at(11, KeyboardInterrupt), **traits), **file)
        stopped = search(problem(calls, **traits), callback=lambda v: v.generation >= 2, **file)
        assert stopped.stopped == "callback" and stopped.n_evals < whole.n_evals
        late = search(problem(calls, lambda: time.sleep(0.02), **traits), max_seconds=1e-3, **file)
        assert late.stopped == "time" or late.n_evals == whole.n_evals
        assert bits(search(problem(calls, **traits), **file)) == bits(whole)
        assert sorted(calls) == sorted(all_calls)


@each_way
def test_a_resumed_history_is_the_unbroken_one(search, tmp_path):
    whole = search(problem(), history=True, **SMALL)
    for kind in ("checkpoint", "log"):
        arguments = SMALL | {"history": True, kind: tmp_path / kind}
        with pytest.raises(KeyboardInterrupt):
            search(problem(meanwhile=raising_at(43, KeyboardInterrupt)), **arguments)
        resumed = search(problem(), **arguments).history
        assert [(each.n_evals, each.F.tolist()) for each in resumed] == [
            (each.n_evals, each.F.tolist()) for each in whole.history
        ]


@each_way
def test_a_result_says_why_its_search_stopped(search):
    class Brief(Climber):
        def ask(self):
            return None if len(self.X) >= 8 else super().ask()

    few = mo.Problem(
        lambda design: {"f": design["n"], "g": -design["n"]},
        variables={"n": mo.Integer(1, 12)},
        objectives={"f": "min", "g": "min"},
    )
    with pytest.raises(KeyboardInterrupt) as stop:
        search(problem(meanwhile=raising_at(20, KeyboardInterrupt)), **SMALL)
    assert stop.value.result.stopped == "interrupt"
    assert search(problem(), max_seconds=0.05, pop_size=8).stopped == "time"
    assert search(problem(), max_seconds=600, **SMALL).stopped == "budget"
    assert search(problem(), callback=lambda view: view.done, **SMALL).stopped == "budget"
    assert search(problem(), callback=lambda view: True, **SMALL).stopped == "callback"
    assert search(problem(), Brief, **SMALL).stopped == "exhausted"
    assert search(few, **SMALL).stopped == "exhausted"


@each_way
@pytest.mark.parametrize("kind", ["repair", "precheck"])
@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii", "moead-ad-surrogate", Climber])
def test_an_error_in_a_repair_or_a_precheck_saves_the_checkpoint(search, algorithm, kind, tmp_path):
    def screened(calls, fails_after=None):
        def screen(x):
            if fails_after is not None and len(calls) >= fails_after:
                raise RuntimeError("no geometry")
            return np.minimum(x, 0.9) if kind == "repair" else x[1] - 0.9

        return problem(calls, **{kind: screen})

    search, all_calls = partial(search, algorithm=algorithm, **SMALL | {"max_evals": 40}), []
    whole, calls = search(screened(all_calls)), []
    for fails_after in (0, 5, 19, 23):
        with pytest.raises(mo.EvaluationError, match="no geometry"):
            search(screened(calls, fails_after), checkpoint=tmp_path / "search.npz")
    assert bits(search(screened(calls), checkpoint=tmp_path / "search.npz")) == bits(whole)
    assert sorted(calls) == sorted(all_calls)


@each_way
@pytest.mark.parametrize("algorithm", [Climber, Caller, nsga2])
def test_an_own_algorithm_starts_from_known_results_and_initial_designs(
    search, algorithm, tmp_path
):
    known = {"x1": [0.25, 0.75], "x2": [0, 0], "f1": [0.25, 0.75], "f2": [0.75, 0.25]}
    search = partial(
        search, algorithm=algorithm, known=known, initial=[[0.5, 0], [0.25, 0]], **SMALL
    )
    result = search(problem(calls := []))
    assert {(0.25, 0), (0.5, 0), (0.75, 0)} <= {*map(tuple, result.X.tolist())}
    assert calls[0] == (0.5, 0) and not {(0.25, 0), (0.75, 0)} & {*calls}
    assert 60 < result.n_evals == len(calls) <= 80
    with pytest.raises(KeyboardInterrupt):
        search(problem(meanwhile=raising_at(30, KeyboardInterrupt)), checkpoint=tmp_path / "saved")
    assert bits(search(problem(), checkpoint=tmp_path / "saved")) == bits(result)


def test_immigrants_reach_an_own_algorithm_with_their_true_values():
    arrived = []

    class Host(Climber):
        def tell(self, F):
            Climber.immigrate(self, self.asked, F)

        def immigrate(self, X, F):
            arrived.extend(zip(X.tolist(), F.tolist(), strict=True))

    plan = {"islands": 2, "interval": 2, "topology": [(0, 1)], "migrants": 3}
    minimize_islands(problem(calls := []), ["moead-ad", Host], **plan, **SMALL)
    assert len(arrived) == 6 and len(calls) == 80
    assert all(tuple(x) in calls and f == [x[0], 1 - x[0] + x[1]] for x, f in arrived)


@each_way
def test_the_seed_alone_decides_the_global_random_numbers(search):
    quiet, results = mo.Problem(lambda x: [x[0], 1 - x[0] + x[1]], [0, 0], 1, 2), []
    for seed, each in enumerate([problem(), quiet]):
        random.seed(seed), np.random.seed(seed)
        results.append(bits(search(each, Climber, **SMALL)))
    assert results[0] == results[1]
    assert (random.random(), np.random.random()) == (
        random.Random(1).random(),
        np.random.RandomState(1).random(),
    )
    assert bits(search(quiet, Climber, **SMALL | {"seed": 2})) != results[0]
