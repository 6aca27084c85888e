"""What the tasks of one search share: a problem that each actor loads once, and their errors."""

import secrets
import sys
from abc import abstractmethod
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

from moead_ad import Problem
from moead_ad.errors import EvaluationError, InputError

from ..cluster.connection import connect
from ..cluster.jobs import Task
from ..usercode.problems import PortableProblem

if TYPE_CHECKING:
    from ..cluster.scheduler import Finished, Scheduler

# On an actor, which serves one search until it ends.
_problems: dict[str, Problem] = {}
_namespaces = ExitStack()


class ProblemTask(Task):
    """Make it once Ray is connected. A user's error is an item's value, and is not tried again."""

    def __init__(self, source: PortableProblem) -> None:
        import ray

        self._name, self._source = secrets.token_hex(8), ray.put(source)

    def run(self, item: Any) -> Any:
        import ray

        try:
            if self._name not in _problems:
                _problems[self._name] = _namespaces.enter_context(ray.get(self._source).loaded())
            return self.apply(_problems[self._name], item)
        except (EvaluationError, InputError) as error:
            return error

    @abstractmethod
    def apply(self, problem: Problem, item: Any) -> Any: ...


def start_scheduler(stack: ExitStack, address: str | None, workers: int | None) -> "Scheduler":
    stack.enter_context(connect(address, workers))
    from ..cluster.scheduler import Scheduler

    return stack.enter_context(Scheduler(workers, lambda text: print(text, file=sys.stderr)))


def finished_batches(scheduler: "Scheduler", keep: int) -> list["Finished"]:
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


def value_of(answer: Any) -> Any:
    if isinstance(answer, Exception):
        raise answer
    return answer
