"""Every evaluation that the search has heard of."""

import numpy as np

from moead_ad.algorithms.base import Evaluation
from moead_ad.algorithms.surrogate.functions import some_of
from moead_ad.compiled.arrays import Flags, Indices, Matrix, Vector, Words
from moead_ad.selection.gaps import last_before_gap

_FEWEST_LEADERS, _MOST_LEADERS = 8, 64
_PENALTY_GAP = 100.0


class FullArchive:
    SAVED = ("X", "F", "G", "H", "violation")

    def __init__(self, n_var: int, n_obj: int) -> None:
        self.X, self.F = np.empty((0, n_var)), np.empty((0, n_obj))
        self.G, self.H = np.empty((0, 0)), np.empty((0, 0))  # NaN where they are not known
        self.violation = np.empty(0)  # the plain sum; infinite for a failure
        self._front: Indices | None = None

    def add(self, evaluation: Evaluation) -> None:
        x, f, g, h, violation, _ = evaluation
        self.X, self.violation = np.vstack([self.X, x]), np.append(self.violation, violation)
        self.F, self.G, self.H = (
            _extended(known, new if violation < np.inf else new[:0])
            for known, new in ((self.F, f), (self.G, g), (self.H, h))
        )
        if self._front is not None:
            self._front = self._best_of(np.append(self._front, len(self.X) - 1))

    def front(self) -> Indices:
        """The distinct non-dominated rows among the least violating."""
        if self._front is None:
            self._front = self._best_of(np.arange(len(self.X)))
        return self._front

    def leaders(self, failed: Flags, rng: Words) -> Indices:
        """Some of the front; or, if it is small, all of it and the next best rows."""
        rows, rest = self.front(), np.flatnonzero(~failed)
        while len(rows) < _FEWEST_LEADERS and len(rest := np.setdiff1d(rest, rows)):
            rows = np.append(rows, some_of(rng, self._best_of(rest), _FEWEST_LEADERS - len(rows)))
        return some_of(rng, rows, _MOST_LEADERS)

    def failures(self) -> Flags:
        """With the designs that were given a penalty, such as 1e10, in place of a value."""
        failed = self.violation == np.inf
        for y in (*self.F.T, *self.G.T):
            is_penalty = y > last_before_gap(y, _PENALTY_GAP)
            if not is_penalty[self.front()].any():
                failed |= is_penalty
        return failed

    def _best_of(self, rows: Indices) -> Indices:
        violation = self.violation[rows]
        least = violation.min(initial=np.inf)
        rows = rows[(violation == least) & (least < np.inf)]
        return rows[nondominated(self.F[rows])]


def nondominated(F: Matrix) -> Indices:
    """Of equal rows, the first."""
    from moocore import is_nondominated

    rows = np.sort(np.unique(F + 0.0, axis=0, return_index=True)[1])
    return rows[is_nondominated(F[rows])] if len(rows) else rows


def _extended(known: Matrix, row: Vector) -> Matrix:
    rows = np.full((len(known) + 1, max(known.shape[1], len(row))), np.nan)
    rows[:-1, : known.shape[1]], rows[-1, : len(row)] = known, row
    return rows
