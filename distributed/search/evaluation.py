"""Evaluates the batches of one search on Ray actors."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING, Any

from moead_ad import Problem

from ..cluster.jobs import Job
from ..usercode.problems import PortableProblem
from .problem_task import ProblemTask, finished_batches, start_scheduler, value_of

if TYPE_CHECKING:
    from ..cluster.scheduler import Scheduler


class EvaluationPool(ExitStack):
    """An `executor` for `minimize`. Ray starts at the first batch, once all input is checked."""

    def __init__(self, source: PortableProblem, address: str | None, workers: int | None) -> None:
        super().__init__()
        self._source, self._address, self._workers = source, address, workers

    def map(self, method: Callable[[Any], Any], designs: Iterable[Any]) -> Iterator[Any]:
        """The values of a method of the problem, in order. Each worker calls its own copy's."""
        (scheduler, task), rows = self._started, list(designs)
        for row, design in enumerate(rows):
            scheduler.queue.add(Job(task, (row, method.__name__, design)))
        answers: dict[int, Any] = {}
        for wanted in range(len(rows)):
            while wanted not in answers:
                for batch in finished_batches(scheduler, keep=len(rows)):
                    answers.update(
                        zip((job.item[0] for job in batch.jobs), batch.values, strict=True)
                    )
                    task.cost = batch.seconds / len(batch.jobs)
            yield value_of(answers.pop(wanted))

    @cached_property
    def _started(self) -> tuple["Scheduler", ProblemTask]:
        return start_scheduler(self, self._address, self._workers), _Evaluation(self._source)


class _Evaluation(ProblemTask):
    def apply(self, problem: Problem, item: tuple[int, str, Any]) -> Any:
        _, method, design = item
        return getattr(problem, method)(design)
