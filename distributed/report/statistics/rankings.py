"""Rankings over many instances: the paper's performance score, and Friedman's mean ranks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy import stats

from ..formats import counted, some
from ..names import TABLES, algorithm_title, table_of
from .grid import Grid, Instance
from .significance import ALPHA, Verdict, compare_pairs

FEW_INSTANCES = 15  # below which Friedman's test goes by permutations
Duels = dict[tuple[str, str], Verdict]  # how the first of two columns fares against the second

# A group's tables, and the number of its figure in the paper.
GROUPS = {
    "regular": (("dtlz", "wfg"), 4),
    "minus": (("minus-dtlz", "minus-wfg"), 5),
    "further": (("zdt", "dtlz5-7"), None),
    "constrained": (("mw", "c-dtlz"), None),
    "other": (("other",), None),
}


@dataclass(frozen=True)
class Friedman:
    mean_ranks: np.ndarray  # 1 is best
    n_instances: int
    statistic: float
    p_value: float
    critical_difference: float  # Nemenyi's

    def cliques(self) -> list[tuple[float, float]]:
        """The longest ranges of mean ranks within which no two differ significantly."""
        ranks = np.sort(self.mean_ranks)
        reach = self.critical_difference if self.p_value < ALPHA else math.inf
        found: list[tuple[int, int]] = []
        for first, rank in enumerate(ranks):
            last = int(np.searchsorted(ranks, rank + reach)) - 1
            if last > first and (not found or last > found[-1][1]):
                found.append((first, last))
        return [(ranks[first], ranks[last]) for first, last in found]


@dataclass(frozen=True)
class Ranking:
    name: str  # of its files
    title: str
    paper_number: int | None
    headings: dict[str, str]  # by column, in the order of every array here
    instances: list[Instance]
    complete: list[Instance]  # those on which each of its columns has runs
    unranked: dict[str, int]  # the columns that are left out, and how many instances each has
    scores: dict[Instance, np.ndarray]  # of those with runs enough to test every pair
    friedman: Friedman | None

    def mean_scores(self, n_obj: int | None = None) -> np.ndarray:
        return np.mean([s for i, s in self.scores.items() if n_obj in (None, i.n_obj)], axis=0)

    @property
    def scored_n_obj(self) -> list[int]:
        return sorted({instance.n_obj for instance in self.scores})

    def omissions(self) -> str:
        """Which algorithms and instances the ranking leaves out, and why."""
        total, sentences = len(self.instances), []
        if self.unranked:
            whole = counted(total, "instance")
            listed = [
                f"{algorithm_title(c)} has runs on {n} of {whole}" for c, n in self.unranked.items()
            ]
            sentences.append(f"Not ranked: {some(listed)}.")
        if incomplete := total - len(self.complete):
            sentences.append(
                f"Left out for lacking an algorithm: {incomplete} of {total} instances."
            )
        if untested := len(self.complete) - len(self.scores):
            sentences.append(
                f"No performance score on {untested} of {total} instances: "
                "too few runs for the rank-sum test to reach 5%."
            )
        if self.friedman is None:
            sentences.append("Friedman's test needs two complete instances or more.")
        return " ".join(sentences)


def duels_on(grid: Grid, instance: Instance, columns: list[str]) -> Duels:
    """Each pair once, in the order of `columns`."""
    samples = grid.row(instance, columns)
    tested = compare_pairs([*combinations(samples.values(), 2)], grid.indicator.sign)
    return dict(zip(combinations(samples, 2), (each.verdict for each in tested), strict=True))


def performance_scores(duels: Duels, columns: list[str]) -> np.ndarray | None:
    """Equation 13: how many columns are significantly better than each. None if untestable."""
    scores = dict.fromkeys(columns, 0)
    for first, second in combinations(columns, 2):
        if (verdict := duels[first, second]) is Verdict.UNTESTED:
            return None
        scores[second] += verdict is Verdict.WIN
        scores[first] += verdict is Verdict.LOSS
    return np.array(list(scores.values()))


@cache
def nemenyi_quantile(k: int) -> float:
    return float(stats.studentized_range.ppf(1 - ALPHA, k, math.inf)) / math.sqrt(2)


def friedman(merits: np.ndarray) -> Friedman:
    """Friedman's test on a row an instance and a column an algorithm; higher merit is better."""
    n, k = merits.shape
    ranks = stats.rankdata(-merits, axis=1)
    centred = ranks - (k + 1) / 2
    # This form corrects for ties and, unlike SciPy's function, admits two algorithms.
    variation = (centred**2).sum() or 1.0

    def statistic(*columns: np.ndarray, axis: int = -1) -> np.ndarray:
        return (k - 1) * sum(column.sum(axis) ** 2 for column in columns) / variation

    observed = float(statistic(*centred.T))
    p_value = stats.chi2.sf(observed, k - 1)
    if n < FEW_INSTANCES:  # the chi-squared limit would call four wins of four significant
        p_value = stats.permutation_test(
            centred.T, statistic, permutation_type="samples", alternative="greater", rng=0
        ).pvalue
    difference = nemenyi_quantile(k) * math.sqrt(k * (k + 1) / (6 * n))
    return Friedman(ranks.mean(axis=0), n, observed, p_value, difference)


def rankings(grid: Grid, columns: list[str], baseline: str | None = None) -> list[Ranking]:
    """A ranking for each group of problems, and one over all of them if there are several.

    The page's script does the same for what its filters leave.
    """
    if len(columns) < 2:
        return []
    duels = {instance: duels_on(grid, instance, columns) for instance in grid.instances}

    def ranking(name: str, title: str, number: int | None, instances: list[Instance]) -> Ranking:
        has = {c: [i for i in instances if (i, c) in grid.samples] for c in columns}
        ranked, complete = _largest_block(has, baseline)
        means = np.array([[grid.samples[i, column].mean for column in ranked] for i in complete])
        return Ranking(
            *(name, title, number, grid.headings(ranked, instances), instances, complete),
            {column: len(has[column]) for column in columns if column not in ranked},
            {i: s for i in complete if (s := performance_scores(duels[i], ranked)) is not None},
            friedman(grid.indicator.sign * means) if len(complete) > 1 else None,
        )

    found = []
    for name, (suites, number) in GROUPS.items():
        if instances := [i for i in grid.instances if table_of(i.problem) in suites]:
            present = {table_of(instance.problem) for instance in instances}
            title = " and ".join(TABLES[suite].title for suite in suites if suite in present)
            found.append(ranking(name, title.replace("and Minus", "and minus"), number, instances))
    if len(found) > 1:
        found.append(ranking("all", "All problems", None, grid.instances))
    return found


def _largest_block(
    has: Mapping[str, list[Instance]], baseline: str | None
) -> tuple[list[str], list[Instance]]:
    """The columns to rank, and the instances that they all have.

    Columns with few instances are left out where that keeps more cells, so that one which failed,
    or was run on a part of the study, does not take the others' rankings with it.
    """
    order = sorted(has, key=lambda c: (not (c == baseline and has[c]), -len(has[c])))
    shared, blocks = has[order[0]], []
    for count, column in enumerate(order[1:], 2):
        own = set(has[column])
        shared = [instance for instance in shared if instance in own]
        blocks.append((count * len(shared), count, shared))
    _, count, shared = max(blocks, key=lambda block: block[:2])
    return [column for column in has if column in order[:count]], shared
