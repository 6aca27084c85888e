"""Designs as the models see them: points in a unit box, where near ones should behave alike."""

import numpy as np

from moead_ad.algorithms.surrogate.functions import log, uniforms
from moead_ad.compiled.arrays import Indices, Matrix
from moead_ad.compiled.random import random_state
from moead_ad.variation.operators import Variation

_MOST_FLAGS = 32  # for a choice
_MOST_LINKED = 24  # items of an order, for its pairs of neighbours to be features


class Features:
    """A number gives itself and, if its range is positive and wide, its logarithm. A choice gives
    flags. An order gives each item's place, and a flag for each pair of neighbours.

    Features of one `group` share a weight, whose logarithm is expected to be about `usual`.
    """

    def __init__(self, variation: Variation, integer: Indices) -> None:
        discrete, self._integer = variation.discrete, integer
        lower, upper = self.rounded(variation.bounds)
        is_number = (discrete.count == 0) & (lower < upper)
        self.numbers = np.flatnonzero(is_number)
        self.reals = np.setdiff1d(self.numbers, integer)
        self._low, self._extent = lower[is_number] / 2, (upper / 2 - lower / 2)[is_number]
        offsets = self._low / self._extent
        self._logged = np.flatnonzero((offsets >= 0) & (offsets < 0.5))
        self._offsets = np.where(offsets > 0, offsets, 0.01)[self._logged].clip(1e-9)
        self._log_low, log_high = log(self._offsets), log(self._offsets + 1)
        self._log_extent = log_high - self._log_low
        self._choices = [(i, lower[i], _codes(discrete.count[i])) for i in discrete.choices]
        self._orders = [slice(i, i + discrete.count[i]) for i in discrete.orders]

        parts = self._parts(lower[None])
        sizes = [1] * (len(self.numbers) + len(self._logged)) + [p.shape[1] for p in parts[2:]]
        self.group = np.repeat(np.arange(len(sizes)), sizes)
        self.usual = -log(np.full(len(sizes), float(len(sizes))))
        self.usual[len(self.numbers) :][: len(self._logged)] -= 2.0  # less likely to matter

    def rounded(self, X: Matrix) -> Matrix:
        X = X.copy()
        X[:, self._integer] = np.rint(X[:, self._integer])
        return X

    def of(self, X: Matrix) -> Matrix:
        return np.ascontiguousarray(np.hstack(self._parts(self.rounded(X))))

    def _parts(self, X: Matrix) -> list[Matrix]:
        U = (X[:, self.numbers] / 2 - self._low) / self._extent
        parts = [U, (log(U[:, self._logged] + self._offsets) - self._log_low) / self._log_extent]
        parts += [codes[(X[:, i] - first).astype(np.int64)] for i, first, codes in self._choices]
        for run in self._orders:
            places, count = X[:, run].argsort(axis=1, kind="stable"), run.stop - run.start
            parts.append(places / (count * np.sqrt(count) / 2))
            if 3 < count <= _MOST_LINKED:
                a, b = np.triu_indices(count, 1)
                is_link = abs(places[:, a] - places[:, b]) % (count - 2) == 1  # the ends too
                parts.append(is_link / np.sqrt(2 * count))
        return parts


def _codes(count: int) -> Matrix:
    """A row for each option, all about √½ apart. Many options share fewer, random flags."""
    if count <= 2:
        return np.array([[0.0], [0.7]])
    if count <= _MOST_FLAGS:
        return np.eye(count) / 2
    return (uniforms(random_state(0), count, _MOST_FLAGS) < 0.5) / np.sqrt(_MOST_FLAGS)
