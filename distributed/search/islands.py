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

from moead_ad.errors import EvaluationError
from moead_ad.evaluation.simulator import ProblemSource
from moead_ad.islands.archipelago import Archipelago
from moead_ad.islands.island import Epoch, EpochResult
from moead_ad.islands.merge import IslandResult
from moead_ad.islands.plan import EMIGRANTS, TOPOLOGY, Options
from moead_ad.islands.schedule import LOG_COLUMNS
from moead_ad.islands.topology import Topology
from moead_ad.portable import Portable

from ..cluster.connection import check_arguments
from ..cluster.jobs import Finished
from ..usercode.code import UserCode, is_reference
from ..usercode.problems import CodedProblem
from .island_placement import Placement
from .scheduling import start_scheduler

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
    """Search on islands that exchange solutions, on Ray's workers.

    The result is that of `moead_ad.islands.minimize_islands`, with any number of workers and after
    the loss of any. The arguments that are not listed here are that function's.

    Args:
        problem: a `Problem`, a pymoo problem, or "file.py:name" for each worker to load.
        workers: the most CPUs to use; by default one for each island, as far as there are any.
        address: a Ray cluster to join; by default a private Ray starts on this machine.

    Returns:
        The islands' merged result. Its `migrations` are a `pyarrow.Table`.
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
        source = coded or Portable(archipelago.problem)
        scheduler = start_scheduler(stack, address, workers)
        with archipelago.recording(progress) as record:
            _drive(archipelago, scheduler, source, record)
    result = archipelago.result()
    log = pa.table({name: result.migrations[name] for name in LOG_COLUMNS})
    return dataclasses.replace(result, migrations=log)


def _drive(
    archipelago: Archipelago,
    scheduler: "Scheduler",
    source: ProblemSource,
    record: Callable[[Epoch, EpochResult], None],
) -> None:
    placement = Placement(archipelago, source)
    while unfinished := sum(not island.final for island in archipelago.schedule.islands):
        for job in placement.jobs(scheduler.workers):
            scheduler.queue.add(job)
        for batch in _finished_batches(scheduler, keep=unfinished):
            for job, answer in zip(batch.jobs, batch.values, strict=True):
                if isinstance(answer, Exception):
                    raise answer
                done = pickle.loads(answer)
                for epoch, report, _ in done.epochs:
                    record(epoch, report)
                placement.settle(job, batch.worker, done)


def _finished_batches(scheduler: "Scheduler", keep: int) -> list[Finished]:
    """One step of the scheduler. A search cannot go on without a job that has failed."""
    ended = scheduler.step(keep)
    for job in ended.failed:
        last = job.failures[-1]
        if last.node is None:
            raise EvaluationError(f"The same work failed {len(job.failures)} times: {last.error}")
        raise EvaluationError(
            f"{len(job.failures)} workers in a row died on the same work. {last.error} "
            "Check whether the problem crashes its process or runs out of memory."
        )
    return ended.finished
