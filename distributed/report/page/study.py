"""A study's cells and tests, from which the page's script works out any view of them."""

import math
from itertools import combinations
from typing import Any

from scipy.stats import rankdata

from moead_ad.presentation.labels import short_labels

from ..figures.deviations import BOUNDS
from ..figures.style import pens
from ..formats import amount, digits, percent, seconds, spread
from ..names import TABLES, VARIANTS, algorithm_title, problem_title, table_of
from ..statistics.analysis import Analysis
from ..statistics.comparisons import comparison_tables, legend_sentences
from ..statistics.grid import Grid, Instance, Sample
from ..statistics.rankings import FEW_INSTANCES, GROUPS, duels_on, nemenyi_quantile
from ..statistics.significance import ALPHA, Comparison, Verdict, compare
from .drawings import themed

_SHORT = 24  # letters of a name in a chart


def study_data(analysis: Analysis) -> dict[str, Any]:
    """Columns and instances go by their places in the offered grid."""
    grid, baseline = analysis.offered, analysis.baseline
    pen_of, titles = pens(grid.columns, baseline), [*map(algorithm_title, grid.columns)]
    tables = analysis.tables if grid is analysis.grid else comparison_tables(grid, baseline)
    return {
        "baseline": grid.columns.index(baseline),
        "holm": analysis.holm,
        "alpha": ALPHA,
        "fewInstances": FEW_INSTANCES,
        "quantiles": {k: nemenyi_quantile(k) for k in range(2, len(grid.columns) + 1)},
        "bounds": BOUNDS,
        "legend": legend_sentences(baseline, grid.indicator, analysis.holm),
        "columns": [
            {"name": column, "title": title, "short": short, "isVariant": column in VARIANTS}
            | {"isUsual": column in analysis.grid.columns, **pen_of[column]._asdict()}
            | {"colour": themed(pen_of[column].colour)}
            for column, title, short in zip(
                grid.columns, titles, short_labels(titles, _SHORT), strict=True
            )
        ],
        "instances": [_instance(grid, instance, baseline) for instance in grid.instances],
        "suites": {name: table.title for name, table in TABLES.items()},
        "groups": [[name, suites, number] for name, (suites, number) in GROUPS.items()],
        "tables": [
            {"name": table.name, "title": table.title, "number": table.paper_number}
            | {"columns": [grid.columns.index(column) for column in table.headings]}
            | {"instances": [grid.instances.index(row.instance) for row in table.rows]}
            for table in tables
        ],
        # The script's own permutations would give other last digits than the files have.
        "pValues": {r.name: r.friedman.p_value for r in analysis.rankings if r.friedman},
    }


def _instance(grid: Grid, instance: Instance, baseline: str) -> dict[str, Any]:
    row, sign = grid.row(instance, grid.columns), grid.indicator.sign
    rivals = {column: sample for column, sample in row.items() if column != baseline}
    tests = compare(rivals, row[baseline], sign) if baseline in row else {}
    # JSON has no infinity, and the script needs only the order of the means.
    merits = dict(zip(row, rankdata([sign * s.mean for s in row.values()]).tolist(), strict=True))
    duels = duels_on(grid, instance, grid.columns)
    return {
        "problem": instance.problem,
        "title": problem_title(instance.problem),
        "m": instance.n_obj,
        "suite": table_of(instance.problem),
        "cells": [
            {"gap": grid.gap(instance, column)}
            | (
                _cell(row[column], tests.get(column)) | {"merit": merits[column]}
                if column in row
                else {}
            )
            for column in grid.columns
        ],
        # A mark for each pair of columns, in the order of `combinations`.
        "duels": "".join(
            duels.get(pair, Verdict.UNTESTED).value for pair in combinations(grid.columns, 2)
        ),
    }


def _cell(sample: Sample, test: Comparison | None) -> dict[str, Any]:
    cell: dict[str, Any] = {
        "variant": algorithm_title(sample.algorithm),
        "runs": len(sample.scores),
        "mean": digits(sample.mean),
        "exact": digits(sample.mean, 10),
        "std": spread(sample.std),
        "evaluations": amount(sample.evaluations),
        "seconds": seconds(sample.seconds),
        "costs": [None if math.isnan(x) else x for x in (sample.evaluations, sample.seconds)],
    }
    if test:
        cell["test"] = {
            "p": test.p_value,
            "least": test.least_p_value,
            "a": test.vargha_delaney_a,
            "isNear": test.within_error,
        }
    if sample.published is not None and sample.deviation is not None:
        cell |= {"published": digits(sample.published, 4), "rounded": digits(sample.mean, 4)}
        cell |= {"deviation": percent(sample.deviation), "share": min(sample.deviation, 10)}
    return cell
