"""The true values of every design that a user's algorithm has been told of.

Its result is looked up here, so it counts what was measured and not what it claims. A checkpoint
holds the paid rows, and the algorithm is made again by telling it those a second time.
"""

import hashlib
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Flags, Indices, Matrix
from moead_ad.problems.outputs import Outputs
from moead_ad.problems.problem import Problem
from moead_ad.search.batch import Arrays
from moead_ad.search.extras import decoded, encoded
from moead_ad.search.result import Solutions

_OPEN, _FREE, _PAID = range(3)


class Measurements:
    """F is minimised. A failure is infinite in F and in the violation."""

    def __init__(self, problem: Problem, keeps_outputs: bool) -> None:
        self._problem, self._keeps_outputs, self._count = problem, keeps_outputs, 0
        fields = [("key", "i8"), ("F", "f8", problem.n_obj), ("violation", "f8"), ("kind", "i1")]
        self._rows = np.empty(0, fields)
        self._others: dict[int, Any] = {}  # by row: the constraint values and the other outputs
        self.n_inequalities = 0
        self._saved, self._saved_others, self._n_replayed = self._rows, np.empty(0, object), 0

    def add(self, X: Matrix) -> Indices:
        """Rows for these designs, which are open until they are given values."""
        start, self._count = self._count, self._count + len(X)
        if self._count > len(self._rows):
            self._rows = np.concatenate(
                [self._rows[:start], np.zeros(self._count, self._rows.dtype)]
            )
        new = self._rows[start : self._count]
        new["key"], new["F"], new["violation"], new["kind"] = _keys(X), np.inf, np.inf, _OPEN
        return np.arange(start, self._count)

    def fill(self, rows: Indices, outputs: Outputs, is_paid: bool) -> Flags:
        """Returns which of them have failed."""
        F, G, H, extras, _ = outputs
        violation = self._problem._summed(G, H)
        failed = ~(np.isfinite(F).all(axis=1) & np.isfinite(violation))
        self._rows["F"][rows] = np.where(failed[:, None], np.inf, F * self._problem.signs)
        self._rows["violation"][rows] = np.where(failed, np.inf, violation)
        self._rows["kind"][rows] = _PAID if is_paid else _FREE
        if self._keeps_outputs and (G.size or H.size or extras):
            for place in np.flatnonzero(~failed).tolist():
                self.n_inequalities = max(self.n_inequalities, G.shape[1])
                values = [*G[place].tolist(), *H[place].tolist()]
                self._others[int(rows[place])] = values, extras[place] if extras else None
        return failed

    def fill_free(self, rows: Indices, given: Solutions | None = None) -> None:
        """With the values of solutions from elsewhere, or else as failures."""
        self._rows["kind"][rows] = _FREE
        if given:
            self._rows["F"][rows], self._rows["violation"][rows] = given.F, given.violation
            others = zip(given.G.tolist(), given.extras, strict=True)
            self._others.update(zip(rows.tolist(), others, strict=True))

    def replay(self, rows: Indices) -> int | None:
        """Fill the first of these from the checkpoint. Returns how many, or None if they differ."""
        start = self._n_replayed
        saved = self._saved[start : start + len(rows)]
        rows, self._n_replayed = rows[: len(saved)], start + len(saved)
        if (self._rows["key"][rows] != saved["key"]).any():
            return None
        self._rows[rows] = saved
        others = zip(rows.tolist(), self._saved_others[start:], strict=False)
        self._others.update((row, each) for row, each in others if each)
        return len(saved)

    def values(self, rows: Indices) -> tuple[Matrix, Matrix]:
        return self._rows["F"][rows], self._rows["violation"][rows]

    def latest(self, X: Matrix) -> Indices | None:
        """The last row of each design, or None if one of them has none."""
        rows, wanted = self._rows[: self._count], _keys(X)
        matches = np.flatnonzero(np.isin(rows["key"], wanted) & (rows["kind"] != _OPEN))
        found = dict(zip(rows["key"][matches].tolist(), matches.tolist(), strict=True))
        if not found.keys() >= {*wanted}:
            return None
        return np.array([found[key] for key in wanted], np.int64)

    def solutions(self, X: Matrix, rows: Indices) -> Solutions:
        others = [self._others.get(row, ((), None)) for row in rows.tolist()]
        G = np.full((len(rows), max((len(values) for values, _ in others), default=0)), np.nan)
        for g, (values, _) in zip(G, others, strict=True):
            g[: len(values)] = values
        extras = np.fromiter((record for _, record in others), object, len(others))
        return Solutions(X, *self.values(rows), G, extras)

    def snapshot(self) -> Arrays:
        paid = np.flatnonzero(self._rows["kind"][: self._count] == _PAID)
        rows = np.concatenate([self._rows[paid], self._saved[self._n_replayed :]])
        others = [*map(self._others.get, paid.tolist()), *self._saved_others[self._n_replayed :]]
        return {f"own.{name}": rows[name] for name in ("key", "F", "violation")} | {
            "own.others": encoded(others),
            "own.n_inequalities": np.array(self.n_inequalities),
        }

    def restore(self, arrays: Arrays) -> None:
        self._saved = np.zeros(len(arrays["own.key"]), self._rows.dtype)
        for name in ("key", "F", "violation"):
            self._saved[name] = arrays[f"own.{name}"]
        self._saved["kind"], self._saved_others = _PAID, decoded(arrays["own.others"])
        self.n_inequalities = int(arrays["own.n_inequalities"])


def _keys(X: Matrix) -> list[int]:
    """Part of the checkpoint format."""
    digests = (hashlib.blake2b(x.tobytes(), digest_size=8).digest() for x in X + 0.0)
    return [int.from_bytes(digest, "little", signed=True) for digest in digests]
