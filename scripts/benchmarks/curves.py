"""What ten curve points add to the processor time of a study's runs.

python -m scripts.benchmarks.curves [--n-obj 3 5 10] [--runs 1]

Runs of the `paper` preset are made in turn with and without `curve = 10`, in one process, and
start-up is left out. Exits with 1 if curves add over 15% at 3 or 5 objectives.
"""

import sys
import time
from collections import Counter
from dataclasses import replace

from moead_ad_distributed.study.axes import override
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import read_study
from moead_ad_distributed.worker.search import SearchTask
from scripts.helpers import parser_for, print_header, print_row

MOST_ADDED = 0.15
PROBLEMS = ["dtlz1", "dtlz2", "wfg4", "minus-dtlz1", "minus-dtlz2", "minus-wfg4"]  # as in `quick`
ALGORITHMS = ["moead", "nsga-iii", "moead-ad"]


def seconds(task: SearchTask, run: int) -> float:
    began = time.process_time()
    task.pack([task.run(run)])
    return time.process_time() - began


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--n-obj", type=int, nargs="+", default=[3, 5, 10])
    parser.add_argument("--problems", nargs="+", default=PROBLEMS)
    parser.add_argument("--algorithms", nargs="+", default=ALGORITHMS)
    parser.add_argument("--indicators", nargs="+", default=["hv"])
    parser.add_argument("--runs", type=int, default=1)
    given, missed = parser.parse_args(), False
    print_header("m", "seconds without", "added in all", *given.algorithms)
    for n_obj in given.n_obj:
        study = override(
            read_study("paper"), n_obj=[n_obj], problems=given.problems, algorithms=given.algorithms
        )
        specs = (
            study.spec.model_copy(update={"curve": count, "indicators": given.indicators})
            for count in (0, 10)
        )
        plans, spent = [make_plan(replace(study, spec=spec)) for spec in specs], Counter()
        for tasks in zip(*(plan.tasks for plan in plans), strict=True):
            tasks[0].prepare()
            for run in range(given.runs):
                for side, task in enumerate(tasks):
                    spent.update(
                        dict.fromkeys(
                            [(task.algorithm.column, side), ("", side)], seconds(task, run)
                        )
                    )
        added = [spent[name, 1] / spent[name, 0] - 1 for name in ["", *plans[0].view.columns]]
        print_row(n_obj, f"{spent['', 0]:.1f}", *(f"{share:.0%}" for share in added))
        missed |= n_obj <= 5 and added[0] > MOST_ADDED
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
