"""Our results beside the paper's: agreement, rankings, tests and figures.

python -m scripts.reproduction.summary docs/scores.parquet --images docs/images
"""

import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.stats import rankdata, spearmanr

from moead_ad.paper.protocol import OBJECTIVE_COUNTS
from moead_ad_distributed.report.figures.deviations import deviation_figure
from moead_ad_distributed.report.figures.ranks import performance_figure
from moead_ad_distributed.report.figures.style import encode, figure_style
from moead_ad_distributed.report.formats import span
from moead_ad_distributed.report.names import VARIANTS, algorithm_title
from moead_ad_distributed.report.statistics.comparisons import ComparisonTable, comparison_tables
from moead_ad_distributed.report.statistics.grid import Grid, Instance
from moead_ad_distributed.report.statistics.rankings import Ranking, rankings
from moead_ad_distributed.report.statistics.significance import Verdict
from scripts.helpers import exit_status, print_table
from scripts.reproduction.agreement import (
    OURS,
    PEERS,
    TEN,
    grid_parser,
    paper_grid,
    print_agreement,
)

# What the text of the paper's section 5 says.
CLAIMED_WINS = {"dtlz": "161 of 180", "minus-dtlz": "150 of 153", "minus-wfg": "369 of 450"}
CLAIMED_PLACES = [  # group, objectives (None: all), algorithm, place
    ("regular", None, OURS, 1),
    ("regular", None, "theta-dea", 2),
    ("regular", None, "two-arch2", 3),
    ("regular", 3, "two-arch2", 1),
    *(("regular", n_obj, OURS, 1) for n_obj in (5, 8, 10, 15)),
    ("minus", None, OURS, 1),
    ("minus", 3, OURS, 2),
    *(("minus", n_obj, OURS, 1) for n_obj in (5, 8, 10)),
    ("minus", 15, OURS, 2),
]


def rounded_means(grid: Grid, instances: list[Instance], columns: list[str]) -> list[np.ndarray]:
    """Our means to four digits, and the published ones, a row an instance."""
    rows = [grid.row(instance, columns).values() for instance in instances]
    ours = [[float(f"{sample.mean:.4g}") for sample in row] for row in rows]
    return [np.array(ours), np.array([[sample.published for sample in row] for row in rows])]


def print_best(grid: Grid, columns: list[str]) -> None:
    instances = [i for i in grid.instances if len(grid.row(i, columns)) == len(columns)]
    if not instances:
        return
    print(f"To four digits, on the {len(instances)} instances that have all {len(columns)}:\n")
    means = rounded_means(grid, instances, columns)
    bests = [(each == each.max(axis=1, keepdims=True)).sum(axis=0) for each in means]
    ranks = [np.char.mod("%.2f", rankdata(-each, axis=1).mean(axis=0)) for each in means]
    print_table(
        ["Algorithm", "Best or joint best: ours", "published", "Mean rank: ours", "published"],
        zip(map(algorithm_title, columns), *bests, *ranks, strict=True),
    )


def print_rankings(grid: Grid, ranking: Ranking) -> None:
    print(f"## Figure {ranking.paper_number}: {ranking.title}\n")
    if ranking.omissions():
        print(ranking.omissions() + "\n")
    columns = list(ranking.headings)

    def order(scores: np.ndarray) -> str:
        best = np.argsort(scores, kind="stable")[:3]
        return ", ".join(f"{ranking.headings[columns[i]]} {scores[i]:.2f}" for i in best)

    def judge(n_obj: int | None, column: str, claimed: int) -> list[str]:
        claim = f"{algorithm_title(column)} is in place {claimed} " + (
            f"at m = {n_obj}" if n_obj else "overall"
        )
        scored = [instance for instance in ranking.scores if n_obj in (None, instance.n_obj)]
        if not scored:
            ran = any(n_obj in (None, instance.n_obj) for instance in ranking.complete)
            return [claim, "not tested: too few runs" if ran else "not run", "", ""]
        scores = ranking.mean_scores(n_obj)
        own = scores[columns.index(column)]
        places = range(1 + sum(scores < own), 1 + sum(scores <= own))
        found = f"{'yes' if claimed in places else 'no'}: place {span(places)}"
        return [claim, found, f"{len(scored)} of {13 if n_obj else 65}", order(scores)]

    claims = [judge(*claim) for group, *claim in CLAIMED_PLACES if group == ranking.name]
    if ranking.name == "minus" and ranking.scores:
        *others, own = scores = ranking.mean_scores()
        factor = min(others) / own if own else math.inf
        found = f"{'yes' if factor >= 4 else 'no'}: {factor:.1f} times"
        claim = "MOEA/AD's score is 4 times smaller than any other"
        claims.append([claim, found, f"{len(ranking.scores)} of 65", order(scores)])
    print_table(["The paper's text", "Holds here", "Instances", "Our lowest scores"], claims)
    if ranking.name == "minus":
        print("For m = 15 the text says both first (all m above 3) and second.\n")
    if ranking.scores:
        counts = [*ranking.scored_n_obj, None]
        print_table(
            ["Performance score", *(f"m = {n_obj}" if n_obj else "together" for n_obj in counts)],
            (
                [
                    ranking.headings[columns[i]],
                    *(f"{ranking.mean_scores(m)[i]:.2f}" for m in counts),
                ]
                for i in np.argsort(ranking.mean_scores(), kind="stable")
            ),
        )

    print("Mean ranks by the means to four digits need no test, and so cover every m:\n")
    rows = []
    for n_obj in (*OBJECTIVE_COUNTS, None):
        if instances := [i for i in ranking.complete if n_obj in (None, i.n_obj)]:
            ranks = [
                rankdata(-m, axis=1).mean(axis=0) for m in rounded_means(grid, instances, columns)
            ]
            rows.append([n_obj or "all", *map(order, ranks), f"{spearmanr(*ranks).statistic:.2f}"])
    print_table(
        ["m", "Our first three", "Published first three", "Rank correlation, all ten"], rows
    )


