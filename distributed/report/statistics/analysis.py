"""Everything that a report says, worked out once for all its formats."""

from dataclasses import dataclass

import pyarrow as pa

from moead_ad.algorithms.registry import squeezed_name
from moead_ad.errors import InputError, unknown_name
from moead_ad.indicators.registry import FRONT_INDICATORS, HYPERVOLUME, Indicator, get_indicator

from ..names import algorithm_title
from ..sources import Source
from .comparisons import ComparisonTable, comparison_tables, main_columns
from .curves import Bands, convergence
from .grid import Grid, gather, scored_instances
from .notes import Note, notes
from .rankings import Ranking, rankings


@dataclass(frozen=True)
class Analysis:
    source: Source
    grid: Grid
    baseline: str
    tables: list[ComparisonTable]
    rankings: list[Ranking]
    notes: list[Note]
    bands: Bands


def analyse(
    source: Source, baseline: str | None = None, holm: bool = False, indicator: str | None = None
) -> Analysis:
    indicator = indicator or source.indicator
    grid = gather(source.runs, choose_indicator(source.runs, indicator), source.provenance)
    if not grid.samples:
        advice = (
            "List it in the study's `indicators`, or use" if grid.indicator.needs_front else "Use"
        )
        command = "rescore" if len(source.runs) else "run"
        raise InputError(
            f"{source.name} has no run with a score by {grid.indicator.title}. "
            f"{advice} `moead-ad {command}` first."
        )
    baseline = choose_baseline(grid, baseline)
    tables = comparison_tables(grid, baseline, holm)
    ranked = rankings(grid, main_columns(grid, baseline))
    said, bands = notes(source, grid, tables), convergence(source.curves, grid)
    return Analysis(source, grid, baseline, tables, ranked, said, bands)


def choose_indicator(runs: pa.Table, wanted: str | None) -> Indicator:
    """By default one with a reference front if every instance has it, and else the hypervolume."""
    if wanted is not None:
        return get_indicator(wanted)
    count = len(runs.group_by(["problem", "n_obj"]).aggregate([]))
    complete = (each for each in FRONT_INDICATORS if 0 < count == len(scored_instances(runs, each)))
    return next(complete, HYPERVOLUME)


def choose_baseline(grid: Grid, wanted: str | None) -> str:
    """The column that `wanted` names, however spelt; by default MOEA/AD, or else the first."""
    columns = [c for c in grid.columns if any((i, c) in grid.samples for i in grid.instances)]
    if wanted is None:
        return "moead-ad" if "moead-ad" in columns else columns[0]
    if wanted in columns:
        return wanted
    if wanted in grid.columns:
        raise InputError(f"The baseline {wanted!r} has no scored run yet. Choose another.")
    spellings = {(column, algorithm_title(column)) for column in columns}
    spellings |= {(column, sample.algorithm) for (_, column), sample in grid.samples.items()}
    matches = {c for c, name in spellings if _bare(wanted) in (_bare(c), _bare(name))}
    if len(matches) != 1:
        raise unknown_name("baseline", wanted, columns)
    return matches.pop()


def _bare(name: str) -> str:
    return squeezed_name(name).replace("iii", "3").replace("ii", "2")
