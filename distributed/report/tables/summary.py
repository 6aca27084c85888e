"""The results table that a study ends with."""

from collections import Counter
from collections.abc import Iterable, Sequence

import pyarrow as pa
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from moead_ad.indicators.registry import INDICATORS
from moead_ad.presentation.labels import printable

from ..formats import amount, counted, digits, percent, span, spread
from ..statistics.grid import Grid, Instance, gather

MOST_LINES = 200  # a longer list scrolls its own header away, so larger studies get a digest
_TOLERANCES = (0.005, 0.02, 0.05)


def scored_grids(runs: pa.Table) -> list[Grid]:
    """One for each indicator that any run has a score by."""
    return [grid for each in INDICATORS if (grid := gather(runs, each)).samples]


def print_summary(runs: pa.Table, console: Console) -> None:
    """Each cell's mean and spread, beside the published mean wherever that applies."""
    grids = scored_grids(runs)
    if not grids:
        console.print("No run has a score yet.")
    for grid in grids:
        if grid is not grids[0]:
            console.print()
        _print_grid(grid, console)


def _print_grid(grid: Grid, console: Console) -> None:
    cells = [(i, column) for i in grid.instances for column in grid.row(i, grid.columns)]
    heading = f"Mean {grid.indicator.described}"
    if len(cells) <= MOST_LINES:
        starred = any(grid.best(instance, grid.columns) for instance in grid.instances)
        print_wrapped(
            console, heading + ("; * marks an instance's best" if starred else ""), "bold"
        )
        console.print(_cell_table(grid, cells, console.width))
        return
    print_wrapped(console, f"{heading}: {counted(len(cells), 'cell')}, by algorithm", "bold")
    console.print(_digest(grid))
    compared = [cell for cell in cells if grid.samples[cell].published is not None]
    if compared:
        compared.sort(key=lambda cell: -abs(grid.samples[cell].deviation or 0))
        print_wrapped(console, "\nFurthest from the published mean", "bold")
        console.print(_cell_table(grid, compared[:10], console.width))
    print_wrapped(console, "\n`moead-ad report` lists every cell.")


def print_wrapped(console: Console, text: str, style: str = "") -> None:
    """Prints `text` at the terminal's width, with no markup read into it."""
    console.print(Text(text, style=style))


def plain_table(headers: Sequence[str], left: Iterable[int] = (0,)) -> Table:
    """A table without borders. Columns in `left` hold names, which fold; numbers never do."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    for index, header in enumerate(headers):
        if index in left:
            table.add_column(Text(printable(header)), overflow="fold")
        else:
            table.add_column(Text(printable(header)), justify="right", no_wrap=True)
    return table


def _cell_table(grid: Grid, cells: list[tuple[Instance, str]], width: int) -> Table:
    headers = ["problem", "m", "algorithm", "runs", "evals", "mean", "std"]
    if any(grid.samples[cell].published is not None for cell in cells):
        headers += ["published", "deviation"]
    table = plain_table(headers, left=(0, 2))
    table.padding = (0, 1, 0, 0) if width >= 100 else (0, 0, 0, 0)
    previous = None
    for instance, column in cells:
        sample = grid.samples[instance, column]
        is_best = column in grid.best(instance, grid.columns)
        row = [
            Text(printable(instance.problem) if instance != previous else ""),
            Text(str(instance.n_obj) if instance != previous else ""),
            Text(printable(sample.algorithm)),
            Text(str(len(sample.scores))),
            Text(amount(sample.evaluations)),
            # A no-break space keeps the digits aligned: Rich strips a plain one.
            Text(digits(sample.mean) + ("*" if is_best else "\xa0"), "bold" if is_best else ""),
            Text(spread(sample.std)),
        ]
        if sample.published is not None and sample.deviation is not None:
            style = "yellow" if abs(sample.deviation) > 0.02 else ""
            row += [Text(digits(sample.published, 4)), Text(percent(sample.deviation), style)]
        table.add_row(*row)
        previous = instance
    return table


def _digest(grid: Grid) -> Table:
    headers = ["algorithm", "instances", "runs", "best on"]
    has_published = any(sample.published is not None for sample in grid.samples.values())
    if has_published:
        headers += ["published", "within 0.5%", "2%", "5%"]
    table = plain_table(headers)
    table.padding = (0, 1, 0, 0)
    bests = Counter(c for instance in grid.instances for c in grid.best(instance, grid.columns))
    for column in grid.columns:
        samples = [sample for (_, c), sample in grid.samples.items() if c == column]
        row = [len(samples), span(len(sample.scores) for sample in samples), bests[column]]
        if has_published:
            gaps = [abs(s.deviation) for s in samples if s.deviation is not None]
            row += [len(gaps), *(sum(gap <= limit for gap in gaps) for limit in _TOLERANCES)]
        table.add_row(Text(printable(column)), *map(str, row))
    return table
