"""Refits distributed/study/costs.json to the CPU times in stores made on this machine.

Usage: python -m scripts.benchmarks.fit_costs STORE...

The stores should cover the algorithms, the problems and several numbers of objectives. An
algorithm that is in none of them keeps its coefficients.
"""

import json
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.optimize import nnls

from moead_ad.algorithms.registry import ALGORITHM_NAMES
from moead_ad.problems.benchmarks.registry import BENCHMARK_NAMES
from moead_ad_distributed import load_runs
from moead_ad_distributed.study import cost
from scripts.helpers import parser_for

FILE = Path(cost.__file__).with_name("costs.json")
Cell = dict[str, Any]


def read_cells(stores: list[str]) -> list[Cell]:
    names = ["problem", "n_obj", "algorithm", "pop_size", "n_evals"]
    times = ["cpu_seconds", "scoring_seconds"]
    runs = pa.concat_tables(load_runs(store).select([*names, *times, "reused"]) for store in stores)
    runs = runs.filter(~pc.field("reused"))  # their times are another machine's
    cells = runs.group_by(names).aggregate([(name, "mean") for name in times]).to_pylist()
    built_in = (c for c in cells if c["algorithm"] in ALGORITHM_NAMES)
    return [cell for cell in built_in if cell["problem"] in BENCHMARK_NAMES]


def fit_search(cells: list[Cell]) -> tuple[dict[str, Any], dict[str, Any], float]:
    """An algorithm's and a problem's microseconds an evaluation, and the seconds of set-up."""
    algorithms = sorted({cell["algorithm"] for cell in cells})
    problems = sorted({cost.family(cell["problem"]) for cell in cells})
    by_algorithm = np.zeros((len(cells), len(algorithms), len(cost.search_terms(1, 1))))
    by_problem = np.zeros((len(cells), len(problems), 2))
    for row, cell in enumerate(cells):
        millions = cell["n_evals"] / 1e6
        terms = np.array(cost.search_terms(cell["pop_size"], cell["n_obj"]))
        by_algorithm[row, algorithms.index(cell["algorithm"])] = millions * terms
        family = problems.index(cost.family(cell["problem"]))
        by_problem[row, family] = millions, millions * cell["n_obj"]
    blocks = by_algorithm, by_problem, np.ones(len(cells))
    design = np.hstack([block.reshape(len(cells), -1) for block in blocks])
    taken = np.array([cell["cpu_seconds_mean"] - cell["scoring_seconds_mean"] for cell in cells])
    # Between absolute and relative error: long runs decide a total, but short ones must fit too.
    weights = nnls(design / np.sqrt(taken)[:, None], np.sqrt(taken), maxiter=100_000)[0]
    weights *= taken.sum() / (design @ weights).sum()
    low, middle, high = np.quantile(design @ weights / taken, [0.05, 0.5, 0.95])
    print(f"{len(cells):,} cells. Fitted over measured: {middle:.2f} (5-95%: {low:.2f}-{high:.2f})")
    first, second = np.split(weights[:-1], [by_algorithm[0].size])
    return (
        dict(zip(algorithms, first.reshape(len(algorithms), -1).tolist(), strict=True)),
        dict(zip(problems, second.reshape(len(problems), -1).tolist(), strict=True)),
        float(weights[-1]),
    )


def fit_scoring(cells: list[Cell]) -> tuple[dict[str, Any], dict[str, float]]:
    """Seconds a member by the kind of problem and its objectives, and each algorithm's factor."""
    kinds = [("minus" if "minus" in c["problem"] else "regular", c["n_obj"]) for c in cells]
    samples = defaultdict(list)
    for kind, cell in zip(kinds, cells, strict=True):
        samples[kind].append(cell["scoring_seconds_mean"] / cell["pop_size"])
    means = {kind: float(np.mean(values)) for kind, values in sorted(samples.items())}
    table: dict[str, Any] = defaultdict(dict)
    for (name, n_obj), mean in means.items():
        table[name][str(n_obj)] = mean
    totals = defaultdict(lambda: np.zeros(2))
    for kind, cell in zip(kinds, cells, strict=True):
        totals[cell["algorithm"]] += cell["scoring_seconds_mean"], means[kind] * cell["pop_size"]
    return table, {name: float(taken / usual) for name, (taken, usual) in totals.items()}


def main(stores: list[str]) -> None:
    cells, model = read_cells(stores), json.loads(FILE.read_text())
    search, problems, model["fixed_seconds"] = fit_search(cells)
    scoring, factors = fit_scoring(cells)
    model["probe_seconds"] = float(np.median([cost.probe_seconds() for _ in range(9)]))
    model["algorithms"] |= {a: {"search": search[a], "scoring": factors[a]} for a in search}
    model["problems"] |= problems
    model["scoring"] |= scoring
    rounded = json.loads(json.dumps(model), parse_float=lambda text: float(f"{float(text):.3g}"))
    text = json.dumps(rounded, indent=1)
    FILE.write_text(re.sub(r"\n {3,}|\n  (?=[]}])", " ", text) + "\n")  # an entry a line


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("stores", nargs="+", metavar="STORE")
    main(parser.parse_args().stores)
