"""Our NSGA-III beside pymoo's, each with its own defaults, on DTLZ1-4 at the paper's budgets.

python -m scripts.reproduction.compare_nsga3 [--runs 11] [--keep results/pymoo-nsga3.json]
"""

import json
from itertools import product
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from scipy.stats import mannwhitneyu

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.paper import protocol
from scripts.helpers import paper_score, parser_for, print_header, print_row


def pymoo_front(problem: mo.Problem, seed: int) -> Matrix:
    name, m = problem.name, problem.n_obj
    directions = get_reference_directions("das-dennis", m, n_partitions=protocol.DIVISIONS[m][0])
    theirs = get_problem(name, n_var=problem.n_var, n_obj=m)
    budget = ("n_gen", protocol.generations(name, m))
    return minimize(theirs, NSGA3(directions), budget, seed=seed).pop.get("F")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=11)
    parser.add_argument(
        "--keep",
        type=Path,
        default=Path("results/pymoo-nsga3.json"),
        help="pymoo's scores, which take a quarter of an hour, are kept here",
    )
    arguments = parser.parse_args()
    arguments.keep.parent.mkdir(parents=True, exist_ok=True)
    kept = json.loads(arguments.keep.read_text()) if arguments.keep.exists() else {}

    print_header("problem", "m", "our median", "pymoo's", "p (two-sided rank-sum)")
    for name, m in product(("dtlz2", "dtlz1", "dtlz3", "dtlz4"), (5, 3)):
        problem, theirs = mo.get_problem(name, m), kept.setdefault(f"{name} {m}", [])
        for seed in range(len(theirs), arguments.runs):
            theirs.append(paper_score(name, pymoo_front(problem, seed)))
            arguments.keep.write_text(json.dumps(kept))
        theirs, seeds = theirs[: arguments.runs], range(arguments.runs)
        ours = [paper_score(name, mo.minimize(problem, "nsga-iii", seed=seed).F) for seed in seeds]
        p = mannwhitneyu(ours, theirs).pvalue
        print_row(name, m, f"{np.median(ours):.4f}", f"{np.median(theirs):.4f}", f"{p:.3f}")


if __name__ == "__main__":
    main()
