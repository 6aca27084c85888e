"""MOEA/AD+ on the paper's instances. `learning` has the evidence on other problems.

python -m scripts.benchmarks.moead_ad_plus compare      # from the published scores
python -m scripts.benchmarks.moead_ad_plus spacing      # by IGD+, where the front is simple
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES
from moead_ad.selection.weights import unit_vectors, weight_vectors
from moead_ad_distributed.report.sources import open_source
from scripts.helpers import (
    paper_problem,
    print_header,
    print_row,
    run_parts,
    tally,
    verdict,
)

PAPER_NAMES = [name for name in BENCHMARK_NAMES if protocol.is_its_problem(name)]
PLAIN, PLUS = "moead-ad", "moead-ad-plus"


def best_published(name: str, m: int) -> float:
    return max(mean for key, mean in published_means().items() if key[:2] == (name, m))


def reaches_best(name: str, m: int, scores: Sequence[float]) -> bool:
    return float(f"{np.mean(scores):.3e}") >= best_published(name, m)


def unit_front(name: str, m: int) -> Matrix | None:
    """About 5,000 points of the true front, between its ideal and nadir, where it is simple."""
    original, weights = name.removeprefix("minus-"), weight_vectors(m, 4950)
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
    m, verdicts = 3, {}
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


if __name__ == "__main__":
    run_parts(__doc__, compare, spacing)
