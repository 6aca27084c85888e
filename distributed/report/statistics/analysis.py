"""Everything that a report says, worked out once for all its formats."""

from dataclasses import dataclass

import pyarrow as pa

from moead_ad.errors import InputError
from moead_ad.indicators.registry import FRONT_INDICATORS, HYPERVOLUME, Indicator, get_indicator

from ..formats import some
from ..names import algorithm_title
from ..sources import Source
from .comparisons import ComparisonTable, comparison_tables, main_columns
from .curves import Bands, convergence
from .grid import Grid, gather, scored_instances
from .notes import Note, notes
from .rankings import Ranking, rankings
from .selection import EVERYTHING, Selection, matching_columns, narrowed


@dataclass(frozen=True)
class Analysis:
    source: Source
    grid: Grid
    baseline: str
    tables: list[ComparisonTable]
    rankings: list[Ranking]
    notes: list[Note]
    bands: Bands
    holm: bool
    offered: Grid  # to the page's reader: `grid`, and the columns that are not usually shown


def analyse(
    source: Source,
    baseline: str | None = None,
    holm: bool = False,
    indicator: str | None = None,
    selection: Selection = EVERYTHING,
) -> Analysis:
    if selection.algorithms and baseline:
        selection = selection._replace(algorithms=[*selection.algorithms, baseline])
    source = narrowed(source, selection)
    scored_by = choose_indicator(source.runs, indicator or source.indicator)
    grid = offered = gather(source.runs, scored_by, source.provenance, source.failures)
    if not grid.samples:
        advice = (
            "List it in the study's `indicators`, or use" if grid.indicator.needs_front else "Use"
        )
        if source.failures and not len(source.runs):
            raise InputError(f"The runs of {source.name} have failed. `moead-ad status` says why.")
        if source.is_running:
            raise InputError(
                f"{source.name} is running, and has no scored run yet. Try again soon."
            )
        command = "rescore" if len(source.runs) else "run"
        raise InputError(
            f"{source.name} has no run with a score by {grid.indicator.title}. "
            f"{advice} `moead-ad {command}` first."
        )
    baseline = choose_baseline(grid, baseline)
    usual = () if selection.algorithms else source.usual_columns
    others = [column for column in grid.columns if usual and column not in (*usual, baseline)]
    if others:
        source = narrowed(
            source, Selection(algorithms=[c for c in grid.columns if c not in others])
        )
        grid = gather(source.runs, scored_by, source.provenance, source.failures)
    tables = comparison_tables(grid, baseline, holm)
    ranked = rankings(grid, main_columns(grid, baseline), baseline)
    said, bands = notes(source, grid, tables), convergence(source.curves, grid)
    if others:
        text = (
            f"These scores also hold {some([*map(algorithm_title, others)])}. Tick them on the page"
        )
        said.append(Note("Other algorithms", f"{text}, or list them in `--algorithms`."))
    return Analysis(source, grid, baseline, tables, ranked, said, bands, holm, offered)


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
    pairs = [(column, sample.algorithm) for (_, column), sample in grid.samples.items()]
    found, *more = matching_columns(wanted, [*pairs, *((c, c) for c in grid.columns)], "baseline")
    if more:
        raise InputError(f"The baseline {wanted!r} could be {found!r} or {more[0]!r}. Choose one.")
    if found not in columns:
        raise InputError(f"The baseline {wanted!r} has no scored run yet. Choose another.")
    return found
