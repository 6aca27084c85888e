"""Serves a search from its log for as long as it asks for what the log holds, and logs the rest."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from moead_ad.compiled.arrays import Vector
from moead_ad.evaluation.evaluators import Ending, Evaluator, Order, Wrapper
from moead_ad.evaluation.log import Entry
from moead_ad.problems.outputs import Outputs
from moead_ad.search.space import design_key

Write = Callable[[int, Vector, Outputs], None]  # logs an evaluation, under its number


class DivergedError(BaseException):
    """A search asks for another design than its log holds, so something in it has changed.

    It is no Exception, so that the handlers of a user's algorithm let it pass.
    """


@dataclass(frozen=True)
class Replay:
    """What a log holds for one search or island."""

    own: dict[int, Entry]  # the latest of each number
    former: dict[int, list[Entry]]  # those of other attempts, from before logs were learnt from
    others: dict[bytes, deque[Outputs]]  # by design. Each serves once, since it may be noisy
    is_strict: bool  # a search that strays from `own` must start again, and learn from it
    is_full: bool  # `own` goes past the budget, so none of that is left for a gap in it

    def take(self, number: int, x: Vector) -> Outputs | None:
        logged = self.own.get(number)
        key = design_key(x) if logged or self.others else b""  # a new log has nothing to look up
        for earlier in (logged, *reversed(self.former.get(number, ()))) if logged else ():
            if design_key(earlier.x) == key:
                return earlier.outputs
        if not logged and (served := self.others.get(key)):
            return served.popleft()
        if self.is_strict and (logged or self.is_full):
            raise DivergedError
        return None


class Logged(Wrapper):
    """A success is logged by the thread that it ends in, and a failure only by the search's.

    Ctrl-C at a terminal also ends the programs that are running. The search's thread is then
    interrupted first, so those evaluations are never taken for failures.
    """

    def __init__(self, inner: Evaluator, replay: Replay, write: Write) -> None:
        super().__init__(inner)
        self._replay, self._write = replay, write
        self._running: set[int] = set()
        self._failed: deque[tuple[int, Order, Outputs]] = deque()

    def submit(self, orders: Sequence[Order]) -> None:
        try:
            served = [self._replay.take(n, x) if n else None for n, x, _ in orders]
        except DivergedError:
            while self._running and not self.is_inline:  # they are paid for
                self.poll()
            raise
        unserved = []
        for order, outputs in zip(orders, served, strict=True):
            if outputs:
                order.end(outputs)
            elif number := order.number:
                self._running.add(number)
                unserved.append(Order(number, order.x, partial(self._end, number, order)))
            else:
                unserved.append(order)
        self.is_replaying = not unserved
        if unserved:
            self._inner.submit(unserved)

    def poll(self) -> None:
        if not self._failed:
            self._inner.poll()
        while self._failed:
            self._log(*self._failed.popleft())

    def _end(self, number: int, order: Order, ending: Ending) -> None:
        if not isinstance(ending, Outputs):
            order.end(ending)
            self._running.discard(number)
        elif ending.has_failed:
            self._failed.append((number, order, ending))
        else:
            self._log(number, order, ending)

    def _log(self, number: int, order: Order, outputs: Outputs) -> None:
        self._write(number, order.x, outputs)
        order.end(outputs)
        self._running.discard(number)
