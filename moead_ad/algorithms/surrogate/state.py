"""The surrogate's state. It is Python, since a proposal's time goes to a few large kernels."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from moead_ad.algorithms.base import Domain, Evaluation, Options
from moead_ad.algorithms.surrogate.archive import FullArchive
from moead_ad.algorithms.surrogate.candidates import CandidateSearch
from moead_ad.algorithms.surrogate.criterion import Criterion
from moead_ad.algorithms.surrogate.features import Features
from moead_ad.algorithms.surrogate.forecast import Forecast, Tunings
from moead_ad.algorithms.surrogate.functions import uniforms
from moead_ad.algorithms.surrogate.trust import Trust
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.variation.offspring import Offspring
from moead_ad.variation.operators import Variation


class SurrogateOptions(Options):
    candidates: Annotated[int, Field(ge=50, le=20_000)] = 600  # scored for each proposal


class State:
    def __init__(
        self, variation: Variation, n_obj: int, size: int, options: SurrogateOptions, domain: Domain
    ) -> None:
        n_var, self._variation, self._domain = len(variation.lower), variation, domain
        self._features = Features(variation, domain.integer)
        self._archive, self._tunings = FullArchive(n_var, n_obj), Tunings(self._features)
        self._search = CandidateSearch(variation, self._features, domain, options.candidates)
        self._trust = Trust(n_var, n_obj)
        self._forecast: Forecast | None = None  # kept until the next result

    def sample(self, X: Matrix) -> None:
        """Turn a uniform sample into a Latin hypercube, in which options are equally common too."""
        variation, discrete = self._variation, self._variation.discrete
        strata = uniforms(variation.rng, *X.shape).argsort(axis=0, kind="stable")
        U = (strata + uniforms(variation.rng, *X.shape)) / max(len(X), 1)
        spread = (variation.lower * (1 - U) + variation.upper * U).clip(*variation.bounds)
        X[:, discrete.count == 0] = spread[:, discrete.count == 0]
        X[:, discrete.choices] = np.rint(spread[:, discrete.choices]) + 0.0

    def observe(self, evaluation: Evaluation) -> None:
        with np.errstate(all="ignore"):
            self._trust.judge(evaluation, self._archive)
        self._archive.add(evaluation)
        self._forecast = None

    def breed(self, offspring: Offspring) -> None:
        with np.errstate(all="ignore"):  # objectives near the largest float overflow
            x, promise = self._propose()
        offspring.X[0], offspring.origin[0] = x, self._trust.issue(x, promise)

    def _propose(self) -> tuple[Vector, Vector | None]:
        """A design, and its predicted objectives if they are to judge the models by."""
        archive, rng, pending = self._archive, self._variation.rng, self._trust.pending
        if np.isinf(archive.violation).all():
            return self._search.farthest_from(np.vstack([archive.X, pending])), None
        self._forecast = forecast = self._forecast or Forecast(
            archive, self._features, self._tunings
        )
        parents = archive.X[archive.leaders(forecast.failed, rng)]
        reach = self._trust.draw_reach(rng)
        criterion = Criterion(forecast, parents, pending, reach, self._domain.tolerance, rng)
        venture = None
        if self._trust.should_probe(rng):
            venture = self._search.probe(criterion, parents)
        elif reach == np.inf and forecast.inequalities:  # there may be a way past a wide band
            venture = self._search.scout(criterion)
        if venture is not None:
            return venture, None
        x = self._search.best(criterion, parents)
        return x, forecast.objectives_at(x) if reach < np.inf else None

    def populations(self) -> dict[str, tuple[Matrix, Matrix]]:
        rows = self._archive.front()
        return {"front": (self._archive.X[rows], self._archive.F[rows])}

    def violation(self) -> float:
        return float(self._archive.violation.min(initial=np.inf))

    def snapshot(self, prefix: str = "") -> dict[str, NDArray[Any]]:
        return {prefix + name: np.array(getattr(part, name)) for part, name in self._saved()}

    def restore(self, arrays: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        # The second release saved no numbers, since its results came in the order of issue.
        issued, n_pending = int(arrays[prefix + "n_issued"]), len(arrays[prefix + "pending"])
        arrays = {prefix + "numbers": np.arange(issued - n_pending, issued), **arrays}
        self._forecast = None
        for part, name in self._saved():
            setattr(part, name, np.array(arrays[prefix + name])[()])

    def _saved(self) -> list[tuple[Any, str]]:
        parts = self._archive, self._tunings, self._search, self._trust
        return [(part, name) for part in parts for name in part.SAVED]
