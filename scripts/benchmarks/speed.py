"""Time per evaluation beside pygmo and pymoo, scoring time, memory, start-up and growth.

python -m scripts.benchmarks.speed          # about five minutes, on an otherwise idle machine
python -m scripts.benchmarks.speed growth   # or only some of its parts
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numba
import pygmo
from pymoo.algorithms.moo.moead import MOEAD
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize as pymoo_minimize
from pymoo.problems import get_problem as pymoo_problem

import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from moead_ad.paper import protocol
from moead_ad.selection.weights import weight_vectors
from scripts.helpers import print_table, run_parts

OBJECTIVES = (3, 5, 10, 15)
OURS = [name for name in ALGORITHM_NAMES if "-v" not in name and not get_algorithm(name).learning]
TINY_RUN = "import moead_ad as mo; mo.minimize(mo.get_problem('dtlz2', 3), seed=1, generations=2)"
FEWEST_TURNS, SECONDS_A_JOB = 3, 3.0

Job = Callable[[], int]  # does some work, and returns how many units that was


def microseconds(jobs: Mapping[str, Sequence[Job]], turns: int = 7) -> dict[str, list[float]]:
    """Each job's least CPU time for one of the units that it reports.

    The jobs take turns, since a shared processor changes its speed for seconds at a time.
    """
    times: dict[Job, list[float]] = {job: [] for row in jobs.values() for job in row}
    units = {}
    for turn in range(turns):
        for job, taken in times.items():
            if turn < FEWEST_TURNS or sum(taken) < SECONDS_A_JOB:
                began = time.process_time()
                units[job] = job()
                taken.append(time.process_time() - began)
    return {name: [1e6 * min(times[job]) / units[job] for job in row] for name, row in jobs.items()}


def searching(problem: mo.Problem, name: str = "moead-ad", **settings: Any) -> Job:
    search = partial(mo.minimize, problem, name, seed=1, **settings)
    search(generations=3)  # loads the kernels
    return lambda: search().n_evals


def ours(name: str, m: int, **settings: Any) -> Job:
    options = protocol.algorithm_options(name, "dtlz2", m)
    return searching(mo.get_problem("dtlz2", m), name, options=options, **settings)


def pygmos(name: str, m: int) -> Job:
    size, (outer, inner) = protocol.POP_SIZES[m], protocol.DIVISIONS[m]
    if name == "moead":
        weights = "low discrepancy" if inner else "grid"
        algorithm = pygmo.moead(200, weight_generation=weights, decomposition="bi", seed=1)
    else:
        size += -size % 4
        algorithm = pygmo.nsga3(50, mut=1 / (m + 9), divisions=outer, divisions_inner=inner, seed=1)
    first = pygmo.population(pygmo.dtlz(2, m + 9, m), size, seed=1)
    return lambda: pygmo.algorithm(algorithm).evolve(first).problem.get_fevals() - size


def pymoos(name: str, m: int) -> Job:
    kind, generations = (MOEAD, 5) if name == "moead" else (NSGA3, 30)
    problem = pymoo_problem("dtlz2", n_var=m + 9, n_obj=m)
    algorithm = kind(weight_vectors(m, protocol.POP_SIZES[m]))
    search = partial(pymoo_minimize, problem, algorithm, ("n_gen", generations), seed=1)
    return lambda: search().algorithm.evaluator.n_eval


def table(title: str, header: Iterable[Any], rows: dict[str, list[float]]) -> None:
    def shown(value: float) -> str:
        return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"

    print_table([title, *header], ([name, *map(shown, values)] for name, values in rows.items()))


def evaluations() -> None:
    jobs = {name: [ours(name, m) for m in OBJECTIVES] for name in OURS}
    for library, job in (("pygmo", pygmos), ("pymoo", pymoos)):
        jobs |= {f"{library} {n}": [job(n, m) for m in OBJECTIVES] for n in ("moead", "nsga3")}
    rows, header = microseconds(jobs), [f"m = {m}" for m in OBJECTIVES]
    table("µs an evaluation", header, rows)
    pairs = [
        ("moead-ad", "pygmo moead"),
        ("moead-pbi", "pygmo moead"),
        ("nsga-iii", "pygmo nsga3"),
        ("nsga-iii", "pymoo nsga3"),
        ("hype", "pygmo moead"),
        ("moead-ad-plus", "moead-ad"),
    ]
    ratios = {
        f"{a} / {b}": [x / y for x, y in zip(rows[a], rows[b], strict=True)] for a, b in pairs
    }
    table("ratio", header, ratios)


def scoring() -> None:
    def job(name: str, m: int) -> Job:
        problem = mo.get_problem(name, m)
        F = mo.minimize(problem, seed=1, generations=200).populations["diversity"].F

        def score() -> int:
            mo.hypervolume((F - problem.ideal) / (problem.nadir - problem.ideal), 2)
            return 1000  # so that microseconds become milliseconds

        return score

    # One m at a time, as in a study: the estimator keeps only the latest m's rays.
    names = "dtlz2", "minus-dtlz2"
    by_m = [microseconds({name: [job(name, m)] for name in names}, turns=80) for m in OBJECTIVES]
    rows = {name: [times[name][0] for times in by_m] for name in names}
    table("ms a hypervolume", [f"m = {m}" for m in OBJECTIVES], rows)


def growth() -> None:
    jobs = {name: [ours(name, 5, pop_size=n, generations=40) for n in (210, 2100)] for name in OURS}
    rows = {
        name: [small, large, large / small] for name, (small, large) in microseconds(jobs).items()
    }
    table("µs an evaluation, m = 5", ["N = 210", "N = 2,100", "growth"], rows)


def own_objective() -> None:
    def plane(x: Any) -> tuple[float, float, float]:
        return x[0], x[1], 2 - x[0] - x[1] + x[2]

    x, functions = mo.get_problem("dtlz2", 3).upper, {"Python": plane, "Numba": numba.njit(plane)}
    jobs = {kind: [searching(mo.Problem(f, 0, [1] * 12, 3))] for kind, f in functions.items()}
    jobs["built-in DTLZ2"] = [ours("moead-ad", 3)]
    rows = microseconds(jobs | {"itself": [lambda: len([plane(x) for _ in range(10_000)])]})
    itself, built_in = rows.pop("itself")[0], rows["built-in DTLZ2"][0]
    rows = {kind: [each, each / built_in] for kind, (each,) in rows.items()}
    table("MOEA/AD at m = 3, with a function in", ["µs an evaluation", "over built-in"], rows)
    print(f"The Python function itself takes {itself:.2f} µs of that.")


def constraints() -> None:
    """On the manual's storm drainage problem, compiled, and on DTLZ2 with C2-DTLZ2's constraint."""
    page = (Path(__file__).parents[2] / "docs" / "own-problems.md").read_text(encoding="utf-8")
    water: dict[str, Any] = {}
    exec(page[page.index("# water.py") :].partition("```")[0], water)
    costs, limits = (numba.njit(water[name]) for name in ("costs", "limits"))
    drainage = partial(mo.Problem, costs, water["problem"].lower, water["problem"].upper, 5)
    pairs = {
        "storm drainage": (drainage(), drainage(constraints=limits)),
        "C2-DTLZ2, m = 3": (mo.get_problem("dtlz2"), mo.get_problem("c2-dtlz2")),
    }
    times = microseconds(
        {
            f"{algorithm} on {name}": [searching(problem, algorithm) for problem in pair]
            for name, pair in pairs.items()
            for algorithm in ("moead-ad-plus", "moead-ad", "nsga-iii")
        }
    )
    rows = {name: [free, bound, bound / free] for name, (free, bound) in times.items()}
    table("µs an evaluation", ["unconstrained", "constrained", "ratio"], rows)


def fresh_process(code: str, **environment: str) -> list[float]:
    """Its wall seconds and its peak memory in MB."""
    peak = "\nprint(*(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    command, began = [sys.executable, "-c", code + peak], time.perf_counter()
    kibibytes = subprocess.check_output(command, env=os.environ | environment)
    return [time.perf_counter() - began, int(kibibytes) * 1024 / 1e6]


def start_and_memory() -> None:
    everything = (
        f"import moead_ad as mo\nfor name in {OURS}:\n"
        "    r = mo.minimize(mo.get_problem('wfg9', 10), name, seed=1, generations=20)\n"
        "mo.hypervolume(r.F, ref=30)"
    )
    with tempfile.TemporaryDirectory() as empty:
        rows = {
            f"import and a tiny run, {kind}": fresh_process(TINY_RUN, MOEAD_AD_CACHE_DIR=empty)
            for kind in ("compiling", "warm")
        }
    fresh_process(everything)
    rows["20 generations of every algorithm at m = 10, warm"] = fresh_process(everything)
    table("a new process", ["seconds", "peak MB"], rows)


if __name__ == "__main__":
    print(
        f"Python {platform.python_version()}, Numba {numba.__version__}, pygmo {pygmo.__version__}"
    )
    run_parts(__doc__, evaluations, scoring, growth, own_objective, constraints, start_and_memory)
