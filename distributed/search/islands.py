"""Islands on Ray actors.

An island stays in its worker, and only migrants travel. The driver has its state as of a second
ago and the epochs since, from which any worker makes it again. So no worker waits for another.
"""

import dataclasses
import os
import pickle
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from moead_ad.islands.archipelago import Archipelago
from moead_ad.islands.island import Epoch, EpochResult
from moead_ad.islands.merge import IslandResult
from moead_ad.islands.plan import EMIGRANTS, TOPOLOGY, Options
from moead_ad.islands.schedule import LOG_COLUMNS
from moead_ad.islands.topology import Topology

from ..cluster.connection import check_arguments
from ..usercode.code import UserCode, is_reference
from ..usercode.problems import CodedProblem, PickledProblem, PortableProblem
from .island_placement import Placement
from .problem_task import finished_batches, start_scheduler, value_of

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler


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
            _drive(archipelago, scheduler, source, record)
    result = archipelago.result()
    log = pa.table({name: result.migrations[name] for name in LOG_COLUMNS})
    return dataclasses.replace(result, migrations=log)


def _drive(
    archipelago: Archipelago,
    scheduler: "Scheduler",
    source: PortableProblem,
    record: Callable[[Epoch, EpochResult], None],
) -> None:
    placement = Placement(archipelago, source)
    while unfinished := sum(not island.final for island in archipelago.schedule.islands):
        for job in placement.jobs(scheduler.workers):
            scheduler.queue.add(job)
        for batch in finished_batches(scheduler, keep=unfinished):
            for job, answer in zip(batch.jobs, batch.values, strict=True):
                done = pickle.loads(value_of(answer))
                for epoch, report, _ in done.epochs:
                    record(epoch, report)
                placement.settle(job, batch.worker, done)
