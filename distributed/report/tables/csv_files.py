"""The report's numbers as CSV, at full precision, a record a line."""

import csv
import io
import math
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ..sources import Source
from ..statistics.comparisons import ComparisonTable
from ..statistics.curves import Bands
from ..statistics.grid import Grid, Quota, group_name
from ..statistics.rankings import Ranking
from ..statistics.significance import Verdict

_CELL_FIELDS = (
    *("problem", "n_obj", "algorithm", "indicator", "runs", "mean", "std", "median"),
    *("estimate_error", "evaluations", "published", "deviation", "best", "baseline"),
    *("verdict", "p_value", "adjusted_p_value", "all_equal", "within_error"),
    *("vargha_delaney_a", "seconds", "variant", "planned_runs", "failed_runs"),
)


def cells_csv(table: ComparisonTable, grid: Grid) -> str:
    """In every file `algorithm` is the column, so that they join. `variant` is what it ran."""
    return _csv(_CELL_FIELDS, _cell_records(table, grid))


def _cell_records(table: ComparisonTable, grid: Grid) -> Iterator[dict[str, Any]]:
    for row in table.rows:
        for column in table.headings:
            record = {**row.instance._asdict(), "indicator": table.indicator.field}
            record |= {"algorithm": column, "runs": 0, "baseline": table.baseline}
            quota = grid.quotas.get((row.instance, column), Quota(0))
            record |= {"planned_runs": quota.planned, "failed_runs": quota.failed}
            if entry := row.entries.get(column):
                sample = entry.sample
                record |= {
                    "variant": sample.algorithm,
                    "runs": len(sample.scores),
                    "mean": sample.mean,
                    "std": sample.std,
                    "median": statistics.median(sample.scores.tolist()),
                    "estimate_error": sample.estimate_error,
                    "evaluations": sample.evaluations,
                    "published": sample.published,
                    "deviation": sample.deviation,
                    "best": entry.is_best,
                    "seconds": sample.seconds,
                }
                if entry.comparison:
                    record |= vars(entry.comparison)
                    record["verdict"] = entry.comparison.verdict.name.lower()
            yield record


def failures_csv(source: Source) -> str:
    fields = (
        "problem",
        "n_obj",
        "algorithm",
        "variant",
        "run",
        "seed",
        "tries",
        "error",
        "traceback",
    )
    columns = {group_name(group): group["column"] for group in source.provenance.get("groups", ())}
    records = (
        {**row, "algorithm": columns.get(group_name(row)), "variant": row["algorithm"]}
        for row in source.failures
    )
    return _csv(fields, records)


def totals_csv(tables: list[ComparisonTable]) -> str:
    verdicts = {verdict.name.lower(): verdict for verdict in Verdict}
    records = (
        {
            "table": table.name,
            "algorithm": column,
            "baseline": table.baseline,
            **{name: table.verdicts(column)[verdict] for name, verdict in verdicts.items()},
            "best": sum(entry.is_best for entry in table.entries(column)),
            "relative_evaluations": table.relative(column, "evaluations"),
            "relative_time": table.relative(column, "seconds"),
            "mean_a": table.mean_a(column),
        }
        for table in tables
        for column in table.headings
    )
    costs = "relative_evaluations", "relative_time"
    return _csv(("table", "algorithm", "baseline", *verdicts, "best", *costs, "mean_a"), records)


def curves_csv(bands: Bands) -> str:
    names = "problem", "n_obj", "algorithm", "indicator"
    fields = (*names, "n_evals", "runs", "lower_quartile", "median", "upper_quartile")
    records = (
        dict(zip(fields, (*instance, column, indicator.field, *point), strict=True))
        for instance, by_indicator in bands.items()
        for indicator, by_column in by_indicator.items()
        for column, band in by_column.items()
        for point in zip(*(each.tolist() for each in band), strict=True)
    )
    return _csv(fields, records)


def scores_csv(ranking: Ranking) -> str:
    records = (
        {**instance._asdict(), "algorithm": column, "performance_score": int(score)}
        for instance, scores in ranking.scores.items()
        for column, score in zip(ranking.headings, scores, strict=True)
    )
    return _csv(("problem", "n_obj", "algorithm", "performance_score"), records)


def ranks_csv(rankings: list[Ranking]) -> str:
    fields = ("group", "algorithm", "mean_rank", "instances", "p_value", "critical_difference")
    rows = (
        (ranking.name, column, rank, test.n_instances, test.p_value, test.critical_difference)
        for ranking in rankings
        if (test := ranking.friedman)
        for column, rank in zip(ranking.headings, test.mean_ranks, strict=True)
    )
    return _csv(fields, (dict(zip(fields, row, strict=True)) for row in rows))


def _csv(fields: Sequence[str], records: Iterable[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, fields, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(
        {field: _value(value) for field, value in record.items()} for record in records
    )
    return text.getvalue()


def _value(value: Any) -> Any:
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return "'" + value  # a spreadsheet would run it as a formula
    return None if isinstance(value, float) and math.isnan(value) else value
