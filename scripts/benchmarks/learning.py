"""How MOEA/AD+ does where variables interact, and what each of its parts adds.

python -m scripts.benchmarks.learning coco surrogate   # these need `pip install coco-experiment`
python -m scripts.benchmarks.learning rotated uf others cost
python -m scripts.benchmarks.learning ablation late    # five minutes of processor time

The method was developed on COCO's instances 1-3, the landscapes' instances 0-15, and seeds under 30
or from 1000 to 1010. The figures here are from others.
"""

import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import moocore
import numpy as np

import moead_ad as mo
from moead_ad.algorithms.moead_ad_plus import shares
from moead_ad.algorithms.moead_ad_plus.state import State
from moead_ad.driving.drive import drive
from moead_ad.driving.single import SingleRun
from moead_ad.search.evolution import Evolution
from moead_ad.search.search import Search
from moead_ad.search.spec import search_spec
from scripts.benchmarks import hard_suites
from scripts.benchmarks.coco import FUNCTIONS, shares_of_targets
from scripts.helpers import kept, paper_problem, paper_score, print_header, print_row, run_parts

PLUS, SEEDS, INSTANCES = "moead-ad-plus", range(501, 506), range(16, 28)
RIVALS = Path("results/learning-rivals.json")
OPERATORS = {
    "the scout": shares.SCOUT,
    "the model": shares.MODEL,
    "the graft": shares.GRAFT,
    "the difference": shares.DIFFERENCE,
    "the jump": shares.JUMP,
    "the bend": shares.BEND,
    "the infill": shares.INFILL,
    "the local difference": shares.LOCAL,
}
NOTHING, LEARNING = "nothing", "learning"
OPTIONS = {LEARNING: {"adaptive": False}, "the archive": {"archive_generations": 0}}


def search(problem: mo.Problem, without: str = NOTHING, **arguments: Any) -> mo.Result:
    """MOEA/AD+, less one of its parts."""
    whole = Search(search_spec(problem, PLUS, options=OPTIONS.get(without), **arguments))
    assert isinstance(whole.strategy, Evolution)
    state: State = whole.strategy.state
    if without in OPERATORS:
        state.shares.least[OPERATORS[without]] = 0
    with warnings.catch_warnings(action="ignore"):
        return drive(SingleRun(whole))


def mean_of(run: Callable[..., Any], *axes: Any) -> Any:
    """The mean over the last axis, with every combination run on the processor's cores."""
    with ProcessPoolExecutor() as pool:
        scores = np.array([*pool.map(run, *zip(*product(*axes), strict=True))])
    return scores.reshape(*map(len, axes), *scores.shape[1:]).mean(axis=len(axes) - 1)


def coco_run(budgets: list[int], without: str, instance: int, function: int) -> list[float]:
    seeded = partial(search, without=without, seed=100 * instance + function)
    return shares_of_targets(seeded, function, instance, budgets)


def coco() -> None:
    budgets, instances = [2_000, 20_000, 200_000], (4,)
    print_header("instance", *(f"{budget:,} evaluations" for budget in budgets))
    scores = mean_of(partial(coco_run, budgets, NOTHING), instances, FUNCTIONS)
    for instance, row in zip(instances, scores, strict=True):
        print_row(instance, *(f"{share:.3f}" for share in row))


def small_budget_run(algorithm: str, budgets: list[int], function: int) -> list[float]:
    """The surrogate needs one run for all budgets, but MOEA/AD+'s population follows its own."""
    seeded = partial(mo.minimize, algorithm=algorithm, seed=400 + function)
    runs = [[budget] for budget in budgets] if algorithm == PLUS else [budgets]
    return [share for each in runs for share in shares_of_targets(seeded, function, 4, each)]


def surrogate() -> None:
    budgets, functions = [100, 300, 1_000], FUNCTIONS[1::7]
    print_header("algorithm", *(f"{budget:,}" for budget in [*budgets, 2_000, 5_000]))
    for algorithm, more in (("moead-ad-surrogate", []), (PLUS, [2_000, 5_000])):
        scores = mean_of(partial(small_budget_run, algorithm, budgets + more), functions)
        print_row(algorithm, *(f"{share:.3f}" for share in scores))


@cache
def plain_volume(n_obj: int) -> float:
    F = mo.minimize(mo.get_problem("dtlz2", n_obj), seed=1, max_evals=100_000).F
    return moocore.hypervolume(F[mo.select_by_hypervolume(F, {3: 91, 5: 210}[n_obj])], ref=1.1)


def rotated_run(without: str, landscape: str, n_obj: int, instance: int) -> float:
    problem = hard_suites.rotated(landscape, n_obj, instance)
    F = search(problem, without, seed=500 + instance, max_evals=100_000).F
    return moocore.hypervolume(F, ref=1.1) / plain_volume(n_obj)


def rotated() -> None:
    cases = [*product(hard_suites.LANDSCAPES, (3, 5))]
    print_header("", *(f"{landscape}, m = {n_obj}" for landscape, n_obj in cases))
    for without in (NOTHING, LEARNING):
        scores = mean_of(partial(rotated_run, without), hard_suites.LANDSCAPES, (3, 5), INSTANCES)
        print_row(f"without {without}", *(f"{share:.2f}" for share in scores.flat))


