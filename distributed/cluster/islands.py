"""Islands on Ray actors.

The driver holds every island's latest state, and a worker only caches those that it last ran.
So any worker can run any epoch: none waits for another, and losing one loses an epoch at most.
"""

import dataclasses
import os
import pickle
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from moead_ad.islands.archipelago import Archipelago
from moead_ad.islands.island import Epoch, EpochResult, Island
from moead_ad.islands.merge import IslandResult
from moead_ad.islands.plan import EMIGRANTS, TOPOLOGY, IslandPlan, Options
from moead_ad.islands.schedule import LOG_COLUMNS, Schedule
from moead_ad.islands.topology import Topology
from moead_ad.search.run import Arrays

from ..study.user_code import UserCode, is_reference
from .connection import check_arguments, connect
from .shipping import CodedProblem, PickledProblem, ProblemSource

if TYPE_CHECKING:
    from .crew import Crew
    from .pool import Worker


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
    source = problem if isinstance(problem, CodedProblem) else None
    archipelago = Archipelago(
        source.load() if source else problem,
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
    schedule = archipelago.schedule
    make_host = partial(_Host, source or PickledProblem(archipelago.problem), schedule.plan)
    with connect(address, workers):
        from .crew import Crew

        with closing(Crew(make_host, workers)) as crew, archipelago.recording(progress) as record:
            _drive(schedule, crew, record)
    result = archipelago.result()
    log = pa.table({name: result.migrations[name] for name in LOG_COLUMNS})
    return dataclasses.replace(result, migrations=log)


def _drive(schedule: Schedule, crew: "Crew", record: Callable[[Epoch, EpochResult], None]) -> None:
    hosts: dict[int, Worker] = {}  # who holds each island's latest state
    epochs: dict[int, Epoch] = {}
    while unfinished := sum(not island.final for island in schedule.islands):
        running = crew.running
        ready = [island for island in schedule.ready() if island not in running]
        idle = crew.idle(unfinished)
        for worker, island in _pair(idle, ready, hosts):
            held = {index for index, host in hosts.items() if host is worker}
            state = None if island in held else schedule.islands[island].state
            epochs[island] = schedule.epoch(island)
            crew.send(worker, island, epochs[island], state, held)
        for worker in idle[: max(len(idle) + len(running) - unfinished, 0)]:
            if worker.call is None:
                crew.dismiss(worker)
        for worker, island, answer in crew.answers():
            hosts[island] = worker
            record(epochs[island], pickle.loads(answer))


def _pair(
    idle: list["Worker"], ready: list[int], hosts: dict[int, "Worker"]
) -> list[tuple["Worker", int]]:
    """Each island with the worker that holds it, where that is free; then the rest in order."""
    pairs: dict[Worker, int] = {}
    for island in ready:
        if hosts.get(island) in idle:
            pairs.setdefault(hosts[island], island)
    workers = (worker for worker in idle if worker not in pairs)
    islands = (island for island in ready if island not in pairs.values())
    return [*pairs.items(), *zip(workers, islands, strict=False)]


class _Host:
    def __init__(self, source: ProblemSource, plan: IslandPlan) -> None:
        self._problem, self._plan = source.load(), plan
        self._islands: dict[int, Island] = {}

    def __call__(self, epoch: Epoch, state: Arrays | None, held: set[int]) -> bytes:
        self._islands = {index: self._islands[index] for index in held}
        if epoch.island not in held:
            self._islands[epoch.island] = Island(self._problem, self._plan, epoch.island, state)
        # Ray's own pickling would leave the arrays read-only, in memory that ends with Ray.
        return pickle.dumps(self._islands[epoch.island].run_epoch(epoch), pickle.HIGHEST_PROTOCOL)
