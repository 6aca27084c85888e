"""Failures that are not the design's fault cost no budget, and those that are do not stop it."""

import csv
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.islands import minimize_islands

SMALL = {"seed": 1, "pop_size": 8, "on_error": "skip"}


class Simulation:
    """It fails where `fails(design, number of the call)` says so, by raising or with None."""

    def __init__(self, fails=lambda design, number: False, raises=True):
        self.fails, self.raises, self.calls, self.successes = fails, raises, [], []
        variables, goals = {"x": mo.Real(0, 1), "y": mo.Real(0, 1)}, {"f": "min", "g": "min"}
        self.problem = mo.Problem(self._simulate, variables=variables, objectives=goals)

    def _simulate(self, design):
        self.calls.append(point := (design["x"], design["y"]))
        if not self.fails(point, len(self.calls)):
            self.successes.append(point)
            return {"f": point[0], "g": 1 - point[0] + point[1]}
        if self.raises:
            raise RuntimeError("no licence")
        return None


class Sampler:
    def __init__(self, seed):
        self.random, self.X = np.random.default_rng(seed), []

    def ask(self):
        self.X.extend(self.random.random((5, 2)))
        return self.X[-5:]

    def tell(self, F): ...

    def immigrate(self, X, F): ...

    def result(self):
        return self.X


def in_threads(problem, **arguments):
    with ThreadPoolExecutor(1) as pool:
        return mo.minimize(problem, executor=pool, in_flight=6, **arguments)


WAYS = {
    "alone": mo.minimize,
    "generational": partial(mo.minimize, algorithm="nsga-iii"),
    "own": partial(mo.minimize, algorithm=Sampler),
    "in flight": in_threads,
    "islands": partial(minimize_islands, islands=3, interval=2),
    "own on islands": partial(minimize_islands, algorithm=Sampler, islands=3, interval=2),
}
each_way = pytest.mark.parametrize("search", WAYS.values(), ids=WAYS)


def bits(result):
    return result.X.tolist(), result.F.tolist(), result.n_evals, result.n_failed


def by_chance(share):
    """The same designs always fail, and they lie everywhere."""
    return lambda design, number: zlib.crc32(repr(design).encode()) < share * 2**32


@each_way
@pytest.mark.parametrize(
    ("raises", "files"), [(False, ["log"]), (True, ["checkpoint"]), (True, ["log", "checkpoint"])]
)
def test_an_outage_stops_the_search_and_uses_up_no_budget(search, raises, files, tmp_path):
    arguments = SMALL | {"max_evals": 600}
    whole = search(Simulation().problem, **arguments)
    arguments |= {name: tmp_path / name for name in files}
    n_paid = 0
    for _ in range(2):
        simulation = Simulation(lambda design, number: number > 70, raises)
        with pytest.raises(mo.EvaluationError, match="in a row have failed") as stop:
            search(simulation.problem, **arguments)
        assert ("no licence" in str(stop.value)) == raises
        assert len(stop.value.result.F) and len(simulation.calls) < 70 + 3 * 45
        n_paid += len(simulation.successes)
    mended = Simulation()
    assert bits(search(mended.problem, **arguments)) == bits(whole)
    if "log" in files:
        assert len(mended.calls) == 600 - n_paid


@each_way
def test_the_same_call_stops_again_while_the_outage_lasts(search, tmp_path):
    arguments = SMALL | {"max_evals": 600, "log": tmp_path / "log.csv"}
    for first_failure in (71, 1, 1):
        simulation = Simulation(lambda design, number, first=first_failure: number >= first)
        with pytest.raises(mo.EvaluationError, match="in a row have failed"):
            search(simulation.problem, **arguments)
    mended = Simulation()
    assert (search(mended.problem, **arguments).n_failed, len(mended.calls)) == (0, 530)