def uf_run(without: str, index: int, seed: int) -> float:
    sizes = {"max_evals": 300_000, "pop_size": 100 if index <= 7 else 150}
    F = search(hard_suites.uf(index), without, seed=seed, **sizes).F
    return moocore.igd(F, hard_suites.uf_front(index))


def pygmo_run(index: int, seed: int) -> float:
    import pygmo

    def run() -> float:
        size = 100 if index <= 7 else 153
        first = pygmo.population(pygmo.cec2009(index, False, 30), size, seed=seed)
        final = pygmo.algorithm(pygmo.moead(300_000 // size - 1, seed=seed)).evolve(first)
        return moocore.igd(final.get_f(), hard_suites.uf_front(index))

    return kept(RIVALS.with_stem(f"pygmo-uf{index}-{seed}"), "igd", run)


def uf() -> None:
    indices = range(1, 11)
    ours = mean_of(partial(uf_run, NOTHING), indices, SEEDS)
    theirs = mean_of(pygmo_run, indices, SEEDS[:3])
    print_header("IGD", *(f"UF{index}" for index in indices), "geometric mean")
    for name, row in (("MOEA/AD+", ours), ("pygmo's MOEA/D-DE", theirs), ("ratio", ours / theirs)):
        print_row(name, *(f"{each:.3g}" for each in [*row, np.exp(np.log(row).mean())]))


def other_run(without: str, name: str, seed: int) -> float:
    problem = getattr(hard_suites, name)(seed)
    result = search(problem, without, seed=seed, max_evals=10_000)
    return other_score(name, result.F[result.feasible])


def other_score(name: str, F: np.ndarray) -> float:
    return moocore.hypervolume(F, ref=[550, 0] if name == "gauges" else 3) if len(F) else 0.0


def others() -> None:
    names = "gauges", "trajectory"
    print_header("hypervolume", *names)
    for without in (NOTHING, "the bend", LEARNING):
        scores = mean_of(partial(other_run, without), names, SEEDS)
        print_row(f"without {without}", *(f"{score:.4g}" for score in scores))
    print_row("pymoo's NSGA-II", *(f"{score:.4g}" for score in mean_of(nsga2_run, names, SEEDS)))


def nsga2_run(name: str, seed: int) -> float:
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    problem, is_stepped = getattr(hard_suites, name)(seed), name == "gauges"
    design, margin = (np.round, 0.49) if is_stepped else (np.asarray, 0)

    class Theirs(FunctionalProblem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any]) -> None:
            out["F"] = problem.function(design(x))
            out["G"] = problem.constraints(design(x)) if is_stepped else []

    theirs = Theirs(problem.n_var, [None] * 2, [None] * 54 * is_stepped)
    theirs.xl, theirs.xu = problem.lower - margin, problem.upper + margin
    F = minimize(theirs, NSGA2(100, eliminate_duplicates=False), ("n_eval", 10_000), seed=seed).F
    return other_score(name, np.empty((0, 2)) if F is None else F)


def cost() -> None:
    """Run it alone. The contenders take turns, and each gets the least of five times."""
    sizes = {"14 variables": 14, "100": 100, "1,000": 1_000}
    print_header("µs an evaluation, DTLZ2, m = 5", *sizes)
    times = np.zeros((5, 2, len(sizes)))
    for turn, row, column in np.ndindex(times.shape):
        problem = mo.get_problem("dtlz2", 5, n_var=[*sizes.values()][column])
        began = time.process_time()
        n_evals = search(problem, (NOTHING, LEARNING)[row], seed=SEEDS[turn]).n_evals
        times[turn, row, column] = (time.process_time() - began) / n_evals * 1e6
    for without, row in zip((NOTHING, LEARNING), times.min(axis=0), strict=True):
        print_row(f"without {without}", *(f"{each:.1f}" for each in row))


def wfg_run(without: str, name: str, seed: int) -> float:
    return paper_score(name, search(paper_problem(name, 3, PLUS), without, seed=seed).F)


def ablation() -> None:
    columns = "COCO, 2,000", "COCO, 20,000", "ellipsoid", "valley", "ridge", "UF", "WFG", "path"
    print_header("without", *columns)
    for without in (NOTHING, *OPERATORS, *OPTIONS):
        on_coco = mean_of(partial(coco_run, [2_000, 20_000], without, 6), FUNCTIONS[::2])
        landscapes = mean_of(
            partial(rotated_run, without), hard_suites.LANDSCAPES, (3, 5), INSTANCES[:3]
        )
        igd = mean_of(partial(uf_run, without), range(1, 11), SEEDS[:1])
        wfg = mean_of(partial(wfg_run, without), [f"wfg{i}" for i in range(1, 10)], SEEDS[:2])
        path = mean_of(partial(other_run, without, "trajectory"), SEEDS[:1])
        figures = *on_coco, *landscapes.mean(axis=1), np.exp(np.log(igd).mean()), wfg.mean(), path
        print_row(without, *(f"{figure:#.3g}" for figure in figures))


def late() -> None:
    """The archive's two operators act late, on problems whose two functions have one optimum."""
    print_header("without", "COCO, 200,000")
    for without in (NOTHING, "the infill", "the local difference"):
        (share,) = mean_of(partial(coco_run, [200_000], without, 6), (2, 5, 12, 15, 21, 29, 36))
        print_row(without, f"{share:.3f}")


if __name__ == "__main__":
    run_parts(__doc__, coco, surrogate, rotated, uf, others, cost, ablation, late)
