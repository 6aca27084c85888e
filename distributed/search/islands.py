"""Islands on Ray actors.

The driver holds every island's latest state, and a worker only caches those that it last ran.
So any worker can run any epoch: none waits for another, and losing one loses an epoch at most.
"""

import dataclasses
import os
import pickle
from collections.abc import Callable, Hashable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from moead_ad import Problem
from moead_ad.islands.archipelago import Archipelago
from moead_ad.islands.island import Epoch, EpochResult, Island
from moead_ad.islands.merge import IslandResult
from moead_ad.islands.plan import EMIGRANTS, TOPOLOGY, IslandPlan, Options
from moead_ad.islands.schedule import LOG_COLUMNS, Schedule
from moead_ad.islands.topology import Topology
from moead_ad.search.run import Arrays

from ..cluster.connection import check_arguments
from ..cluster.jobs import Job
from ..usercode.code import UserCode, is_reference
from ..usercode.problems import CodedProblem, PickledProblem, PortableProblem
from .problem_task import ProblemTask, finished_batches, start_scheduler, value_of

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler

_held: dict[int, Island] = {}  # on an actor: the islands that it ran last


def run_islands(
    problem: Any,
    algorithm: str | Sequence[str] = "moead-ad",
    *,
    islands: int | None = None,
    topology: Topology = TOPOLOGY,
    interval: int | None = None,
    migrants: int | None = None,
    emigrants: str = EMIGRANTS,
    seed: int | None = None,
    pop_size: int | None = None,
    generations: int | None = None,
    max_evals: int | None = None,
    options: Options | Sequence[Options] = None,
    initial: ArrayLike | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool = False,
    workers: int | None = None,
    address: str | None = None,
) -> IslandResult:
    """`moead_ad.islands.minimize_islands` on Ray, with the same result.

    Args:
        problem: a `Problem`, a pymoo problem, or "file.py:name" for each worker to load.
        workers: the most CPUs to use; by default one for each island, as far as there are any.
        address: a Ray cluster to join; by default a private Ray starts on this machine.

    `result.migrations` is a `pyarrow.Table`.
    """
    import pyarrow as pa

    check_arguments(address, workers)
    if isinstance(problem, str) and is_reference(problem):
        problem = CodedProblem(UserCode.find(problem))
    coded = problem if isinstance(problem, CodedProblem) else None
    with ExitStack() as stack:
        archipelago = Archipelago(
            stack.enter_context(coded.loaded()) if coded else problem,
            algorithm,
            islands=islands,
            topology=topology,
            interval=interval,
            migrants=migrants,
            emigrants=emigrants,
            seed=seed,
            pop_size=pop_size,
            generations=generations,
            max_evals=max_evals,
            options=options,
            initial=initial,
            checkpoint=checkpoint,
        )
        source = coded or PickledProblem(archipelago.problem)
        scheduler = start_scheduler(stack, address, workers)
        with archipelago.recording(progress) as record:
            _drive(archipelago.schedule, scheduler, source, record)
    result = archipelago.result()
    log = pa.table({name: result.migrations[name] for name in LOG_COLUMNS})
    return dataclasses.replace(result, migrations=log)


def _drive(
    schedule: Schedule,
    scheduler: "Scheduler",
    source: PortableProblem,
    record: Callable[[Epoch, EpochResult], None],
) -> None:
    task, running = _EpochTask(source, schedule.plan), set()
    while unfinished := sum(not island.final for island in schedule.islands):
        for island in schedule.ready():
            if island not in running:
                item = schedule.epoch(island), schedule.islands[island].state
                scheduler.queue.add(Job(task, item, home=task.hosts.get(island)))
                running.add(island)
        for batch in finished_batches(scheduler, keep=unfinished):
            for job, answer in zip(batch.jobs, batch.values, strict=True):
                epoch = job.item[0]
                record(epoch, pickle.loads(value_of(answer)))
                task.hosts[epoch.island] = batch.worker
                running.remove(epoch.island)


class _EpochTask(ProblemTask):
    def __init__(self, source: PortableProblem, plan: IslandPlan) -> None:
        super().__init__(source)
        self._plan = plan
        self.hosts: dict[int, Hashable] = {}  # on the driver: who holds each island's latest state

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"hosts": {}}

    def item_for(
        self, worker: Hashable, item: tuple[Epoch, Arrays | None]
    ) -> tuple[Epoch, Arrays | None, set[int]]:
        epoch, state = item
        held = {island for island, host in self.hosts.items() if host is worker}
        self.hosts.pop(epoch.island, None)  # a try that fails may leave its state half changed
        return epoch, None if epoch.island in held else state, held

    def apply(self, problem: Problem, item: tuple[Epoch, Arrays | None, set[int]]) -> bytes:
        epoch, state, held = item
        for island in _held.keys() - held:
            del _held[island]
        if epoch.island not in held:
            _held[epoch.island] = Island(problem, self._plan, epoch.island, state)
        # Ray's own pickling would leave the arrays read-only, in memory that ends with Ray.
        return pickle.dumps(_held[epoch.island].run_epoch(epoch), pickle.HIGHEST_PROTOCOL)
