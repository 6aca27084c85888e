"""Which scores a store's runs should have, and the jobs for those that they lack."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest

import moocore
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from moead_ad.indicators.registry import get_indicator
from moead_ad.paper import protocol

from ..cluster.jobs import Job
from ..store import schema
from ..store.curves import CurvePoints
from ..store.loading import first_measures
from ..store.measures import POOLED, Measure, box_measure, front_measure, with_reference
from ..store.reader import RUN_BITS, RunIds, Store
from ..store.references import read_reference, reference_name
from ..store.schema import StoredPopulation
from ..store.views import InstanceRecord, Scoring, View
from ..worker.scoring import ScoreTask

_POOL_POINTS = 20_000  # gathered before the dominated ones are dropped
MOST_POOLED = 10_000  # points of a pooled reference front, since each score visits them all
Points = NDArray[np.float64]


def provisionally_scored(store: Store, most_seconds: float = math.inf) -> Store | None:
    """As it would be if its study ended now, since pooled scores come only at the end.

    It is the same store if that lacks none, and None if they would take over `most_seconds`.
    """
    if not lacks_pooled_scores(store):
        return store
    ids = runs_with_fronts(store)
    scorings, fronts = wanted_scoring(store, ids, {})
    pooled = store.including(View(scoring=scorings, time=store.views[-1].time))
    jobs, costs = missing_scores(pooled, ids, fronts)
    if not costs:
        return store
    if sum(costs) > most_seconds:
        return None
    rows = [job.task.run(job.item) for job in jobs]
    return replace(pooled, unsaved_scores=pa.Table.from_pylist(rows, schema.SCORES))


def runs_with_fronts(store: Store) -> RunIds:
    ids, runs = store.runs()
    return ids[~runs["reused"].to_numpy()]


def lacks_pooled_scores(store: Store) -> bool:
    if not any(instance.is_pooled for instance in store.shown.instances):
        return False
    ids = runs_with_fronts(store)
    scores, instances = store.scores(), store.instance_of_each_group()
    for instance in (instances[position] for position in np.unique(ids >> RUN_BITS)):
        if instance.is_pooled and instance.key not in store.shown.scoring:
            return True
    return any(
        _lacking(store.score_rows(scores, ids, measures), ids, measures).size
        for measures in first_measures(store).values()
    )


def wanted_scoring(
    store: Store, ids: RunIds, asked: Mapping[str, Scoring]
) -> tuple[dict[str, Scoring], dict[str, Points]]:
    """Each instance's by its key, and the pooled reference fronts by name.

    `asked` replaces the stored scoring of some instances.
    """
    pooled, scorings, fronts = _pooled_fronts(store, ids), {}, dict[str, Points]()
    for instance in store.shown.instances:
        first = _pooled_scoring(instance, pooled.get(instance.key), fronts)
        stored = asked.get(instance.key, store.shown.scoring_of(instance))
        scorings[instance.key] = _up_to_date(stored, instance, first)
    return scorings, fronts


def pooled_measure(front: Points) -> Measure:
    """The box of a non-dominated set of minimised objectives, which may be empty or flat."""
    corners = front if len(front) else np.zeros((1, front.shape[1]))
    lower, upper = corners.min(axis=0), corners.max(axis=0)
    upper = np.where(upper > lower, upper, lower + np.maximum(np.abs(lower), 1))
    return box_measure(POOLED, lower, upper, protocol.REFERENCE_POINT)


def _pooled_scoring(
    instance: InstanceRecord, front: Points | None, fronts: dict[str, Points]
) -> Scoring:
    """The measures that stand in for an unknown box or front. That front is added to `fronts`."""
    scoring = Scoring()
    if front is not None and not instance.known:
        scoring.pooled = pooled_measure(front)
    if front is not None and instance.pools_front and len(front):
        front = np.unique(front, axis=0)  # sorted, so the runs' order plays no part
        kept = np.linspace(0, len(front) - 1, min(len(front), MOST_POOLED), dtype=int)
        name = reference_name(front := front[kept] * instance.signs)
        fronts[name] = front
        scoring.pooled_fronts = [front_measure(get_indicator(n), name) for n in instance.indicators]
    return scoring


def _up_to_date(scoring: Scoring, instance: InstanceRecord, pooled: Scoring) -> Scoring:
    """The same requests, in today's box and by today's revision of each indicator."""
    box, rescored = instance.known or pooled.pooled, scoring.rescored
    assert box
    return Scoring(
        pooled=pooled.pooled,
        pooled_fronts=pooled.pooled_fronts,
        rescored=rescored and with_reference(box, np.array(rescored.ref)),
        fronts=[front_measure(get_indicator(m.indicator), m.front or "") for m in scoring.fronts],
    )


def _pooled_fronts(store: Store, ids: RunIds) -> dict[str, Points]:
    """Minimised, for each instance that lacks a box or a front, by key."""
    instances = store.instance_of_each_group()
    pools = {i.key: [np.empty((0, i.n_obj))] for i in instances if i.is_pooled}
    is_pooled = np.array([instance.is_pooled for instance in instances], bool)
    for run_id, populations in store.populations(ids[is_pooled[ids >> RUN_BITS]]):
        instance = instances[run_id >> RUN_BITS]
        pool = pools[instance.key]
        pool += [each.F[each.feasible] * instance.signs for each in populations]
        if len(pool) > 200 and sum(map(len, pool[1:])) > max(_POOL_POINTS, len(pool[0])):
            pool[:] = [_front(pool)]
    return {key: _front(pool) for key, pool in pools.items()}


def _front(sets: list[Points]) -> Points:
    points = np.concatenate(sets)
    return points[moocore.is_nondominated(points)] if len(points) else points


def missing_scores(
    store: Store, ids: RunIds, fronts: Mapping[str, Points]
) -> tuple[Iterator[Job], list[float]]:
    """The jobs, and the cost of each. `fronts` are reference fronts that the store may lack."""
    task_for, instances = _task_maker(store, fronts), store.instance_of_each_group()
    scores, finals = store.scores(), defaultdict(list)
    wanted = ([i.known, *i.fronts, *store.shown.scoring_of(i).measures] for i in instances)
    for measures in zip_longest(*wanted):  # each group's first measure, then its second...
        for run_id in ids[
            _lacking(store.score_rows(scores, ids, measures), ids, measures)
        ].tolist():
            finals[run_id].append(task_for(measures, run_id >> RUN_BITS))
    points, along = CurvePoints(store), defaultdict(list)
    if len(points.ids) and (has_snapshot := points.has_snapshot()).any():
        scores = points.scores()
        for measures in map(tuple, first_measures(store).values()):
            places = _lacking(points.score_rows(scores, measures), points.ids, measures)
            for place in places[has_snapshot[places]].tolist():
                along[place].append(task_for(measures, points.ids[place] >> RUN_BITS))

    def item(run_id: int, n_evals: int | None, sets: list[StoredPopulation]) -> tuple[object, ...]:
        group, run = store.run_of(run_id)
        return group.key, run, n_evals, [population._replace(X=None) for population in sets]

    def jobs() -> Iterator[Job]:
        for run_id, sets in store.populations(np.array([*finals], np.int64)):
            yield from (Job(task, item(run_id, None, sets)) for task in finals[run_id])
        for place, sets in points.snapshots(np.array([*along], np.int64)):
            point = item(points.ids[place], int(points.n_evals[place]), sets)
            yield from (Job(task, point) for task in along[place])

    costs = [task.cost for tasks in (*finals.values(), *along.values()) for task in tasks]
    return jobs(), costs


def _lacking(rows: pa.Array, ids: RunIds, measures: Sequence[Measure | None]) -> NDArray[np.int64]:
    """The places with no row of scores, though their group has a measure."""
    has_measure = np.array([measure is not None for measure in measures], bool)
    return np.flatnonzero(has_measure[ids >> RUN_BITS] & np.array(rows.is_null()))


def _task_maker(
    store: Store, fronts: Mapping[str, Points]
) -> Callable[[Sequence[Measure | None], int], ScoreTask]:
    """Gives the task for one group's entry of some measures. An instance's groups share it."""
    instances, made = store.instance_of_each_group(), dict[tuple[str, str], ScoreTask]()

    def task_for(measures: Sequence[Measure | None], position: int) -> ScoreTask:
        measure, instance = measures[position], instances[position]
        assert measure
        if (name := (instance.key, measure.id)) not in made:
            front = fronts.get(measure.front or "")
            if front is None and measure.front:
                front = read_reference(store.location, measure.front)
            made[name] = ScoreTask(measure, instance.signs, front)
        return made[name]

    return task_for
