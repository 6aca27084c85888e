"""Our algorithms beside pymoo's on 33 constrained problems: MW, DAS-CMOP, and C- and DC-DTLZ.

python -m scripts.benchmarks.constrained                  # pymoo's part takes about an hour
python -m scripts.benchmarks.constrained --evals 100000 --algorithms moead-ad-plus
python -m scripts.benchmarks.constrained --algorithms moead-ad-plus --factor 1e8

A run's feasible result is cut to the population's size by hypervolume. Its score is its
hypervolume at 1.1 in the problem's box, over that of a reference front. constrained_boxes.json has
both, from the fronts in anyoptimization/pymoo-data and from closed forms. A problem's figure is
the median over the seeds, and a suite's is the mean of those.
"""

import json
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from pymoo.algorithms.moo.ctaea import CTAEA
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem as pymoo_problem

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix, Vector
from moead_ad.problems.native import NativeObjective
from moead_ad.selection.weights import weight_vectors
from scripts.benchmarks.constrained_suites import unregistered
from scripts.helpers import kept, parser_for, print_table

BOXES = json.loads(Path(__file__).with_name("constrained_boxes.json").read_bytes())
SUITES = {
    "MW": [name for name in BOXES if name.startswith("mw")],
    "DAS-CMOP": [name for name in BOXES if name.startswith("das")],
    "C- and DC-DTLZ": [name for name in BOXES if "dtlz" in name],
    "all 33": list(BOXES),
}
POP_SIZES = {2: 100, 3: 91}
RIVALS = {
    "pymoo NSGA-II": lambda m: NSGA2(POP_SIZES[m]),
    "pymoo NSGA-III": lambda m: NSGA3(weight_vectors(m, POP_SIZES[m])),
    "pymoo C-TAEA": lambda m: CTAEA(weight_vectors(m, POP_SIZES[m])),
}
OURS = ("moead-ad-plus", "moead-ad", "nsga-iii")


def theirs(name: str) -> Any:
    return pymoo_problem(name, 8) if name.startswith("das") else pymoo_problem(name)


@cache
def compiled(name: str, factor: float = 1) -> mo.Problem:
    """pymoo's problem, compiled, with its first constraint times `factor`."""
    original = theirs(name)
    problem = unregistered(name, original.n_obj) or mo.get_problem(name, original.n_obj)
    X = np.random.default_rng(0).uniform(original.xl, original.xu, (500, original.n_var))
    for found, expected in zip(problem._outputs(X)[:2], original.evaluate(X), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7, err_msg=name)
    if factor != 1:
        native = problem._native
        problem._native = NativeObjective(_rescaled(native.objective, factor), native.workspace)
    return problem


@cache
def _rescaled(objective: Any, factor: float) -> Any:
    def rescaled(x: Vector, f: Vector, g: Vector, work: Any) -> None:
        objective(x, f, g, work)
        g[0] *= factor

    return numba.njit(rescaled)


def feasible_front(algorithm: str, name: str, evals: int, seed: int, factor: float = 1) -> Matrix:
    m = len(BOXES[name]["ideal"])
    if algorithm in RIVALS:
        final = pymoo_minimize(theirs(name), RIVALS[algorithm](m), ("n_eval", evals), seed=seed)
        return np.empty((0, m)) if final.opt is None else final.F[final.CV[:, 0] <= 0]
    problem = compiled(name, factor)
    result = mo.minimize(problem, algorithm, seed=seed, pop_size=POP_SIZES[m], max_evals=evals)
    return result.F[result.feasible]


def score(name: str, F: Matrix) -> float:
    box, size = BOXES[name], POP_SIZES[F.shape[1]]
    F = F[mo.select_by_hypervolume(F, size)] if len(F) > size else F
    scaled = (F - box["ideal"]) / np.subtract(box["nadir"], box["ideal"])
    return float(mo.hypervolume(scaled, 1.1).value / box["volume"]) if len(F) else 0.0


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--algorithms", nargs="+", default=[*OURS, *RIVALS])
    parser.add_argument("--evals", type=int, default=30_000)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument("--factor", type=float, default=1, help="for our first constraint")
    parser.add_argument("--each", action="store_true", help="show each problem too")
    parser.add_argument(
        "--keep", type=Path, default=Path("results/pymoo-constrained.json"), help="pymoo's scores"
    )
    given = parser.parse_args()
    warnings.filterwarnings("ignore", "No feasible design")

    def run(algorithm: str, name: str, seed: int) -> float:
        def compute() -> float:
            return score(name, feasible_front(algorithm, name, given.evals, seed, given.factor))

        key = f"{algorithm} {name} {given.evals} {seed}"
        return kept(given.keep, key, compute) if algorithm in RIVALS else compute()

    medians = {
        algorithm: {
            name: np.median([run(algorithm, name, s) for s in given.seeds]) for name in BOXES
        }
        for algorithm in given.algorithms
    }
    groups = SUITES | {name: [name] for name in BOXES if given.each}
    print_table(
        [f"{given.evals:,} evaluations", *medians],
        (
            [title, *(f"{np.mean([found[n] for n in names]):.3f}" for found in medians.values())]
            for title, names in groups.items()
        ),
    )


if __name__ == "__main__":
    main()
