"""What a second core gives one search, start-up aside. It needs two idle cores.

python -m scripts.benchmarks.parallel
"""

import time

import numpy as np

import moead_ad as mo
import moead_ad_distributed as mod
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


def rate(marks: list[tuple[float, int]]) -> float:
    return (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])


if __name__ == "__main__":
    parser_for(__doc__).parse_args()
    evaluations()
