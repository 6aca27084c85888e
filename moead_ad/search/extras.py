"""The outputs that are neither objectives nor constraint values, of the designs a search holds."""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.columns import Record
from moead_ad.search.space import Space

_LEAST_ROOM = 2_000  # designs between two tidyings


class Extras:
    """By rounded point, and then by minimised objectives, as a noisy design may have several."""

    def __init__(self, space: Space) -> None:
        self._space, self._most = space, _LEAST_ROOM
        self._kept: dict[bytes, dict[bytes, Record]] = {}

    def note(self, x: Vector, f: Vector, record: Record | None) -> None:
        if record:
            point = self._space.rounded(x[None]).tobytes()
            self._kept.setdefault(point, {})[(f + 0.0).tobytes()] = record

    def of(self, X: Matrix, F: Matrix) -> NDArray[np.object_]:
        records = np.full(len(X), None)
        for row, x in enumerate(self._space.rounded(X) if self._kept else ()):
            records[row] = self._kept.get(x.tobytes(), {}).get((F[row] + 0.0).tobytes())
        return records

    def tidy_if_full(self, held: Callable[[], Iterable[Matrix]]) -> None:
        if len(self._kept) > self._most:
            self._tidy(held)

    def snapshot(self, held: Callable[[], Iterable[Matrix]]) -> dict[str, NDArray[Any]]:
        if self._kept:
            self._tidy(held)
        rows = [(x, f, record) for x, each in self._kept.items() for f, record in each.items()]
        if not rows:
            return {}
        X, F, records = zip(*rows, strict=True)
        return {
            "extras.X": np.array([np.frombuffer(x) for x in X]),
            "extras.F": np.array([np.frombuffer(f) for f in F]),
            "extras.records": encoded(records),
        }

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        if "extras.X" in arrays:
            records = decoded(arrays["extras.records"])
            for row in zip(arrays["extras.X"], arrays["extras.F"], records, strict=True):
                self.note(*row)

    def _tidy(self, held: Callable[[], Iterable[Matrix]]) -> None:
        points = {x.tobytes() for X in held() for x in self._space.rounded(X)}
        self._kept = {point: each for point, each in self._kept.items() if point in points}
        self._most = 2 * len(self._kept) + _LEAST_ROOM


def encoded(records: Iterable[Record | None]) -> NDArray[np.uint8]:
    """For a checkpoint, which holds no pickle: what JSON cannot hold is saved as its text."""
    return np.frombuffer(json.dumps(list(records), default=str).encode(), np.uint8)


def decoded(saved: NDArray[np.uint8]) -> NDArray[np.object_]:
    return np.fromiter(json.loads(saved.tobytes()), object)
