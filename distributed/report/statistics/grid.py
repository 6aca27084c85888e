"""A table of runs, gathered into one sample of scores for each instance and column."""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from moead_ad.indicators.registry import HYPERVOLUME, Indicator
from moead_ad.paper.published import published_means

from ..names import HEADINGS, algorithm_title, table_of


class Instance(NamedTuple):
    problem: str
    n_obj: int


class MedianRun(NamedTuple):
    """The middle run by score; of an even number, the lower of the two."""

    run: int
    score: float
    population: str | None  # the one that gave the score, if that is known


@dataclass(frozen=True, eq=False)
class Sample:
    """The scored runs of one algorithm on one instance, in order of their numbers."""

    algorithm: str
    scores: np.ndarray
    estimate_error: float  # root-mean-square standard error of a score; 0 if all are exact
    evaluations: float  # mean over the runs
    published: float | None
    median_run: MedianRun
    seconds: float  # the mean wall time of a search

    @cached_property
    def mean(self) -> float:
        # Exact arithmetic, so that equal scores tie whatever their order and number.
        return statistics.mean(self.scores.tolist())

    @cached_property
    def std(self) -> float:
        if len(self.scores) < 2 or not math.isfinite(self.mean):
            return math.nan
        return float(np.std(self.scores - self.scores[0], ddof=1))

    @property
    def deviation(self) -> float | None:
        """The mean's distance from the published one, as a share of that."""
        if self.published is None:
            return None
        if self.published == 0:  # HypE, on DTLZ1 with 15 objectives
            return math.inf if self.mean else 0.0
        return self.mean / self.published - 1


class Quota(NamedTuple):
    """The runs that a cell is meant to have, and how many of them failed."""

    planned: int
    failed: int = 0


@dataclass(frozen=True)
class Grid:
    indicator: Indicator
    instances: list[Instance]
    columns: list[str]
    samples: dict[tuple[Instance, str], Sample]
    quotas: dict[tuple[Instance, str], Quota]  # a cell that was never meant to run has none

    def gap(self, instance: Instance, column: str) -> str:
        """What a cell lacks: "28/31" of its runs, or why it has none. A whole one lacks nothing."""
        if (quota := self.quotas.get((instance, column))) is None:
            return "not run"
        if (sample := self.samples.get((instance, column))) is None:
            return f"{quota.failed:,} failed" if quota.failed else "missing"
        count = len(sample.scores)
        return f"{count}/{quota.planned}" if count < quota.planned else ""

    def row(self, instance: Instance, columns: Iterable[str]) -> dict[str, Sample]:
        """The samples that those of `columns` that have one have on `instance`."""
        return {c: self.samples[instance, c] for c in columns if (instance, c) in self.samples}

    def headings(self, columns: list[str], instances: list[Instance]) -> dict[str, str]:
        """Each column's title. `moead` goes by its variant where `instances` have just one."""
        headings = {}
        for column in columns:
            names = {s.algorithm for i in instances for s in self.row(i, [column]).values()}
            names -= set(columns)
            headings[column] = algorithm_title(names.pop() if len(names) == 1 else column)
        return headings

    def best(self, instance: Instance, columns: Iterable[str]) -> set[str]:
        """The columns with the best mean; none, unless it is better than another."""
        merits = {c: self.indicator.sign * s.mean for c, s in self.row(instance, columns).items()}
        if len({*merits.values()}) < 2:
            return set()
        return {column for column, merit in merits.items() if merit == max(merits.values())}


def scored_instances(runs: pa.Table, indicator: Indicator) -> set[Instance]:
    """An indicator that needs a reference front is there only where one was given."""
    scored = runs.filter(~np.isnan(values(runs, indicator.field)))
    return {Instance(*name) for name in rows_by(scored, ["problem", "n_obj"])}


def values(runs: pa.Table, field: str, default: float = math.nan) -> np.ndarray:
    """A numeric column, with `default` for nulls, or throughout if the table lacks it."""
    if field not in runs.column_names:
        return np.full(len(runs), default)
    return runs[field].cast(pa.float64(), safe=False).fill_null(default).to_numpy()


def rows_by(table: pa.Table, fields: Sequence[str]) -> dict[tuple[Any, ...], np.ndarray]:
    """The rows that have each value of `fields`, in order."""
    keys = [*dict.fromkeys(fields)]
    numbered = table.select(keys).append_column("row", pa.array(np.arange(len(table))))
    groups = numbered.group_by(keys, use_threads=False).aggregate([("row", "list")])
    names = zip(*(groups[field].to_pylist() for field in fields), strict=True)
    return dict(zip(names, (rows.values.to_numpy() for rows in groups["row_list"]), strict=True))


