"""Islands against one population, at equal evaluations; and an aspiration against R-NSGA-III.

python -m scripts.benchmarks.islands split defaults   # half an hour of processor time
python -m scripts.benchmarks.islands speed            # ten minutes, on two idle cores
python -m scripts.benchmarks.islands many             # alone, since it measures memory
"""

import multiprocessing
import resource
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands
from moead_ad.paper import protocol
from moead_ad.selection.weights import default_pop_size
from moead_ad_distributed.cluster.connection import connect
from scripts.helpers import kept, paper_problem, paper_score, print_header, print_row, run_parts

PROBLEMS = ("dtlz1", "dtlz2", "dtlz3", "dtlz4", "wfg1", "wfg2", "wfg4", "wfg9")
PROBLEMS += ("minus-dtlz1", "minus-dtlz2", "minus-wfg4", "minus-wfg9")
ISLANDS, SEEDS = 8, (201, 202, 203)  # the defaults were developed on other seeds
SPLIT_SEEDS = 301, 302, 303
CACHE = Path("results/islands")  # a file for each run, so that a comparison can be resumed


def generations(name: str, n_obj: int) -> int:
    return protocol.generations(name, n_obj) or 0


@cache
def true_front(name: str, n_obj: int) -> np.ndarray:
    return mo.get_problem(name, n_obj).reference_front(5000)


def split_run(name: str, n_obj: int, seed: int) -> list[float]:
    """IGD+ of split islands and of one population, with each objective's range as 1."""
    problem, size = mo.get_problem(name, n_obj), ISLANDS * default_pop_size(n_obj)
    budget = {"generations": generations(name, n_obj), "seed": seed}
    results = (
        minimize_islands(problem, islands=ISLANDS, split=True, **budget),
        mo.minimize(problem, pop_size=size, **budget),
    )
    front = true_front(name, n_obj)
    ranges = np.ptp(front, axis=0)
    return [mo.igd_plus(result.F / ranges, front / ranges) for result in results]


def default_run(name: str, n_obj: int, seed: int) -> list[float]:
    """Hypervolumes of default islands and of one population, both cut to one size alike."""
    problem, size = paper_problem(name, n_obj, "moead-ad"), default_pop_size(n_obj)
    budget = {"max_evals": size * generations(name, n_obj), "seed": seed}
    results = minimize_islands(problem, islands=ISLANDS, **budget), mo.minimize(problem, **budget)
    return [paper_score(name, r.F[mo.select_by_hypervolume(r.F, size)]) for r in results]


def kept_run(run: Callable[..., list[float]], cell: tuple[str, int, int]) -> list[float]:
    return kept(CACHE / "-".join(map(str, [run.__name__, *cell])), "scores", partial(run, *cell))


def compare(run: Callable[..., list[float]], seeds: Sequence[int]) -> None:
    """The medians over the seeds, and their ratio."""
    cells = [*product(PROBLEMS, (3, 5), seeds)]
    with ProcessPoolExecutor() as pool:
        scores = np.reshape([*pool.map(partial(kept_run, run), cells)], (len(PROBLEMS), 2, -1, 2))
    print_header(
        "problem", *[f"{arm}, m = {m}" for m in (3, 5) for arm in ("islands", "one", "ratio")]
    )
    for name, medians in zip(PROBLEMS, np.median(scores, axis=2), strict=True):
        print_row(
            name, *(text for a, b in medians for text in (f"{a:.4f}", f"{b:.4f}", f"{a / b:.3f}"))
        )


def split() -> None:
    compare(split_run, SPLIT_SEEDS)


def defaults() -> None:
    compare(default_run, SEEDS)


def seconds_between(search: Callable[..., Any], few: int, many: int) -> float:
    """Start-up cancels out of the difference between a long search and a short one."""
    seconds = []
    for count in (few, many):
        began = time.perf_counter()
        search(generations=count)
        seconds.append(time.perf_counter() - began)
    return seconds[1] - seconds[0]


