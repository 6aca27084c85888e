"""The search on the models: a small evolutionary algorithm that maximises the criterion."""

import numpy as np

from moead_ad.algorithms.base import Domain
from moead_ad.algorithms.surrogate.algebra import nearest_squares
from moead_ad.algorithms.surrogate.archive import nondominated
from moead_ad.algorithms.surrogate.criterion import Criterion
from moead_ad.algorithms.surrogate.equalities import project
from moead_ad.algorithms.surrogate.features import Features
from moead_ad.algorithms.surrogate.functions import some_of, uniforms
from moead_ad.compiled.arrays import FOUR_BLOCKS, Indices, Matrix, Vector
from moead_ad.compiled.cache import kernel
from moead_ad.compiled.random import below, coin, uniform
from moead_ad.variation.operators import (
    Variation,
    copy,
    crossover,
    differential_step,
    mutate,
    sample,
)

_N_OFFSPRING = 2 * FOUR_BLOCKS  # in each generation that refines
_ELITE, _MOST_CARRIED, _PROBES = 8, 24, 3


class CandidateSearch:
    """A third of its candidates are one broad generation, and the rest refine the best of those."""

    SAVED = ("carried",)

    def __init__(self, variation: Variation, features: Features, domain: Domain, size: int) -> None:
        self._variation, self._features, self._screen = variation, features, domain.screen
        self._generations = 2 * size // (3 * _N_OFFSPRING)
        self._breadth = size - _N_OFFSPRING * self._generations
        self.carried = np.empty((0, len(variation.lower)))  # runners-up of the last proposals

    def best(self, criterion: Criterion, parents: Matrix) -> Vector:
        X = self._children(parents, parents, self._breadth)
        carried = self.carried[: len(X) // 4]
        sample(self._variation, X[: len(X) // 6])
        X[len(X) - len(carried) :] = carried
        X, scores = _fittest(X, self._scored(criterion, X, -np.inf), 2 * _ELITE)
        self.carried = np.vstack([X[1:_ELITE], self.carried])
        for generation in range(self._generations):
            children = self._children(X, parents, _N_OFFSPRING)
            scores = np.append(scores, self._scored(criterion, children, scores[-1]))
            size = _ELITE if 2 * generation < self._generations else _ELITE // 2
            X, scores = _fittest(np.vstack([X, children]), scores, size)
        self.carried = np.vstack([X[1:2], self.carried])[:_MOST_CARRIED]
        return X[0]

    def scout(self, criterion: Criterion) -> Vector | None:
        """The best candidate if there were no inequalities, where nothing near it is known."""
        forecast = criterion.forecast
        X, F = forecast.archive.X[~forecast.failed], forecast.archive.F[~forecast.failed]
        x = self.best(criterion.without_inequalities(), X[nondominated(F)])
        return x if criterion.is_remote(x) else None

    def probe(self, criterion: Criterion, parents: Matrix) -> Vector | None:
        """A parent with a variable or two drawn anew, or put at a bound: what no model foresees."""
        rng, (lower, upper) = self._variation.rng, self._variation.bounds
        X = parents[(uniforms(rng, _PROBES) * len(parents)).astype(np.int64)]
        for x in X:
            mutate(self._variation, x)
            columns = some_of(rng, self._features.numbers, 1 + int(uniforms(rng, 1)[0] < 0.3))
            U = (1.2 * uniforms(rng, len(x)) - 0.1).clip(0, 1)
            x[columns] = (lower * (1 - U) + upper * U).clip(lower, upper)[columns]
        project(criterion.forecast, self._variation, X)
        X = X[self._screen(X)] if self._screen else X
        return X[criterion.of_probe(X).argmax()] if len(X) else None

    def farthest_from(self, known: Matrix) -> Vector:
        """While there is nothing to model."""
        X = np.empty((_N_OFFSPRING, known.shape[1]))
        sample(self._variation, X)
        return X[nearest_squares(self._features.of(known), self._features.of(X)).argmax()]

    def _children(self, parents: Matrix, mates: Matrix, count: int) -> Matrix:
        X = np.empty((count, parents.shape[1]))
        _vary(self._variation, self._features.numbers, parents, mates, X)
        return X

    def _scored(self, criterion: Criterion, X: Matrix, least: float) -> Vector:
        """The candidates are first moved onto the equalities, and repaired."""
        project(criterion.forecast, self._variation, X)
        passes = self._screen(X) if self._screen else True
        return np.where(passes, criterion.of(X, least), -np.inf)


def _fittest(X: Matrix, scores: Vector, count: int) -> tuple[Matrix, Vector]:
    """The best first. Equal scores are taken for the same design."""
    rows = np.unique(-scores, return_index=True)[1][:count]
    return X[rows], scores[rows]


@kernel
def _vary(
    variation: Variation, numbers: Indices, parents: Matrix, mates: Matrix, children: Matrix
) -> None:
    rng, lower, upper = variation.rng, variation.lower, variation.upper
    for row in range(len(children)):
        parent, child = parents[below(rng, len(parents))], children[row]
        pool = mates if coin(rng) else parents
        mate, draw = pool[below(rng, len(pool))], uniform(rng)
        if draw < 0.2:
            crossover(variation, parent, mate, children[row : row + 1])
        elif draw < 0.4:
            differential_step(variation, parent, mate, pool[below(rng, len(pool))], child)
        else:
            copy(parent, child)
        if uniform(rng) < (0.4 if variation.discrete.is_used else 0.15) or not len(numbers):
            mutate(variation, child)
        if 0.4 <= draw < 0.55:  # along the line from the mate, mostly onwards
            stride = 3.0 * uniform(rng) - 1.0
            for i in numbers:
                step = stride * (parent[i] / 2 - mate[i] / 2) * 2
                child[i] = min(max(child[i] + step, lower[i]), upper[i])
        elif draw >= 0.55 and len(numbers):
            # Steps of any size, in one number or many. Unlike mutations, they can end on a bound.
            size, share = 2.0 / (1 << below(rng, 9)), uniform(rng)
            certain = numbers[below(rng, len(numbers))]
            for i in numbers:
                if i == certain or uniform(rng) < share * share:
                    step = size * (uniform(rng) - uniform(rng)) * (upper[i] / 2 - lower[i] / 2)
                    child[i] = min(max(child[i] + step, lower[i]), upper[i])
