"""The hypervolume estimate and the subset selection against exact values, on MOEA/AD's own fronts.

python -m scripts.benchmarks.hypervolume [limits] [estimate] [selection]
"""

import itertools
import time
from collections import defaultdict
from collections.abc import Callable
from typing import Any
from unittest.mock import patch

import moocore
import numpy as np

import moead_ad as mo
from moead_ad.indicators import subset, volume
from moead_ad.paper import protocol
from scripts.helpers import paper_score, print_header, print_row, run_parts

SEEDS = range(1, 9)
SUBSET = 40  # points at m = 10, where the exact routine cannot finish a whole population
CANDIDATES = 6000


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def limits() -> None:
    """The largest sets that are scored exactly: random points of a sphere, and their negation."""
    print_header("m", "points", "seconds")
    for n_obj in (*range(4, 14), 31):
        size = volume._EXACT_POINTS[n_obj]
        F = np.abs(np.random.default_rng(0).normal(size=(size, n_obj)))
        F /= np.linalg.norm(F, axis=1, keepdims=True)
        seconds = max(timed(mo.hypervolume, each, 2)[1] for each in (F, 1 - F))
        print_row(n_obj, f"{size:,}", f"{seconds:.3f}")


def estimate() -> None:
    measured = "relative error", "stated error", "ratio", "seconds", "exact"
    print_header("problem", "m", "sets", "count", *measured)
    for name, n_obj in itertools.product(("dtlz2", "minus-dtlz2"), (8, 10, 15)):
        kinds = defaultdict(list)
        for seed in SEEDS if n_obj < 15 else SEEDS[:2]:
            result = mo.minimize(mo.get_problem(name, n_obj), seed=seed)
            sets = [
                protocol.scaled(name, population.F) for population in result.populations.values()
            ]
            better, other = sorted(sets, key=lambda F: -mo.hypervolume(F, 2).value)
            kinds["better population"].append(better)
            kinds["other population"].append(other)
            if n_obj == 10:
                distinct = moocore.filter_dominated(better)
                shuffles = map(np.random.default_rng(seed).permutation, [distinct] * 2)
                kinds[f"{SUBSET} of the better"] += [F[:SUBSET] for F in shuffles]
        for kind, sets in kinds.items():
            print_row(name, n_obj, kind, *errors(sets))


def errors(sets: list[np.ndarray]) -> list[str]:
    """Root mean squares, and the longest times. Sets that are scored exactly are left out."""
    found = [(F, *timed(mo.hypervolume, F, 2)) for F in sets]
    found = [row for row in found if row[1].method != "exact"]
    if not found:
        return ["0", *[""] * 5]
    values, stated = np.transpose([(hv.value, hv.std_error) for _, hv, _ in found])
    cells = [str(len(found)), "", f"{rms(stated / values):.1e}", ""]
    cells += [f"{max(seconds for *_, seconds in found):.3f}", ""]
    if sets[0].shape[1] == 8 or len(sets[0]) == SUBSET:
        exact, spent = np.transpose([timed(moocore.hypervolume, F, ref=2) for F, *_ in found])
        cells[1], cells[3] = (
            f"{rms(values / exact - 1):.1e}",
            f"{rms((values - exact) / stated):.2f}",
        )
        cells[5] = f"{spent.max():.2f}"
    return cells


def late_children(name: str, n_obj: int) -> tuple[np.ndarray, mo.Result]:
    """The last non-dominated children of one search, with its final front."""
    problem, seen = mo.get_problem(name, n_obj), []

    def record(X: np.ndarray) -> np.ndarray:
        seen.append(problem.evaluate(X))
        return seen[-1]

    recorded = mo.Problem(record, problem.lower, problem.upper, n_obj, vectorized=True)
    generations = protocol.generations(name, n_obj)
    result = mo.minimize(recorded, seed=1, generations=generations, batch_size=16)
    F = moocore.filter_dominated(np.vstack([np.vstack(seen)[-4 * CANDIDATES :], result.F]))
    return F[-CANDIDATES:], result


def selection() -> None:
    scored = "better population", "selected", "with sampled gains"
    print_header("problem", "m", "of", *scored, "seconds")
    for name in ("dtlz2", "minus-dtlz2"):
        for n_obj in (3, 5, 10, 15):
            (F, result), size = late_children(name, n_obj), protocol.POP_SIZES[n_obj]
            mo.select_by_hypervolume(F[::20], size // 8)  # loads the kernels
            rows, seconds = timed(mo.select_by_hypervolume, F, size)
            with patch.dict(subset._EXACT_SIZES, clear=True):
                sampled = mo.select_by_hypervolume(F, size)
            better = paper_score(name, *(each.F for each in result.populations.values()))
            values = better, paper_score(name, F[rows]), paper_score(name, F[sampled])
            print_row(name, n_obj, len(F), *(f"{value:.7g}" for value in values), f"{seconds:.2f}")


if __name__ == "__main__":
    run_parts(__doc__, limits, estimate, selection)
