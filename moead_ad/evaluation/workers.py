"""Where evaluations run: in this thread, or on the user's executor."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError, InputError
from moead_ad.problems.outputs import Outputs, failure, split_outputs
from moead_ad.problems.problem import Problem

# A design, and what to call with its outputs, or with the error that must end the search.
Order = tuple[Vector, Callable[[Outputs | BaseException], None]]
POLL_SECONDS = 0.1


class Workers(ABC):
    is_serial = False

    @abstractmethod
    def start(self, orders: Sequence[Order]) -> None: ...

    @abstractmethod
    def wait(self) -> None:
        """Until an evaluation ends, or for a moment where that is possible."""

    def cancel(self) -> None:  # noqa: B027, optional
        """Those that have not begun."""


def evaluate(problem: Problem, skips_errors: bool, x: Vector) -> Outputs:
    try:
        return problem._outputs(x[None])
    except EvaluationError as error:
        if not skips_errors:
            raise
        cause = error.__cause__ or error
        return failure(problem.n_obj, f"{type(cause).__name__}: {cause}")


def workers_for(
    problem: Problem, skips_errors: bool, executor: Any, needs_submit: bool, is_timely: bool
) -> Workers:
    """`is_timely`: each result is wanted as it ends, which `map` cannot give."""
    function = partial(evaluate, problem, skips_errors)
    if executor is None:
        return _ThisThread(problem, function, skips_errors)
    if isinstance(executor, Workers):
        return executor
    can_submit = callable(getattr(executor, "submit", None))
    if can_submit and (needs_submit or is_timely or not hasattr(executor, "map")):
        return Futures(executor, function)
    if needs_submit:
        raise InputError(
            f"in_flight needs an executor with submit(function, design), such as those of "
            f"concurrent.futures; {executor!r} has none."
        )
    if not callable(getattr(executor, "map", None)):
        raise InputError(f"executor needs a method map(function, designs); {executor!r} has none.")
    return _Mapped(getattr(executor, "imap", executor.map) if is_timely else executor.map, function)


class _ThisThread(Workers):
    def __init__(
        self, problem: Problem, function: Callable[[Vector], Outputs], skips_errors: bool
    ) -> None:
        self._problem, self._function, self._skips_errors = problem, function, skips_errors
        self._orders: deque[Order] = deque()
        self._n_alone = 0  # of a batch that raised, so that only its guilty designs fail

    def start(self, orders: Sequence[Order]) -> None:
        self._orders.extend(orders)

    def wait(self) -> None:
        if self._problem.vectorized and len(self._orders) > 1 and not self._n_alone:
            try:
                outputs = self._problem._outputs(np.array([x for x, _ in self._orders]))
            except EvaluationError:
                if not self._skips_errors:
                    raise
                self._n_alone = len(self._orders)
                return
            for row in split_outputs(outputs):
                self._orders.popleft()[1](row)
        else:
            x, end = self._orders.popleft()
            self._n_alone = max(self._n_alone - 1, 0)
            end(self._function(x))


class Futures(Workers):
    """One that is running when the search ends is still logged."""

    def __init__(self, executor: Any, function: Callable[[Vector], Outputs]) -> None:
        self._executor, self._function = executor, function
        self._futures: dict[int, Any] = {}
        self._has_ended = threading.Event()

    def start(self, orders: Sequence[Order]) -> None:
        for x, end in orders:
            future = self._executor.submit(self._function, x)
            self._futures[id(future)] = future
            future.add_done_callback(partial(self._end, end))

    def wait(self) -> None:
        self._has_ended.wait(POLL_SECONDS)
        self._has_ended.clear()

    def cancel(self) -> None:
        for future in reversed([*self._futures.values()]):
            future.cancel()

    def _end(self, end: Callable[[Outputs | BaseException], None], future: Any) -> None:
        self._futures.pop(id(future), None)
        try:
            end(future.result())
        except BaseException as error:  # for the search's thread to raise
            end(error)
        self._has_ended.set()


class _Mapped(Workers):
    def __init__(self, map_: Callable[..., Any], function: Callable[[Vector], Outputs]) -> None:
        self._map, self._function = map_, function
        self._orders: deque[Order] = deque()
        self._results: Iterator[Outputs] = iter(())

    def start(self, orders: Sequence[Order]) -> None:
        self._orders = deque(orders)
        self._results = iter(self._map(self._function, [x for x, _ in orders]))

    def wait(self) -> None:
        if (outputs := next(self._results, None)) is None:
            raise InputError("The executor's map must give a result for each design, in order.")
        self._orders.popleft()[1](outputs)

    def cancel(self) -> None:
        getattr(self._results, "close", lambda: None)()
