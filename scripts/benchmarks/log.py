"""The time and memory of writing a log of 100,000 rows, and of resuming from it.

python -m scripts.benchmarks.log                     # a minute
python -m scripts.benchmarks.log --against CHECKOUT  # beside another release, such as 55a9516
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from scripts.helpers import parser_for, print_table

# It runs in a new process for each measurement, with only what every release offers.
PROGRAM = """
import json, resource, sys, time
import moead_ad as mo

kind, rows, path = sys.argv[1], int(sys.argv[2]), sys.argv[3] or None
calls = 0

def by_array(x):
    global calls
    calls += 1
    return [x[0], 1 - x[0] + x[1]]

def by_name(design):
    cost, loss = by_array([design["a"], design["b"]])
    return {"cost": cost, "loss": loss, "stress": cost + loss, "mesh": "fine"}

if kind == "names":
    variables = {"a": mo.Real(0, 1), "b": mo.Real(0, 1), "metal": mo.Choice(["steel", "brass"])}
    objectives, limits = {"cost": "min", "loss": "min"}, {"stress": (None, 1.8)}
    problem = mo.Problem(by_name, variables=variables, objectives=objectives, limits=limits)
else:
    problem = mo.Problem(by_array, [0] * 10, 1, 2)
mo.minimize(problem, "moead-ad-plus", seed=1, pop_size=100, max_evals=300, log=sys.argv[4])
calls, began, began_cpu = 0, time.perf_counter(), time.process_time()
mo.minimize(problem, "moead-ad-plus", seed=1, pop_size=100, max_evals=rows, log=path)
seconds, cpu = time.perf_counter() - began, time.process_time() - began_cpu
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps({"seconds": seconds, "cpu": cpu, "peak": peak, "paid": calls}))
"""


def measured(checkout: Path, kind: str, rows: int, log: Path | str) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", PROGRAM, kind, str(rows), str(log), f"{folder}/warm.csv"]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        return dict(json.loads(subprocess.check_output(command, cwd=folder, env=environment)))


def main(against: Path | None, rows: int) -> None:
    checkouts = {"this": Path(__file__).parents[2]} | ({"other": against} if against else {})
    table = []
    for kind in ("arrays", "names"):
        for name, checkout in checkouts.items():
            with tempfile.TemporaryDirectory() as folder:
                log = Path(folder, "log.csv")
                measured(checkout.resolve(), kind, 300, "")  # any compiling is over after this
                for job, path in (("no log", ""), ("write", log), ("resume", log)):
                    run = measured(checkout.resolve(), kind, rows, path)
                    times = f"{run['seconds']:.1f}", f"{run['cpu']:.1f}"
                    table.append([kind, job, name, *times, f"{run['peak'] / 1e6:.0f}", run["paid"]])
    headers = ["problem", "job", "release", "seconds", "CPU seconds", "peak MB", "evaluations"]
    print_table(headers, sorted(table, key=lambda row: row[:2]))


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--rows", type=int, default=100_000)
    main(**vars(parser.parse_args()))