@each_way
def test_an_outage_from_the_start_uses_up_no_budget(search, tmp_path):
    arguments = SMALL | {"max_evals": 300}
    whole = search(Simulation().problem, **arguments)
    arguments |= {"log": tmp_path / "log.csv", "checkpoint": tmp_path / "search.npz"}
    with pytest.raises(mo.EvaluationError, match=r"All 4\d evaluations failed.*max_failures"):
        search(Simulation(lambda design, number: True).problem, **arguments)
    assert bits(search(Simulation().problem, **arguments)) == bits(whole)


@each_way
def test_an_outage_at_the_end_of_the_budget_is_made_up_on_request(search, tmp_path):
    arguments = SMALL | {"max_evals": 90, "log": tmp_path / "log.csv"}
    broken, mended = Simulation(lambda design, number: number > 80), Simulation()
    assert search(broken.problem, **arguments).n_failed == 10
    for _ in range(2):
        result = search(mended.problem, retry_failed=True, **arguments)
        assert (result.n_evals, result.n_failed) == (90, 0)
        assert sorted(mended.calls) == sorted(broken.calls[80:])
    assert bits(search(mended.problem, **arguments)) == bits(result)


@each_way
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_simulation_that_truly_fails_98_times_in_100_can_go_on(search, seed, tmp_path):
    """Either its first evaluations include a success, or the message says what to raise."""
    simulation = Simulation(by_chance(0.98))
    arguments = SMALL | {"seed": seed, "max_evals": 900, "log": tmp_path / "log.csv"}
    try:
        result = search(simulation.problem, **arguments)
    except mo.EvaluationError as error:
        advice = str(error)
        simulation = Simulation(by_chance(0.98))
        result = search(simulation.problem, max_failures=1000, **arguments)
        assert "raise max_failures" in advice
    assert result.n_evals - result.n_failed == len({*simulation.successes}) > 5
    assert result.n_evals == 900 and {*map(tuple, result.X.tolist())} <= {*simulation.successes}


def test_a_region_that_truly_fails_is_no_outage():
    class Astray(Sampler):
        def ask(self):
            asked = super().ask()
            for x in asked:
                x[0] = (x[0] + (30 < len(self.X) <= 130)) / 2
            return asked

    simulation = Simulation(lambda design, number: design[0] > 0.5)
    result = mo.minimize(simulation.problem, Astray, max_evals=200, **SMALL)
    assert (result.n_evals, result.n_failed) == (200, 100)


@each_way
@pytest.mark.parametrize("raises", [True, False])
def test_retries_hide_failures_that_pass(search, raises, tmp_path):
    whole = search(Simulation().problem, max_evals=60, **SMALL)
    simulation = Simulation(lambda design, number: number in (2, 41), raises)
    result = search(simulation.problem, max_evals=60, retries=1, log=tmp_path / "log", **SMALL)
    assert bits(result) == bits(whole) and len(simulation.calls) == 62
    with (tmp_path / "log").open(newline="") as file:
        assert [row["failure"] for row in csv.DictReader(file)] == [""] * 60


def test_the_pause_grows_and_the_last_error_is_raised():
    times = []
    simulation = Simulation(lambda design, number: number > 8 and not times.append(time.time()))
    with pytest.raises(mo.EvaluationError, match="no licence"):
        mo.minimize(simulation.problem, seed=1, pop_size=8, retries=2)
    first, second = (later - earlier for earlier, later in pairwise(times))
    assert first >= 0.1 and second >= 0.4 and len({*simulation.calls[8:]}) == 1


@each_way
def test_ctrl_c_is_neither_a_failure_nor_tried_again(search, tmp_path):
    def interrupt(design, number):
        if number == 30:
            raise KeyboardInterrupt

    arguments = SMALL | {"max_evals": 60, "retries": 2}
    whole, simulation = search(Simulation().problem, **arguments), Simulation(interrupt)
    with pytest.raises(KeyboardInterrupt) as stop:
        search(simulation.problem, log=tmp_path / "log.csv", **arguments)
    assert (stop.value.result.n_failed, stop.value.result.stopped) == (0, "interrupt")
    assert bits(search(simulation.problem, log=tmp_path / "log.csv", **arguments)) == bits(whole)
    assert len(simulation.calls) == 61
