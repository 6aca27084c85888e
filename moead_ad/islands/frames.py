"""The ideal and nadir points that split islands share. Each exchange has its own pair."""

from copy import copy
from typing import Self

import numpy as np

from moead_ad.algorithms.registry import get_algorithm
from moead_ad.compiled.arrays import Matrix
from moead_ad.islands.plan import IslandPlan
from moead_ad.search.batch import Arrays
from moead_ad.search.steering import frame_of


class SharedFrames:
    """A frame is made from all the islands' fronts. It is None while nothing is feasible."""

    def __init__(self, plan: IslandPlan) -> None:
        self._plan = plan
        self._frames: dict[int, Matrix | None] = {}  # by exchange
        self._fronts: dict[int, dict[int, Matrix]] = {}  # by exchange without a frame, and island
        self._n_senders: dict[int, int] = {}

    def copy(self) -> Self:
        other = copy(self)
        other._frames = dict(self._frames)
        other._fronts = {exchange: dict(fronts) for exchange, fronts in self._fronts.items()}
        return other

    def report(self, exchange: int, island: int, front: Matrix) -> None:
        if exchange not in self._frames:
            self._fronts.setdefault(exchange, {})[island] = front

    def note(self, exchange: int, frame: Matrix | None) -> None:
        """A frame that an island has been given."""
        self._frames[exchange] = frame
        self._fronts.pop(exchange, None)

    def has(self, exchange: int) -> bool:
        if exchange not in self._n_senders:
            islands = range(len(self._plan.specs))
            self._n_senders[exchange] = sum(self._plan.reaches(i, exchange) for i in islands)
        is_whole = len(self._fronts.get(exchange, ())) == self._n_senders[exchange]
        return is_whole or exchange in self._frames

    def at(self, exchange: int) -> Matrix | None:
        if exchange not in self._frames:
            F = np.vstack([front for _, front in sorted(self._fronts[exchange].items())])
            spec = self._plan.specs[0]
            steering = spec.aspiration, get_algorithm(spec.settings.algorithm).normalises
            before = self._frames.get(exchange - 1)
            best = np.full(F.shape[1], np.inf) if before is None else before[-1]
            frame = self._widened(frame_of(F, best, *steering), exchange) if len(F) else None
            self.note(exchange, frame)
        return self._frames[exchange]

    def snapshot(self, oldest: int) -> Arrays:
        """From the `oldest` exchange that an island has taken in last."""
        arrays = {
            f"frames.{exchange}": np.empty(0) if frame is None else frame
            for exchange, frame in self._frames.items()
            if exchange >= oldest
        }
        for exchange, fronts in self._fronts.items():
            arrays |= {f"fronts.{exchange}-{island}": front for island, front in fronts.items()}
        return arrays

    def restore(self, frames: Arrays, fronts: Arrays) -> None:
        self._frames = {int(name): frame if frame.size else None for name, frame in frames.items()}
        for name, front in fronts.items():
            exchange, island = map(int, name.split("-"))
            self.report(exchange, island, front)

    def _widened(self, frame: Matrix, exchange: int) -> Matrix:
        """A front can hardly grow past a frame that stands still between exchanges, so what it
        lost early would stay lost. A margin costs density, so it does not last.
        """
        plan = self._plan
        if not plan.has_margins:
            return frame
        generation, (ideal, nadir, best) = plan.generation_of(exchange), frame
        if plan.shares_population:  # its few members lose a piece of the front more easily
            below, above = 0.2 * (generation < 100), 0.1 * (generation < 250)
        else:
            below, above = 0.0, 0.2 * (generation < 50)
        with np.errstate(all="ignore"):  # objectives near the largest float overflow
            ranges = nadir - ideal
            wide = np.array([ideal - below * ranges, nadir + above * ranges, best])
        return wide if np.isfinite(wide).all() else frame
