"""A trust region round the front. It widens when a prediction comes true, and otherwise narrows."""

import numpy as np

from moead_ad.algorithms.base import Evaluation
from moead_ad.algorithms.surrogate.archive import FullArchive
from moead_ad.algorithms.surrogate.functions import uniforms
from moead_ad.compiled.arrays import Vector, Words

# A reach of 1 is the typical distance between two random designs.
_FIRST_REACH, _LEAST_REACH, _MOST_REACH = 0.4, 0.1, 2.0
_WIDER, _NARROWER = 1.25, 0.85
_UNBOUNDED_SHARE, _MOST_PROBED = 0.1, 0.3  # of the proposals
_KEPT_SHARE, _LEAST_LEAD = 0.4, 1e-4  # of the promised lead, and of the front's ranges


class Trust:
    SAVED = ("reach", "pending", "promises", "numbers", "n_issued")

    def __init__(self, n_var: int, n_obj: int) -> None:
        self.reach, self.n_issued = _FIRST_REACH, 0
        self.pending = np.empty((0, n_var))  # the proposals that await results, oldest first
        self.promises = np.empty((0, n_obj))  # their predicted objectives, or NaN
        self.numbers = np.empty(0, np.int64)

    def draw_reach(self, rng: Words) -> float:
        return np.inf if uniforms(rng, 1)[0] < _UNBOUNDED_SHARE else self.reach

    def should_probe(self, rng: Words) -> bool:
        """The less the models are trusted, the more often they are passed over."""
        return bool(uniforms(rng, 1)[0] < _MOST_PROBED * _LEAST_REACH / self.reach)

    def issue(self, x: Vector, promise: Vector | None) -> int:
        """Returns the proposal's number, which comes back as its result's origin."""
        row = np.full(self.promises.shape[1], np.nan) if promise is None else promise
        self.pending, self.promises = np.vstack([self.pending, x]), np.vstack([self.promises, row])
        self.numbers = np.append(self.numbers, self.n_issued)
        self.n_issued += 1
        return int(self.n_issued - 1)

    def judge(self, evaluation: Evaluation, before: FullArchive) -> None:
        is_left = self.numbers != evaluation.origin
        if is_left.all():
            return
        promise, self.promises = self.promises[~is_left][0], self.promises[is_left]
        self.pending, self.numbers = self.pending[is_left], self.numbers[is_left]
        if not np.isnan(promise).any() and evaluation.violation < np.inf:
            factor = _WIDER if _is_kept(promise, evaluation, before) else _NARROWER
            self.reach = min(max(self.reach * factor, _LEAST_REACH), _MOST_REACH)


def _is_kept(promise: Vector, evaluation: Evaluation, before: FullArchive) -> bool:
    least = before.violation.min()
    if least > 0 or evaluation.violation > 0:
        return bool(evaluation.violation < least)
    front = before.F[before.front()]
    ranges = np.ptp(np.vstack([front, promise]), axis=0)

    def lead(f: Vector) -> float:
        """The additive epsilon by which the front fails to dominate it."""
        return float(np.where(ranges > 0, (front - f) / ranges, 0).max(axis=1).min())

    return lead(evaluation.f) > max(_KEPT_SHARE * lead(promise), _LEAST_LEAD)