def gather(
    runs: pa.Table,
    indicator: Indicator,
    plan: Mapping[str, Any] | None = None,
    failures: Iterable[Mapping[str, Any]] = (),
) -> Grid:
    """Group `runs`. The "instances" and "columns" of `plan` give the order, and the empty cells."""
    scores, numbers = values(runs, indicator.field), values(runs, "run").astype(int)
    evaluations, seconds = values(runs, "n_evals"), values(runs, "seconds")
    is_hv = indicator is HYPERVOLUME
    errors = np.nan_to_num(values(runs, "hv_std_error")) * is_hv
    follows_paper = values(runs, "follows_paper", 0) * is_hv
    column_field = "column" if "column" in runs.column_names else "algorithm"
    has_populations = is_hv and "population" in runs.column_names
    rows_of = rows_by(runs, ["problem", "n_obj", column_field, "algorithm"])

    samples = {}
    for (problem, n_obj, column, algorithm), listed in rows_of.items():
        rows = listed[np.argsort(numbers[listed])]
        rows = rows[~np.isnan(scores[rows])]
        if len(rows):
            published = published_means().get((problem, n_obj, algorithm))
            middle = rows[np.argsort(scores[rows], kind="stable")[(len(rows) - 1) // 2]]
            population = runs["population"][middle].as_py() if has_populations else None
            samples[Instance(problem, n_obj), column] = Sample(
                algorithm,
                scores=scores[rows],
                estimate_error=math.sqrt(np.mean(errors[rows] ** 2)),
                evaluations=float(evaluations[rows].mean()),
                published=published if follows_paper[rows].all() else None,
                median_run=MedianRun(int(numbers[middle]), float(scores[middle]), population),
                seconds=float(seconds[rows].mean()),
            )

    planned = plan or {}
    instances = [Instance(*pair) for pair in planned.get("instances", [])]
    instances += sorted({Instance(*key[:2]) for key in rows_of}, key=_instance_order)
    columns = [*planned.get("columns", []), *sorted({key[2] for key in rows_of}, key=_column_order)]
    if indicator.needs_front:
        with_front = scored_instances(runs, indicator)
        instances = [instance for instance in instances if instance in with_front]
    sizes = {(Instance(*key[:2]), key[2]): len(rows) for key, rows in rows_of.items()}
    quotas = _planned_quotas(planned, failures) if "groups" in planned else _likely_quotas(sizes)
    return Grid(indicator, [*dict.fromkeys(instances)], [*dict.fromkeys(columns)], samples, quotas)


def columns_of(group: Mapping[str, Any]) -> list[str]:
    """Those under which a store lists one of its groups."""
    return [group["column"], *group.get("more_columns", ())]


def group_name(row: Mapping[str, Any]) -> tuple[str, int, str]:
    """Of a group, or of one of its runs."""
    return row["problem"], row["n_obj"], row["algorithm"]


def _planned_quotas(
    plan: Mapping[str, Any], failures: Iterable[Mapping[str, Any]]
) -> dict[tuple[Instance, str], Quota]:
    failed = Counter(map(group_name, failures))
    return {
        (Instance(*group_name(group)[:2]), column): Quota(group["runs"], failed[group_name(group)])
        for group in plan["groups"]
        for column in columns_of(group)
    }


def _likely_quotas(sizes: Mapping[tuple[Instance, str], int]) -> dict[tuple[Instance, str], Quota]:
    """A file of scores has no plan. A column was presumably meant for each of its problems at each
    of its numbers of objectives, with as many runs as any column has there.
    """
    most: dict[Instance, int] = {}
    for (instance, _), size in sizes.items():
        most[instance] = max(size, most.get(instance, 0))
    seen = {(column, part) for instance, column in sizes for part in instance}
    return {
        (instance, column): Quota(size)
        for column in {column for _, column in sizes}
        for instance, size in most.items()
        if all((column, part) in seen for part in instance)
    }


def _instance_order(instance: Instance) -> tuple[bool, int, Instance]:
    """MW2 comes before MW10."""
    digits = len(instance.problem) * (table_of(instance.problem) == "mw")
    return instance.problem.startswith("minus-"), digits, instance


def _column_order(column: str) -> tuple[int, str]:
    return list(HEADINGS).index(column) if column in HEADINGS else len(HEADINGS), column
