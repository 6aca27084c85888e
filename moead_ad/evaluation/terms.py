"""The terms on which a search's designs are evaluated, and the evaluator that they come to."""

import math
import numbers
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from moead_ad.errors import InputError, whole_number
from moead_ad.evaluation.evaluators import (
    Evaluator,
    Function,
    Futures,
    Inline,
    attempt,
    evaluate,
    on_executor,
)
from moead_ad.evaluation.isolated import Isolated
from moead_ad.evaluation.replay import Logged, Replay, Write
from moead_ad.evaluation.retrying import MAX_RETRIES, Retrying
from moead_ad.evaluation.simulator import ProblemSource
from moead_ad.portable import Portable
from moead_ad.problems.problem import Problem
from moead_ad.search.spec import SearchSpec


@dataclass(frozen=True)
class EvaluationTerms:
    timeout: float | None = None
    retries: int = 0
    executor: Any = None  # the user's, or an `Evaluator`
    source: ProblemSource | None = None  # from which other processes load the problem
    isolates: bool = False  # even without a timeout, a crash must cost only one evaluation
    is_timely: bool = False  # each result is wanted as it ends

    def __post_init__(self) -> None:
        checked_seconds("timeout", self.timeout)
        whole_number("retries", self.retries, 0, MAX_RETRIES)

    @property
    def is_isolated(self) -> bool:
        return self.isolates or self.timeout is not None

    def portable(self, problem: Problem) -> ProblemSource:
        if problem.function is None and type(problem) is Problem:
            raise InputError("This problem has no function. Give it one, or use ask and tell.")
        return self.source or Portable(problem)

    def function(self, spec: SearchSpec, stack: ExitStack) -> Function:
        """What evaluates one design. `stack` ends its processes."""
        function: Function = partial(evaluate, spec.problem, spec.skips_errors)
        if self.is_isolated:
            source = self.portable(spec.problem)
            function = Isolated(spec.problem, source, spec.skips_errors, self.timeout)
            stack.callback(function.close)
        return partial(attempt, function) if self.retries else function

    def for_search(self, spec: SearchSpec, stack: ExitStack) -> Evaluator:
        """The evaluator of a lone search, before `wrapped`."""
        if isinstance(self.executor, Evaluator):
            return self.executor
        if self.executor is not None:
            function = self.function(spec, stack)
            return on_executor(self.executor, function, bool(spec.in_flight), self.is_timely)
        if not self.is_isolated:
            return self.inline(spec, self.function(spec, stack))
        # A thread waits for the simulator, so that a deadline need not.
        thread = stack.enter_context(ThreadPoolExecutor(1))
        evaluator = Futures(thread, self.function(spec, stack))
        evaluator.is_serial = True
        return evaluator

    def inline(self, spec: SearchSpec, function: Function) -> Evaluator:
        vectorized = spec.problem if spec.problem.vectorized and not self.is_isolated else None
        return Inline(function, vectorized, spec.skips_errors or bool(self.retries))

    def wrapped(
        self, spec: SearchSpec, evaluator: Evaluator, log: tuple[Replay, Write] | None
    ) -> Evaluator | None:
        """With retries and a log. None if the search may as well call its problem itself."""
        has_terms = self.is_isolated or self.retries or spec.skips_errors or spec.in_flight
        if evaluator.is_inline and not (has_terms or log):
            return None
        if self.retries:
            evaluator = Retrying(evaluator, int(self.retries))
        return Logged(evaluator, *log) if log else evaluator


def checked_seconds(argument: str, seconds: Any) -> float:
    if seconds is None:
        return math.inf
    if not isinstance(seconds, numbers.Real) or not 0 < float(seconds) < math.inf:
        raise InputError(f"{argument} must be a positive number, not {seconds!r}.")
    return float(seconds)
