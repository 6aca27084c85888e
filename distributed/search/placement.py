"""The driver's side of islands on Ray: which worker runs which.

An island stays in its worker, and only migrants travel. The driver has its state as of a second
ago and the epochs since, from which any worker makes it again. So no worker waits for another.
"""

import pickle
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from moead_ad.driving.conduct import Start
from moead_ad.errors import EvaluationError
from moead_ad.evaluation.replay import DivergedError
from moead_ad.evaluation.terms import EvaluationTerms
from moead_ad.islands.archipelago import Archipelago, Place
from moead_ad.islands.island import LONG_EPOCH_SECONDS, Epoch, EpochResult, IslandOutput, output_of
from moead_ad.search.search import Search

from ..cluster.jobs import Finished, Job, Task
from .island_worker import Opening, Orders, WorkDone, work
from .scheduling import Cluster

if TYPE_CHECKING:
    from ..cluster.pool import Worker

_WORKERS_A_SECOND = 100  # whose states the driver takes in. With more, each reports less often


class Turn(NamedTuple):
    """A job's item."""

    epochs: list[Epoch]
    save: bool


class Placement(Place, Task):
    """It is also the task of all its jobs, and travels empty."""

    is_remote = True

    def __init__(
        self, start: Start, archipelago: Archipelago, terms: EvaluationTerms, cluster: Cluster
    ) -> None:
        self._archipelago, self._schedule = archipelago, archipelago.schedule
        self._logbook, self._opening = start.logbook, Opening(start, terms)
        self._scheduler, self._saves = cluster.start(start.stack), start.saves
        self._homes: dict[int, Worker] = {}  # where each island is, or is on its way to
        self._holders: dict[int, Worker] = {}  # who has its latest state
        self._left: dict[Worker, list[int]] = defaultdict(list)  # islands that each may forget
        self._opened: set[Worker] = set()
        self._seconds: dict[int, float] = {}  # of each island's latest epoch
        self._running: set[int] = set()
        self._warned: set[str] = set()
        self._began = time.monotonic()
        self._first: Worker | None = None  # to answer. Its start stands for that of all

    def __getstate__(self) -> None:
        return None

    @property
    def n_workers(self) -> int:
        return self._scheduler.n_workers

    @property
    def is_busy(self) -> bool:
        return bool(self._running)

    def step(self, pauses: list[int]) -> Iterator[tuple[Epoch, EpochResult]]:
        self._dispatch(pauses)
        has_diverged = False
        while True:
            for batch in self._finished_batches():
                for job, answer in zip(batch.jobs, batch.values, strict=True):
                    done = self._received(answer)
                    yield from zip(job.item.epochs, done.reports, strict=False)
                    self._settle(job.item, batch.worker, done)
                    has_diverged |= any(isinstance(r.error, DivergedError) for r in done.reports)
            # The search will start again from its log, which must first have all that is paid.
            if not (has_diverged and self._running):
                return

    def output(self, island: int) -> IslandOutput:
        """From its latest known state, since its worker may be busy or gone."""
        spec, state = self._archipelago.plan.specs[island], self._archipelago.origin(island)[0]
        return output_of(Search(spec, state))

    def _dispatch(self, pauses: list[int]) -> None:
        """The brief epochs of one worker's islands go together, since a call takes milliseconds."""
        workers, brief = dict.fromkeys(self._scheduler.workers), defaultdict(list)
        find_emptiest = partial(min, workers, key=attrgetter("homed"), default=None)
        emptiest = find_emptiest()
        busy = {self._homes.get(island) for island in self._running}
        for island in self._schedule.ready(pauses, self._running):
            home = self._homes.get(island)
            is_saved = self._schedule.islands[island].state is not None
            should_move = bool(home and emptiest and home.homed > emptiest.homed + 1)
            if should_move and is_saved:
                self._move(island, home := emptiest)
                emptiest = find_emptiest()
            is_brief = bool(home) and self._seconds[island] < LONG_EPOCH_SECONDS
            if is_brief and home in workers and not should_move:
                brief[home].append(island)
            else:
                turn = self._turn([island], pauses, save=should_move and not is_saved)
                is_pinned = is_brief or (bool(home) and not is_saved)
                self._scheduler.queue.add(Job(self, turn, home, is_pinned=is_pinned))
        for home, islands in brief.items():
            if home not in busy:
                self._scheduler.queue.add(
                    Job(self, self._turn(islands, pauses), home, is_pinned=True)
                )

    def _turn(self, islands: list[int], pauses: list[int], save: bool = False) -> Turn:
        """With a log, a report comes soon and has the state, so that nothing is paid for twice."""
        self._running.update(islands)
        epochs = [self._archipelago.epoch(island, pauses[island]) for island in islands]
        if not self._logbook:
            may_stop = any(epoch.pause <= epoch.until for epoch in epochs)
            if (stretch := self._scheduler.n_workers / _WORKERS_A_SECOND) > 1:
                epochs = [replace(epoch, seconds=epoch.seconds * stretch) for epoch in epochs]
            return Turn(epochs, save or (self._saves and may_stop))
        return Turn([replace(e, seconds=min(e.seconds, LONG_EPOCH_SECONDS)) for e in epochs], True)

    def _finished_batches(self) -> list[Finished]:
        """One step of the scheduler. A search cannot go on without a job that has failed."""
        ended = self._scheduler.step(keep=sum(not i.is_final for i in self._schedule.islands))
        if not ended.failed:
            return ended.finished
        failures = ended.failed[0].failures
        if failures[-1].node is None:
            raise EvaluationError(
                f"The same work failed {len(failures)} times: {failures[-1].error}"
            )
        raise EvaluationError(
            f"{len(failures)} workers in a row died on the same work. {failures[-1].error} "
            "Check whether the problem crashes its process or runs out of memory."
        )

    def _received(self, answer: bytes | Exception) -> WorkDone:
        if isinstance(answer, Exception):
            raise answer
        done: WorkDone = pickle.loads(answer)
        for row in done.rows:
            assert self._logbook
            self._logbook.append(*row)
        for message in done.warnings:
            if message not in self._warned:
                self._warned.add(message)
                warnings.warn(message, RuntimeWarning, stacklevel=1)
        return done

    def _settle(self, turn: Turn, worker: "Worker", done: WorkDone) -> None:
        """Once the epochs are recorded. Those past the reports were not begun."""
        if self._first is None:
            self._first, self.idle_seconds = (
                worker,
                time.monotonic() - self._began - sum(done.seconds),
            )
        elif worker is self._first:
            self.idle_seconds += done.compiling
        self._opened.add(worker)
        islands = [epoch.island for epoch in turn.epochs]
        self._seconds.update(zip(islands, done.seconds, strict=False))
        for island in islands:
            self._running.remove(island)
            if self._schedule.islands[island].is_final:
                self._move(island, None)
                self._left[worker].append(island)
            else:
                self._move(island, worker)
                self._holders[island] = worker

    def _move(self, island: int, worker: "Worker | None") -> None:
        if former := self._homes.pop(island, None):
            former.homed -= 1
        if worker:
            self._homes[island] = worker
            worker.homed += 1

    def item_for(self, worker: Any, turn: Turn) -> tuple[bytes, Any]:
        origins = {}
        for island in (epoch.island for epoch in turn.epochs):
            # A try that fails may leave its state half changed, so for now nobody holds it.
            if (holder := self._holders.pop(island, None)) is not worker:
                origins[island] = self._archipelago.origin(island)
                if holder:
                    self._left[holder].append(island)
        # Ray's own pickling is slower, and leaves arrays read-only, in memory that ends with Ray.
        orders = Orders(*turn, origins, self._left.pop(worker, []))
        content = pickle.dumps(orders, pickle.HIGHEST_PROTOCOL)
        return content, None if worker in self._opened else self._opening.reference

    def run(self, item: tuple[bytes, Any]) -> bytes | Exception:
        return work(*item)
