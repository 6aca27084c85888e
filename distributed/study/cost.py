"""Expected seconds for a run: they order the queue, and give the ETA and --dry-run.

`python -m scripts.benchmarks.fit_costs` makes costs.json from a store.
"""

import json
import time
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import padded

from ..worker.scoring import scoring_seconds
from ..worker.search import SearchTask

UNKNOWN_SECONDS = 1.0  # where the model knows nothing, until a run has been timed


def search_terms(pop_size: Any, n_obj: Any) -> list[Any]:
    """What an algorithm's time for an evaluation is made of. It has a coefficient for each."""
    constant = 1 + 0 * n_obj  # as long as the others, where they are arrays
    return [constant, n_obj, pop_size, pop_size * n_obj]


def family(problem: str) -> str:
    return problem.removeprefix("minus-")


def probe_seconds() -> float:
    """A measure of this core's speed that needs no compiling."""
    # Allocating would time the heap, and short arrays the interpreter, which a busy neighbour on
    # a shared core slows far more.
    a, b, result = padded(3, 16_384, fill=1.0)
    best = float("inf")
    for _ in range(1000):
        began = time.process_time()
        for _ in range(20):
            np.maximum(np.multiply(a, b, out=result), a, out=result)
        best = min(best, time.process_time() - began)
    return best or float(_model()["probe_seconds"])  # some systems' clocks are too coarse


def modelled_seconds(task: SearchTask) -> float | None:
    """On the machine that the model was fitted on. None for users' code, and for an algorithm
    that it was not fitted on.
    """
    if task.codes or task.settings.algorithm not in _model()["algorithms"]:
        return None
    model, n_obj, size = _model(), task.problem.n_obj, task.settings.pop_size
    algorithm = model["algorithms"][task.settings.algorithm]
    problem = model["problems"].get(family(task.problem.label), [0, 0])
    microseconds = np.dot(algorithm["search"], search_terms(size, n_obj))
    microseconds += np.dot(problem, [1, n_obj])
    by_n_obj = model["scoring"]["minus" if task.problem.label.startswith("minus-") else "regular"]
    per_member = np.interp(n_obj, list(map(int, by_n_obj)), list(by_n_obj.values()))
    scoring = algorithm["scoring"] * per_member * size
    scoring += len(task.front_measures) * scoring_seconds(n_obj, task.front)
    scoring *= 1 + len(task.stops)
    return float(model["fixed_seconds"] + 1e-6 * microseconds * task.settings.budget + scoring)


def estimate_costs(
    tasks: Iterable[SearchTask], timed: Mapping[str, tuple[float, float]]
) -> list[SearchTask]:
    """Sets each task's cost, and returns those whose cost is only a guess.

    `timed` has the mean CPU and wall seconds of each key's stored runs, which give its cost. The
    others are modelled, scaled by how the model did on those, or else by this machine's speed.
    """
    modelled = {task: modelled_seconds(task) for task in tasks}
    pairs = [(timed[t.key][0], s) for t, s in modelled.items() if s and t.key in timed]
    measured, expected = map(sum, zip((0.0, 0.0), *pairs, strict=True))
    scale = measured / expected if expected > 5 else probe_seconds() / _model()["probe_seconds"]
    for task, seconds in modelled.items():
        if task.key in timed:
            # Users' code may wait on a simulator, and so take longer than its CPU time.
            task.cost = max(timed[task.key][0] if seconds else max(timed[task.key]), 1e-4)
        else:
            task.cost = scale * seconds if seconds else UNKNOWN_SECONDS
    return [task for task, seconds in modelled.items() if not seconds and task.key not in timed]


@cache
def _model() -> dict[str, Any]:
    model: dict[str, Any] = json.loads(files(__package__).joinpath("costs.json").read_bytes())
    return model
