"""The evaluator whose designs go to Ray's actors."""

import secrets
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from moead_ad import Problem
from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.evaluators import Evaluator, Order
from moead_ad.evaluation.isolated import Casualties
from moead_ad.evaluation.simulator import ProblemSource, Simulator

from ..cluster.jobs import Failure, Job, Task
from .scheduling import Cluster
from .sources import folder_for, placed
from .working_folder import WorkingFolder

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler

_IMPATIENCE = 20  # batches are this much shorter than a study's, since the next design awaits them
_held: dict[str, tuple[Simulator, WorkingFolder]] = {}  # on an actor, which serves one search

Setup = tuple[ProblemSource, bool, float | None]  # of a simulator, but for its folder


class RayEvaluator(Evaluator):
    """Ray starts at the first design, once all input is checked. `stack` ends it."""

    def __init__(self, stack: ExitStack, cluster: Cluster, problem: Problem, setup: Setup) -> None:
        self._stack, self._cluster, self._setup = stack, cluster, setup
        self._casualties = Casualties(problem)
        self._orders: dict[int, Order] = {}
        self._n_started = self._most_at_once = 0

    @property
    def n_workers(self) -> int:
        return self._started[0].n_workers if self._n_started else 0

    def submit(self, orders: Sequence[Order]) -> None:
        scheduler, task = self._started
        for order in orders:
            self._n_started += 1
            self._orders[self._n_started] = order
            scheduler.queue.add(Job(task, (self._n_started, order.x)))
        self._most_at_once = max(self._most_at_once, len(self._orders))

    def poll(self) -> None:
        scheduler, task = self._started
        ended = scheduler.step(keep=self._most_at_once)
        for batch in ended.finished:
            task.cost = _IMPATIENCE * batch.seconds / len(batch.jobs)
            for job, answer in zip(batch.jobs, batch.values, strict=True):
                self._end(job, answer)
        for job in ended.failed:
            last, times = job.failures[-1], len(job.failures)
            if last.node is None:
                raise EvaluationError(f"A worker failed {times} times: {last.error}")
            self._end(job, f"{times} workers in a row died on it. {last.error}")

    def _end(self, job: Job, answer: Any) -> None:
        order, is_error = self._orders.pop(job.item[0]), isinstance(answer, Exception)
        order.end(answer if is_error else self._casualties.outputs(order.x, answer))

    @cached_property
    def _started(self) -> tuple["Scheduler", Task]:
        return self._cluster.start(self._stack), _Evaluation(*self._setup)


class _Evaluation(Task):
    """A user's error is an item's value, and is not tried again."""

    def __init__(self, source: ProblemSource, skips_errors: bool, timeout: float | None) -> None:
        import ray

        self._name, self._source, self._origin = secrets.token_hex(8), ray.put(source), Path.cwd()
        self._skips_errors, self._timeout = skips_errors, timeout

    def run(self, item: tuple[int, Vector]) -> Any:
        if self._name not in _held:
            _held[self._name] = self._set_up()
        simulator, folder = _held[self._name]
        try:
            return simulator.evaluate(item[1])
        except (EvaluationError, InputError) as error:
            return error
        except KeyboardInterrupt:  # no fault of the design's, so it is tried again
            return Failure("Its process was interrupted.")
        finally:
            folder.write_back()

    def _set_up(self) -> tuple[Simulator, WorkingFolder]:
        import ray

        source = ray.get(self._source)
        folder = folder_for(source, self._origin)
        return Simulator(placed(source), self._skips_errors, self._timeout, folder.path), folder
