"""Our means against the published ones. Call it inside `style.figure_style()`."""

import math
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

from moead_ad.presentation.labels import short_labels

from ..names import problem_title
from ..statistics.grid import Grid, Instance
from .stamps import Stamps
from .style import INK, MUTED, RULE

BOUNDS = (-20, -5, -2, -0.5, 0.5, 2, 5, 20)  # percent
# ColorBrewer's red-blue scheme, safe for colour-blind readers.
_SHADES = ListedColormap(
    [
        "#b2182b",
        "#e0735a",
        "#f6b294",
        "#fde3d3",
        "#f3f4f4",
        "#d8e9f2",
        "#a2cde3",
        "#569fc9",
        "#2166ac",
    ]
)
_NORM = BoundaryNorm(BOUNDS, _SHADES.N, extend="both")


def deviation_figure(grid: Grid, columns: list[str]) -> Figure | None:
    """The heat map of our means against the published ones; None if none applies."""
    compared = {key for key, s in grid.samples.items() if s.published is not None}
    columns = [c for c in columns if any((i, c) in compared for i in grid.instances)]
    instances = [i for i in grid.instances if any((i, c) in compared for c in columns)]
    if not instances:
        return None
    halves = [
        [instance for instance in instances if instance.problem.startswith("minus-") == is_minus]
        for is_minus in (False, True)
    ]
    blocks = halves if len(instances) > 24 and all(halves) else [instances]

    # In inches, so that a cell is the same size in a map of one and of 1,300.
    cell_width, cell_height, left, top, bottom = 0.28, 0.125, 1.0, 0.68, 0.62
    if len(columns) * len(blocks) <= 12:
        cell_width, cell_height = 0.42, 0.125 if len(instances) > 24 else 0.17
    block_width = left + cell_width * len(columns)
    width = max(4.2, len(blocks) * block_width + 0.5)
    height = top + cell_height * max(map(len, blocks)) + bottom
    figure = Figure(figsize=(width, height))
    start = (width - len(blocks) * block_width - 0.5) / 2
    for index, block in enumerate(blocks):
        x, tall = start + index * block_width + left, cell_height * len(block)
        box = (x / width, 1 - (top + tall) / height, (block_width - left) / width, tall / height)
        _draw_deviations(figure.add_axes(box), grid, block, columns)
    key = figure.add_axes((0.5 - 1.7 / width, 0.4 / height, 3.4 / width, 0.09 / height))
    bar = figure.colorbar(
        ScalarMappable(_NORM, _SHADES), key, orientation="horizontal", format="%+g"
    )
    bar.set_label("Our mean hypervolume against the published mean (%)", size=7.5)
    key.tick_params(labelsize=7, length=2)
    return figure


def _draw_deviations(axes: Axes, grid: Grid, instances: list[Instance], columns: list[str]) -> None:
    percents = np.full((len(instances), len(columns)), np.nan)
    for y, x in np.ndindex(percents.shape):
        sample = grid.samples.get((instances[y], columns[x]))
        if sample is not None and sample.deviation is not None:
            percents[y, x] = min(100 * sample.deviation, 1000)
    axes.pcolormesh(percents, cmap=_SHADES, norm=_NORM, edgecolors="white", linewidth=0.4)
    axes.add_artist(numbers := Stamps(axes.transData))
    drop = 2 / 72 * axes.figure.dpi / axes.bbox.height * len(instances)  # 2 points, in rows
    for (y, x), value in np.ndenumerate(percents):
        if not abs(value) < 0.5 or percents.size <= 240:  # in a large map, agreement stays blank
            colour = "white" if abs(value) >= 20 else INK
            numbers.add(x + 0.5, y + 0.5 + drop, _short(value), 5.5, "center", colour)
    for y, instance in enumerate(instances):
        numbers.add(-0.1, y + 0.5 + drop, str(instance.n_obj), 6, "right", MUTED)
    names = short_labels(grid.headings(columns, instances).values(), 14)
    axes.xaxis.tick_top()
    axes.set_xticks(
        np.arange(len(names)) + 0.4, names, rotation=45, ha="left", rotation_mode="anchor"
    )
    axes.set_yticks([])
    axes.tick_params(length=0, labelsize=6.5, pad=2)
    axes.spines[:].set_visible(False)
    axes.invert_yaxis()
    at_left: dict[str, Any] = {
        "xycoords": axes.get_yaxis_transform(),
        "textcoords": "offset points",
    }
    axes.annotate(
        "m", (0, 0), (-2, 2), ha="right", size=6, color=MUTED, annotation_clip=False, **at_left
    )
    first = 0
    for problem, group in groupby(instances, lambda instance: instance.problem):
        size = len(list(group))
        middle = (0, first + size / 2)
        axes.annotate(
            problem_title(problem), middle, (-14, 0), ha="right", va="center", size=6.5, **at_left
        )
        axes.axhline(first, color=MUTED if first else RULE, lw=0.4)
        first += size


def _short(percent: float) -> str:
    if math.isnan(percent):
        return "n/a"
    if percent > 999:
        return ">999"
    text = f"{percent:+.{1 if abs(percent) < 9.95 else 0}f}"
    return "0.0" if text[1:] == "0.0" else text.replace("-", "−")
