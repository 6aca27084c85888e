"""Draws fronts, a panel a set: a scatter to three objectives, parallel coordinates beyond."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D, Transform

from moead_ad.errors import InputError

from ..formats import counted, printable, shorten
from .frames import HEIGHT, WIDTH, Frame, frame_around
from .stamps import Stamps
from .style import COLOURS, MUTED, RULE, encode, figure_style

MOST_MEMBERS = 1000  # drawn in one panel; more would only be a blot
_HEADING_HEIGHT = 22


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    caption: str
    frame: Frame
    F: np.ndarray
    colour: str
    column: str = ""  # the algorithm's, in a report

    def lines(self) -> np.ndarray:
        """Its members in parallel coordinates, with the shape (members, objectives, 2)."""
        heights = self.frame.place(self.F)
        return np.stack(np.broadcast_arrays(self.frame.axis_positions, heights), axis=-1)

    @property
    def line_width(self) -> float:
        return 0.25 if len(self.F) > 30 else 0.7


def make_panel(
    title: str, remarks: Sequence[str], frame: Frame, F: np.ndarray, index: int
) -> Panel:
    """The panel of an algorithm's `index`-th set."""
    size = counted(len(F), "point")
    if len(F) > MOST_MEMBERS:
        F, size = (
            F[np.linspace(0, len(F) - 1, MOST_MEMBERS, dtype=int)],
            f"{MOST_MEMBERS:,} of {size}",
        )
    caption = ", ".join([size, *remarks])
    return Panel(shorten(printable(title), 32), caption, frame, F, COLOURS[index % len(COLOURS)])


def finite_rows(F: np.ndarray) -> np.ndarray:
    F = np.asarray(F, dtype=float)
    return F[np.isfinite(F).all(axis=1)]


def plot_format(path: str | PathLike[str]) -> str:
    """The format that `path` asks for. Call it before a search, to refuse a bad path early."""
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in ("png", "pdf", "svg"):
        raise InputError(f"Cannot save a plot as {str(path)!r}. End it in .png, .pdf or .svg.")
    return file_format


def save_front_plot(
    sets: Mapping[str, np.ndarray],
    path: str | PathLike[str],
    title: str,
    objectives: Sequence[str] = (),
) -> None:
    """Draw named sets of objective vectors side by side, on one scale, as PNG, PDF or SVG."""
    file_format = plot_format(path)
    shapes = {np.shape(F)[1:] for F in sets.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape[0] < 2:
        raise InputError("A plot needs sets with a row a point and the same 2 or more objectives.")
    fronts = {name: finite_rows(F) for name, F in sets.items()}
    frame = frame_around(fronts.values(), names=objectives)
    panels = [make_panel(name, [], frame, F, i) for i, (name, F) in enumerate(fronts.items())]
    with figure_style():
        content = encode(
            _draw_sheet(panels, title, zoom=2 if len(panels) <= 2 else 1.4), file_format
        )
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Choose another path."
        ) from error


def lay_out(count: int) -> tuple[int, int, list[tuple[int, int]]]:
    """The width and height of a sheet with rows of up to four panels, and each panel's corner."""
    n_rows = math.ceil(count / 4)
    n_columns = math.ceil(count / n_rows)
    places = (divmod(index, n_columns) for index in range(count))
    corners = [(column * WIDTH, (n_rows - 1 - row) * HEIGHT) for row, column in places]
    return n_columns * WIDTH, n_rows * HEIGHT + _HEADING_HEIGHT, corners


def _draw_sheet(panels: Sequence[Panel], title: str, zoom: float) -> Figure:
    width, height, corners = lay_out(len(panels))
    figure = Figure(figsize=(width * zoom / 72, height * zoom / 72))
    points = Affine2D().scale(zoom / 72) + figure.dpi_scale_trans
    heading = shorten(printable(title), width // 5)
    figure.text(8, height - 14, heading, transform=points, size=8.5 * zoom)
    for panel, corner in zip(panels, corners, strict=True):
        _draw_panel(figure, panel, Affine2D().translate(*corner) + points, zoom)
    return figure


def _draw_panel(figure: Figure, panel: Panel, place: Transform, zoom: float) -> None:
    frame = panel.frame
    for rules, colour in ((frame.grid, RULE), (frame.axes, MUTED)):
        figure.add_artist(LineCollection(rules, transform=place, colors=colour, lw=0.4 * zoom))
    if frame.is_parallel:
        lines = LineCollection([*panel.lines()], transform=place, colors=panel.colour, alpha=0.55)
        lines.set_linewidth(panel.line_width * zoom)
        figure.add_artist(lines)
    else:
        dots = Line2D(*frame.place(panel.F).T, transform=place, color=panel.colour, alpha=0.85)
        dots.set(linestyle="", marker="o", markersize=2.4 * zoom, markeredgewidth=0)
        figure.add_artist(dots)
    figure.add_artist(labels := Stamps(place))
    for x, y, text, align in frame.labels:
        labels.add(x, y, text, frame.label_size * zoom, align)
    figure.text(8, HEIGHT - 10, panel.title, transform=place, size=7.5 * zoom, weight="bold")
    figure.text(8, HEIGHT - 19, panel.caption, transform=place, size=6 * zoom, color=MUTED)
