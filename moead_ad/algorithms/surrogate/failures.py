"""Where evaluations fail: Gaussian process classification by Laplace's method (Rasmussen and
Williams, 2006, algorithm 3.1).

A large variance draws a sharp boundary. A small one suits failures that come at random.
"""

import itertools

import numpy as np

from moead_ad.algorithms.surrogate import algebra
from moead_ad.algorithms.surrogate.features import Features
from moead_ad.algorithms.surrogate.functions import exp, log, log_logistic
from moead_ad.compiled.arrays import FOUR_BLOCKS, Flags, Matrix, Vector, as_columns

_VARIANCES, _SHIFTS = (1.0, 30.0, 1e3, 3e4, 1e6), (0.0, 2.5)  # the latter of the log weights
_MOST_STEPS, _LEAST_GAIN = 30, 0.01


class Classifier:
    def __init__(
        self, Z: Matrix, failed: Flags, features: Features, variance: float, shift: float
    ) -> None:
        self._stretch = exp((features.usual[features.group] + shift) / 2)
        self._Z, self._variance = Z * self._stretch, variance
        K, y, L = self._covariances(Z), np.where(failed, -1.0, 1.0), np.zeros((len(Z), len(Z)))
        self._a, f, self.cost = np.zeros(len(Z)), np.zeros(len(Z)), np.inf
        for _ in range(_MOST_STEPS):
            surprise = exp(log_logistic(-y * f))
            W = surprise * (1 - surprise)
            root, b = np.sqrt(W), W * f + y * surprise
            B = K * root[:, None]
            B[:, : len(Z)] *= root
            algebra.factorise(B, 1.0, L)
            a = b - root * _solved(L, root * _times(K, b)[: len(Z)])
            for share in (1.0, 0.5, 0.1, 0.0):  # a whole Newton step may overshoot
                tried = self._a + share * (a - self._a)
                f = _times(K, tried)[: len(Z)]
                if (cost := (tried * f / 2 - log_logistic(y * f)).sum()) <= self.cost:
                    break
            self._a, gain, self.cost = tried, self.cost - cost, cost
            if gain < _LEAST_GAIN:
                break
        self.cost += log(L.diagonal()).sum()  # -log likelihood

    def log_chance(self, Z: Matrix) -> Vector:
        """Of success."""
        return log_logistic(_times(self._covariances(Z), self._a)[: len(Z)])

    def _covariances(self, Z: Matrix) -> Matrix:
        return self._variance * algebra.correlations(self._Z, Z * self._stretch)


def likeliest(Z: Matrix, failed: Flags, features: Features) -> tuple[float, float]:
    """The variance and the shift."""
    pairs = itertools.product(_VARIANCES, _SHIFTS)
    return min(pairs, key=lambda pair: Classifier(Z, failed, features, *pair).cost)


def _times(K: Matrix, v: Vector) -> Vector:
    return algebra.column_products(K, v)[0]


def _solved(L: Matrix, v: Vector) -> Vector:
    """(L Lᵀ)⁻¹ v. With its rows and columns reversed, Lᵀ is lower triangular too."""
    for triangle in (L, L.T[::-1, ::-1].copy()):
        column = as_columns(v[None], to=FOUR_BLOCKS)
        algebra.solve(triangle, column, False)
        v = column[::-1, 0]
    return v
