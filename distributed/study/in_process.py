"""Does a few short jobs in the coordinator, through the scheduler's interface and with no Ray."""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from ..cluster.jobs import Assignment, Failure, Job, JobQueue, work


class Succeeded(NamedTuple):
    jobs: list[Job]
    seconds: float
    values: Any


class Done(NamedTuple):
    finished: list[Succeeded]
    failed: list[Job]


class InProcess(AbstractContextManager["InProcess"]):
    """No worker can be lost here, so a job that fails is not tried again."""

    n_workers, busy_share = 1, 1.0

    def __init__(self) -> None:
        self.queue = JobQueue()

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def is_busy(self) -> bool:
        return bool(self.queue)

    def step(self) -> Done:
        batch = self.queue.take(self.n_workers)
        outcome = work(Assignment([job.task for job in batch], [job.item for job in batch]))
        self.queue.give_back(batch[len(outcome.results) :])
        ended = [*zip(batch, outcome.results, strict=False)]
        jobs = [job for job, result in ended if not isinstance(result, Failure)]
        failed = [job._replace(failures=(r,)) for job, r in ended if isinstance(r, Failure)]
        return Done([Succeeded(jobs, outcome.seconds, outcome.values)] if jobs else [], failed)

    def collect(self) -> Done:
        return Done([], [])
