"""The comparison tables (the paper's Tables 2-6), as data for every output format."""

import math
import statistics
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from moead_ad.indicators.registry import Indicator

from ..formats import span
from ..names import TABLES, VARIANTS, algorithm_title, table_of
from .grid import Grid, Instance, Sample
from .significance import Comparison, Verdict, compare


@dataclass(frozen=True)
class Standing:
    sample: Sample
    is_best: bool
    comparison: Comparison | None  # None for the baseline, and where the baseline is missing

    @property
    def mark(self) -> str:
        if self.comparison is None:
            return ""
        return self.comparison.verdict.value + "°" * self.comparison.within_error


@dataclass(frozen=True)
class ComparisonRow:
    instance: Instance
    entries: dict[str, Standing]  # by column; a cell without runs is absent
    gaps: dict[str, str]  # by column, as `Grid.gap` has them
    evaluations: float  # of one run of the baseline

    @property
    def runs(self) -> str:
        return span(len(entry.sample.scores) for entry in self.entries.values())


@dataclass(frozen=True)
class ComparisonTable:
    name: str  # of its files
    title: str
    paper_number: int | None
    indicator: Indicator
    headings: dict[str, str]  # by column, in order
    baseline: str
    holm: bool
    rows: list[ComparisonRow]

    def entries(self, column: str) -> list[Standing]:
        return [row.entries[column] for row in self.rows if column in row.entries]

    def verdicts(self, column: str) -> Counter[Verdict]:
        return Counter(e.comparison.verdict for e in self.entries(column) if e.comparison)

    def relative(self, column: str, cost: Literal["evaluations", "seconds"]) -> float:
        """A column's cost over the baseline's, on the instances where both are known."""
        pairs = [
            [getattr(row.entries[each].sample, cost) for each in (column, self.baseline)]
            for row in self.rows
            if {column, self.baseline} <= row.entries.keys()
        ]
        spent, total = (sum(p[side] for p in pairs if not math.isnan(sum(p))) for side in (0, 1))
        return spent / total if total else math.nan

    def mean_a(self, column: str) -> float:
        effects = [e.comparison.vargha_delaney_a for e in self.entries(column) if e.comparison]
        return statistics.fmean(effects) if effects else math.nan

    def footer(self) -> dict[str, dict[str, str]]:
        """The lines under the table: by label, a text for each column."""
        if len(self.headings) < 2:
            return {}
        verdicts = {c: self.verdicts(c) for c in self.headings if c != self.baseline}
        decided = (Verdict.WIN, Verdict.TIE, Verdict.LOSS)
        lines = {
            "win/tie/loss": {c: "/".join(str(v[d]) for d in decided) for c, v in verdicts.items()}
        }
        if any(v[Verdict.UNTESTED] for v in verdicts.values()):
            lines["too few runs"] = {c: str(v[Verdict.UNTESTED]) for c, v in verdicts.items()}
        lines["best mean"] = {
            c: str(sum(e.is_best for e in self.entries(c))) for c in self.headings
        }
        ratios = {c: self.relative(c, "evaluations") for c in self.headings}
        lines["mean A"] = {c: f"{a:.2f}" for c in verdicts if not math.isnan(a := self.mean_a(c))}
        times = {c: self.relative(c, "seconds") for c in self.headings}
        if known := {c: f"{r:.2f}×" for c, r in times.items() if not math.isnan(r)}:
            lines["time"] = known
        lines["evaluations"] = {c: f"{r:.2f}×" for c, r in ratios.items() if not math.isnan(r)}
        return lines

    def legend(self) -> str:
        """What the marks mean. It explains only those that occur."""
        marks = "".join(entry.mark for row in self.rows for entry in row.entries.values())
        gaps = (row.gaps[column] for row in self.rows for column in row.entries)
        sentences = legend_sentences(self.baseline, self.indicator, self.holm)
        wanted = {"tests": len(self.headings) > 1, "?": "?" in marks, "°": "°" in marks}
        wanted |= {"gaps": any(gaps), "effects": wanted["tests"]}
        return " ".join(sentence for name, sentence in sentences.items() if wanted[name])


def legend_sentences(baseline: str, indicator: Indicator, holm: bool) -> dict[str, str]:
    name = algorithm_title(baseline)
    correction = "with Holm's correction along each row" if holm else "uncorrected"
    return {
        "tests": "+, ≈, −: significantly better than, not distinguishable from, significantly "
        f"worse than {name} (two-sided Wilcoxon rank-sum test at 5%, {correction}).",
        "?": "?: too few runs for the test to reach 5%.",
        "°": f"°: the means differ by less than the {indicator.title}'s own error.",
        "gaps": "[a/b]: the cell has only a of its b runs.",
        "effects": f"A (Vargha-Delaney): the chance that a run is better than one of {name}. "
        f"Evaluations are those of one run of {name}; figures with × are relative to it.",
    }


def main_columns(grid: Grid, baseline: str) -> list[str]:
    """All columns, but beside other algorithms MOEA/AD's variants get a table of their own."""
    others = [column for column in grid.columns if column not in VARIANTS]
    stand_apart = baseline == "moead-ad" and len(others) > 1
    return others if stand_apart else grid.columns


def comparison_tables(grid: Grid, baseline: str, holm: bool = False) -> list[ComparisonTable]:
    """A table for each suite of problems that `grid` has."""

    def table(
        name: str, title: str, number: int | None, instances: list[Instance], columns: list[str]
    ) -> ComparisonTable:
        headings = grid.headings(columns, instances)
        rows = [_row(grid, instance, columns, baseline, holm) for instance in instances]
        return ComparisonTable(name, title, number, grid.indicator, headings, baseline, holm, rows)

    tables = []
    columns = main_columns(grid, baseline)
    is_ablation = len(columns) > 1 and set(columns) <= {*VARIANTS, "moead-ad"}
    for suite, (title, number, _) in TABLES.items():
        if instances := [i for i in grid.instances if table_of(i.problem) == suite]:
            if is_ablation:
                number = 6 if suite == "dtlz" else None
            tables.append(table(suite, title, number, instances, columns))
    variants = [column for column in grid.columns if column not in columns]
    if instances := [instance for instance in grid.instances if grid.row(instance, variants)]:
        tables.append(table("variants", "Variants of MOEA/AD", 6, instances, [*variants, baseline]))
    return tables


def _row(
    grid: Grid, instance: Instance, columns: list[str], baseline: str, holm: bool
) -> ComparisonRow:
    samples, best = grid.row(instance, columns), grid.best(instance, columns)
    comparisons, evaluations = {}, math.nan
    if baseline in samples:
        rivals = {column: sample for column, sample in samples.items() if column != baseline}
        comparisons = compare(rivals, samples[baseline], grid.indicator.sign, holm)
        evaluations = samples[baseline].evaluations
    entries = {c: Standing(sample, c in best, comparisons.get(c)) for c, sample in samples.items()}
    return ComparisonRow(
        instance, entries, {c: grid.gap(instance, c) for c in columns}, evaluations
    )
