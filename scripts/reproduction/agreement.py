"""How many of our means agree with the published ones, and each miss.

python -m scripts.reproduction.agreement docs/scores.parquet [--runs 11] [--n-obj 3 5]
"""

import argparse
import math
import sys
from collections.abc import Callable, Sequence

import pyarrow as pa

from moead_ad.errors import InputError
from moead_ad.paper.protocol import FITTED_ON, OBJECTIVE_COUNTS
from moead_ad.paper.published import published_means
from moead_ad_distributed.report.formats import percent, span
from moead_ad_distributed.report.names import PAPER_COLUMNS, algorithm_title
from moead_ad_distributed.report.sources import open_source
from moead_ad_distributed.report.statistics.grid import HYPERVOLUME, Grid, Instance, Sample, gather
from scripts.helpers import exit_status, parser_for, print_table

OURS = "moead-ad"
TEN = [*PAPER_COLUMNS]
PEERS = [column for column in TEN if column != OURS]

# A share of the published mean, and the number of our standard errors that passes if it is wider.
CRITERIA = {
    "0.5% or 3 s.e.": (0.005, 3),
    "2% or 3 s.e.": (0.02, 3),
    "3% or 3 s.e.": (0.03, 3),
    "3%": (0.03, 0),
    "10%": (0.1, 0),
}
AGREEMENT = "3% or 3 s.e."
# Tighter where the authors' own program shows what was run.
TARGETS = {OURS: "0.5% or 3 s.e.", "moead": "2% or 3 s.e.", "gwasf-ga": "2% or 3 s.e."}


def paper_grid(results: str, first_runs: int | None, n_obj: Sequence[int]) -> Grid:
    """The cells that have a published mean and follow the paper's protocol."""
    rows = [
        row | {"column": "moead" if row["algorithm"].endswith("pbi") else row["algorithm"]}
        for row in open_source(results).runs.to_pylist()
        if row.get("follows_paper")
        and (row["problem"], row["n_obj"], row["algorithm"]) in published_means()
        and row["n_obj"] in n_obj
        and (first_runs is None or row["run"] < first_runs)
    ]
    if not rows:
        raise InputError(f"{results} has no such run under the paper's protocol.")
    return gather(pa.Table.from_pylist(rows), HYPERVOLUME)


def agrees(sample: Sample, criterion: str) -> bool:
    assert sample.published is not None
    share, n_errors = CRITERIA[criterion]
    error = sample.std / math.sqrt(len(sample.scores)) if len(sample.scores) > 1 else 0
    return abs(sample.mean - sample.published) <= max(share * sample.published, n_errors * error)


def is_unseen_by(instance: Instance, column: str) -> bool:
    """Whether the algorithm's published mean there had no part in choosing its settings."""
    return (instance.problem, instance.n_obj) not in FITTED_ON.get(column, ())


def is_unseen(instance: Instance, _: str) -> bool:
    """Whether no published mean of the instance had a part in choosing any setting."""
    return all(is_unseen_by(instance, column) for column in FITTED_ON)


def print_agreement(grid: Grid) -> None:
    ten = [column for column in TEN if column in grid.columns]
    rows = {algorithm_title(column): [column] for column in grid.columns} | {"all ten": ten}
    scopes: dict[str, Callable[[Instance, str], bool]] = {
        f"m = {n_obj}": lambda instance, _, n_obj=n_obj: instance.n_obj == n_obj
        for n_obj in sorted({instance.n_obj for instance in grid.instances})
    }
    scopes |= {"all": lambda *_: True, "not fitted on": is_unseen_by, "none fitted on": is_unseen}

    def samples(columns: list[str], scope: str) -> list[Sample]:
        cells = grid.samples.items()
        return [s for (i, c), s in cells if c in columns and scopes[scope](i, c)]

    def share(group: list[Sample]) -> str:
        return f"{sum(agrees(s, AGREEMENT) for s in group)}/{len(group)}" if group else ""

    def counts(group: list[Sample]) -> list[object]:
        within = [sum(agrees(s, criterion) for s in group) for criterion in CRITERIA]
        return [len(group), span(len(s.scores) for s in group), *within]

    print(f"## Agreement with the published means\n\nCells whose mean is within {AGREEMENT}")
    print_table(
        ["Algorithm", *scopes],
        ([name, *(share(samples(row, scope)) for scope in scopes)] for name, row in rows.items()),
    )
    print("Cells within other limits.")
    print_table(
        ["Algorithm", "Cells", "Runs", *CRITERIA],
        ([name, *counts(samples(row, "all"))] for name, row in rows.items() if row),
    )


def print_misses(grid: Grid) -> None:
    print("## Misses\n")
    for column in grid.columns:
        criterion = TARGETS.get(column, AGREEMENT)
        misses = [
            f"{instance.problem}/{instance.n_obj} {percent(sample.deviation or 0)}"
            for instance in grid.instances
            for sample in grid.row(instance, [column]).values()
            if not agrees(sample, criterion)
        ]
        listed = ", ".join(misses) or "none"
        print(f"- **{algorithm_title(column)}**, {len(misses)} outside {criterion}: {listed}")
    print()


def grid_parser(documentation: str | None) -> argparse.ArgumentParser:
    parser = parser_for(documentation)
    parser.add_argument("results", help="a Parquet file of scores, or a store")
    parser.add_argument("--runs", type=int, help="use only the first RUNS runs of each cell")
    parser.add_argument("--n-obj", type=int, nargs="+", default=OBJECTIVE_COUNTS)
    return parser


def main(arguments: Sequence[str] | None = None) -> None:
    given = grid_parser(__doc__).parse_args(arguments)
    grid = paper_grid(given.results, given.runs, given.n_obj)
    print_agreement(grid)
    print_misses(grid)


if __name__ == "__main__":
    sys.exit(exit_status(main))
