"""A Gaussian process of one output, with a length scale for each group of features.

Its parameters are the logarithms of the groups' weights (1 / length²), of the roughness, and of the
nugget, which is the share of the variance that it takes for noise. The mean, the variance and the
warp are those of greatest likelihood.
"""

import numpy as np

from moead_ad.algorithms.surrogate import algebra
from moead_ad.algorithms.surrogate.features import Features
from moead_ad.algorithms.surrogate.functions import exp, log
from moead_ad.algorithms.surrogate.warping import Warps
from moead_ad.compiled.arrays import FOUR_BLOCKS, Matrix, Vector, as_columns, padded

# For a weight, the roughness and the nugget:
_LOWEST, _HIGHEST = (-16.0, -27.0, -27.0), (9.0, 0.0, 0.0)
_SPREADS = (2.0, 8.0, 8.0)  # the prior's deviations
_USUAL_ROUGHNESS, _USUAL_NUGGET = -10.0, -16.0
_SHARED = 4.0  # the prior variance that all weights share, over that which each has alone
_STEPS = 20


class Model:
    def __init__(self, Z: Matrix, warps: Warps, features: Features, parameters: Vector) -> None:
        count, positive = len(Z), exp(parameters)
        self._stretch = np.sqrt(positive[features.group])
        self._roughness, self._nugget = positive[-2:].tolist()
        self._Z, self._L = Z * self._stretch, np.zeros((count, count))
        algebra.factorise(
            algebra.correlations(self._Z, self._Z, self._roughness), self._nugget, self._L
        )

        B = as_columns(np.vstack([np.ones(count), warps.values.T]), to=FOUR_BLOCKS)
        algebra.solve(self._L, B, False)
        ones, whitened = B[:, :1], B[:, 1 : 1 + len(warps.cost)]
        means = (ones * whitened).sum(axis=0) / (ones * ones).sum()
        residuals = whitened - ones * means
        variances = np.maximum((residuals * residuals).sum(axis=0) / count, 1e-40)
        costs = count / 2 * log(variances) + warps.cost
        best = int(costs.argmin())
        self.warp, self._mean, self._deviation = warps[best], means[best], np.sqrt(variances[best])
        self.zero, self.spread = warps.zeros[best], np.ptp(warps.values[:, best]) or 1.0
        self._residuals = residuals[:, best].copy()
        self.cost = costs[best] + log(self._L.diagonal()).sum()  # -log likelihood

    def predict(self, Z: Matrix) -> tuple[Vector, Vector]:
        """The mean and the standard deviation, on the warp's scale."""
        V = algebra.correlations(self._Z, Z * self._stretch, self._roughness)
        algebra.solve(self._L, V, False)
        shift, explained = algebra.column_products(V, self._residuals)[:, : len(Z)]
        unexplained = np.maximum(1 - explained, 1e-14)
        return self._mean + shift, self._deviation * np.sqrt(unexplained)

    def slopes(self, features: Features) -> Vector:
        """Of `cost`, by the parameters."""
        Z, count = self._Z, len(self._Z)
        inverse, W = padded(2, count, count, to=FOUR_BLOCKS)
        np.fill_diagonal(inverse, 1.0)
        algebra.solve(self._L, inverse, True)
        alpha, diagonal = algebra.column_products(inverse, self._residuals / self._deviation)
        algebra.sensitivities(inverse, alpha, W)
        by_feature, S = np.zeros(Z.shape[1]), W * algebra.by_squared_distance(Z, self._roughness)
        algebra.weighted_gaps(S, as_columns(Z), by_feature)
        by_roughness = self._roughness * (W * algebra.by_roughness(Z)).sum(axis=0).sum()
        by_nugget = self._nugget * (diagonal - alpha * alpha).sum() / 2
        by_group = np.bincount(features.group, by_feature, len(features.usual))
        return np.append(by_group, [by_roughness, by_nugget])


def usual_parameters(features: Features) -> Vector:
    return np.append(features.usual, [_USUAL_ROUGHNESS, _USUAL_NUGGET])


def tuned(Z: Matrix, warps: Warps, features: Features, last: Vector) -> Vector:
    """The most probable parameters under a normal prior, by Rprop (Riedmiller and Braun, 1993).

    It starts part of the way back to the prior, so that an early mistake does not last.
    """
    usual, count = usual_parameters(features), len(features.usual)
    lowest, highest, spreads = np.repeat([_LOWEST, _HIGHEST, _SPREADS], [count, 1, 1], axis=1)

    def assess(parameters: Vector) -> tuple[float, Model, Vector]:
        model, offsets = Model(Z, warps, features, parameters), (parameters - usual) / spreads
        pulls = offsets.copy()
        pulls[:count] -= _SHARED * offsets[:count].sum() / (1 + _SHARED * count)
        return model.cost + (offsets * pulls).sum() / 2, model, pulls / spreads

    best, least = last, assess(last)[0]
    parameters, steps, before = last + 0.3 * (usual - last), spreads / 4, np.zeros(len(last))
    for _ in range(_STEPS):
        cost, model, prior_slopes = assess(parameters)
        if cost < least:
            best, least = parameters, cost
        slopes = model.slopes(features) + prior_slopes
        signs = (slopes > 0) * 1.0 - (slopes < 0)
        steps = steps * np.array([0.5, 1.0, 1.2])[(signs * before).astype(np.int64) + 1]
        before = np.where(signs * before < 0, 0.0, signs)
        parameters = (parameters - before * steps).clip(lowest, highest)
    return best
