"""Rankings over many instances: the paper's performance score, and Friedman's mean ranks."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from ..names import TABLES, table_of
from .grid import Grid, Instance
from .significance import ALPHA, Verdict, compare_pairs

_FEW_INSTANCES = 15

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
    complete: list[Instance]  # those on which every column has runs
    scores: dict[Instance, np.ndarray]  # of those with runs enough to test every pair
    friedman: Friedman | None

    def mean_scores(self, n_obj: int | None = None) -> np.ndarray:
        return np.mean([s for i, s in self.scores.items() if n_obj in (None, i.n_obj)], axis=0)

    @property
    def scored_n_obj(self) -> list[int]:
        return sorted({instance.n_obj for instance in self.scores})

    def omissions(self) -> str:
        """Which instances the ranking leaves out, and why."""
        total, sentences = len(self.instances), []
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


def performance_scores(grid: Grid, instance: Instance, columns: list[str]) -> np.ndarray | None:
    """Equation 13: how many columns are significantly better than each. None if untestable."""
    samples = grid.row(instance, columns)
    scores = dict.fromkeys(columns, 0)
    tested = compare_pairs([*combinations(samples.values(), 2)], grid.indicator.sign)
    for (first, second), comparison in zip(combinations(samples, 2), tested, strict=True):
        if comparison.verdict is Verdict.UNTESTED:
            return None
        scores[second] += comparison.verdict is Verdict.WIN
        scores[first] += comparison.verdict is Verdict.LOSS
    return np.array(list(scores.values()))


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
    if n < _FEW_INSTANCES:  # the chi-squared limit would call four wins of four significant
        p_value = stats.permutation_test(
            centred.T, statistic, permutation_type="samples", alternative="greater", rng=0
        ).pvalue
    q = stats.studentized_range.ppf(1 - ALPHA, k, math.inf) / math.sqrt(2)
    difference = q * math.sqrt(k * (k + 1) / (6 * n))
    return Friedman(ranks.mean(axis=0), n, observed, p_value, difference)


def rankings(grid: Grid, columns: list[str]) -> list[Ranking]:
    """A ranking for each group of problems, and one over all of them if there are several."""
    if len(columns) < 2:
        return []
    complete = [i for i in grid.instances if len(grid.row(i, columns)) == len(columns)]
    scored = {i: s for i in complete if (s := performance_scores(grid, i, columns)) is not None}

    def ranking(name: str, title: str, number: int | None, instances: list[Instance]) -> Ranking:
        ranked = [instance for instance in instances if instance in complete]
        means = np.array([[grid.samples[i, column].mean for column in columns] for i in ranked])
        return Ranking(
            name,
            title,
            number,
            grid.headings(columns, instances),
            instances,
            ranked,
            {instance: scored[instance] for instance in instances if instance in scored},
            friedman(grid.indicator.sign * means) if len(ranked) > 1 else None,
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
