"""Does a few short jobs in the coordinator, through the scheduler's interface and with no Ray."""

from contextlib import AbstractContextManager

from ..cluster.jobs import Assignment, Ended, Failure, Finished, JobQueue, work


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

    def step(self) -> Ended:
        batch = self.queue.take(self.n_workers)
        outcome = work(Assignment([job.task for job in batch], [job.item for job in batch]))
        self.queue.give_back(batch[len(outcome.results) :])
        ended = [*zip(batch, outcome.results, strict=False)]
        jobs = [job for job, result in ended if not isinstance(result, Failure)]
        failed = [job._replace(failures=(r,)) for job, r in ended if isinstance(r, Failure)]
        finished = Finished(None, jobs, outcome.seconds, outcome.values)
        return Ended([finished] if jobs else [], failed)

    def collect(self) -> Ended:
        return Ended([], [])
