"""Where evaluations run: in this thread, or on the user's executor."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.errors import EvaluationError, InputError
from moead_ad.problems.outputs import Outputs, failure, split_outputs
from moead_ad.problems.problem import Problem

POLL_SECONDS = 0.1

Ending = Outputs | BaseException  # an evaluation's outputs, or the error that must end the search
Function = Callable[[Vector], Ending]


class Order(NamedTuple):
    number: int | None  # in its search, from 1. None is no evaluation of the search's
    x: Vector
    end: Callable[[Ending], None]  # any thread may call it


class Evaluator(ABC):
    is_serial = False  # it evaluates one design at a time
    is_inline = False  # and only within `poll`
    is_replaying = False  # its latest result came from a log

    @property
    def n_workers(self) -> int | None:
        """None on a user's executor, which does not say."""
        return 1 if self.is_serial else None

    @abstractmethod
    def submit(self, orders: Sequence[Order]) -> None: ...

    @abstractmethod
    def poll(self) -> None:
        """Wait until an evaluation ends, or only for a moment where that is possible."""

    def cancel(self) -> None:  # noqa: B027, optional
        """Drop the orders that have not begun."""


class Wrapper(Evaluator):
    """An evaluator that adds something to another."""

    def __init__(self, inner: Evaluator) -> None:
        self._inner, self.is_serial, self.is_inline = inner, inner.is_serial, inner.is_inline

    @property
    def n_workers(self) -> int | None:
        return self._inner.n_workers

    def cancel(self) -> None:
        self._inner.cancel()


def evaluate(problem: Problem, skips_errors: bool, x: Vector) -> Outputs:
    try:
        return problem._outputs(x[None])
    except EvaluationError as error:
        if not skips_errors:
            raise
        cause = error.__cause__ or error
        return failure(problem.n_obj, f"{type(cause).__name__}: {cause}")


def attempt(function: Function, x: Vector) -> Ending:
    """The problem's error is returned, so that it ends nothing but this attempt."""
    try:
        return function(x)
    except EvaluationError as error:
        return error


class Inline(Evaluator):
    """A `vectorized` problem gets all waiting designs in one call. With `splits_errors`, the
    designs of a call that raises then go to `function` one by one, so that only the guilty fail.
    """

    is_serial = is_inline = True

    def __init__(
        self, function: Function, vectorized: Problem | None = None, splits_errors: bool = False
    ) -> None:
        self._function, self._vectorized, self._splits_errors = function, vectorized, splits_errors
        self._orders: deque[Order] = deque()
        self._n_alone = 0

    def submit(self, orders: Sequence[Order]) -> None:
        self._orders.extend(orders)

    def poll(self) -> None:
        if self._vectorized and len(self._orders) > 1 and not self._n_alone:
            try:
                outputs = self._vectorized._outputs(np.array([each.x for each in self._orders]))
            except EvaluationError:
                if not self._splits_errors:
                    raise
                self._n_alone = len(self._orders)
                return
            for row in split_outputs(outputs):
                self._orders.popleft().end(row)
        elif self._orders:
            order, self._n_alone = self._orders.popleft(), max(self._n_alone - 1, 0)
            order.end(self._function(order.x))


class Futures(Evaluator):
    """An executor's `submit`. An evaluation that outlasts the search is still logged."""

    def __init__(self, executor: Any, function: Function) -> None:
        self._executor, self._function = executor, function
        self._futures: dict[int, Any] = {}
        self._has_ended = threading.Event()

    def submit(self, orders: Sequence[Order]) -> None:
        for order in orders:
            future = self._executor.submit(self._function, order.x)
            self._futures[id(future)] = future
            future.add_done_callback(partial(self._end, order))

    def poll(self) -> None:
        self._has_ended.wait(POLL_SECONDS)
        self._has_ended.clear()

    def cancel(self) -> None:
        for future in reversed([*self._futures.values()]):
            future.cancel()

    def _end(self, order: Order, future: Any) -> None:
        self._futures.pop(id(future), None)
        try:
            order.end(future.result())
        except BaseException as error:  # for the search's thread to raise
            order.end(error)
        self._has_ended.set()


class Mapped(Evaluator):
    """An executor's `map`."""

    def __init__(self, map_: Callable[..., Any], function: Function) -> None:
        self._map, self._function = map_, function
        self._orders: deque[tuple[Order, Iterator[Ending]]] = deque()

    def submit(self, orders: Sequence[Order]) -> None:
        results = iter(self._map(self._function, [order.x for order in orders]))
        self._orders.extend((order, results) for order in orders)

    def poll(self) -> None:
        if self._orders:
            order, results = self._orders.popleft()
            if (ending := next(results, None)) is None:
                raise InputError("The executor's map must give a result for each design, in order.")
            order.end(ending)

    def cancel(self) -> None:
        for _, results in self._orders:
            getattr(results, "close", lambda: None)()


def on_executor(
    executor: Any, function: Function, needs_submit: bool, is_timely: bool
) -> Evaluator:
    """`is_timely`: each result is wanted as it ends, which `map` cannot give."""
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
    return Mapped(getattr(executor, "imap", executor.map) if is_timely else executor.map, function)
