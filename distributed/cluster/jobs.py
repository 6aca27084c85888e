"""The work that the scheduler hands out, and what an actor does with a batch of it."""

import os
import re
import time
import traceback
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

BATCH_SECONDS = 1.0  # long enough to hide a call's 3 ms, short enough to lose little
_MOST_IN_BATCH = 1000
_LONGEST_TEXT = 4000
_SECRET_NAME = re.compile("SECRET|TOKEN|PASSWORD|PASSWD|CREDENTIAL|_KEY", re.IGNORECASE)


class Task(ABC):
    """Something to do for each of many items. It travels to an actor with each batch."""

    cost: float = BATCH_SECONDS  # expected seconds for an item

    @property
    def timeout(self) -> float | None:
        """Seconds for an item, after which its actor is ended."""
        return None

    @property
    def preparation(self) -> Hashable:
        """Tasks with the same value need only one `prepare` on an actor. None needs none."""
        return None

    def prepare(self) -> None:  # noqa: B027, optional
        """Imports and compiles, so that neither counts towards an item's time."""

    def item_for(self, worker: Hashable, item: Any) -> Any:
        """On the driver: what to send of `item`, given what this worker already holds."""
        return item

    @abstractmethod
    def run(self, item: Any) -> Any:
        """The item's value, or a `Failure`."""

    def pack(self, values: list[Any]) -> Any:
        """A batch's values, as they travel back. All the tasks of one queue pack alike."""
        return values


class Failure(NamedTuple):
    error: str
    traceback: str = ""
    node: str | None = None  # where an actor died, if one did


class Job(NamedTuple):
    task: Task
    item: Any
    home: Hashable = None  # the worker that should run it, if that is free
    failures: tuple[Failure, ...] = ()
    lost_nodes: int = 0
    is_pinned: bool = False  # it waits for its home, for as long as that lives


@dataclass
class Assignment:
    """A batch as it travels. Ray pickles an object whole, but a list item by item."""

    tasks: list[Task]
    items: list[Any]


@dataclass
class Outcome:
    """What became of a batch. The jobs past `len(results)` were not started."""

    values: Any = None  # those of the jobs that succeeded, packed
    results: list[float | Failure] = field(default_factory=list)  # seconds, where a job succeeded
    seconds: float = 0.0


class Finished(NamedTuple):
    """The jobs of one batch that succeeded."""

    worker: Any  # the pool's, if there is a pool
    jobs: list[Job]
    seconds: float
    values: Any  # as the task packed them


class Ended(NamedTuple):
    finished: list[Finished]
    failed: list[Job]  # each has used up its tries


class JobQueue:
    """Draws on its sources only as far as needed, so that a study's size costs no memory."""

    def __init__(self) -> None:
        self._sources: deque[Iterator[Job]] = deque()
        self._count = 0
        self._ahead: deque[Job] = deque()
        self._suspects: deque[Job] = deque()
        self._pinned: dict[Hashable, deque[Job]] = {}

    def __len__(self) -> int:
        return self._count + sum(map(len, self._pinned.values()))

    def add(self, job: Job) -> None:
        if job.is_pinned:
            self._pinned.setdefault(job.home, deque()).append(job)
        else:
            self._ahead.append(job)
            self._count += 1

    def extend(self, jobs: Iterable[Job], count: int) -> None:
        """There may turn out to be fewer than `count`."""
        self._sources.append(iter(jobs))
        self._count += count

    def take(self, workers: int) -> list[Job]:
        """One long job, or short ones up to BATCH_SECONDS and a fair share of what is left."""
        most = min(_MOST_IN_BATCH, 1 + self._count // (2 * workers))
        batch = [self._suspects.popleft()] if self._suspects else self._fill(most)
        self._count = self._count - len(batch) if batch else 0
        return batch

    def take_at_home(self, worker: Hashable) -> list[Job]:
        """The first job that was added for `worker`, if there is one. Pinned ones go first."""
        if pinned := self._pinned.get(worker):
            if len(pinned) == 1:  # so that counting the jobs does not visit every worker
                del self._pinned[worker]
            return [pinned.popleft()]
        for index, job in enumerate(self._ahead):
            if job.home is worker:
                del self._ahead[index]
                self._count -= 1
                return [job]
        return []

    def unpin_all_but(self, workers: Iterable[Hashable]) -> None:
        for gone in self._pinned.keys() - workers:
            self.give_back(list(self._pinned.pop(gone)))

    def give_back(self, jobs: list[Job]) -> None:
        self._ahead.extendleft(reversed(jobs))
        self._count += len(jobs)

    def isolate(self, job: Job) -> None:
        """Queues a job to run alone, so that a crash can only be its own."""
        self._suspects.append(job)
        self._count += 1

    def _fill(self, most: int) -> list[Job]:
        batch: list[Job] = []
        cost = 0.0
        while len(batch) < most and cost < BATCH_SECONDS and (self._ahead or self._sources):
            job = self._ahead.popleft() if self._ahead else next(self._sources[0], None)
            if job is None:
                self._sources.popleft()
            else:
                batch.append(job)
                cost += job.task.cost
        return batch


def prepare(tasks: list[Task]) -> None:
    """On an actor. An error here comes up again in the job, which is where it is recorded."""
    for task in tasks:
        try:
            task.prepare()
        except (Exception, SystemExit):
            continue


def work(batch: Assignment) -> Outcome:
    """On an actor. Returns early if the costs were wrong, so finished work is not held back."""
    outcome, values, start = Outcome(), [], time.perf_counter()
    for task, item in zip(batch.tasks, batch.items, strict=True):
        began = time.perf_counter()
        if outcome.results and began - start > BATCH_SECONDS:
            break
        try:
            value = task.run(item)
        except (Exception, SystemExit) as error:
            value = Failure(f"{type(error).__name__}: {error}", traceback.format_exc())
        seconds = time.perf_counter() - began
        if isinstance(value, Failure):
            summary, lines = _safe(value.error), _safe(value.traceback)
            outcome.results.append(Failure(summary[:_LONGEST_TEXT], lines[-_LONGEST_TEXT:]))
        elif task.timeout is not None and seconds > task.timeout:
            outcome.results.append(timed_out(task.timeout))
        else:
            values.append(value)
            outcome.results.append(seconds)
    outcome.values = batch.tasks[0].pack(values) if values else None
    outcome.seconds = time.perf_counter() - start
    return outcome


def timed_out(timeout: float) -> Failure:
    return Failure(f"Passed the timeout of {timeout:g} s.")


def _safe(text: str) -> str:
    """A user's error may quote a credential from the environment, and errors are stored."""
    for name, value in os.environ.items():
        if len(value) >= 8 and _SECRET_NAME.search(name):
            text = text.replace(value, f"<{name}>")
    return text.encode(errors="backslashreplace").decode()
