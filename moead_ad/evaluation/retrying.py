"""Tries a failed evaluation again, after a pause that grows."""

import time
from collections import deque
from collections.abc import Sequence
from functools import partial

from moead_ad.errors import EvaluationError
from moead_ad.evaluation.evaluators import POLL_SECONDS, Ending, Evaluator, Order, Wrapper
from moead_ad.problems.outputs import Outputs

MAX_RETRIES = 1_000
FIRST_PAUSE, _GROWTH, _LONGEST_PAUSE = 0.1, 4, 300.0  # in seconds


class Retrying(Wrapper):
    """Only the search's own thread starts a retry, so none follows a Ctrl-C."""

    def __init__(self, inner: Evaluator, retries: int) -> None:
        super().__init__(inner)
        self._retries, self._n_running = retries, 0
        self._ended: deque[tuple[Order, int] | None] = deque()  # with its tries, if it has failed
        self._paused: list[tuple[float, Order, int]] = []

    def submit(self, orders: Sequence[Order]) -> None:
        self._start([(order, 0) for order in orders])

    def poll(self) -> None:
        now = time.monotonic()
        while self._ended:
            self._n_running -= 1
            if failed := self._ended.popleft():
                pause = min(FIRST_PAUSE * _GROWTH ** min(failed[1] - 1, 10), _LONGEST_PAUSE)
                self._paused.append((now + pause, *failed))
        if due := [(order, tries) for when, order, tries in self._paused if when <= now]:
            self._paused = [each for each in self._paused if each[0] > now]
            self._start(due)
        if self._n_running:
            self._inner.poll()
        elif self._paused:
            time.sleep(min(min(when for when, *_ in self._paused) - now, POLL_SECONDS))

    def _start(self, orders: list[tuple[Order, int]]) -> None:
        self._n_running += len(orders)
        self._inner.submit([o._replace(end=partial(self._end, o, n + 1)) for o, n in orders])

    def _end(self, order: Order, tries: int, ending: Ending) -> None:
        is_failure = isinstance(ending, EvaluationError) or (
            isinstance(ending, Outputs) and ending.has_failed
        )
        if is_failure and tries <= self._retries:
            self._ended.append((order, tries))
        else:
            order.end(ending)
            self._ended.append(None)
