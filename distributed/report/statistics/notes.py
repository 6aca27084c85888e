"""What a reader must know before trusting the tables: gaps, weak tests and mixed origins."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from moead_ad.indicators.registry import FRONT_INDICATORS
from moead_ad.paper.protocol import HANDICAPS, REFERENCE_POINT
from moead_ad.presentation.labels import printable

from ..formats import counted, some, span
from ..names import algorithm_title, instance_title
from ..sources import Source
from .comparisons import ComparisonTable
from .grid import Grid, Instance, scored_instances, values
from .protocol import published_cells, settings_in_use
from .significance import Comparison, Verdict

_MERGED = "merged"  # the population by which islands that are not split are scored
_WHOLE_FRONT = "front"  # the surrogate's, whose size is not its pop_size


class Note(NamedTuple):
    topic: str
    text: str


def notes(source: Source, grid: Grid, tables: list[ComparisonTable]) -> list[Note]:
    return [
        *_unfinished(source),
        *_gaps(source, grid, tables),
        *_origins(source),
        *_protocol(source, grid),
        *_scoring(source, grid),
        *_weak_tests(grid, tables),
        *_budgets(tables),
        *_sizes(source, grid),
    ]


def tally(runs: pa.Table, field: str) -> Counter[str]:
    """How many runs have each value of a text column, if the table has it."""
    return Counter(runs[field].drop_null().to_pylist() if field in runs.column_names else [])


def _cell(instance: Instance, column: str) -> str:
    return f"{algorithm_title(column)} on {instance_title(instance)}"


def last_line(error: str) -> str:
    return printable(error.strip().rpartition("\n")[2])


def _unfinished(source: Source) -> Iterator[Note]:
    if source.is_running:
        yield Note("Still running", "The study goes on, and this report has its runs so far.")
    if source.is_provisional:
        yield Note(
            "Provisional scores",
            "Problems with no known box or front are scored here by the pooled front of the runs "
            "so far. The store gets its own scores when the study ends, and they may differ.",
        )


def _gaps(source: Source, grid: Grid, tables: list[ComparisonTable]) -> Iterator[Note]:
    if source.damage:
        yield Note("Damaged files", printable(" ".join(source.damage[:4])))
    if source.failures:
        errors = [
            f"{_cell(Instance(f['problem'], f['n_obj']), f['algorithm'])}, run {f['run']} "
            f"({last_line(f['error'])[:120]})"
            for f in source.failures
        ]
        text = (
            f"{counted(len(errors), 'run')} failed and the statistics lack them: {some(errors, 2)}."
        )
        yield Note(
            "Failed runs",
            f"{text} The page and tables/failures.csv list them all; running again retries them.",
        )
    missing = [
        _cell(row.instance, column)
        for table in tables
        for row in table.rows
        for column in table.headings
        if row.gaps[column] == "missing"
    ]
    if missing:
        yield Note(
            "Missing cells", f"No scored run in {counted(len(missing), 'cell')}: {some(missing)}."
        )
    sizes = {key: len(sample.scores) for key, sample in grid.samples.items()}
    full = max(*sizes.values(), *(quota.planned for quota in grid.quotas.values()))
    if short := [f"{_cell(*key)} ({size})" for key, size in sizes.items() if size < full]:
        text = f"Fewer than {full} runs in {counted(len(short), 'cell')}: {some(short, 3)}."
        yield Note("Unequal runs", f"{text} Fewer runs give more ties.")
    scores = values(source.runs, grid.indicator.field)
    reported = set(grid.instances)
    instances = zip(
        source.runs["problem"].to_pylist(), source.runs["n_obj"].to_pylist(), strict=True
    )
    if unscored := sum(instance in reported for instance in compress(instances, np.isnan(scores))):
        yield Note(
            "Unscored runs",
            f"Left out for having no {grid.indicator.title}: {counted(unscored, 'run')}.",
        )
    if empty := int((scores == grid.indicator.empty).sum()):
        reason = "0, with no feasible point inside the reference box"
        if grid.indicator.needs_front:
            reason = "infinity, with no feasible point"
        yield Note(
            "Empty fronts", f"{counted(empty, 'run')} scored {reason}. The statistics include them."
        )
    failed = values(source.runs, "n_failed", 0)
    if failed.any():
        evaluations, runs = (
            counted(int(failed.sum()), "evaluation"),
            counted(sum(failed > 0), "run"),
        )
        yield Note("Failed evaluations", f"{evaluations} in {runs} gave NaN or infinity.")


def _origins(source: Source) -> Iterator[Note]:
    if source.hidden:
        hidden = some([printable(line) for line in source.hidden], 3)
        text = f"The store also holds runs that would not compare with these: {hidden}."
        yield Note("Hidden runs", f"{text} `--study NAME` reports one study alone.")
    if reused := int(values(source.runs, "reused", 0).sum()):
        text = f"{counted(reused, 'run')} came from a file of scores, and have no fronts."
        yield Note("Reused runs", f"{text} They cannot be drawn or scored again.")
    versions = tally(source.runs, "code_version")
    if len(versions) > 1:
        listed = [f"{printable(name)} ({counted(n, 'run')})" for name, n in versions.most_common()]
        yield Note(
            "Mixed code versions", f"The runs come from {len(versions)} versions: {some(listed)}."
        )


def _protocol(source: Source, grid: Grid) -> Iterator[Note]:
    algorithms = {algorithm for algorithm, _ in published_cells(grid)}
    if algorithms and source.predates_protocol:
        yield Note(
            "An earlier protocol",
            "Some runs may come from the first release, whose protocol differed for HypE, PICEA-g, "
            "KnEA, NSGA-III and WFG1. Running the study again computes only what has changed.",
        )
        return
    for algorithm in sorted(algorithms & HANDICAPS.keys()):
        advice = "The preset `full-strength` runs it without that."
        yield Note(
            f"{algorithm_title(algorithm)} is handicapped", f"{HANDICAPS[algorithm]} {advice}"
        )
    if fitted := [row for row in settings_in_use(grid) if row.source == "fitted"]:
        owners = some([*dict.fromkeys(row.algorithm for row in fitted)], 10)
        yield Note(
            "Fitted settings",
            f"The protocol has {counted(len(fitted), 'setting')} here that no source settles, "
            f"chosen to match the published means ({owners}). Agreement with those means is thus "
            "no independent check. The report's page gives each setting's source.",
        )


def _scoring(source: Source, grid: Grid) -> Iterator[Note]:
    for indicator in FRONT_INDICATORS:
        instances = scored_instances(source.runs, indicator)
        count, title = counted(len(instances), "instance"), indicator.title
        if indicator is grid.indicator:
            text = f"Reported on the {count} with a reference front."
            yield Note(title, f"{text} `--indicator hv` reports the hypervolume.")
        elif instances:
            yield Note(
                title, f"Also scored, on {count}. `--indicator {indicator.name}` reports it."
            )
    if grid.indicator.needs_front:
        if unknown := [instance_title(i) for i in grid.instances if i in source.pooled_fronts]:
            yield Note(
                "Pooled reference front",
                f"No front is known for {some(unknown)}, so that of all the runs stands in. Those "
                "scores compare within this study only, and change when it gains runs.",
            )
        return
    scorings = tally(source.runs, "scoring")
    usual = f"reference point {REFERENCE_POINT:g}"
    unusual = [
        f"{printable(s)} ({counted(n, 'run')})"
        for s, n in scorings.items()
        if "reference point" in s and not s.endswith(usual)
    ]
    if unusual:
        yield Note("Another reference point", f"Scoring: {some(unusual)}.")
    if pooled := sum(n for scoring, n in scorings.items() if "pooled" in scoring):
        yield Note(
            "Pooled-front scoring",
            f"With no known ideal and nadir point, {counted(pooled, 'run')} were scored in the box "
            "of all runs' pooled front. Those scores compare within this study only, and change "
            "when it gains runs or algorithms.",
        )


def _weak_tests(grid: Grid, tables: list[ComparisonTable]) -> Iterator[Note]:
    comparisons = [
        entry.comparison
        for table in tables
        for row in table.rows
        for entry in row.entries.values()
        if entry.comparison
    ]

    def share(condition: Callable[[Comparison], bool]) -> str:
        number = sum(map(condition, comparisons))
        return f"{number:,} of {counted(len(comparisons), 'comparison')}" if number else ""

    if where := share(lambda c: c.verdict is Verdict.UNTESTED):
        needed = "4 runs each, and Holm's correction more" if tables[0].holm else "4 runs each"
        yield Note(
            "Too few runs",
            f"In {where} no outcome could reach 5%. These are marked ? and not counted as ties. "
            f"A rank-sum test needs {needed}.",
        )
    if where := share(lambda c: c.all_equal and c.verdict is Verdict.TIE):
        yield Note(
            "All-equal samples", f"In {where} every run of both has the same score. These tie."
        )
    if where := share(lambda c: c.within_error):
        decided = sum(
            c.within_error and c.verdict in (Verdict.WIN, Verdict.LOSS) for c in comparisons
        )
        yield Note(
            f"Within the {grid.indicator.title}'s error",
            f"In {where} the means differ by less than the scores' own error (two standard errors "
            f"of an estimate, or rounding). These are marked °"
            + (
                f"; do not lean on the {decided:,} that count as a win or a loss."
                if decided
                else "."
            ),
        )


def _budgets(tables: list[ComparisonTable]) -> Iterator[Note]:
    ratios: dict[str, list[float]] = {}
    for table in tables:
        for column in table.headings:
            if abs((ratio := table.relative(column, "evaluations")) - 1) > 0.05:
                ratios.setdefault(column, []).append(round(ratio, 2))
    listed = [f"{algorithm_title(column)} {span(found)}×" for column, found in ratios.items()]
    if listed:
        baseline = algorithm_title(tables[0].baseline)
        yield Note("Unequal budgets", f"Evaluations relative to {baseline}: {some(listed, 10)}.")


def _sizes(source: Source, grid: Grid) -> Iterator[Note]:
    """A set that was chosen for its hypervolume scores higher, and so does a larger one."""
    merged = {
        c for (_, c), sample in grid.samples.items() if sample.median_run.population == _MERGED
    }
    if merged and len(merged) < len(grid.columns):
        titles = some([algorithm_title(column) for column in grid.columns if column in merged], 10)
        yield Note(
            "Islands get subset selection",
            f"The islands of {titles} are scored on the points of their merged front that are "
            "selected by hypervolume. That selection raises a score by itself, so a lead over one "
            'search need not come from the islands. Compare with topology = "none", or with '
            "moead-ad-plus, which selects in the same way.",
        )
    if "pop_size" not in source.runs.column_names:
        return
    sizes = source.runs.group_by(["problem", "n_obj", "algorithm"]).aggregate([("pop_size", "max")])
    size_of = {
        (row["problem"], row["n_obj"], row["algorithm"]): row["pop_size_max"]
        for row in sizes.drop_null().to_pylist()
    }
    large: dict[str, None] = {}
    for instance in grid.instances:
        found = {
            column: size
            for column, sample in grid.row(instance, grid.columns).items()
            if (size := size_of.get((*instance, sample.algorithm)))
            and sample.median_run.population != _WHOLE_FRONT
        }
        least = min(found.values(), default=0)
        large |= {algorithm_title(c): None for c, size in found.items() if size >= 2 * least}
    if large:
        yield Note(
            "Unequal populations",
            f"The populations of {some([*large], 10)} are at least twice as large as another's. "
            "More points score higher by themselves.",
        )
