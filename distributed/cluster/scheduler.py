"""Feeds jobs to the pool until each has succeeded or used up its tries.

Studies, parallel evaluation and islands all go through it.
"""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Self

import ray
from ray.exceptions import OutOfMemoryError, RayError, RayTaskError

from .blame import Blame
from .connection import is_local
from .jobs import (
    BATCH_SECONDS,
    Assignment,
    Ended,
    Failure,
    Finished,
    Job,
    JobQueue,
    Outcome,
    Task,
    prepare,
    timed_out,
    work,
)
from .pool import Worker, WorkerPool

TRIES = 3
MOST_LOSSES = 20  # a lost node is not the job's fault, unless it happens wherever the job goes
_POLL_SECONDS = 0.25
_GRACE_SECONDS = BATCH_SECONDS + 1.0  # a batch's last job starts within BATCH_SECONDS
_PATIENCE_SECONDS = 10.0
_GOLDEN_RATIO = 0.618


class Scheduler:
    """Put jobs in `queue`, and call `step` while it `is_busy`. Leaving its block ends the actors.

    `workers` is the most that are asked for. A new worker first prepares the tasks `warm_up`.
    """

    def __init__(
        self, workers: int | None, notify: Callable[[str], None], warm_up: Sequence[Task] = ()
    ) -> None:
        if workers is None and is_local():  # nothing would meet a request for more
            workers = int(ray.cluster_resources()["CPU"])
        self.queue, self._pool, self._notify = JobQueue(), WorkerPool(workers, notify), notify
        self._warm_up, self._started_on = list(warm_up), Counter[str | None]()
        self._ended = Ended([], [])
        self._blames: list[Blame] = []
        self._served_at = self._clock = time.monotonic()
        self._patience = _PATIENCE_SECONDS
        self._busy_seconds = self._held_seconds = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()

    @property
    def is_busy(self) -> bool:
        return bool(self.queue or self._blames) or any(
            worker.batch for worker in self._pool.workers
        )

    @property
    def n_workers(self) -> int:
        return self._pool.ready

    @property
    def workers(self) -> list[Worker]:
        """Those that have started."""
        return [worker for worker in self._pool.workers if worker.node is not None]

    @property
    def busy_share(self) -> float:
        """Of the time that workers were held, start-up and compiling aside, the part in jobs."""
        return self._busy_seconds / self._held_seconds if self._held_seconds else 0.0

    def step(self, keep: int = 0) -> Ended:
        """One round, of a moment at most. Up to `keep` workers are held for jobs yet to come."""
        self._dispatch()
        self._pool.resize(len(self.queue), keep)
        self._enforce_timeouts()
        self._explain_waiting()
        return self.collect(_POLL_SECONDS)

    def collect(self, patience: float = 0) -> Ended:
        """What has ended since the last time. Waits up to `patience` seconds for an answer."""
        calls = {worker.call: worker for worker in self._pool.workers if worker.call is not None}
        if probes := [call for blame in self._blames for call in blame.calls]:
            ray.wait([*calls, *probes], timeout=patience)
            patience = 0
            self._settle_blames()
        if calls:
            answered, others = ray.wait(list(calls), timeout=patience)
            if answered and others:
                answered += ray.wait(others, num_returns=len(others), timeout=0)[0]
            self._count_held_time()
            for call in answered:
                self._receive(calls[call])
        ended, self._ended = self._ended, Ended([], [])
        return ended

    def _dispatch(self) -> None:
        for worker in list(self._pool.workers):
            if worker.call is None and self._pool.is_draining(worker.node):
                self.queue.give_back(worker.batch)
                self._pool.remove(worker)
        self.queue.unpin_all_but(self._pool.workers)
        idle = [worker for worker in self._pool.workers if worker.call is None]
        for worker in idle:
            worker.batch = worker.batch or self.queue.take_at_home(worker)
        for worker in idle:
            if not worker.batch and self.queue:
                worker.batch = self.queue.take(len(self._pool.workers))
            if worker.batch:
                self._send(worker)

    def _send(self, worker: Worker) -> None:
        first = [] if worker.prepared else self._staggered_warm_up(worker)
        distinct = dict.fromkeys((*first, *(job.task for job in worker.batch)))
        tasks = {task.preparation: task for task in distinct}
        new = [task for name, task in tasks.items() if name and name not in worker.prepared]
        worker.prepared.update(tasks)
        worker.is_preparing, worker.since = bool(new), time.monotonic()
        if new:
            worker.call = worker.actor.call.remote(prepare, new)
        else:
            items = [job.task.item_for(worker, job.item) for job in worker.batch]
            batch = Assignment([job.task for job in worker.batch], items)
            worker.call = worker.actor.call.remote(work, batch)

    def _staggered_warm_up(self, worker: Worker) -> list[Task]:
        """A node's workers start far apart in the list, so that they compile different kernels."""
        start = int(self._started_on[worker.node] * _GOLDEN_RATIO % 1 * len(self._warm_up))
        self._started_on[worker.node] += 1
        return self._warm_up[start:] + self._warm_up[:start]

    def _receive(self, worker: Worker) -> None:
        if worker.node is None:
            return self._pool.admit(worker)
        try:
            outcome = ray.get(worker.call)
        except RayError as error:
            self._lose(worker, _as_failure(error, worker.node))
            return self._pool.check_idle(worker.node)
        worker.call = None
        return None if worker.is_preparing else self._settle(worker, outcome)

    def _settle(self, worker: Worker, outcome: Outcome) -> None:
        batch, worker.batch, succeeded, seconds = worker.batch, [], [], 0.0
        self._busy_seconds += outcome.seconds
        for job, result in zip(batch, outcome.results, strict=False):
            if isinstance(result, Failure):
                self._retry(job, result)
            else:
                succeeded.append(job)
                seconds += result
        if succeeded:
            self._ended.finished.append(Finished(worker, succeeded, seconds, outcome.values))
        self.queue.give_back(batch[len(outcome.results) :])

    def _lose(self, worker: Worker, failure: Failure) -> None:
        self._pool.abandon(worker)
        if len(worker.batch) == 1:
            self._retry(worker.batch[0], failure)
        else:  # any of them may be the cause
            for job in worker.batch:
                self.queue.isolate(job)

    def _retry(self, job: Job, failure: Failure) -> None:
        job = job._replace(failures=(*job.failures, failure))
        if len(job.failures) < TRIES:
            self.queue.isolate(job)
        elif job.lost_nodes < MOST_LOSSES and any(each.node for each in job.failures):
            self._blames.append(Blame(job, self._pool))
        else:
            self._ended.failed.append(job)

    def _settle_blames(self) -> None:
        for blame in list(self._blames):
            if job := blame.settled():
                self._blames.remove(blame)
                if len(job.failures) < TRIES:
                    self.queue.isolate(job)
                else:
                    self._ended.failed.append(job)

    def _enforce_timeouts(self) -> None:
        now = time.monotonic()
        for worker in list(self._pool.workers):
            is_running = worker.batch and worker.call is not None and not worker.is_preparing
            if is_running and now - worker.since > _GRACE_SECONDS:
                timeout = max(job.task.timeout or math.inf for job in worker.batch)
                is_late = now - worker.since > timeout + _GRACE_SECONDS
                if is_late and not ray.wait([worker.call], timeout=0)[0]:
                    self._lose(worker, timed_out(timeout))

    def _explain_waiting(self) -> None:
        now = time.monotonic()
        if self._pool.ready or not self.queue:
            self._served_at, self._patience = now, _PATIENCE_SECONDS
        elif now - self._served_at > self._patience:
            self._patience = 2 * self._patience + 60
            self._pool.check_any_node_lives()
            cpus = self._pool.cpus()
            state = f"its {cpus} are busy or still starting" if cpus else "no node has one yet"
            self._notify(
                f"Waiting for a CPU on the cluster: {state}. "
                f"{len(self._pool.workers)} workers of one CPU each are requested."
            )

    def _count_held_time(self) -> None:
        now = time.monotonic()
        held = sum(w.node is not None and not w.is_preparing for w in self._pool.workers)
        self._held_seconds += held * (now - self._clock)
        self._clock = now


def _as_failure(error: RayError, node: str) -> Failure:
    if isinstance(error, RayTaskError):
        return Failure(f"{type(error.cause).__name__}: {error.cause}")
    if isinstance(error, OutOfMemoryError):
        return Failure("The worker was ended because its node ran out of memory.", node=node)
    return Failure("The worker's process died: a crash, a kill or a lost node.", node=node)
