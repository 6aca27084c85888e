"""The driver's side of islands: which worker runs which, and for how long before it reports.

An island stays in its worker. Where all are on one node and exchange often, the workers hand their
migrants straight to each other, and report about once a second. Otherwise each epoch is a job.
"""

import pickle
from bisect import bisect_right
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.simulator import ProblemSource
from moead_ad.islands.archipelago import Archipelago
from moead_ad.islands.island import EPOCH_SECONDS, LONG_EPOCH_SECONDS
from moead_ad.islands.plan import IslandPlan

from ..cluster.jobs import Job, Task
from ..usercode.code import session_folder
from .island_worker import IslandWorker, Orders, WorkDone

if TYPE_CHECKING:
    from ..cluster.pool import Worker

_BRIEF_ROUND_SECONDS = 0.1  # an epoch of each of a worker's islands; a mailbox waits longer

_island_worker: IslandWorker | None = None  # on an actor, which serves one search until it ends
_namespaces = ExitStack()  # that search's, which are never left


class Turn(NamedTuple):
    """A job's item. See `Orders`."""

    islands: list[int]
    stop: int | None = None
    save: bool = False


class Placement(Task):
    """The task of all these jobs. It travels empty."""

    def __init__(self, archipelago: Archipelago, source: ProblemSource) -> None:
        self._archipelago, self._schedule = archipelago, archipelago.schedule
        self._opening = _Opening(source, self._schedule.plan)
        self._homes: dict[int, Worker] = {}  # where each island is, or is on its way to
        self._holders: dict[int, Worker] = {}  # who has its latest state
        self._addresses: dict[Worker, str | None] = {}  # of those that have answered
        self._seconds: dict[int, float] = {}  # of each island's recent epochs
        self._running: set[int] = set()
        self._stops = [0]  # the exchanges at which all workers report

    def __getstate__(self) -> None:
        return None

    def jobs(self, workers: list["Worker"]) -> list[Job]:
        """For the islands that can go on, and have no job yet."""
        if seconds := self._round_seconds(workers):
            # Ready or not: the migrants that a worker lacks may be on their way past us.
            busy = {self._homes[island] for island in self._running}
            idle = [home for home in dict.fromkeys(self._homes.values()) if home not in busy]
            jobs = [self._group_job(home, seconds) for home in idle]
        else:
            ready = [island for island in self._schedule.ready() if island not in self._running]
            jobs = [self._job(island, workers) for island in ready]
        self._running.update(island for job in jobs for island in job.item.islands)
        return jobs

    def settle(self, job: Job, worker: "Worker", done: WorkDone) -> None:
        """Call it once the epochs are recorded."""
        self._addresses[worker] = done.address
        for island in job.item.islands:
            if seconds := [each for epoch, _, each in done.epochs if epoch.island == island]:
                self._seconds[island] = sum(seconds) / len(seconds)
            self._running.remove(island)
            if self._schedule.islands[island].final:
                self._move(island, None)
            else:
                self._move(island, worker)
                self._holders[island] = worker

    def _job(self, island: int, workers: list["Worker"]) -> Job:
        """An island of short epochs stays at home, unless another worker has two islands fewer."""
        home, is_saved = self._homes.get(island), self._schedule.islands[island].state is not None
        emptiest = min(workers, key=lambda worker: worker.homed, default=None)
        should_move = bool(home and emptiest and home.homed > emptiest.homed + 1)
        if should_move and is_saved:
            self._move(island, home := emptiest)
        is_pinned = bool(home) and (not is_saved or self._seconds[island] < LONG_EPOCH_SECONDS)
        turn = Turn([island], save=should_move and not is_saved)
        return Job(self, turn, home, is_pinned=is_pinned)

    def _group_job(self, home: "Worker", round_seconds: float) -> Job:
        islands = [island for island, each in self._homes.items() if each is home]
        reached = min(self._schedule.islands[island].reached for island in islands)
        if reached >= self._stops[-1]:
            self._stops.append(reached + int(EPOCH_SECONDS / round_seconds))
        stop = self._stops[bisect_right(self._stops, reached)]
        return Job(self, Turn(islands, stop), home, is_pinned=True)

    def _round_seconds(self, workers: list["Worker"]) -> float | None:
        """The busiest worker's time between two exchanges, if the workers can do without us."""
        homes, loads = set(self._homes.values()), [worker.homed for worker in workers]
        unfinished = sum(not island.final for island in self._schedule.islands)
        is_settled = len(self._homes) == unfinished and homes <= set(workers)
        if not is_settled or max(loads) > min(loads) + 1:
            return None
        if len({home.node for home in homes}) > 1 or not all(map(self._addresses.get, homes)):
            return None
        seconds = dict.fromkeys(homes, 0.0)
        for island, home in self._homes.items():
            seconds[home] += self._seconds[island]
        longest = max(1e-4, *seconds.values())
        return longest if longest < _BRIEF_ROUND_SECONDS else None

    def _move(self, island: int, worker: "Worker | None") -> None:
        if former := self._homes.pop(island, None):
            former.homed -= 1
        if worker:
            self._homes[island] = worker
            worker.homed += 1

    def item_for(self, worker: Any, turn: Turn) -> tuple[bytes, "_Opening | None"]:
        statuses = {island: self._schedule.islands[island] for island in turn.islands}
        held = {island for island, holder in self._holders.items() if holder is worker}
        for island in turn.islands:  # a try that fails may leave its state half changed
            self._holders.pop(island, None)
        wanted = (
            (exchange, source)
            for status in statuses.values()
            for exchange in range(status.reached, turn.stop or status.reached + 1)
            for source in status.sources
        )
        others = {i: home for i, home in self._homes.items() if turn.stop and home is not worker}
        orders = Orders(
            standings={i: (s.n_evals, s.reached, s.received) for i, s in statuses.items()},
            origins={i: self._archipelago.origin(i) for i in turn.islands if i not in held},
            held=held,
            mail={key: self._schedule.mail[key] for key in wanted if key in self._schedule.mail},
            stop=turn.stop,
            addresses={i: to for i, home in others.items() if (to := self._addresses.get(home))},
            save=turn.save,
        )
        # Ray's own pickling is slower, and leaves arrays read-only, in memory that ends with Ray.
        content = pickle.dumps(orders, pickle.HIGHEST_PROTOCOL)
        return content, None if worker in self._addresses else self._opening

    def run(self, item: tuple[bytes, "_Opening | None"]) -> bytes | Exception:
        """A user's error is the item's value, and is not tried again."""
        global _island_worker
        orders, opening = item
        try:
            _island_worker = opening.island_worker() if opening else _island_worker
            assert _island_worker
            return pickle.dumps(_island_worker.run(pickle.loads(orders)), pickle.HIGHEST_PROTOCOL)
        except (EvaluationError, InputError) as error:
            return error


class _Opening:
    """Goes along with a worker's first job. Make it once Ray is connected."""

    def __init__(self, source: ProblemSource, plan: IslandPlan) -> None:
        import ray

        self._source, self._plan = ray.put(source), plan

    def island_worker(self) -> IslandWorker:
        import ray

        problem = _namespaces.enter_context(ray.get(self._source).loaded())
        # Without an interval, exchanges are too few to need a mailbox.
        folder = session_folder() if self._plan.interval else None
        return IslandWorker(problem, self._plan, Path(folder, "sockets") if folder else None)
