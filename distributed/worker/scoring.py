"""The score of one run under one measure."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import moocore
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from moead_ad.indicators.registry import HYPERVOLUME, Estimate, get_indicator

from ..cluster.jobs import Task
from ..store import schema
from ..store.measures import Measure
from ..store.schema import StoredPopulation


def best_score(
    populations: Sequence[StoredPopulation],
    signs: list[float],
    measure: Measure,
    front: NDArray[np.float64] | None = None,
    is_final: bool = True,
) -> dict[str, Any]:
    """The best among a run's populations, each on its own, as the paper scores MOEA/AD.

    `front` is the measure's reference front, in the user's signs and units.
    """
    if not populations:  # an algorithm of the user's had no result to give along the way
        return {"measure": measure.id}
    indicator, scores = get_indicator(measure.indicator), []
    for population in populations:
        F = population.F[population.feasible] * signs
        if front is None:
            lower, upper = np.array(measure.lower), np.array(measure.upper)
            is_quick = indicator is HYPERVOLUME and len(signs) <= 3 and not is_final
            score = _swept_volume if is_quick else indicator.score
            estimate = score((F - lower) / (upper - lower), np.array(measure.ref))
        else:
            estimate = indicator.score(F, front * signs)
        scores.append({"measure": measure.id, "population": population.name, **estimate._asdict()})
    return max(scores, key=lambda score: indicator.sign * score["value"])


def _swept_volume(F: NDArray[np.float64], point: NDArray[np.float64]) -> Estimate:
    """To three objectives, checking and sorting a set take far longer than its hypervolume.

    Without them the last digit may differ, so a final score does not come from here.
    """
    return Estimate(moocore.hypervolume(F - point, ref=0.0) if len(F) else 0.0)


def scoring_seconds(n_obj: int, front: NDArray[np.float64] | None = None) -> float:
    """A generous estimate for one score: the hypervolume, or else one against `front`."""
    if front is not None:
        return 0.001 + 4e-7 * front.size
    return 0.001 if n_obj <= 3 else 0.005 if n_obj <= 5 else 0.2


@cache
def prepare_scoring(n_obj: int) -> None:
    """Compiles both estimators, with a set that fills its box and one that does not."""
    simplex = np.random.default_rng(0).dirichlet(np.ones(n_obj), 150)
    HYPERVOLUME.score(simplex, np.full(n_obj, 2.0))
    HYPERVOLUME.score(-simplex, np.zeros(n_obj))


@dataclass(eq=False)
class ScoreTask(Task):
    """Scores stored fronts."""

    measure: Measure
    signs: list[float]
    front: NDArray[np.float64] | None

    def __post_init__(self) -> None:
        self.cost = scoring_seconds(len(self.signs), self.front)

    @property
    def preparation(self) -> Hashable:
        return len(self.signs)

    def prepare(self) -> None:
        prepare_scoring(len(self.signs))

    def run(self, item: tuple[str, int, int | None, list[StoredPopulation]]) -> dict[str, Any]:
        key, run, n_evals, populations = item
        score = best_score(populations, self.signs, self.measure, self.front, n_evals is None)
        return {"key": key, "run": run, "n_evals": n_evals} | score

    def pack(self, values: list[dict[str, Any]]) -> dict[str, pa.RecordBatch]:
        return {"scores": pa.RecordBatch.from_pylist(values, schema.SCORES)}
