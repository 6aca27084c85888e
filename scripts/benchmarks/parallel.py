"""What a second core gives one search, start-up aside. It needs two idle cores.

python -m scripts.benchmarks.parallel evaluations
python -m scripts.benchmarks.parallel islands [--interval 25] [--seconds 10] [--rounds 5]
"""

import time
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import moead_ad as mo
import moead_ad_distributed as mod
from moead_ad_distributed.cluster.connection import connect
from moead_ad_distributed.search.placement import Placement
from scripts.helpers import parser_for

OBJECTIVE_SECONDS, BATCH_SIZE = 0.02, 16


def slow(x: np.ndarray) -> list[float]:
    """Keeps a core busy, as a simulation would. Sleeping would hide the driver's own work."""
    end = time.thread_time() + OBJECTIVE_SECONDS
    while time.thread_time() < end:
        pass
    return [x[0], 1 - x[0] + x[1]]


def evaluation_rate(problem: mo.Problem, workers: int | None, warm_up: int) -> float:
    marks: list[tuple[float, int]] = []
    mod.minimize(
        problem,
        seed=1,
        pop_size=2 * BATCH_SIZE,
        generations=warm_up + 8,
        batch_size=BATCH_SIZE,
        workers=workers,
        callback=lambda search: marks.append((time.perf_counter(), search.n_evals)),
    )
    return rate(marks[warm_up:])


def evaluations() -> None:
    problem = mo.Problem(slow, [0, 0], [1, 1], 2)
    alone = evaluation_rate(problem, None, warm_up=1)
    shared = evaluation_rate(problem, 2, warm_up=8)
    print(f"In one process: {alone:.1f} evaluations a second")
    print(f"On two workers: {shared:.1f}, or {shared / alone:.2f}x")


def island_rate(problem: mo.Problem, **arguments: Any) -> float:
    """Between the first and the last moment at which all islands had reported the same progress,
    leaving a fifth to warm up.
    """
    marks: dict[int, float] = {}
    step = Placement.step

    def marked(placement: Placement, pauses: list[int]) -> Any:
        counts = [island.n_evals for island in placement._schedule.islands]
        if min(counts) == max(counts) and sum(counts) >= placement._schedule.plan.budget / 5:
            marks.setdefault(sum(counts), time.perf_counter())
        return step(placement, pauses)

    with patch.object(Placement, "step", marked):
        mod.run_islands(problem, seed=1, **arguments)
    return rate([(moment, count) for count, moment in marks.items()])


def islands(seconds: float, interval: int | None, rounds: int) -> None:
    """One island and two take turns, since a machine's speed drifts."""
    problem = mo.get_problem("dtlz2", 5)
    mo.minimize(problem, generations=2)
    plain = mo.minimize(problem, seed=1, max_seconds=2)
    generations = int(plain.n_evals / 2 * seconds / len(plain.populations["diversity"].F))
    rate_of = partial(island_rate, problem, generations=generations, interval=interval)
    with connect(workers=2):
        pairs = [(rate_of(islands=1), rate_of(islands=2)) for _ in range(rounds)]
    print(f"Evaluations a second, over {generations:,} generations")
    for one, two in pairs:
        print(f"One island: {one:,.0f}. Two islands: {two:,.0f}, or {two / one:.2f}x")
    print(f"Median: {np.median([two / one for one, two in pairs]):.2f}x")


def rate(marks: list[tuple[float, int]]) -> float:
    return (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("part", choices=("evaluations", "islands"))
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--interval", type=int)
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    if given.part == "evaluations":
        evaluations()
    else:
        islands(given.seconds, given.interval, given.rounds)
