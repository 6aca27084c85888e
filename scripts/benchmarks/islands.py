"""Islands against one population, at equal evaluations; and an aspiration against R-NSGA-III.

python -m scripts.benchmarks.islands split defaults   # half an hour of processor time
python -m scripts.benchmarks.islands speed driver     # ten minutes, on two idle cores
python -m scripts.benchmarks.islands many             # alone, since it measures memory
"""

import multiprocessing
import resource
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from itertools import cycle, product
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import moocore
import numpy as np

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad.islands import minimize_islands
from moead_ad.islands.plan import plan_islands
from moead_ad.paper import protocol
from moead_ad.search.steering import frame_of
from moead_ad.selection.weights import default_pop_size
from moead_ad_distributed.cluster.connection import connect
from moead_ad_distributed.search import placement
from moead_ad_distributed.search.island_worker import Orders
from scripts.helpers import kept, paper_problem, paper_score, print_header, print_row, run_parts

PROBLEMS = ("dtlz1", "dtlz2", "dtlz3", "dtlz4", "wfg1", "wfg2", "wfg4", "wfg9")
PROBLEMS += ("minus-dtlz1", "minus-dtlz2", "minus-wfg4", "minus-wfg9")
GAPPED = [("zdt3", 2)]  # in these fronts, some directions meet nothing
GAPPED += [(name, 3) for name in ("dtlz5", "dtlz7", "wfg2", "wfg3", "minus-dtlz1", "minus-dtlz2")]
ISLANDS, SEEDS = 8, (501, 502, 503)  # the defaults were developed on other seeds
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


def gapped() -> None:
    """Whether islands whose parts are empty are wasted. WFG3's front is the two searches' own."""
    print_header(
        "problem", "on the front: one", "islands", "the least island", "IGD+: one", "islands"
    )
    for name, n_obj in GAPPED:
        problem, budget = mo.get_problem(name, n_obj), {"generations": 250, "seed": SEEDS[0]}
        size = default_pop_size(n_obj)
        one = mo.minimize(problem, pop_size=ISLANDS * size, **budget)
        parts = minimize_islands(problem, islands=ISLANDS, split=True, **budget)
        pooled = moocore.filter_dominated(np.vstack([one.F, parts.F]))
        front, kept_rows = (
            pooled if name == "wfg3" else true_front(name, n_obj),
            set(map(bytes, parts.F)),
        )
        least = min(len(kept_rows.intersection(map(bytes, each.F))) for each in parts.islands)
        shares = len(one.F) / ISLANDS, len(parts.F) / ISLANDS, least
        ranges = np.ptp(front, axis=0)
        print_row(
            name,
            *(f"{share / (2 * size):.0%}" for share in shares),
            *(f"{mo.igd_plus(each.F / ranges, front / ranges):.4f}" for each in (one, parts)),
        )


@contextmanager
def standing_actors() -> Iterator[Callable[..., Any]]:
    """A `run_islands` whose workers are two actors that have started already, however many it
    asks for. Starting them takes seconds, and varies by more than is to be measured.
    """
    with connect(workers=2):
        import ray

        from moead_ad_distributed.cluster import pool

        def forget() -> None:
            import_module("moead_ad_distributed.search.island_worker").__dict__[
                "_island_worker"
            ] = None

        def run_islands(*arguments: Any, **more: Any) -> Any:
            ray.get([actor.call.remote(forget) for actor in actors])
            lender = SimpleNamespace(remote=cycle(actors).__next__)
            with patch.object(pool, "_actor_class", lambda: lender), patch("ray.kill"):
                return mod.run_islands(*arguments, seed=1, split=True, **more)

        actors = [pool._actor_class().remote() for _ in range(2)]
        yield run_islands


def seconds_between(search: Callable[..., Any], few: int, many: int) -> float:
    """Planning and merging cancel out of the difference between a long search and a short one."""
    seconds = []
    for count in (few, many):
        began = time.perf_counter()
        search(generations=count)
        seconds.append(time.perf_counter() - began)
    return seconds[1] - seconds[0]