def outcomes(
    table: ComparisonTable, columns: Sequence[str], only: Callable[[str], bool]
) -> list[int]:
    """MOEA/AD's wins, ties, losses and untestable comparisons, on the problems that pass `only`."""
    verdicts = [
        entry.comparison.verdict
        for row in table.rows
        for column, entry in row.entries.items()
        if entry.comparison and column in columns and only(row.instance.problem)
    ]
    return [verdicts.count(v) for v in (Verdict.LOSS, Verdict.TIE, Verdict.WIN, Verdict.UNTESTED)]


def print_tests(tables: list[ComparisonTable]) -> None:
    headers = ["MOEA/AD wins", "ties", "loses", "too few runs to test"]
    if suites := [table for table in tables if table.paper_number in (2, 3, 4, 5)]:
        print("## Tables 2-5: rank-sum tests against the peers\n")
        print_table(
            ["Problems", *headers, "Wins in the paper's text"],
            (
                [t.title, *outcomes(t, PEERS, bool), CLAIMED_WINS.get(t.name, "not given")]
                for t in suites
            ),
        )
    for table in (table for table in tables if table.paper_number == 6):
        print("## Table 6: rank-sum tests against the variants\n")
        print("The paper's text: the best mean on 16 of 20 instances, significantly so on almost")
        print("all of DTLZ1 and DTLZ3.\n")
        scopes = {"all": ("dtlz",), "DTLZ1, DTLZ3": ("dtlz1", "dtlz3")}
        print_table(
            ["Against", "Problems", *headers],
            (
                [
                    algorithm_title(v),
                    scope,
                    *outcomes(table, [v], lambda p, names=names: p.startswith(names)),
                ]
                for v in VARIANTS
                for scope, names in scopes.items()
                if v in table.headings
            ),
        )


def summarise(grid: Grid, images: Path) -> None:
    print_agreement(grid)
    ten = [column for column in TEN if column in grid.columns]
    variants = [column for column in VARIANTS if column in grid.columns]
    ranked = [r for r in rankings(grid, TEN) if r.paper_number and [*r.headings] == TEN]
    if len(ten) > 1:
        print("## Best means\n")
        print_best(grid, ten)
    for ranking in ranked:
        print_rankings(grid, ranking)
    if OURS in grid.columns and len(grid.columns) > 1:
        print_tests(comparison_tables(grid, OURS))
    if variants and OURS in grid.columns:
        print_best(grid, [*variants, OURS])

    print("## Figures\n")
    images.mkdir(parents=True, exist_ok=True)
    with figure_style():
        figures = {
            "published": deviation_figure(grid, ten),
            "published-variants": deviation_figure(grid, variants),
            **{f"scores-{r.name}": performance_figure(r, OURS) for r in ranked if r.scores},
        }
        for name, figure in figures.items():
            if figure is not None:
                (images / f"{name}.png").write_bytes(encode(figure, "png"))
                print(f"![{name}]({images.name}/{name}.png)")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = grid_parser(__doc__)
    parser.add_argument("--images", type=Path, default=Path("docs/images"))
    given = parser.parse_args(arguments)
    summarise(paper_grid(given.results, given.runs, given.n_obj), given.images)


if __name__ == "__main__":
    sys.exit(exit_status(main))
