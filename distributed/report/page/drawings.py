"""The geometry of the fronts and curves, packed for the page's script."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..figures import curves, frames
from ..figures.curves import CurveSheet
from ..figures.fronts import Panel
from ..figures.style import COLOURS
from ..statistics.grid import Grid, Instance


def drawings(
    grid: Grid, fronts: Mapping[Instance, list[Panel]], charts: Mapping[Instance, CurveSheet]
) -> dict[str, Any]:
    """Instances and columns go by their places in `grid`."""
    instances, columns = _places(grid.instances), _places(grid.columns)
    return {
        "fronts": {
            "size": [frames.WIDTH, frames.HEIGHT],
            "heights": frames.PARALLEL_HEIGHTS,
            "sheets": {instances[i]: _fronts(panels, columns) for i, panels in fronts.items()},
        },
        "curves": {
            "size": [curves.WIDTH, curves.HEIGHT],
            "alpha": curves.BAND_ALPHA,
            "sheets": {instances[i]: _curves(sheet, columns) for i, sheet in charts.items()},
        },
    }


def themed(colour: str) -> str:
    """A figure's colour as that of the page, which has a lighter one for a dark theme."""
    return f"var(--c{COLOURS.index(colour)})" if colour in COLOURS else "var(--ink)"


def _places(listed: list[Any]) -> dict[Any, int]:
    return {each: place for place, each in enumerate(listed)}


def _fronts(panels: list[Panel], columns: Mapping[str, int]) -> dict[str, Any]:
    used = list(dict.fromkeys(panel.frame for panel in panels))
    return {
        "frames": [*map(_frame, used)],
        "panels": [
            {
                "column": columns[panel.column],
                "title": panel.title + panel.suffix,
                "caption": panel.caption,
                "colour": themed(panel.colour),
                "frame": used.index(panel.frame),
                "members": _members(panel),
            }
            for panel in panels
        ],
    }


def _members(panel: Panel) -> str:
    """Heights on parallel axes are most of the page, and a byte each is true to a pixel."""
    placed = panel.frame.place(panel.F)
    if not panel.frame.is_parallel:
        return _tenths(placed)
    steps = np.interp(placed, frames.PARALLEL_HEIGHTS, [0, 255])
    return base64.b64encode(np.rint(steps).astype(np.uint8).tobytes()).decode()


def _curves(sheet: CurveSheet, columns: Mapping[str, int]) -> dict[str, Any]:
    return {
        "keys": [[columns[column], name] for column, (name, _) in sheet.keys.items()],
        "charts": [
            {
                "title": chart.title,
                "frame": _frame(chart.frame),
                "series": [
                    {"column": columns[column], "median": _tenths(median), "band": _tenths(band)}
                    for column, median, band in chart.series
                ],
            }
            for chart in sheet.charts
        ],
    }


def _tenths(points: np.ndarray) -> str:
    return base64.b64encode(np.rint(10 * points).astype("<u2").tobytes()).decode()


def _frame(frame: frames.Frame) -> dict[str, Any]:
    return {
        "grid": np.round(frame.grid, 1).tolist(),
        "axes": np.round(frame.axes, 1).tolist(),
        "labels": [[round(x, 1), round(y, 1), text, align] for x, y, text, align in frame.labels],
        "labelSize": frame.label_size,
        "parallel": frame.axis_positions.round(1).tolist() if frame.is_parallel else None,
    }
