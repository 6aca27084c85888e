"""A run's sets along the way, from which its curve is scored."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ..store.schema import StoredPopulation

Sets = list[StoredPopulation]


class Curve:
    """The sets that a run would end with at each of its `stops`, and the time spent on them."""

    def __init__(self, stops: Sequence[int] = ()) -> None:
        self.stops = stops
        self.sets: dict[int, Sets] = {}
        self.seconds = self.cpu_seconds = 0.0

    @contextmanager
    def timed(self) -> Iterator[None]:
        """The block is no part of the search's time."""
        began, cpu_began = time.perf_counter(), time.process_time()
        yield
        self.seconds += time.perf_counter() - began
        self.cpu_seconds += time.process_time() - cpu_began


class BatchCurve:
    """Fills a curve for an algorithm that can be looked at only between its batches.

    A stop gets the sets of the last batch that ended by then. One within the first batch gets
    the designs evaluated so far, as it does for a built-in algorithm.
    """

    def __init__(self, curve: Curve, now: Callable[[], Sets], first: Callable[[int], Sets]) -> None:
        self._curve, self._now, self._first = curve, now, first
        self._due = [*reversed(curve.stops)]
        self._held: Sets | None = None
        self._n_evals = self._longest = 0

    def end_batch(self, n_evals: int) -> None:
        self.end_run(n_evals)
        is_first = not self._n_evals  # which is often far longer than the rest
        self._longest = 0 if is_first else max(self._longest, n_evals - self._n_evals)
        self._n_evals = n_evals
        # Looking takes time, so it is done only when the next batch may pass a stop.
        if self._due and n_evals and (is_first or self._due[-1] < n_evals + self._longest):
            with self._curve.timed():
                self._held = self._now()

    def end_run(self, n_evals: int) -> None:
        while self._due and self._due[-1] < n_evals:
            stop = self._due.pop()
            self._curve.sets[stop] = self._first(stop) if self._held is None else self._held
