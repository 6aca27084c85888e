"""Gives stored runs the scores that they lack: in a pooled or changed box, at another reference
point, against a reference front, or after damage.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import zip_longest

import moocore
import numpy as np
from numpy.typing import NDArray

from moead_ad.indicators.registry import get_indicator
from moead_ad.paper import protocol

from ..cluster.jobs import Job
from ..store.loading import hypervolume_measures
from ..store.measures import POOLED, Measure, box_measure, front_measure, with_reference
from ..store.reader import RUN_BITS, RunIds, Store
from ..store.references import read_reference
from ..store.views import InstanceRecord, Scoring, View, append_view
from ..store.writer import writing_to
from ..worker.scoring import ScoreTask
from .session import Session

_POOL_POINTS = 20_000  # gathered before the dominated ones are dropped
_MOST_ROUNDS = 3  # runs that are still arriving are for their own coordinator to score
Points = NDArray[np.float64]


def finish_scoring(session: Session) -> int:
    """Scores and compacts. Returns the failures.

    Another coordinator may pool a box at the same time, from other runs, so each looks again.
    """
    for _ in range(_MOST_ROUNDS):
        failed = update_scores(session)
        session.compact()
        if failed or not _lacks_pooled_scores(session.read()):
            break
    return failed


def _lacks_pooled_scores(store: Store) -> bool:
    if all(instance.known for instance in store.shown.instances):
        return False
    ids, runs = store.runs()
    ids = ids[~runs["reused"].to_numpy()]
    return bool(store.score_rows(store.scores(), ids, hypervolume_measures(store, True)).null_count)


def update_scores(session: Session, asked: Mapping[str, Scoring] | None = None) -> int:
    """Returns the failures. `asked` replaces the scoring of some instances, by key.

    A change goes on record last, so that readers see the old scores until the new are complete.
    """
    session.writer.flush()
    store = session.read()
    ids, runs = store.runs()
    ids = ids[~runs["reused"].to_numpy()]
    pooled, change = _pooled_measures(store, ids), View()
    for instance in store.shown.instances:
        stored = store.shown.scoring_of(instance)
        wanted = _brought_up((asked or {}).get(instance.key, stored), instance, pooled)
        if wanted != stored:
            change.scoring[instance.key] = wanted
        if wanted.pooled:
            session.say(
                f"{instance.problem} (m = {instance.n_obj}) has no known ideal and nadir, so "
                "its runs are scored against the box of their pooled front."
            )
    failed = _score_missing(store.including(change), ids, session)
    if change.scoring:
        with writing_to(store.location):
            append_view(store.location, change, store.views)
    return failed


def pooled_measure(front: Points) -> Measure:
    """The box of a non-dominated set of minimised objectives, which may be empty or flat."""
    corners = front if len(front) else np.zeros((1, front.shape[1]))
    lower, upper = corners.min(axis=0), corners.max(axis=0)
    upper = np.where(upper > lower, upper, lower + np.maximum(np.abs(lower), 1))
    return box_measure(POOLED, lower, upper, protocol.REFERENCE_POINT)


def _brought_up(scoring: Scoring, instance: InstanceRecord, pooled: dict[str, Measure]) -> Scoring:
    """The same requests, in today's box and by today's revision of each indicator."""
    box, rescored = instance.known or pooled[instance.key], scoring.rescored
    return Scoring(
        pooled=pooled.get(instance.key),
        rescored=rescored and with_reference(box, np.array(rescored.ref)),
        fronts=[front_measure(get_indicator(m.indicator), m.front or "") for m in scoring.fronts],
    )


def _pooled_measures(store: Store, ids: RunIds) -> dict[str, Measure]:
    """For each instance without a known box, by key."""
    instances = store.instance_of_each_group()
    pools = {i.key: [np.empty((0, i.n_obj))] for i in instances if not i.known}
    is_pooled = np.array([not instance.known for instance in instances], bool)
    for run_id, populations in store.populations(ids[is_pooled[ids >> RUN_BITS]]):
        instance = instances[run_id >> RUN_BITS]
        pool = pools[instance.key]
        pool += [each.F[each.feasible] * instance.signs for each in populations]
        if len(pool) > 200 and sum(map(len, pool[1:])) > max(_POOL_POINTS, len(pool[0])):
            pool[:] = [_front(pool)]
    return {key: pooled_measure(_front(pool)) for key, pool in pools.items()}


def _front(sets: list[Points]) -> Points:
    points = np.concatenate(sets)
    return points[moocore.is_nondominated(points)] if len(points) else points


def _score_missing(store: Store, ids: RunIds, session: Session) -> int:
    tasks = {instance.key: [*_tasks(store, instance)] for instance in store.shown.instances}
    scores, missing = store.scores(), defaultdict(list)
    # Each group's first task, then its second...
    for turn in zip_longest(*(tasks[i.key] for i in store.instance_of_each_group())):
        rows = store.score_rows(scores, ids, [task.measure if task else None for task in turn])
        has_task = np.array([task is not None for task in turn])[ids >> RUN_BITS]
        for run_id in ids[has_task & rows.is_null().to_numpy(zero_copy_only=False)].tolist():
            missing[run_id].append(turn[run_id >> RUN_BITS])
    if not missing:
        return 0

    def jobs() -> Iterator[Job]:
        for run_id, populations in store.populations(np.array([*missing])):
            group, run = store.run_of(run_id)
            item = group.key, run, [population._replace(X=None) for population in populations]
            yield from (Job(task, item) for task in missing[run_id])

    costs = [task.cost for each in missing.values() for task in each]
    return session.perform("scores", jobs(), len(costs), sum(costs)).failed


def _tasks(store: Store, instance: InstanceRecord) -> Iterator[ScoreTask]:
    for measure in filter(None, [instance.known, *store.shown.scoring_of(instance).measures]):
        front = read_reference(store.location, measure.front) if measure.front else None
        yield ScoreTask(measure, instance.signs, front)
