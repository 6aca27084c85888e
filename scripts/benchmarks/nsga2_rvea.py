"""NSGA-II and RVEA beside pymoo's, each with its own defaults, and NSGA-II's speed beside pygmo's.

python -m scripts.benchmarks.nsga2_rvea   # pymoo's part takes about five minutes

pymoo calls our compiled problems, a generation at a time. A score is the hypervolume at 1.1 in the
box from the ideal point to the nadir.
"""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pygmo
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize as pymoo_minimize

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.selection.weights import default_pop_size, weight_vectors
from scripts.benchmarks.speed import microseconds, searching
from scripts.helpers import kept, parser_for, print_header, print_row, verdict

# Each with its generations.
INSTANCES = {
    ("dtlz1", 2): 200,
    ("dtlz2", 2): 100,
    ("dtlz2", 3): 100,
    ("dtlz4", 3): 100,
    ("minus-dtlz2", 3): 100,
    ("wfg2", 3): 100,
    ("wfg4", 2): 100,
    ("wfg5", 3): 100,
    ("wfg7", 3): 100,
    ("wfg8", 4): 60,
}
RIVALS = {"nsga-ii": lambda m, n: NSGA2(n), "rvea": lambda m, n: RVEA(weight_vectors(m, n))}


class ForPymoo(PymooProblem):
    def __init__(self, ours: mo.Problem) -> None:
        super().__init__(n_var=ours.n_var, n_obj=ours.n_obj, xl=ours.lower, xu=ours.upper)
        self.ours = ours

    def _evaluate(self, X: Matrix, out: dict[str, Any]) -> None:
        out["F"] = self.ours.evaluate(X)


def run(library: str, algorithm: str, name: str, m: int, seed: int) -> tuple[float, float]:
    """Its score and its CPU seconds."""
    problem, generations, began = mo.get_problem(name, m), INSTANCES[name, m], time.process_time()
    if library == "pymoo":
        rival = RIVALS[algorithm](m, default_pop_size(m))
        F = pymoo_minimize(ForPymoo(problem), rival, ("n_gen", generations), seed=seed).F
    else:
        F = mo.minimize(problem, algorithm, seed=seed, generations=generations).F
    seconds = time.process_time() - began
    return mo.hypervolume((F - problem.ideal) / (problem.nadir - problem.ideal), 1.1).value, seconds


def beside_pymoo(seeds: range, keep: Path) -> None:
    def runs(library: str, algorithm: str, name: str, m: int) -> list[tuple[float, float]]:
        return [run(library, algorithm, name, m, seed) for seed in seeds]

    for algorithm in RIVALS:
        print_header(algorithm, "m", "generations", "mean over pymoo's", "rank-sum", "speed-up")
        for (name, m), generations in INSTANCES.items():
            key = f"{algorithm} {name} {m} {generations} {seeds}"
            theirs = np.array(kept(keep, key, partial(runs, "pymoo", algorithm, name, m))).T
            ours = np.array(runs("ours", algorithm, name, m)).T
            share = ours[0].mean() / theirs[0].mean()
            speed = np.median(theirs[1]) / np.median(ours[1])
            test = verdict(ours[0], theirs[0])
            print_row(name, m, generations, f"{share:.3f}", test, f"{speed:.0f}")


def beside_pygmo() -> None:
    def evolve(first: Any) -> int:
        algorithm = pygmo.algorithm(pygmo.nsga2(200, m=1 / first.problem.get_nx(), seed=1))
        return int(algorithm.evolve(first).problem.get_fevals()) - len(first)

    print_header("µs an evaluation on DTLZ2, N = 100", "nsga-ii", "pygmo's", "speed-up")
    for m in (2, 3, 5):
        ours = searching(mo.get_problem("dtlz2", m), "nsga-ii", pop_size=100)
        theirs = partial(evolve, pygmo.population(pygmo.dtlz(2, m + 9, m), 100, seed=1))
        a, b = microseconds({"both": [ours, theirs]}, turns=5)["both"]
        print_row(f"m = {m}", f"{a:.2f}", f"{b:.2f}", f"{b / a:.1f}")


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument(
        "--keep", type=Path, default=Path("results/pymoo-nsga2-rvea.json"), help="pymoo's scores"
    )
    beside_pymoo(range(101, 122), parser.parse_args().keep)
    beside_pygmo()
