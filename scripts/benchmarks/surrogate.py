"""moead-ad-surrogate beside Optuna's samplers, in 200 evaluations. It needs `pip install optuna`.

python -m scripts.benchmarks.surrogate                        # about twelve minutes
python -m scripts.benchmarks.surrogate --algorithms optuna-gp # needs torch, and takes hours
python -m scripts.benchmarks.surrogate --evals 2000 --algorithms moead-ad-surrogate --seeds 101

A run's score is the hypervolume of all its feasible designs, at 1.1 in the box of a reference
front, over that front's own. The reference is 200 points from 60,000 evaluations of moead-ad-plus.
"""

import time
import warnings
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.problems import get_problem as pymoo_problem
from pymoo.problems.multi.clutch import Clutch
from pymoo.problems.multi.wrm import WRM

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.problems.adapters import as_problem
from scripts.helpers import kept, parser_for, print_header, print_row

OURS = "moead-ad-surrogate"
# Each with its objectives and variables.
BENCHMARKS = {
    "zdt1": (2, 12),
    "zdt3": (2, 8),
    "dtlz2": (6, 9),
    "dtlz5": (3, 8),
    "dtlz7": (4, 8),
    "mw7": (2, 6),
    "mw11": (2, 5),
    "mw14": (3, 5),
}
ENGINEERING = ("truss2d", "welded_beam", "carside", "clutch", "wrm")
SAMPLERS = {
    "optuna-tpe": ("TPESampler", {}),
    "optuna-nsga-ii": ("NSGAIISampler", {"population_size": 20}),
    "optuna-gp": ("GPSampler", {"deterministic_objective": True}),
}


@cache
def problem_named(name: str) -> mo.Problem:
    if name in BENCHMARKS:
        n_obj, n_var = BENCHMARKS[name]
        return mo.get_problem(name, n_obj, n_var=n_var)
    if name == "clutch":  # it indexes tables with its variables
        clutch = Clutch()
        clutch.n_ieq_constr = 8  # it declares 19

        def outputs(key: str) -> Any:
            return lambda X: clutch.evaluate(X.astype(int), return_values_of=[key])

        more = {"constraints": outputs("G"), "integer": range(5), "vectorized": True}
        return mo.Problem(outputs("F"), clutch.xl, clutch.xu, 2, **more)
    return as_problem(WRM() if name == "wrm" else pymoo_problem(name))


def by_optuna(sampler: str, problem: mo.Problem, evals: int, seed: int) -> Matrix:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    feasible = [np.empty((0, problem.n_obj))]

    def objective(trial: Any) -> list[float]:
        x = [
            trial.suggest_int(f"x{i}", int(low), int(high))
            if i in problem.integer
            else trial.suggest_float(f"x{i}", low, high)
            for i, (low, high) in enumerate(zip(problem.lower, problem.upper, strict=True))
        ]
        F, G, *_ = problem._outputs(np.array([x], float))
        for j, value in enumerate(G[0]):
            trial.set_constraint(f"g{j}", value)
        feasible.append(F[(G <= 0).all(axis=1)])
        return list(F[0])

    kind, options = SAMPLERS[sampler]
    chosen = getattr(optuna.samplers, kind)(seed=seed, **options)
    study = optuna.create_study(directions=["minimize"] * problem.n_obj, sampler=chosen)
    study.optimize(objective, evals)
    return np.vstack(feasible)


@cache
def reference(name: str) -> Matrix:
    settings = {"seed": 1, "pop_size": 200, "max_evals": 60_000, "batch_size": 200}
    return mo.minimize(problem_named(name), "moead-ad-plus", **settings).F


def run(algorithm: str, name: str, evals: int, seed: int) -> tuple[float, float]:
    """Its score, and its CPU milliseconds for an evaluation."""
    problem, best, began = problem_named(name), reference(name), time.process_time()
    if algorithm in SAMPLERS:
        F = by_optuna(algorithm, problem, evals, seed)
    else:
        result = mo.minimize(problem, algorithm, seed=seed, max_evals=evals)
        F = result.F[result.feasible]
    taken = time.process_time() - began
    found, most = (
        mo.hypervolume((G - best.min(axis=0)) / np.ptp(best, axis=0), 1.1).value if len(G) else 0.0
        for G in (F, best)
    )
    return found / most, 1e3 * taken / evals


def main() -> None:
    parser = parser_for(__doc__)
    usual = [OURS, "optuna-tpe", "optuna-nsga-ii", "moead-ad-plus"]
    parser.add_argument("--algorithms", nargs="+", default=usual)
    parser.add_argument("--problems", nargs="+", default=[*BENCHMARKS, *ENGINEERING])
    parser.add_argument("--evals", type=int, default=200)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(101, 106))
    parser.add_argument(
        "--keep", type=Path, default=Path("results/optuna-surrogate.json"), help="Optuna's scores"
    )
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    if OURS in given.algorithms:  # loads the kernels
        mo.minimize(problem_named("mw7"), OURS, seed=1, max_evals=20)

    def kept_run(algorithm: str, name: str, seed: int) -> tuple[float, float]:
        compute = partial(run, algorithm, name, given.evals, seed)
        key = f"{algorithm} {name} {given.evals} {seed}"
        return tuple(kept(given.keep, key, compute)) if algorithm in SAMPLERS else compute()

    def show(cells: list[object], means: Matrix) -> None:
        print_row(*cells, *(f"{score:.3f} ({ms:.0f} ms)" for score, ms in means))

    print_header(f"{given.evals:,} evaluations", "m", "n", *given.algorithms)
    rows = []
    for name in given.problems:
        runs = [[kept_run(each, name, seed) for seed in given.seeds] for each in given.algorithms]
        rows.append(np.mean(runs, axis=1))
        show([name, problem_named(name).n_obj, problem_named(name).n_var], rows[-1])
    show(["mean", "", ""], np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
