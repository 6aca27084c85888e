import dataclasses
import itertools
import random
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import moocore
import numpy as np
import pytest
from numpy.random import SFC64

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands
from moead_ad.islands.archipelago import Place
from moead_ad.islands.emigrants import POLICIES, choose_emigrants
from moead_ad.islands.immigrants import count_accepted
from moead_ad.islands.island import Island
from moead_ad.islands.minimize import search_on_islands
from moead_ad.islands.plan import plan_islands
from moead_ad.islands.schedule import Schedule
from moead_ad.islands.topology import edges_of

DTLZ2 = mo.get_problem("dtlz2", 3)
SMALL = {"pop_size": 20, "generations": 20, "interval": 4, "migrants": 2, "seed": 1}


def content(result):
    arrays = [result.X, result.F, result.migrations, *(p.F for p in result.populations.values())]
    return [array.tobytes() for array in arrays + [island.X for island in result.islands]]


def line(x):
    return [x[0], 1 - x[0] + x[1]]


def test_one_island_is_a_plain_search():
    alone = minimize_islands(DTLZ2, islands=1, **SMALL)
    plain = mo.minimize(DTLZ2, pop_size=20, generations=20, seed=1)
    assert np.array_equal(alone.X, plain.X) and np.array_equal(alone.F, plain.F)
    assert list(alone.populations) == list(plain.populations)
    assert (alone.n_evals, len(alone.migrations)) == (plain.n_evals, 0)


def test_unconnected_islands_are_plain_searches_and_their_fronts_are_merged():
    result = minimize_islands(DTLZ2, islands=3, topology="none", **SMALL)
    plain = [mo.minimize(DTLZ2, pop_size=20, generations=20, seed=i.seed) for i in result.islands]
    assert len({search.F.tobytes() for search in plain}) == 3
    pooled = np.vstack([search.F for search in plain])
    front = {tuple(f) for f in pooled if not ((pooled <= f).all(1) & (pooled < f).any(1)).any()}
    assert sorted(map(tuple, result.F)) == sorted(front)
    assert np.array_equal(DTLZ2.evaluate(result.X), result.F)
    (merged,) = result.populations.values()
    assert len(merged.F) == 20 and set(map(tuple, merged.F)) <= front


def test_a_ring_logs_every_exchange_and_immigrants_cost_nothing():
    calls = []
    problem = mo.Problem(lambda x: calls.append(x) or line(x), [0, 0], [1, 1], 2)
    result = minimize_islands(problem, islands=4, **SMALL)
    log = result.migrations
    assert log[["exchange", "from", "to", "sent"]].tolist() == [
        (exchange, i, (i + 1) % 4, 2) for exchange in (1, 2, 3, 4) for i in range(4)
    ]
    assert (log["accepted"] <= log["sent"]).all() and log["accepted"].any()
    assert result.n_evals == len(calls) == 4 * 20 * 20


def test_solutions_travel_only_along_edges():
    frozen = {"crossover_probability": 0.0, "mutation_probability": 0.0}
    arguments = SMALL | {"options": [{}, frozen, frozen], "migrants": 10}
    joined = minimize_islands(DTLZ2, topology=[(0, 1)], **arguments).islands
    apart = minimize_islands(DTLZ2, topology="none", **arguments).islands
    assert [np.array_equal(a.X, b.X) for a, b in zip(joined, apart, strict=True)] == [1, 0, 1]
    assert mo.hypervolume(joined[1].F, 2).value > mo.hypervolume(apart[1].F, 2).value


class Unreliable(Place):
    """Each epoch is run by a new island, which is made from what the driver knows of the last.

    Epochs end in any order, some early, some without their state, and some not at all.
    """

    def __init__(self, chance, start, archipelago):
        self.chance, self.archipelago, self.running = chance, archipelago, {}

    def step(self, pauses):
        chance, archipelago = self.chance, self.archipelago
        if chance.random() < 0.07:
            raise ConnectionError
        for index in archipelago.schedule.ready(pauses):
            self.running.setdefault(index, archipelago.epoch(index, pauses[index]))
        epoch = self.running.pop(chance.choice(sorted(self.running)))
        if chance.random() < 0.3:
            epoch = dataclasses.replace(epoch, pause=min(epoch.pause, epoch.until - 7))
        island = Island(archipelago.plan, epoch.island, None, *archipelago.origin(epoch.island))
        report = island.run_epoch(epoch, save=True)
        if not report.is_final and chance.random() < 0.6:
            report = dataclasses.replace(report, state=None)
        if chance.random() < 0.8:
            yield epoch, report

    def output(self, island):
        return Island(
            self.archipelago.plan, island, None, *self.archipelago.origin(island)
        ).output()


