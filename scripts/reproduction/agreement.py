"""How many of our means agree with the published ones, and each miss.

python -m scripts.reproduction.agreement docs/scores.parquet --runs 11 --n-obj 3 5
"""

import argparse
import math
import sys
from collections.abc import Sequence

import pyarrow as pa

from moead_ad.errors import InputError
from moead_ad.paper.protocol import OBJECTIVE_COUNTS
from moead_ad.paper.published import published_means
from moead_ad_distributed.report.formats import percent, span
from moead_ad_distributed.report.names import algorithm_title
from moead_ad_distributed.report.sources import open_source
from moead_ad_distributed.report.statistics.grid import HYPERVOLUME, Grid, Sample, gather
from scripts.helpers import exit_status, parser_for, print_table

OURS = "moead-ad"
PEERS = (
    "moead",
    "gwasf-ga",
    "picea-g",
    "vaea",
    "hype",
    "knea",
    "nsga-iii",
    "theta-dea",
    "two-arch2",
)
TEN = [*PEERS, OURS]

# A share of the published mean, and the number of our standard errors that passes if it is wider.
CRITERIA = {
    "0.5% or 3 s.e.": (0.005, 3),
    "2% or 3 s.e.": (0.02, 3),
    "2%": (0.02, 0),
    "3%": (0.03, 0),
    "5%": (0.05, 0),
}
# Tighter where the authors' own program shows what was run. Any other algorithm is held to 3%.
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


def print_agreement(grid: Grid) -> None:
    def samples(columns: Sequence[str], n_obj: Sequence[int] = OBJECTIVE_COUNTS) -> list[Sample]:
        return [s for (i, c), s in grid.samples.items() if c in columns and i.n_obj in n_obj]

    def counts(first: str, groups: dict[str, list[Sample]]) -> None:
        print_table(
            [first, "Cells", "Runs", *CRITERIA],
            (
                [name, len(group), span(len(s.scores) for s in group)]
                + [sum(agrees(s, criterion) for s in group) for criterion in CRITERIA]
                for name, group in groups.items()
                if group
            ),
        )

    def within(group: list[Sample]) -> str:
        return f"{sum(agrees(s, '2%') for s in group)}/{len(group)}" if group else "not run"

    counts_present = sorted({instance.n_obj for instance in grid.instances})
    print("## Agreement with the published means\n\nCells whose mean is within each limit.\n")
    counts("Algorithm", {algorithm_title(c): samples([c]) for c in grid.columns})
    if counts_present[0] <= 5 < counts_present[-1]:
        counts("With m = 3 or 5", {algorithm_title(c): samples([c], (3, 5)) for c in grid.columns})
    by_count = {str(n_obj): samples(TEN, [n_obj]) for n_obj in counts_present}
    counts("m (variants aside)", {**by_count, "all": samples(TEN)})
    print_table(
        ["Within 2%", *(f"m = {n_obj}" for n_obj in counts_present)],
        (
            [algorithm_title(c), *(within(samples([c], [m])) for m in counts_present)]
            for c in grid.columns
        ),
    )


def print_misses(grid: Grid) -> None:
    print("## Misses\n")
    for column in grid.columns:
        criterion = TARGETS.get(column, "3%")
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
