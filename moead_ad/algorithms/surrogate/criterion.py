"""What a candidate is worth: the hypervolume it is expected to add, if it proves feasible."""

import copy

import numpy as np

from moead_ad.algorithms.surrogate.algebra import nearest_squares
from moead_ad.algorithms.surrogate.archive import nondominated
from moead_ad.algorithms.surrogate.forecast import Forecast
from moead_ad.algorithms.surrogate.functions import log, log_logistic, uniforms
from moead_ad.algorithms.surrogate.improvement import Improvement
from moead_ad.algorithms.surrogate.model import Model
from moead_ad.compiled.arrays import Matrix, Vector, Words

_MARGIN = 1.15  # the reference point, where the front runs from 0 to 1
_WIDE_SHARE, _WIDEST_SHARE = 0.2, 0.1  # of the proposals, whose reference points lie farther out
_LEAST_TRADE = 1e-3
_BOLD, _SHY = 1.0, 0.3  # shares of the objectives' deviations; half the proposals use each
_CAUTION = 1.5  # the power of the chance of success
_REMOTE = 0.25  # of the typical distance between two random designs
# Distances to keep from known designs: always; at most, at a reach of 1; and from pending ones
# until something is feasible.
_NEAR, _NEAR_BY_REACH, _NEAR_PENDING = 1e-3, 0.015, 0.1


class Criterion:
    """For one proposal, within `reach` of one of `parents`."""

    def __init__(
        self,
        forecast: Forecast,
        parents: Matrix,
        pending: Matrix,
        reach: float,
        tolerance: float,
        rng: Words,
    ) -> None:
        archive, features = forecast.archive, forecast.features
        self.forecast, self._pending, self._tolerance = forecast, features.of(pending), tolerance
        self._centres = features.of(parents)[:, : len(features.numbers)]
        self._reach_squared = reach * reach * max(len(features.numbers), 1) / 6
        front = archive.F[archive.front()][: 0 if archive.violation.min() else None]
        width, manner, nearness = uniforms(rng, 3)
        self._near = max(_NEAR, _NEAR_BY_REACH * nearness / reach)
        self._inequalities, self._is_seeking = forecast.inequalities, not len(front)
        self._boldness = _BOLD if manner < 0.5 else _SHY
        self._descends = self._is_seeking and self._boldness == _SHY
        self._reference, self._extent = _box(front / 2, archive.F[~forecast.failed] / 2, width)
        self._improvement = Improvement(rng, self._gains(front))
        if len(pending):
            self._improvement.expect(self._drawn_gains(self._pending))

    def without_inequalities(self) -> "Criterion":
        relaxed = copy.copy(self)
        relaxed._inequalities = []
        return relaxed

    def of(self, X: Matrix, least: float = -np.inf) -> Vector:
        """As a logarithm. Scores that fall under `least` are left unfinished."""
        Z = self.forecast.features.of(X)
        gain = self._improvement.of(self._drawn_gains(Z)) + 0.01 * self._is_seeking
        apart = nearest_squares(self.forecast.Z, Z) / (self._near * self._near)
        near = _NEAR_PENDING if self._is_seeking else self._near
        apart = np.minimum(apart, nearest_squares(self._pending, Z) / (near * near))
        numbers = Z[:, : self._centres.shape[1]]
        far = nearest_squares(self._centres, numbers) / self._reach_squared
        scores = log(gain) + 2 * log(np.minimum(apart, 1)) - far / 2 - 10 * np.maximum(far - 1, 0)
        return self._with_chances(scores, Z, least)

    def of_probe(self, X: Matrix) -> Vector:
        """By the distance from all known designs, with little regard for the models."""
        Z = self.forecast.features.of(X)
        chances = self._with_chances(np.zeros(len(Z)), Z, -np.inf)
        return log(self._squares_apart(Z)) + np.maximum(chances, -2)

    def is_remote(self, x: Vector) -> bool:
        Z = self.forecast.features.of(x[None])
        return bool(self._squares_apart(Z)[0] > _REMOTE * _REMOTE * Z.shape[1] / 6)

    def _squares_apart(self, Z: Matrix) -> Vector:
        return nearest_squares(np.vstack([self.forecast.Z, self._pending]), Z)

    def _with_chances(self, scores: Vector, Z: Matrix, least: float) -> Vector:
        if self.forecast.success:
            scores += _CAUTION * self.forecast.success.log_chance(Z)
        for models, log_chance in (
            (self._inequalities, self._of_inequality),
            (self.forecast.equalities, self._of_equality),
        ):
            for model in models:
                if len(rows := np.flatnonzero(scores > least)):
                    scores[rows] += log_chance(model, Z[rows])
        return scores

    def _of_inequality(self, model: Model, Z: Matrix) -> Vector:
        mean, deviation = model.predict(Z)
        if self._descends:  # a slim chance would favour the unknown over the nearly feasible
            return -1e3 * np.maximum(mean - deviation / 2 - model.zero, 0) / model.spread
        z = ((model.zero - mean) / deviation).clip(-1e6, 1e6)
        return log_logistic(z * (1.5 + 0.25 * abs(z)))  # close to the normal distribution

    def _of_equality(self, model: Model, Z: Matrix) -> Vector:
        mean, deviation = model.predict(Z)
        band = max(model.warp.apply(np.array([self._tolerance]))[0] - model.zero, 1e-12)
        z = np.maximum(abs(mean - model.zero) - band / 2, 0) / (deviation + band / 4)
        return -z * z / 2 - log(1 + deviation / band)

    def _drawn_gains(self, Z: Matrix) -> Matrix:
        """By candidate, draw and objective."""
        drawn = []
        for model, draws in zip(self.forecast.objectives, self._improvement.draws, strict=True):
            mean, deviation = model.predict(Z)
            offsets = deviation[:, None] * self._boldness * draws
            drawn.append(model.warp.undo(mean[:, None] + offsets))
        return self._gains(np.maximum(np.stack(drawn, axis=2), self.forecast.floor))

    def _gains(self, F: Matrix) -> Matrix:
        return np.fmin(np.fmax((self._reference - F / 2) / self._extent, -1e6), 100.0)


def _box(front: Matrix, everything: Matrix, width: float) -> tuple[Vector, Vector]:
    """The reference point, and its distance from the best values. A wide box extends the front."""
    front = _proper(front) if len(front) else everything
    best, worst = front.min(axis=0), front.max(axis=0)
    if width < _WIDEST_SHARE:
        worst = np.maximum(everything.max(axis=0), worst + 2 * (worst - best))
    if width < _WIDE_SHARE or len(front) <= len(best):
        typical = np.sort(everything, axis=0)[3 * len(everything) // 4]
        worst = np.maximum(worst + (worst - best) / 2, typical)
    extent = np.where(worst > best, worst - best, np.ptp(everything, axis=0))
    extent = np.where(extent > 0, extent, 1.0) * _MARGIN
    return best + extent, extent


def _proper(front: Matrix) -> Matrix:
    """Without the points that give up much of one objective for next to nothing of another."""
    ranges = np.ptp(front, axis=0)
    V = (front - front.min(axis=0)) / np.where(ranges > 0, ranges, 1.0)
    return front[nondominated(V + _LEAST_TRADE * V.sum(axis=1, keepdims=True))]