@pytest.mark.parametrize(
    "kind",
    [
        *({"topology": each} for each in ("ring", "torus", "complete", [(0, 1), (1, 2), (3, 2)])),
        {"split": True},
        {"split": True, "overlap": True},
        {"topology": "torus", "overlap": True},
    ],
    ids=str,
)
def test_order_interruptions_and_losses_change_nothing(kind, tmp_path):
    arguments = SMALL | {"islands": 4, "generations": 14, "interval": 2} | kind
    place_of, result, n_drivers = partial(Unreliable, random.Random(0)), None, 0
    while result is None:
        n_drivers += 1
        with suppress(ConnectionError):
            result = search_on_islands(DTLZ2, place_of, checkpoint=tmp_path / "saved", **arguments)
    assert n_drivers > 2
    assert content(result) == content(minimize_islands(DTLZ2, **arguments))


def run_alone(schedule, index, seconds=1.0):
    """Runs one island as far as it can go, and yields each epoch."""
    island, pauses = Island(schedule.plan, index, None, None), [10**9] * len(schedule.islands)
    while index in schedule.ready(pauses):
        schedule.record(epoch := schedule.epoch(index, 10**9, seconds), island.run_epoch(epoch))
        yield epoch


@pytest.mark.parametrize(("seconds", "exchanges"), [(1.0, [1, 5, 9, 10]), (2.0, [1, 8, 10])])
def test_an_island_hands_in_its_state_by_the_clock(seconds, exchanges, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("moead_ad.islands.island.time", SimpleNamespace(monotonic=lambda: now[0]))
    arguments = SMALL | {"islands": 2, "topology": [(0, 1)], "interval": 2}
    schedule, saved = Schedule(plan_islands(DTLZ2, **arguments)), []
    for epoch in run_alone(schedule, 0, seconds):
        now[0] += 0.3
        saved += [epoch.exchange] if schedule.islands[0].state else []
    assert saved == exchanges


def test_an_island_waits_only_for_its_sources():
    schedule = Schedule(plan_islands(DTLZ2, **SMALL, islands=3, topology=[(0, 1), (1, 2)]))
    for index in (2, 0):
        list(run_alone(schedule, index))
    assert [island.n_evals for island in schedule.islands] == [400, 0, 80]


@pytest.mark.parametrize(("overlap", "exchanges"), [(False, [1]), (True, [1, 2])])
def test_with_overlap_an_island_searches_on_while_migrants_travel(overlap, exchanges):
    arguments = SMALL | {"islands": 3, "split": True, "overlap": overlap}
    schedule = Schedule(plan_islands(DTLZ2, **arguments))
    assert [epoch.exchange for epoch in run_alone(schedule, 0)] == exchanges
    assert minimize_islands(DTLZ2, **arguments).migrations["exchange"].max() == 5 - overlap


@pytest.mark.parametrize(("generations", "exchanges"), [(2, 1), (21, 20), (23, 21), (250, 48)])
def test_by_default_exchanges_grow_further_apart(generations, exchanges):
    result = minimize_islands(DTLZ2, islands=2, pop_size=10, generations=generations, seed=1)
    assert len(result.migrations) == 2 * exchanges


def test_max_evals_is_the_total():
    result = minimize_islands(DTLZ2, islands=3, **SMALL | {"max_evals": 1000})
    assert [island.n_evals for island in result.islands] == [334, 333, 333]


def test_islands_may_differ_in_algorithm():
    names = ["moead-ad", "moead-ad-v1"]
    result = minimize_islands(DTLZ2, names, topology="none", **SMALL)
    for name, island in zip(names, result.islands, strict=True):
        plain = mo.minimize(DTLZ2, name, pop_size=20, generations=20, seed=island.seed)
        assert np.array_equal(island.F, plain.F)


def test_constraints_integers_and_maximised_objectives():
    def solve(least):
        problem = mo.Problem(
            lambda x: [x[0], x[0] - x[1]],
            *([0, 0], [1, 5], 2),
            constraints=lambda x: least - x[0],
            integer=[1],
            maximize=[1],
        )
        return minimize_islands(problem, **SMALL | {"generations": 60})

    feasible, infeasible = solve(0.6), solve(2)
    assert feasible.feasible.all() and feasible.X[:, 0].min() >= 0.6
    assert np.ptp(feasible.X[:, 0]) > 0.3 and not feasible.X[:, 1].any()
    assert not infeasible.feasible.any() and infeasible.X[:, 0] == pytest.approx(1, abs=1e-3)


@pytest.mark.filterwarnings("ignore:These islands")
def test_an_island_may_fail_throughout_but_not_all_of_them():
    calls = itertools.count()
    late = mo.Problem(lambda x: line(x) if next(calls) >= 20 else [np.nan, 0], [0, 0], [1, 1], 2)
    result = minimize_islands(late, islands=2, pop_size=20, generations=1, seed=1)
    assert (len(result.islands[0].F), result.n_failed) == (0, 20)
    assert np.array_equal(result.F, result.islands[1].F)
    with pytest.raises(mo.EvaluationError, match="every island"):
        minimize_islands(mo.Problem(lambda x: [np.nan, 0], [0], [1], 2), **SMALL)


def test_a_checkpoint_survives_an_exception_and_can_be_extended(tmp_path):
    calls, path = itertools.count(), tmp_path / "islands.npz"

    def flaky(x):
        if next(calls) == 700:
            raise OSError("licence server down")
        return line(x)

    problem = mo.Problem(flaky, [0, 0], [1, 1], 2)
    with pytest.raises(mo.EvaluationError, match="licence"):
        minimize_islands(problem, checkpoint=path, **SMALL)
    for generations in (20, 22, 22, 30):  # at an exchange, between two, and with nothing to do
        resumed = minimize_islands(
            problem, checkpoint=path, **SMALL | {"generations": generations, "seed": None}
        )
    assert next(calls) <= resumed.n_evals + 80
    assert content(resumed) == content(minimize_islands(problem, **SMALL | {"generations": 30}))
    with pytest.raises(mo.InputError, match="its interval is 4, not 5"):
        minimize_islands(problem, checkpoint=path, **SMALL | {"interval": 5})
    with pytest.raises(mo.InputError, match="Raise the budget"):
        minimize_islands(problem, checkpoint=path, **SMALL)


def test_a_save_that_fails_later_does_not_cost_the_result(tmp_path):
    calls = itertools.count()

    def take_the_folder_away(x):
        if next(calls) == 100:
            shutil.rmtree(tmp_path / "folder")
            (tmp_path / "folder").touch()
        return line(x)

    problem = mo.Problem(take_the_folder_away, [0, 0], [1, 1], 2)
    with pytest.warns(RuntimeWarning, match="Cannot write the checkpoint"):
        result = minimize_islands(problem, checkpoint=tmp_path / "folder" / "islands", **SMALL)
    assert content(result) == content(minimize_islands(problem, **SMALL))


def test_a_checkpoint_of_the_first_format_resumes(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "samples/islands-checkpoint-v1.npz", tmp_path)
    arguments = {"islands": 2, "pop_size": 6, "generations": 7, "interval": 2, "migrants": 2}
    resumed = minimize_islands(DTLZ2, checkpoint=path, **arguments)
    assert content(resumed) == content(minimize_islands(DTLZ2, seed=1, **arguments))


def test_an_island_goes_on_after_its_source_has_ended(tmp_path):
    # Two_Arch2 spends more evaluations a generation, so it reaches fewer exchanges.
    arguments = SMALL | {"generations": None, "max_evals": 800, "checkpoint": tmp_path / "saved"}
    result = minimize_islands(DTLZ2, ["two-arch2", "moead-ad"], **arguments)
    assert [island.n_evals for island in result.islands] == [400, 400]
    assert result.migrations[["exchange", "from"]].tolist() == [(1, 0), (1, 1)]
    with pytest.raises(mo.InputError, match="cannot be changed"):
        minimize_islands(DTLZ2, ["two-arch2", "moead-ad"], **arguments | {"max_evals": 2000})


def test_named_topologies():
    assert edges_of("Ring", 3) == ((0, 1), (1, 2), (2, 0))
    assert [to for source, to in edges_of("torus", 12) if source == 0] == [1, 3, 4, 8]
    assert [len(edges_of(name, 9)) for name in ("torus", "complete", "none")] == [36, 72, 0]


def test_emigrants_follow_their_policy():
    F = np.array([[0, 9], [0, 9], [9, 0], [4, 5], [4.1, 4.9], [4.2, 4.8], [9, 9.5], [8, 8]])

    def sent(policy, count, seed):
        return {tuple(f) for f in F[choose_emigrants(F, np.zeros(8), count, policy, SFC64(seed))]}

    for seed in range(5):
        assert len(sent("random", 7, seed)) == 7
        assert sent("front", 5, seed) == set(map(tuple, F[:6]))
        assert sent("spread", 3, seed) > {(0, 9), (9, 0)}
    for policy in POLICIES:
        assert list(choose_emigrants(F, np.arange(8.0, 0, -1), 2, policy, SFC64(0))) == [7, 6]
        assert not len(choose_emigrants(F[:0], np.zeros(0), 2, policy, SFC64(0)))


@pytest.mark.parametrize(("count", "n_obj"), [(1, 2), (8, 2), (41, 3), (100, 7)])
def test_fronts_and_accepted_counts_agree_with_plain_versions(count, n_obj):
    before, after, sent = np.random.default_rng(count).integers(0, 3, (3, count, n_obj)) * 0.5
    off_front = ~moocore.is_nondominated(before)
    assert np.array_equal(POLICIES["front"](before, 1), off_front)
    after[::2] = sent[::2]
    new = set(map(tuple, sent)) & set(map(tuple, after)) - set(map(tuple, before))
    assert count_accepted(sent, before, after) == len(new)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"topology": "rign"}, "Did you mean 'ring'"),
        ({"topology": [(0, 4)]}, "0 to 3"),
        ({"topology": [(1, 1)]}, "own island"),
        ({"topology": [(0, 1), (0, 1)]}, "twice"),
        ({"topology": [0, 1]}, "pairs"),
        ({"islands": 0}, "islands must be"),
        ({"islands": 100, "pop_size": 5000}, "too much memory"),
        ({"islands": 3, "options": [{}, {}]}, "2 entries for 3 islands"),
        ({"overlap": 2}, "overlap must be True or False"),
        ({"interval": 0}, "interval must be"),
        ({"migrants": 21}, "from 0 to 20"),
        ({"emigrants": "fornt"}, "Did you mean 'front'"),
        ({"max_evals": 79}, "alone take 80"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(mo.InputError, match=message):
        minimize_islands(DTLZ2, **SMALL | arguments)


@pytest.mark.usefixtures("in_process")
def test_a_studys_islands_try_an_evaluation_again(tmp_path):
    def flaky(x, calls=[0]):  # noqa: B006, the run's own count
        calls[0] += 1
        return [np.nan, 0] if calls[0] % 5 == 0 else [x[0], 1 - x[0] + x[1]]

    entries = [
        {"name": "moead-ad", "label": f"retries-{n}", "islands": {"islands": 2, "retries": n}}
        for n in (0, 1)
    ]
    study = {"problems": [mo.Problem(flaky, [0, 0], [1, 1], 2)], "algorithms": entries}
    runs = mod.run_study(study | {"pop_size": 10, "max_evals": 200}, tmp_path / "out").to_pylist()
    assert {run["algorithm"]: run["n_failed"] for run in runs} == {"retries-0": 40, "retries-1": 0}
