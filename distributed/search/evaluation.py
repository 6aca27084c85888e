"""Where one search's simulations run: on Ray actors, or in one process beside this one."""

import secrets
import tempfile
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from moead_ad import Problem
from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError, InputError
from moead_ad.evaluation.simulator import ProblemSource, Simulator
from moead_ad.evaluation.workers import Futures, Order, Workers
from moead_ad.problems.outputs import Outputs, failure

from ..cluster.jobs import Job, Task
from ..usercode.code import session_folder
from ..usercode.problems import CodedProblem
from .scheduling import start_scheduler
from .working_folder import WorkingFolder

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler

_MOST_WARNINGS = 10
_IMPATIENCE = 20  # batches are this much shorter than a study's, since the next design awaits them
_held: dict[str, tuple[Simulator, WorkingFolder]] = {}  # on an actor, which serves one search


class Simulations:
    """How to evaluate a problem in other processes. `stack` ends them."""

    def __init__(
        self,
        stack: ExitStack,
        problem: Problem,
        source: ProblemSource,
        skips_errors: bool,
        timeout: float | None,
    ) -> None:
        self.stack, self.setup, self._problem = stack, (source, skips_errors, timeout), problem
        self._n_warnings = 0

    def on_this_machine(self) -> Workers:
        simulator = Simulator(*self.setup, Path.cwd())
        thread = self.stack.enter_context(ThreadPoolExecutor(1))
        self.stack.callback(simulator.close)
        workers = Futures(thread, lambda x: self.outputs(x, simulator.evaluate(x)))
        workers.is_serial = True
        return workers

    def outputs(self, x: Vector, answer: Outputs | str) -> Outputs:
        """A design that hung or crashed has failed, and is named."""
        if not isinstance(answer, str):
            return answer
        self._n_warnings += 1
        if self._n_warnings <= _MOST_WARNINGS:
            rest = " Any more are named only in a log." * (self._n_warnings == _MOST_WARNINGS)
            message = f"The evaluation at {self._problem._shown(x)} has failed. {answer}{rest}"
            warnings.warn(message, RuntimeWarning, stacklevel=1)
        return failure(self._problem.n_obj, answer)


class RayWorkers(Workers):
    """Ray starts at the first design, once all input is checked."""

    def __init__(self, simulations: Simulations, address: str | None, workers: int | None) -> None:
        self._simulations, self._address, self._workers = simulations, address, workers
        self._ends: dict[int, Callable[[Outputs | BaseException], None]] = {}
        self._n_started = self._most_at_once = 0

    def start(self, orders: Sequence[Order]) -> None:
        scheduler, task = self._started
        for x, end in orders:
            self._n_started += 1
            self._ends[self._n_started] = end
            scheduler.queue.add(Job(task, (self._n_started, x)))
        self._most_at_once = max(self._most_at_once, len(self._ends))

    def wait(self) -> None:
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
        number, x = job.item
        is_error = isinstance(answer, Exception)
        self._ends.pop(number)(answer if is_error else self._simulations.outputs(x, answer))

    @cached_property
    def _started(self) -> tuple["Scheduler", Task]:
        scheduler = start_scheduler(self._simulations.stack, self._address, self._workers)
        return scheduler, _Evaluation(*self._simulations.setup)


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
        finally:
            folder.write_back()

    def _set_up(self) -> tuple[Simulator, WorkingFolder]:
        import ray

        source = ray.get(self._source)
        shipped = source.code.files if isinstance(source, CodedProblem) else {}
        if isinstance(source, CodedProblem):
            source = replace(source, code=source.code.placed())
        top = Path(tempfile.mkdtemp(prefix="work-", dir=session_folder()))
        folder = WorkingFolder(top, self._origin, shipped)
        return Simulator(source, self._skips_errors, self._timeout, folder.path), folder
