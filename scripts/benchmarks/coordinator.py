"""Measures the coordinator alone, on the paper's 1,300 groups with runs that search nothing.

Usage: python -m scripts.benchmarks.coordinator [KIND:RUNS...]
The default is tiny:100000 tiny:400000 paper:10400.

`tiny` runs are batched and have fronts of two points. `paper` runs are handed out as the real
grid's are, mostly one to a call, and have fronts of the real size. Scheduling, Arrow batches and
the store are the real ones. Each study runs in a new process, and is then resumed in another.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from typing import Any

import numpy as np
from rich.console import Console

from moead_ad_distributed import load_runs
from moead_ad_distributed.store import schema
from moead_ad_distributed.store.location import open_location
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.runner import execute
from moead_ad_distributed.study.spec import read_study, validated
from moead_ad_distributed.worker.search import SearchTask

GROUPS = 1300
KINDS = {"tiny": {"generations": 1, "pop_size": 2}, "paper": {}}


class TrivialTask(SearchTask):
    def prepare(self) -> None:
        pass

    def run(self, run: int) -> dict[str, Any]:
        F = np.random.random((self.settings.pop_size, self.problem.n_obj))
        populations = [schema.StoredPopulation("population", F, np.ones(len(F), bool))]
        made_up = {"seconds": 0.0, "cpu_seconds": 0.0, "populations": populations}
        score = {"key": self.key, "run": run, "measure": self.measure.id, "value": 1.0}
        return self.cell(run) | made_up | {"hv": 1.0, "scores": [score], "snapshots": []}


def measure(case: str, store: str) -> None:
    kind, runs = case.split(":")
    paper = read_study("paper")
    table = paper.spec.model_dump() | KINDS[kind] | {"runs": -(-int(runs) // GROUPS)}
    plan = make_plan(replace(paper, spec=validated(table, case)))
    plan = replace(plan, tasks=[TrivialTask(**vars(task)) for task in plan.tasks])
    execute(plan, open_location(store), None, 2, Console(quiet=True))
    usage = resource.getrusage(resource.RUSAGE_SELF)
    print(json.dumps([plan.n_runs, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024]))


def timed(case: str, store: str) -> tuple[int, float, float, float]:
    began = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-m", __spec__.name, "--measure", case, store]
    )
    count, cpu_seconds, megabytes = json.loads(output.splitlines()[-1])
    return count, time.perf_counter() - began, cpu_seconds, megabytes


def main(cases: list[str]) -> None:
    print("kind      runs  wall s  CPU s  CPU µs a run  peak MB  resume s  resume MB")
    for case in cases:
        with tempfile.TemporaryDirectory() as store:
            count, wall, cpu, megabytes = timed(case, store)
            _, resume, _, resume_megabytes = timed(case, store)
            if load_runs(store).num_rows != count:
                sys.exit("The store lacks runs.")
        print(
            f"{case.partition(':')[0]:5}{count:9,}{wall:8.1f}{cpu:7.1f}{1e6 * cpu / count:14.0f}"
            f"{megabytes:9.0f}{resume:10.1f}{resume_megabytes:11.0f}"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(*sys.argv[2:])
    elif not all(case.partition(":")[0] in KINDS for case in sys.argv[1:]):
        sys.exit(__doc__)
    else:
        main(sys.argv[1:] or ["tiny:100000", "tiny:400000", "paper:10400"])
