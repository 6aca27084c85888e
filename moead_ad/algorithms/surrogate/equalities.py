"""Moves candidates to where the models say that the equalities hold."""

import numpy as np

from moead_ad.algorithms.surrogate.forecast import Forecast
from moead_ad.compiled.arrays import Matrix
from moead_ad.variation.operators import Variation

_NUDGE = 1e-4  # of a variable's range, for finite differences
_STEPS, _SWEEPS = 3, 4


def project(forecast: Forecast, variation: Variation, X: Matrix) -> None:
    """Newton steps in the real variables, with one Jacobian for each candidate."""
    reals = forecast.features.reals
    if not (forecast.equalities and len(reals) and len(X)):
        return
    lower, upper = variation.bounds[:, reals]

    def misses(U: Matrix) -> Matrix:
        X[:, reals] = (lower * (1 - U) + upper * U).clip(lower, upper)
        Z = forecast.features.of(X)
        return np.array([model.predict(Z)[0] - model.zero for model in forecast.equalities])

    U = (X[:, reals] / 2 - lower / 2) / (upper / 2 - lower / 2)
    nudges, H = np.where(U < 0.5, _NUDGE, -_NUDGE), misses(U)
    slopes = [(misses(U + nudges * axis) - H) for axis in np.eye(len(reals))]
    J = np.stack(slopes, axis=2) / nudges  # by equality, candidate and variable
    for _ in range(_STEPS):
        start = U
        for k in [*range(len(H))] * _SWEEPS * len(H):  # Kaczmarz's method, within the bounds
            h = (H[k] + (J[k] * (U - start)).sum(axis=1))[:, None]
            free = J[k] * np.where(h * J[k] > 0, U > 0, U < 1)
            U = (U - h * free / ((free * free).sum(axis=1, keepdims=True) + 1e-100)).clip(0, 1)
        H = misses(U)
