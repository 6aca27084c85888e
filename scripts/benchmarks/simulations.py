"""How busy one search keeps eight workers that sleep for lognormal times, start-up aside.

python -m scripts.benchmarks.simulations    # five minutes
"""

import csv
import os
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import moead_ad as mo
import moead_ad_distributed as mod
from scripts.helpers import parser_for, print_table

WORKERS, AT_ONCE, SIGMA, MEDIAN_SECONDS = 8, 32, 0.75, 0.2


def sleeping(design: dict[str, float]) -> dict[str, float]:
    began, worker = time.time(), f"{os.getpid()}-{threading.get_ident()}"
    seed = int(design["x"] * 2**40) + int(design["y"] * 2**20)
    time.sleep(MEDIAN_SECONDS * np.random.default_rng(seed).lognormal(0, SIGMA))
    a, b = design["x"], 1 - design["x"] + design["y"]
    return {"a": a, "b": b, "began": began, "ended": time.time(), "worker": worker}


def search(minimize: Any, **arguments: Any) -> tuple[Any, float]:
    """Its front, and the evaluations that were running on average once all workers were."""
    variables = {"x": mo.Real(0, 1), "y": mo.Real(0, 1)}
    problem = mo.Problem(sleeping, variables=variables, objectives={"a": "min", "b": "min"})
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log.csv")
        arguments |= {"seed": 1, "pop_size": AT_ONCE, "max_evals": 960, "log": log}
        result = minimize(problem, "moead-ad-plus", **arguments)
        with log.open() as file:
            rows = list(csv.DictReader(file))
    times = np.array([(row["began"], row["ended"]) for row in rows], float)
    firsts = {row["worker"]: float(row["began"]) for row in reversed(rows)}
    start, end = max(firsts.values()), times[:, 0].max()
    return result.F, np.diff(times.clip(start, end)).sum() / (end - start)


def main() -> None:
    rows, fronts = [], []
    for way in ("batch_size", "in_flight"):
        with ThreadPoolExecutor(WORKERS) as pool:
            by_threads = search(mo.minimize, executor=pool, **{way: AT_ONCE})
        on_ray = search(mod.minimize, workers=WORKERS, **{way: AT_ONCE})
        rows.append([f"{way}={AT_ONCE}", *(f"{r[1] / WORKERS:.1%}" for r in (by_threads, on_ray))])
        fronts = [by_threads[0], on_ray[0]]
    print_table([f"{WORKERS} workers are busy", "threads", "Ray"], rows)
    fronts.append(search(mod.minimize, workers=2, in_flight=AT_ONCE)[0])
    is_same = all(np.array_equal(front, fronts[0]) for front in fronts)
    print(f"Threads, {WORKERS} workers and 2 workers give the same front: {is_same}")


if __name__ == "__main__":
    parser_for(__doc__).parse_args()
    main()
