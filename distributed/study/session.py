"""One command's use of a store and of Ray: it runs jobs, and records what comes back."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pyarrow as pa
from rich.console import Console

from moead_ad.errors import InputError
from moead_ad.pulse import Pulse, progress_lines

from ..cluster.connection import connect
from ..cluster.jobs import Ended, Job, Task
from ..cluster.signals import deferred_signals
from ..store import schema
from ..store.compaction import compact
from ..store.location import Location
from ..store.migration import migrate
from ..store.pulses import keeping_pulse
from ..store.reader import Store, read_store
from ..store.repair import repair, set_aside
from ..store.writer import Writer, writing_to
from ..worker.search import SearchTask
from .in_process import InProcess
from .progress import Meter, say

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler

STARTING_SECONDS = 3.0  # about what a worker takes to start
_FAILURES_SHOWN = 5


class UnwritableError(InputError):
    """Nothing can be written to the store."""


@dataclass
class Tally:
    done: int
    failed: int
    busy_share: float


class Session(ExitStack):
    """A local Ray is started only if there turns out to be work that is worth it."""

    def __init__(
        self, location: Location, address: str | None, workers: int | None, console: Console
    ) -> None:
        super().__init__()
        self.location, self.console, self.say = location, console, partial(say, console)
        self._address, self._workers = address, workers
        self._set_aside = partial(set_aside, location, self.say)
        self.writer = Writer(location)
        self.stage = "starting"  # what it is doing while it runs no jobs
        self._meter: Meter | None = None

    def pulse(self) -> Pulse:
        meter = self._meter
        return meter.pulse() if meter else Pulse(stage=self.stage)

    def claim(self, work: str) -> None:
        """Readies the store for writing. On a disk, no other process may be at the same `work`."""
        if not self.console.is_terminal:
            self.enter_context(progress_lines(lambda: self.pulse().line(), self.say))
        if self._address is not None:  # a wrong one is refused before the store is touched
            self.enter_context(connect(self._address, self._workers))
        try:
            self.enter_context(self.location.lock(f".locks/{work}"))
            migrate(self.location)
        except OSError as error:
            cause = error.strerror or error
            raise UnwritableError(f"Cannot write to {self.location}: {cause}.") from None
        self.enter_context(keeping_pulse(self.location, work, self.pulse))
        self.enter_context(self.writer)

    def read(self) -> Store:
        """The store as it is now."""
        return read_store(self.location, self._set_aside)

    def repair(self, fronts: bool = True) -> None:
        self.stage = "checking the store's files"
        with writing_to(self.location):
            repair(self.location, self.say, fronts)

    def compact(self) -> None:
        self.stage = "merging the store's files"
        self.writer.flush()
        with writing_to(self.location):
            compact(self.location, self._set_aside)

    def perform(
        self,
        noun: str,
        jobs: Iterable[Job],
        count: int,
        cost: float,
        warm_up: Sequence[Task] = (),
        may_stay: bool = False,
    ) -> Tally:
        """Returns once the jobs' rows are stored. Ctrl-C and SIGTERM stop it once they are.

        Jobs that `may_stay` are done in this process, if a worker would take longer to start.
        """
        self.stage = "starting the workers"
        scheduler = self._scheduler(may_stay and cost < STARTING_SECONDS, warm_up)
        scheduler.queue.extend(jobs, count)
        meter = self._meter = Meter(self.console, noun, count, cost)
        try:
            with meter, deferred_signals() as interrupted, scheduler:
                try:
                    while scheduler.is_busy and not interrupted:
                        self._record(scheduler.step(), meter)
                        self.writer.tick()
                        meter.show(scheduler.n_workers)
                    self._record(scheduler.collect(), meter)
                finally:
                    self.writer.flush()
        except KeyboardInterrupt:
            self.say(
                f"Interrupted, with {meter.done:,} of {count:,} {noun} saved. "
                "The same command resumes."
            )
            raise
        finally:
            self.stage, self._meter = f"storing the {noun}", None
        return Tally(meter.done, meter.failed, scheduler.busy_share)

    def _scheduler(self, stays: bool, warm_up: Sequence[Task]) -> "Scheduler | InProcess":
        if stays:
            return InProcess()
        self.enter_context(connect(self._address, self._workers))
        from ..cluster.scheduler import Scheduler

        return Scheduler(self._workers, self.say, warm_up)

    def _record(self, ended: Ended, meter: Meter) -> None:
        for batch in ended.finished:
            self.writer.add(batch.values)
            meter.succeed(len(batch.jobs), sum(job.task.cost for job in batch.jobs), batch.seconds)
        for job in ended.failed:
            meter.fail(job.task.cost)
            failure, what = job.failures[-1], "A score"
            if isinstance(job.task, SearchTask):
                row = job.task.cell(job.item) | failure._asdict() | {"tries": len(job.failures)}
                self.writer.add({"failures": pa.RecordBatch.from_pylist([row], schema.FAILURES)})
                what = schema.describe_run(row)
            if meter.failed <= _FAILURES_SHOWN:
                self.say(f"{what} failed {len(job.failures)} times: {failure.error[:300]}")
