"""What a run would end with, kept along the way: a result's history, and a study's curve."""

import copy
import numbers
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from moead_ad.driving.drive import Hook
from moead_ad.driving.run import Run
from moead_ad.search.batch import Arrays
from moead_ad.search.result import Result, Snapshot, Solutions
from moead_ad.search.settings import UNLIMITED

MAX_SNAPSHOTS, MAX_TIMED_SNAPSHOTS = 100, 10_000
_PLOTTED_SNAPSHOTS = 48


class FrontKeeper(Hook, ABC):
    """Pauses a run at each of its stops, and counts the time that looking at the run takes."""

    seconds = cpu_seconds = 0.0

    @abstractmethod
    def _next_stop(self, run: Run) -> int: ...

    @abstractmethod
    def _keep(self, run: Run) -> None: ...

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        self.due = self._next_stop(run)
        yield

    def look(self, run: Run) -> None:
        if run.n_evals >= self.due:
            began, cpu_began = time.perf_counter(), time.process_time()
            self._keep(run)
            self.due = self._next_stop(run)
            self.seconds += time.perf_counter() - began
            self.cpu_seconds += time.process_time() - cpu_began


class Curve(FrontKeeper):
    """The output sets at given numbers of evaluations.

    A user's algorithm may pass a stop within one step. That stop gets the sets from before the
    step, so with a `reach` the run is also looked at once it is that near to a stop.
    """

    def __init__(self, stops: Sequence[int] = (), reach: int = 0) -> None:
        self.sets: dict[int, dict[str, Solutions]] = {}
        self._left, self._reach = [*reversed(stops)], reach
        self._latest: dict[str, Solutions] = {}
        self._n_evals = 0

    def look(self, run: Run) -> None:
        if self._reach and self._left:
            self._reach = max(self._reach, run.n_evals - self._n_evals if self._n_evals else 0)
            self._n_evals = run.n_evals
            if self._left[-1] < run.n_evals + self._reach:
                self.due = run.n_evals
        super().look(run)

    def _next_stop(self, run: Run) -> int:
        return self._left[-1] if self._left else UNLIMITED

    def _keep(self, run: Run) -> None:
        # A copy, since the sets may be views of the algorithm's own arrays.
        before, self._latest = self._latest, copy.deepcopy(run.sets())
        while self._left and self._left[-1] <= run.n_evals:
            stop = self._left.pop()
            self.sets[stop] = self._latest if stop == run.n_evals else before


class History(FrontKeeper):
    """The front after every generation, or every so many evaluations. When it is full, it keeps
    every other front and goes on so. One that is not wanted only carries a checkpoint's fronts,
    unless it `is_plotted`: then it keeps a few dozen, evenly spaced.
    """

    def __init__(self, wanted: Any, is_plotted: bool = False) -> None:
        is_count = isinstance(wanted, numbers.Real) and not isinstance(wanted, bool)
        is_interval = is_count and wanted >= 1 and wanted % 1 == 0
        if wanted and not is_interval and not isinstance(wanted, bool | np.bool_):
            message = (
                f"history={wanted!r:.40} counts as True. Give True or a number of evaluations."
            )
            warnings.warn(message, stacklevel=1)
        self._is_wanted, self._interval = bool(wanted), int(wanted) if is_interval else None
        self._kept: list[Snapshot] = []
        self._stride, self._only_plotted = 1, is_plotted and not wanted
        if self._only_plotted:
            self._is_wanted, self._interval = True, 1

    @property
    def kept_at(self) -> int | None:
        """The evaluations at its latest stop."""
        return self._kept[-1].n_evals if self._kept else None

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        if self._only_plotted:
            reach = (
                run.budget if run.budget < UNLIMITED else 12 * (run.generation_end - run.n_evals)
            )
            self._stride = max(self._stride, reach // _PLOTTED_SNAPSHOTS)
        with super().watching(run):
            yield

    def finished(self, run: Run, result: Result) -> Result:
        if not self._is_wanted:
            return result
        last = Snapshot(run.generation, result.n_evals, result.F.copy(), result.feasible.copy())
        earlier = [each for each in self._kept if each.n_evals < result.n_evals]
        return replace(result, history=(*earlier, last))

    def snapshot(self) -> Arrays:
        if not self._kept:
            return {}
        return {
            "history.stride": np.array(self._stride),
            "history.interval": np.array(self._interval or 0),
            "history.index": np.array([(s.generation, s.n_evals, len(s.F)) for s in self._kept]),
            "history.F": np.concatenate([s.F for s in self._kept]),
            "history.feasible": np.concatenate([s.feasible for s in self._kept]),
        }

    def restore(self, arrays: Arrays) -> None:
        if "history.stride" not in arrays:
            return
        is_alike = int(arrays.get("history.interval", 0)) == (self._interval or 0)
        self._stride, start = int(arrays["history.stride"]) if is_alike else 1, 0
        for generation, n_evals, count in arrays["history.index"].tolist():
            F, feasible = (arrays[f"history.{n}"][start : start + count] for n in ("F", "feasible"))
            self._kept.append(Snapshot(generation, n_evals, F, feasible))
            start += count

    def _next_stop(self, run: Run) -> int:
        if not self._interval:
            return run.generation_end if self._is_wanted else UNLIMITED
        every = self._interval * self._stride
        return (run.n_evals // every + 1) * every

    def _keep(self, run: Run) -> None:
        if self._interval:
            self._kept.append(_snapshot(run))
            if len(self._kept) >= (MAX_SNAPSHOTS if self._only_plotted else MAX_TIMED_SNAPSHOTS):
                self._kept, self._stride = self._kept[1::2], 2 * self._stride
        elif not self._kept or run.generation >= self._kept[-1].generation + self._stride:
            self._kept.append(_snapshot(run))
            if len(self._kept) >= MAX_SNAPSHOTS - 1:
                self._kept, self._stride = self._kept[::2], 2 * self._stride


def _snapshot(run: Run) -> Snapshot:
    front = run.front()
    return Snapshot(run.generation, run.n_evals, front.F * run.problem.signs, front.violation == 0)
