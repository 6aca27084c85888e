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
from moead_ad.search.constraints.unmet import warn_of_unmet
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
    width = max(result.G.shape[1] for result in results)
    front = joined(_as_solutions(final, problem, width) for final in finals).front()
    if not len(front.F):
        raise EvaluationError(
            f"All {n_evals:,} evaluations, on every island, gave NaN or infinity. Check the "
            "function on one design inside the bounds, or pass one that works as `initial`."
        )
    X, F, feasible = front.X, front.F * problem.signs, front.violation == 0
    if not feasible.all():
        warn_of_unmet(n_evals, (final.excesses for final in finals))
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
        G=front.G,
        _columns=problem._columns,
        _n_inequalities=max(result._n_inequalities for result in results),
        _extras=front.extras.tolist(),
        islands=results,
        migrations=migrations,
    )


def _as_solutions(final: FinalResult, problem: Problem, width: int) -> Solutions:
    result, count = final.result, len(final.result.F)
    G = result.G if result.G.shape == (count, width) else np.full((count, width), np.nan)
    F, extras = result.F * problem.signs, np.fromiter(result._extras, object)
    return Solutions(result.X, F, np.full(count, final.violation), G, extras)
