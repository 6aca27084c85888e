"""The evidence for MOEA/AD+.

python -m scripts.benchmarks.moead_ad_plus compare      # from the published scores
python -m scripts.benchmarks.moead_ad_plus spacing      # by IGD+, where the front is simple
python -m scripts.benchmarks.moead_ad_plus ablation     # on its development seeds
python -m scripts.benchmarks.moead_ad_plus elsewhere    # on some of pymoo's problems
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any

import moocore
import numpy as np
from pymoo.problems import get_problem as pymoo_problem

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.driving.drive import drive
from moead_ad.driving.single import SingleRun
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES
from moead_ad.search.search import Search
from moead_ad.search.spec import search_spec
from moead_ad.selection.weights import unit_vectors, weight_vectors
from moead_ad_distributed.report.sources import open_source
from scripts.helpers import (
    paper_problem,
    paper_score,
    parser_for,
    print_header,
    print_row,
    tally,
    verdict,
)

PAPER_NAMES = [name for name in BENCHMARK_NAMES if protocol.is_its_problem(name)]
PLAIN, PLUS = "moead-ad", "moead-ad-plus"
DEVELOPMENT_SEEDS = range(1000, 1005)
ABLATIONS = {
    "nothing": {},
    "the archive": {"archive_generations": 0},
    "the differential step": {"differential_probability": 0},
    "extreme mates": {"extreme_mate_probability": 0},
}


def best_published(name: str, m: int) -> float:
    return max(mean for key, mean in published_means().items() if key[:2] == (name, m))


def reaches_best(name: str, m: int, scores: Sequence[float]) -> bool:
    return float(f"{np.mean(scores):.3e}") >= best_published(name, m)


def unit_front(name: str, m: int) -> Matrix | None:
    """About 5,000 points of the true front, between its ideal and nadir, where it is simple."""
    original, weights = name.removeprefix("minus-"), weight_vectors(m, {3: 4950, 5: 4845}[m])
    if original in ("wfg1", "wfg2") or name == "wfg3":
        return None
    front = weights if original in ("dtlz1", "wfg3") else unit_vectors(weights)
    return front if name == original else 1 - front


def compare() -> None:
    scores: dict[tuple[str, int, str], list[float]] = defaultdict(list)
    for run in open_source("published").runs.to_pylist():
        scores[run["problem"], run["n_obj"], run["algorithm"]].append(run["hv"])
    print_header(
        "m", "runs", "at or above the best published", "misses", "against MOEA/AD", "worse on"
    )
    for m in protocol.OBJECTIVE_COUNTS:
        plus = {name: scores[name, m, PLUS] for name in PAPER_NAMES}
        misses = [
            f"{name} ({np.mean(hv) / best_published(name, m) - 1:+.2%})"
            for name, hv in plus.items()
            if not reaches_best(name, m, hv)
        ]
        verdicts = {name: verdict(hv, scores[name, m, PLAIN]) for name, hv in plus.items()}
        runs = min(map(len, plus.values()))
        print_row(m, runs, f"{26 - len(misses)} of 26", ", ".join(misses), *tallied(verdicts))


def spacing() -> None:
    print_header("m", "IGD+ against MOEA/AD", "worse on")
    for m in (3, 5):
        verdicts = {}
        for name in PAPER_NAMES:
            if (front := unit_front(name, m)) is not None:
                verdicts[name] = verdict(*(igd_of_runs(name, m, a, front) for a in (PLAIN, PLUS)))
        print_row(m, *tallied(verdicts))


def igd_of_runs(name: str, m: int, algorithm: str, unit: Matrix) -> list[float]:
    problem = paper_problem(name, m, algorithm)
    front = problem.ideal + unit * (problem.nadir - problem.ideal)
    results = (mo.minimize(problem, algorithm, seed=seed) for seed in range(11))
    return [least_igd([p.F for p in result.populations.values()], front) for result in results]


def tallied(verdicts: dict[str, str]) -> tuple[str, str]:
    """The numbers of better, tie and worse; and where it is worse."""
    worse = (name for name, each in verdicts.items() if each == "worse")
    return tally(verdicts.values()), ", ".join(worse)


def least_igd(sets: list[Matrix], front: Matrix) -> float:
    ranges = np.ptp(front, axis=0)
    return min(mo.igd_plus(F / ranges, front / ranges) for F in sets)


def best_hypervolume(sets: list[Matrix], lower: Any, upper: Any) -> float:
    return max(mo.hypervolume((F - lower) / np.subtract(upper, lower), ref=2).value for F in sets)


def ablation() -> None:
    scores: dict[str, dict[tuple[str, int], list[float]]] = defaultdict(lambda: defaultdict(list))
    for (part, options), name, m, seed in product(
        ABLATIONS.items(), PAPER_NAMES, (3, 5), DEVELOPMENT_SEEDS
    ):
        search = Search(search_spec(paper_problem(name, m, PLUS), PLUS, seed=seed, options=options))
        scores[part][name, m].append(paper_score(name, drive(SingleRun(search)).F))
        if not options:
            populations = np.split(search.strategy.members().F, 2)
            scores["the archive and the selection"][name, m].append(paper_score(name, *populations))
    print_header(
        "without", "at or above the best published, of 52", "significantly worse", "better"
    )
    for part, found in scores.items():
        counts = Counter(verdict(hv, scores["nothing"][key]) for key, hv in found.items())
        print_row(
            part,
            sum(reaches_best(*key, hv) for key, hv in found.items()),
            counts["worse"],
            counts["better"],
        )


def true_front(problem: Any, name: str) -> Matrix:
    X = np.full((5000, problem.n_var), 0.5 if name == "dtlz5" else 0.0)
    X[:, :2] = np.random.default_rng(0).random((len(X), 2))
    return moocore.filter_dominated(problem.evaluate(X))


def elsewhere() -> None:
    print_header("problem", "hypervolume: MOEA/AD+", "MOEA/AD", "", "IGD+: MOEA/AD+", "MOEA/AD", "")
    for name in ("dtlz5", "dtlz6", "dtlz7"):
        problem = pymoo_problem(name, n_var=12, n_obj=3)
        front, hv, igd = true_front(problem, name), defaultdict(list), defaultdict(list)
        for algorithm, seed in product((PLUS, PLAIN), range(11)):
            # In batches, since one call to pymoo takes as long as a hundred children.
            result = mo.minimize(problem, algorithm, seed=seed, generations=400, batch_size=13)
            sets = [p.F for p in result.populations.values() if p.feasible.all()]
            hv[algorithm].append(
                best_hypervolume(sets, front.min(axis=0), front.max(axis=0)) if sets else 0.0
            )
            igd[algorithm].append(least_igd(sets, front) if sets else np.inf)
        print_row(
            name,
            *(f"{np.median(hv[a]):.4f}" for a in (PLUS, PLAIN)),
            verdict(hv[PLUS], hv[PLAIN]),
            *(f"{np.median(igd[a]):.4f}" for a in (PLUS, PLAIN)),
            verdict(igd[PLAIN], igd[PLUS]),
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (compare, spacing, ablation, elsewhere)}
    parser = parser_for(__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