def speed() -> None:
    problem, few = mo.get_problem("dtlz2", 5), 3
    with standing_actors() as run_islands:
        arms = {
            "1 × 1,680": partial(mo.minimize, problem, seed=1, pop_size=1680),
            "8 × 210, no Ray": partial(minimize_islands, problem, seed=1, islands=8, split=True),
            "1 worker": partial(run_islands, problem, islands=8, workers=1),
            "2 workers": partial(run_islands, problem, islands=8, workers=2),
        }
        print_header("generations", *arms, "one population over 2 workers", "1 worker over 2")
        for search in arms.values():
            search(generations=few)
        for many in (350, 2000):
            rounds = [
                [seconds_between(each, few, many) for each in arms.values()] for _ in range(3)
            ]
            seconds = np.median(rounds, axis=0)
            ratios = seconds[0] / seconds[3], seconds[2] / seconds[3]
            print_row(many, *(f"{each:.2f} s" for each in seconds), *(f"{r:.2f}" for r in ratios))


def exchange_seconds(islands: int) -> float:
    """The driver's processor time for an exchange, with a Ray call to a worker for each island.

    The two actors do all those workers' work, so they must forget no island that has moved. Their
    answers are held back until all are there, since real workers would answer together.
    """
    with standing_actors() as run_islands:
        import ray

        times, wait = [], ray.wait

        def timed_frame(*arguments: Any) -> np.ndarray:
            times.append(time.process_time())
            return frame_of(*arguments)

        with (
            patch("ray.wait", lambda calls, **_: wait(calls, num_returns=len(calls))),
            patch.object(placement, "Orders", lambda *orders: Orders(*orders[:-1], [])),
            patch("moead_ad.islands.frames.frame_of", timed_frame),
        ):
            run_islands(mo.get_problem("dtlz2", 3), islands=islands, workers=islands, generations=8)
    return (times[-1] - times[-4]) / 3  # by when each island has a worker of its own


def driver() -> None:
    """Projects the least time of an evaluation at which 1,000 cores wait a tenth as long as they
    search. An island has 91 members and 250 generations.
    """
    cost, seconds = exchange_seconds(1000), np.arange(1, 1000) / 10_000
    print(f"An exchange of 1,000 islands takes the driver {cost:.2f} s.")
    print_header("interval", "exchanges", "in step", "with overlap")
    for interval in (None, 10, 25):
        plan = plan_islands(mo.get_problem("dtlz2", 3), split=True, interval=interval)
        ends = [each for each in map(plan.generation_of, range(1, 250)) if each < 250]
        searching = np.outer(seconds, 91 * np.diff([*ends, 250]))
        waits = np.full(len(seconds), cost * len(ends)), (cost - searching).clip(0).sum(axis=1)
        least = (seconds[(wait <= searching.sum(axis=1) / 10).argmax()] for wait in waits)
        print_row(interval or "default", len(ends), *(f"{1000 * each:.1f} ms" for each in least))


def many_run(islands: int) -> tuple[int, float, float]:
    """Designs, seconds, and the driver's peak MB."""
    problem = mo.get_problem("dtlz2", 3)
    with connect(workers=2):
        mod.run_islands(problem, islands=2, split=True, generations=3, seed=1)
        began = time.perf_counter()
        result = mod.run_islands(problem, islands=islands, split=True, generations=250, seed=1)
        seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return len(result.F), seconds, peak


def many() -> None:
    print_header("islands", "designs", "seconds", "driver's MB")
    for islands in (16, 64, 256):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            designs, seconds, peak = fresh.submit(many_run, islands).result()
        print_row(islands, f"{designs:,}", f"{seconds:.1f}", f"{peak:.0f}")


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
    run_parts(__doc__, split, defaults, gapped, speed, many, driver, aspiration, picture)
