"""The islands' final results as one result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from moead_ad.errors import EvaluationError
from moead_ad.indicators.subset import select_by_hypervolume
from moead_ad.islands.island import FinalResult
from moead_ad.islands.plan import IslandPlan
from moead_ad.problems.problem import Problem
from moead_ad.search.result import Population, Result, Solutions, joined


@dataclass(frozen=True, eq=False, repr=False)
class IslandResult(Result):
    """`X` and `F` are the merged front of all islands, and `islands` holds each one's own result.

    `populations["merged"]` is at most `pop_size` of those points, chosen by hypervolume, to be
    compared with a single search. A lone island keeps its own populations. `migrations` has the
    columns exchange, from, to, sent and accepted.
    """

    islands: tuple[Result, ...] = field(kw_only=True)
    migrations: Any = field(kw_only=True)


def merge(
    problem: Problem, plan: IslandPlan, finals: Sequence[FinalResult], migrations: Any
) -> IslandResult:
    results = tuple(final.result for final in finals)
    n_evals = sum(result.n_evals for result in results)
    front = joined(
        Solutions(result.X, result.F * problem.signs, np.full(len(result.F), final.violation))
        for final, result in zip(finals, results, strict=True)
    ).front()
    if not len(front.F):
        raise EvaluationError(
            f"All {n_evals:,} evaluations, on every island, gave NaN or infinity. Check the "
            "function on one design inside the bounds, or pass one that works as `initial`."
        )
    X, F, feasible = front.X, front.F * problem.signs, front.violation == 0
    populations = results[0].populations
    if len(results) > 1:
        kept = select_by_hypervolume(front.F, plan.pop_size)
        populations = {"merged": Population(X[kept], F[kept], feasible[kept])}
    return IslandResult(
        X=X,
        F=F,
        feasible=feasible,
        populations=populations,
        n_evals=n_evals,
        n_failed=sum(result.n_failed for result in results),
        seed=plan.seed,
        batch_size=None,
        islands=results,
        migrations=migrations,
    )
