"""Long searches against every reference front. Distances are in shares of the front's extent.

python -m scripts.benchmarks.reference_fronts [--evals 200000] [--n-obj 2 3 5]

ahead:    by how much a point of a search dominates one of the front, in the objective where it
          gains least. Above rounding, the front is wrong.
missed:   how far the front is from covering a point of a search. Far above the front's own
          spacing, it lacks a part.
spacing:  the median distance from a point of the front to the nearest other.
reached:  the searches' IGD+, which shows whether they came near enough to tell.
"""

import numpy as np
from scipy.spatial import KDTree

import moead_ad as mo
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES
from scripts.helpers import parser_for


def compare(name: str, n_obj: int, evals: int) -> tuple[float, float, float, float]:
    usual = mo.get_problem(name, n_obj)
    # Four distance variables leave the front's shape as it is, and let a search reach it.
    problem = mo.get_problem(name, n_obj, n_var=usual._n_position + 4, precision="single")
    front = problem.reference_front(2000)
    results = [
        mo.minimize(problem, a, seed=7, max_evals=evals) for a in ("moead-ad-plus", "nsga-ii")
    ]
    found = np.vstack([result.F[result.feasible] for result in results])
    found, front = (points / np.ptp(front, axis=0) for points in (found, front))
    gains = front[:, None] - found
    spacing = np.median(KDTree(front).query(front, 2)[0][:, 1])
    return (
        gains.min(axis=2).max(),
        gains.max(axis=2).min(axis=0).max(),
        spacing,
        mo.igd_plus(found, front),
    )


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--evals", type=int, default=200_000)
    parser.add_argument("--n-obj", type=int, nargs="+", default=[2, 3, 5])
    given = parser.parse_args()
    print(f"{'problem':<12} m      ahead    missed   spacing   reached")
    for n_obj in given.n_obj:
        for name in BENCHMARK_NAMES:
            try:
                figures = compare(name, n_obj, given.evals)
            except mo.InputError:  # it has another number of objectives, or no known front
                continue
            print(f"{name:<12}{n_obj:>2} " + "".join(f"{x:>10.1e}" for x in figures), flush=True)


if __name__ == "__main__":
    main()
