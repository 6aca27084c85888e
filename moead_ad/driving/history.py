"""Fronts along the way, in bounded memory."""

import numbers
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.search.result import Snapshot, joined
from moead_ad.search.run import Arrays, Run
from moead_ad.search.settings import UNLIMITED

MAX_SNAPSHOTS, MAX_TIMED_SNAPSHOTS = 100, 10_000


class History:
    """Every generation, or every `interval` evaluations. When it is full, it keeps every other
    front and goes on so.
    """

    def __init__(self, wanted: Any) -> None:
        is_count = isinstance(wanted, numbers.Real) and not isinstance(wanted, bool)
        is_interval = is_count and wanted >= 1 and wanted % 1 == 0
        if wanted and not is_interval and not isinstance(wanted, bool | np.bool_):
            message = (
                f"history={wanted!r:.40} counts as True. Give True or a number of evaluations."
            )
            warnings.warn(message, stacklevel=3)
        self._is_wanted, self._interval = bool(wanted), int(wanted) if is_interval else None
        self._kept: list[Snapshot] = []
        self._stride = 1

    def next_stop(self, run: Run) -> int:
        """The evaluations at which the driver must next call `record`."""
        if not self._interval:
            return run.generation_end if self._is_wanted else UNLIMITED
        every = self._interval * self._stride
        return (run.n_evals // every + 1) * every

    def record(self, run: Run) -> None:
        if self._interval:
            self._kept.append(_snapshot(run))
            if len(self._kept) >= MAX_TIMED_SNAPSHOTS:
                self._kept, self._stride = self._kept[1::2], 2 * self._stride
        elif not self._kept or run.generation >= self._kept[-1].generation + self._stride:
            self._kept.append(_snapshot(run))
            if len(self._kept) >= MAX_SNAPSHOTS - 1:
                self._kept, self._stride = self._kept[::2], 2 * self._stride

    def ending_at(self, run: Run) -> tuple[Snapshot, ...]:
        if not self._is_wanted:
            return ()
        is_last = self._kept and self._kept[-1].n_evals == run.n_evals
        return tuple(self._kept) if is_last else (*self._kept, _snapshot(run))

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

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        if "history.stride" not in arrays:
            return
        is_alike = int(arrays.get("history.interval", 0)) == (self._interval or 0)
        self._stride, start = int(arrays["history.stride"]) if is_alike else 1, 0
        for generation, n_evals, count in arrays["history.index"].tolist():
            F, feasible = (arrays[f"history.{n}"][start : start + count] for n in ("F", "feasible"))
            self._kept.append(Snapshot(generation, n_evals, F, feasible))
            start += count


def _snapshot(run: Run) -> Snapshot:
    front = run.shown(joined(run.output().values()).front())
    return Snapshot(run.generation, run.n_evals, front.F, front.feasible)
