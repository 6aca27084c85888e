"""The islands' results as one result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from moead_ad.indicators.subset import select_by_hypervolume
from moead_ad.islands.island import IslandOutput
from moead_ad.islands.plan import IslandPlan
from moead_ad.problems.problem import Problem
from moead_ad.search.result import Population, Result, Solutions, joined, solutions


@dataclass(frozen=True, eq=False, repr=False)
class IslandResult(Result):
    """`X` and `F` are the merged front of all islands, and `islands` holds each one's own result.

    `populations["merged"]` is at most `pop_size` of those points, chosen by hypervolume. With
    `split=True` or one island, the algorithm's own populations take its place. `migrations` has the
    columns exchange, from, to, sent and accepted.
    """

    islands: tuple[Result, ...] = field(kw_only=True)
    migrations: Any = field(kw_only=True)


def merged_front(outputs: Sequence[IslandOutput], problem: Problem) -> Solutions:
    """Its X holds designs."""
    return joined(_as_solutions(output, problem) for output in outputs).front()


def merged_sets(
    outputs: Sequence[IslandOutput], front: Solutions, plan: IslandPlan
) -> dict[str, Solutions]:
    if not plan.is_one_search:
        chosen = select_by_hypervolume(front.F, plan.pop_size) if len(front.F) else slice(0)
        return {"merged": front.take(chosen)}
    parts, signs = defaultdict(list), plan.specs[0].problem.signs
    for output in outputs:
        for name, each in output.result.populations.items():
            violation = np.where(each.feasible, 0.0, 1.0)
            parts[name].append(solutions(each.X, each.F * signs, violation))
    return {name: joined(each) for name, each in parts.items()}


def merge(plan: IslandPlan, outputs: Sequence[IslandOutput], migrations: Any) -> IslandResult:
    spec, results = plan.specs[0], tuple(output.result for output in outputs)
    problem, n_evals = spec.problem, sum(result.n_evals for result in results)
    front = merged_front(outputs, problem)
    sets = merged_sets(outputs, front, plan)
    return IslandResult(
        X=front.X,
        F=front.F * problem.signs,
        feasible=front.violation == 0,
        populations={
            name: Population(s.X, s.F * problem.signs, s.violation == 0) for name, s in sets.items()
        },
        n_evals=n_evals,
        n_failed=sum(result.n_failed for result in results),
        seed=spec.seed,
        batch_size=spec.batch_size,
        G=front.G,
        _columns=problem._columns,
        _n_inequalities=max(result._n_inequalities for result in results),
        _tolerance=problem.tolerance,
        _extras=front.extras.tolist(),
        islands=results,
        migrations=migrations,
    )


def _as_solutions(output: IslandOutput, problem: Problem) -> Solutions:
    result, count = output.result, len(output.result.F)
    F, extras = result.F * problem.signs, np.fromiter(result._extras, object)
    return Solutions(result.X, F, np.full(count, output.violation), result.G, extras)
