"""Convergence charts: their geometry, which the PDF and the page both draw from, and the PDF.

Coordinates are in points, from the bottom left of a WIDTH by HEIGHT chart.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import LogLocator

from moead_ad.indicators.registry import Indicator
from moead_ad.presentation.labels import short_labels, shorten

from ..formats import capitalised
from ..names import instance_title
from ..statistics.curves import Band, Bands
from ..statistics.grid import Grid, Instance
from .frames import Frame, Label, short_numbers
from .gallery import MOST_CELLS
from .sheets import Drawing, pdf_of
from .style import Pen, pens

WIDTH, HEIGHT = 258, 170  # two fill a journal's page
BAND_ALPHA = 0.14
MOST_POINTS = 100  # drawn of one curve
_LEFT, _RIGHT, _BOTTOM, _TOP = 38, 244, 26, 152
_KEYS_A_ROW, _KEY_HEIGHT = 4, 11


class Series(NamedTuple):
    column: str
    median: np.ndarray  # (points, 2)
    band: np.ndarray  # the corners of the area between the quartiles


class Chart(NamedTuple):
    title: str
    frame: Frame
    series: list[Series]


@dataclass(frozen=True)
class CurveSheet:
    charts: list[Chart]  # for each indicator, the whole budget and then its second half
    keys: dict[str, tuple[str, Pen]]  # each column's heading and pen


def curve_sheets(bands: Bands, grid: Grid, baseline: str) -> dict[Instance, CurveSheet]:
    """For the first instances that make up MOST_CELLS."""
    sheets, pen_of = {}, pens(grid.columns, baseline)
    for instance in [*bands][: max(1, MOST_CELLS // len(grid.columns))]:
        charts = [
            _chart(indicator, by_column, is_late)
            for indicator, by_column in bands[instance].items()
            for is_late in (False, True)
        ]
        drawn = {series.column for chart in charts for series in chart.series}
        headings = grid.headings([column for column in grid.columns if column in drawn], [instance])
        keys = {column: (name, pen_of[column]) for column, name in headings.items()}
        sheets[instance] = CurveSheet(charts, keys)
    return sheets


def curves_pdf(sheets: Mapping[Instance, CurveSheet]) -> bytes:
    return pdf_of(_drawn(instance, curves) for instance, curves in sheets.items())


def _drawn(instance: Instance, curves: CurveSheet) -> Drawing:
    floor = 6 + _KEY_HEIGHT * math.ceil(len(curves.keys) / _KEYS_A_ROW)
    top = floor + HEIGHT * len(curves.charts) // 2
    sheet = Drawing(2 * WIDTH, top + 22)
    sheet.text(8, top + 8, f"{shorten(instance_title(instance), 70)}: median and quartiles", 8.5)
    for index, chart in enumerate(curves.charts):
        sheet.corner = index % 2 * WIDTH, top - (1 + index // 2) * HEIGHT
        sheet.frame(chart.frame)
        sheet.text(8, HEIGHT - 11, chart.title, 7.5, bold=True)
        for series in chart.series:
            sheet.area(series.band, curves.keys[series.column][1].colour, BAND_ALPHA)
        for series in chart.series:
            pen = curves.keys[series.column][1]
            sheet.lines([series.median], pen.colour, pen.width, dash=pen.dash)
            sheet.dots(series.median[-1:], pen.colour, 2.6)
    names = short_labels((name for name, _ in curves.keys.values()), 26)
    for index, (name, (_, pen)) in enumerate(zip(names, curves.keys.values(), strict=True)):
        row, place = divmod(index, _KEYS_A_ROW)
        sheet.corner = _LEFT + 118 * place, floor - (1 + row) * _KEY_HEIGHT
        sheet.lines([[(0, 2.2), (16, 2.2)]], pen.colour, pen.width, dash=pen.dash)
        sheet.text(20, 0, name, 6.5)
    return sheet


def _chart(indicator: Indicator, bands: Mapping[str, Band], is_late: bool) -> Chart:
    """The differences that decide a table are often too small to see in the whole curve."""
    end = max(band.n_evals[-1] for band in bands.values())
    start = end // 2 * is_late
    shown = {c: points for c, band in bands.items() if len(points := _points(band, start))}
    scores = np.concatenate([[], *(points[:, 1:].ravel() for points in shown.values())])
    scores = scores[np.isfinite(scores)]
    low, high = (scores.min(), scores.max()) if len(scores) else (0.0, 1.0)
    is_log = indicator.sign < 0 and 0 < 10 * low <= high
    scale = np.log10 if is_log else np.asarray
    low, high = float(scale(low)), float(scale(high))
    margin = 0.04 * (high - low) if high - low > 1e-12 * abs(high) else abs(high) / 10 or 1
    frame = Frame(np.array([start, low - margin]), np.array([end, high + margin]), label_size=6.5)
    _add_axes(frame, is_log)

    def place(n_evals: np.ndarray, scores: np.ndarray) -> np.ndarray:
        unit = (np.column_stack([n_evals, scale(scores)]) - frame.lower) / (
            frame.upper - frame.lower
        )
        return [_LEFT, _BOTTOM] + unit.clip(0, 1) * [_RIGHT - _LEFT, _TOP - _BOTTOM]

    series = []
    for column, points in shown.items():
        x, lower, median, upper = points.T
        band = np.vstack([place(x, lower), place(x, upper)[::-1]])
        series.append(Series(column, place(x, median), band))
    name = capitalised(indicator.title)
    better = f"{'higher' if indicator.sign > 0 else 'lower'} is better"
    title = f"{name}, second half" if is_late else f"{name} ({better})"
    return Chart(title + ", log scale" * bool(is_log), frame, series)


def _points(band: Band, start: int) -> np.ndarray:
    """Rows of evaluations and three quartiles. An infinite median, of no point, is not drawn."""
    points = np.column_stack([band.n_evals, band.lower, band.median, band.upper])
    points = points[(band.n_evals >= start) & np.isfinite(band.median)]
    return points[np.linspace(0, len(points) - 1, min(len(points), MOST_POINTS), dtype=int)]


def _add_axes(frame: Frame, is_log: bool) -> None:
    frame.axes += [((_LEFT, _TOP), (_LEFT, _BOTTOM)), ((_LEFT, _BOTTOM), (_RIGHT, _BOTTOM))]
    start, end = frame.lower[0], frame.upper[0]
    for share, _ in frame.ticks(0, 5):
        x, count = _LEFT + share * (_RIGHT - _LEFT), start + share * (end - start)
        if abs(count - round(count)) < 0.01:
            frame.grid.append(((x, _BOTTOM), (x, _TOP)))
            frame.labels.append(Label(x, _BOTTOM - 9, f"{count:,.0f}", "center"))
    frame.labels.append(Label((_LEFT + _RIGHT) / 2, _BOTTOM - 19, "Evaluations", "center"))
    for share, text in _log_ticks(frame.lower[1], frame.upper[1]) if is_log else frame.ticks(1, 6):
        y = _BOTTOM + share * (_TOP - _BOTTOM)
        frame.grid.append(((_LEFT, y), (_RIGHT, y)))
        frame.labels.append(Label(_LEFT - 3, y - 2, text, "right"))


def _log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    locator = LogLocator(subs=(1, 2, 5) if high - low < 2.5 else (1,), numticks=9)
    ticks = [
        tick for tick in locator.tick_values(10**low, 10**high) if low <= np.log10(tick) <= high
    ]
    return [((np.log10(t) - low) / (high - low), short_numbers([t], t)[0]) for t in ticks]
