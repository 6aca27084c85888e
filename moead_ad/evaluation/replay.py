"""Which entries of a log serve a search."""

import warnings
from collections import defaultdict, deque
from pathlib import Path
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Vector
from moead_ad.evaluation.log import Entry, Log
from moead_ad.evaluation.rows import SEED, as_row, design_key
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem


class Replay:
    def __init__(self, path: Path, problem: Problem) -> None:
        self._log, self._problem, self.path, self._seed = Log(path, problem), problem, path, 0
        self._earlier: dict[bytes, deque[Entry]] = defaultdict(deque)
        self._numbers: set[int] = set()  # of those that were made with this seed

    @property
    def last_seed(self) -> int | None:
        return self._log.entries[-1].seed if self._log.entries else None

    def as_known(self, count: int | None) -> list[dict[str, Any]]:
        """Remove the first `count` entries, or all, and return them as rows."""
        taken = self._log.entries[:count]
        del self._log.entries[:count]
        return [as_row(self._problem, e.x, e.outputs) | {SEED: e.seed} for e in taken]

    def open(self, seed: int, n_applied: int) -> None:
        """For a search that has had the results of its first `n_applied` evaluations."""
        self._seed, entries = seed, self._log.entries
        for entry in entries[_end_of_false_starts(entries) :]:
            if entry.seed == seed and entry.number is not None:
                if entry.number <= n_applied:
                    continue
                self._numbers.add(entry.number)
            self._earlier[design_key(entry.x)].append(entry)
        entries.clear()
        self._log.open()

    def take(self, number: int, x: Vector) -> Outputs | None:
        """An earlier evaluation of the design. Each serves once, since results may be noisy."""
        earlier = self._earlier.get(design_key(x))
        if not earlier and number in self._numbers:
            self._numbers.clear()
            warnings.warn(
                f"From evaluation {number} on, this search differs from the one in {self.path}, so "
                "it pays for new designs. Use the same arguments and pop_size to resume that one, "
                "or give the log as `known` to build on it.",
                stacklevel=1,
            )
        return self._log.completed(earlier.popleft()) if earlier else None

    def append(self, number: int, x: Vector, outputs: Outputs) -> None:
        self._log.append(self._seed, number, x, outputs)

    def close(self) -> None:
        self._log.close()


def _end_of_false_starts(entries: list[Entry]) -> int:
    """The rows of attempts in which all failed. The cause was probably not in the designs."""
    start = 0
    issued: set[tuple[int | None, int | None]] = set()
    for row, (seed, number, _, outputs) in enumerate(entries):
        if (seed, number) in issued:  # a new attempt
            start, issued = row, set()
        if np.isfinite(outputs.F).all():
            return start
        issued.add((seed, number))
    return len(entries)
