"""The fronts of each cell's median run, a sheet of panels for each instance."""

from collections.abc import Mapping, Sequence

import numpy as np

from moead_ad.presentation.labels import short_labels, shorten

from ...store.loading import Cell
from ..formats import digits
from ..names import algorithm_title, instance_title, is_benchmark
from ..sources import Source
from ..statistics.grid import Grid, Instance, Sample
from .frames import HEIGHT, frame_around
from .fronts import Panel, finite_rows, lay_out, make_panel
from .sheets import Drawing, pdf_of
from .style import MUTED

MOST_CELLS = 2600  # twice the paper's grid; it bounds the page's size and the time


def median_fronts(grid: Grid, source: Source) -> dict[Instance, list[Panel]]:
    """Panels by instance, for the first instances that make up MOST_CELLS."""
    if source.load_populations is None:
        return {}
    instances = grid.instances[: max(1, MOST_CELLS // len(grid.columns))]
    rows = {i: row for i in instances if (row := grid.row(i, grid.columns))}
    cells = [_key(i, sample) for i, row in rows.items() for sample in row.values()]
    populations, names = source.load_populations(cells), source.objectives
    sheets = {i: _sheet(grid, i, row, populations, names.get(i, ())) for i, row in rows.items()}
    return {instance: panels for instance, panels in sheets.items() if panels}


def sheets_pdf(sheets: Mapping[Instance, list[Panel]]) -> bytes:
    return pdf_of(_drawn(instance, panels) for instance, panels in sheets.items())


def _drawn(instance: Instance, panels: list[Panel]) -> Drawing:
    width, height, corners = lay_out(len(panels))
    sheet = Drawing(width, height)
    sheet.text(8, height - 14, shorten(f"{instance_title(instance)}: median run", width // 5), 8.5)
    room = max(18, 32 - max(len(panel.suffix) for panel in panels))
    titles = short_labels((panel.title for panel in panels), room)
    for panel, title, corner in zip(panels, titles, corners, strict=True):
        sheet.corner = corner
        sheet.frame(panel.frame)
        if panel.frame.is_parallel:
            sheet.lines(panel.lines(), panel.colour, panel.line_width, alpha=0.5)
        else:
            sheet.dots(panel.frame.place(panel.F), panel.colour, 2.4, alpha=0.85)
        sheet.text(8, HEIGHT - 10, title + shorten(panel.suffix, 14), 7.5, bold=True)
        sheet.text(8, HEIGHT - 19, panel.caption, 6, colour=MUTED)
    return sheet


def _key(instance: Instance, sample: Sample) -> Cell:
    return *instance, sample.algorithm, sample.median_run.run


def _sheet(
    grid: Grid,
    instance: Instance,
    row: Mapping[str, Sample],
    populations: Mapping[Cell, Mapping[str, np.ndarray]],
    names: Sequence[str],
) -> list[Panel]:
    described, fronts = [], []
    for column, sample in row.items():
        key = _key(instance, sample)
        sets = populations.get(key, {})
        indicator = grid.indicator.symbol
        scored = sample.median_run.population
        if len(sets) > 1 and scored is None:
            indicator = f"best {indicator}"
        remarks = [f"run {key[3]}", f"{indicator} {digits(sample.median_run.score)}"]
        for index, (name, F) in enumerate(sets.items()):
            title = algorithm_title(sample.algorithm), f", {name}" * (len(sets) > 1)
            is_scored = len(sets) == 1 or scored in (name, None)
            described.append((column, title, remarks if is_scored else remarks[:1], index))
            fronts.append(finite_rows(np.reshape(F, (-1, instance.n_obj))))
    if not fronts:
        return []
    same_units = is_benchmark(instance.problem) and not names
    strays = _strays(fronts, same_units)
    shared = frame_around(
        [F[:0] if stray else F for F, stray in zip(fronts, strays, strict=True)], same_units, names
    )
    panels = []
    for described_set, F, is_stray in zip(described, fronts, strays, strict=True):
        column, (name, suffix), remarks, index = described_set
        frame = frame_around([F], same_units, names) if is_stray else shared
        caption = remarks + ["own scale"] * is_stray
        panels.append(make_panel(name, caption, frame, F, index, column, suffix))
    return panels


def _strays(fronts: list[np.ndarray], same_units: bool) -> list[bool]:
    """Which fronts lie so far out that a shared scale would flatten the others."""
    filled = [F for F in fronts if len(F) > 1]
    if not filled:
        return [False] * len(fronts)
    lower = np.quantile([F.min(axis=0) for F in filled], 0.5, axis=0, method="higher")
    upper = np.quantile([F.max(axis=0) for F in filled], 0.5, axis=0, method="lower")
    reach = np.abs(upper - lower).max() if same_units else np.abs(upper - lower)
    return [bool(((lower - reach > F) | (upper + reach < F)).any()) for F in fronts]