def speed() -> None:
    problem, few = mo.get_problem("dtlz2", 5), 3
    one = partial(mo.minimize, problem, seed=1, pop_size=1680)
    here = partial(minimize_islands, problem, seed=1, islands=8, split=True)
    on_ray = partial(mod.run_islands, problem, seed=1, islands=8, split=True)
    arms = {"1 × 1,680": one, "8 × 210, no Ray": here}
    arms |= {f"{count} workers": partial(on_ray, workers=count) for count in (1, 2)}
    print_header("generations", *arms, "one population over 2 workers", "1 worker over 2")
    with connect(workers=2):
        for search in arms.values():
            search(generations=few)
        for many in (350, 2000):
            rounds = [
                [seconds_between(each, few, many) for each in arms.values()] for _ in range(3)
            ]
            seconds = np.median(rounds, axis=0)
            ratios = seconds[0] / seconds[3], seconds[2] / seconds[3]
            print_row(many, *(f"{each:.2f} s" for each in seconds), *(f"{r:.2f}" for r in ratios))


def many_run(islands: int) -> tuple[int, float, float, float]:
    """Designs, seconds, the driver's processor time for each island's exchange, and its peak MB."""
    problem = mo.get_problem("dtlz2", 3)
    with connect(workers=2):
        mod.run_islands(problem, islands=2, split=True, generations=3, seed=1)
        began, cpu_began = time.perf_counter(), time.process_time()
        result = mod.run_islands(problem, islands=islands, split=True, generations=250, seed=1)
        seconds, cpu = time.perf_counter() - began, time.process_time() - cpu_began
    exchanges = islands * result.migrations["exchange"].to_numpy().max()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return len(result.F), seconds, 1000 * cpu / exchanges, peak


def many() -> None:
    print_header(
        "islands", "designs", "seconds", "driver's ms for an island's exchange", "driver's MB"
    )
    for islands in (16, 64, 256):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            designs, seconds, cost, peak = fresh.submit(many_run, islands).result()
        print_row(islands, f"{designs:,}", f"{seconds:.1f}", f"{cost:.2f}", f"{peak:.0f}")


def aspiration() -> None:
    """Designs within 1% of DTLZ2's front, and within 0.15 of its point nearest to the levels."""
    from pymoo.algorithms.moo.rnsga3 import RNSGA3
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    problem, target = mo.get_problem("dtlz2", 5), np.array([0.25, 0.35, 0.45, 0.5, 0.6])
    target /= np.linalg.norm(target)

    def near(F: np.ndarray, levels: np.ndarray) -> int:
        gaps = np.linalg.norm(F - levels / np.linalg.norm(levels), axis=1)
        return int(((np.linalg.norm(F, axis=1) < 1.01) & (gaps < 0.15)).sum())

    def rival(levels: np.ndarray, seed: int) -> np.ndarray:
        algorithm = RNSGA3(ref_points=levels[None], pop_per_ref_point=210)
        theirs = get_problem("dtlz2", n_obj=5, n_var=problem.n_var)
        return minimize(theirs, algorithm, ("n_eval", 73_500), seed=seed).pop.get("F")

    def ours(name: str, steers: bool, levels: np.ndarray, seed: int) -> np.ndarray:
        return mo.minimize(problem, name, seed=seed, aspiration=levels if steers else None).F

    arms = {"moead-ad, plain": partial(ours, "moead-ad", False), "pymoo's R-NSGA-III": rival}
    arms |= {name: partial(ours, name, True) for name in ("moead-ad", "moead-ad-plus", "nsga-iii")}
    print_header("search", "levels 0.05 too modest", "0.05 too ambitious", "seconds")
    for name, search in arms.items():
        began = time.process_time()
        counts = [[near(search(target + d, s), target + d) for s in SEEDS] for d in (0.05, -0.05)]
        seconds = (time.process_time() - began) / (2 * len(SEEDS))
        print_row(name, *(f"{min(each)}-{max(each)}" for each in counts), f"{seconds:.1f}")


def picture() -> None:
    """The front in docs/islands.md, with a colour for each island."""
    from matplotlib.figure import Figure

    problem, figure = mo.get_problem("dtlz2", 3), Figure(figsize=(8, 3.8), layout="constrained")
    for place, title in enumerate(("Eight islands", "Eight split islands")):
        axes = figure.add_subplot(1, 2, place + 1, projection="3d", title=title)
        for island in minimize_islands(problem, islands=8, split=bool(place), seed=1).islands:
            axes.scatter(*island.populations["diversity"].F.T, s=9, depthshade=False)
        axes.set(xlabel="f1", ylabel="f2", zlabel="f3", xticks=[0, 1], yticks=[0, 1], zticks=[0, 1])
        axes.view_init(30, 45)
    figure.savefig(Path(__file__).parents[2] / "docs" / "images" / "split.png", dpi=110)


if __name__ == "__main__":
    run_parts(__doc__, split, defaults, speed, many, aspiration, picture)
