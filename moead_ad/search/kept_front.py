"""Evaluations that are too few and too dear to be lost for want of room in a population."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Vector
from moead_ad.search.result import Solutions, solutions


class KeptFront:
    """The front of the feasible solutions among a search's next `room` evaluations.

    The checkpoint format calls it "archive".
    """

    def __init__(self, room: int = 0) -> None:
        self.room = room
        self._X: list[Vector] = []
        self._F: list[Vector] = []

    def note(self, x: Vector, f: Vector, violation: float) -> None:
        self.room -= 1
        if violation == 0:
            self._X.append(x.copy())
            self._F.append(f.copy())

    def front(self) -> Solutions | None:
        if not self._X:
            return None
        front = solutions(np.array(self._X), np.array(self._F)).front()
        self._X, self._F = list(front.X), list(front.F)
        return front

    def snapshot(self) -> dict[str, NDArray[Any]]:
        front = self.front()
        arrays = {"archive.X": front.X, "archive.F": front.F} if front else {}
        return arrays | ({"archive.room": np.array(self.room)} if self.room else {})

    def restore(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        self.room = int(arrays.get("archive.room", 0))
        self._X, self._F = (list(arrays.get(f"archive.{name}", ())) for name in "XF")
