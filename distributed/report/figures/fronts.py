"""Draws fronts, a panel a set: a scatter to three objectives, parallel coordinates beyond."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, Transform

from moead_ad.errors import InputError

from ..formats import counted, printable, shorten
from .frames import HEIGHT, WIDTH, Frame, Point, frame_around
from .style import COLOURS, INK, MUTED, RULE, encode, figure_style

MOST_MEMBERS = 1000  # drawn in one panel; more would only be a blot
_HEADING_HEIGHT = 22
_LAYERS = 6
_SHARE_LEFT_OF_ANCHOR = {"left": 0, "center": 0.5, "right": 1}


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    caption: str
    frame: Frame
    F: np.ndarray
    colour: str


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


def save_front_plot(sets: Mapping[str, np.ndarray], path: str | PathLike[str], title: str) -> None:
    """Draw named sets of objective vectors side by side, on one scale, as PNG, PDF or SVG."""
    file_format = plot_format(path)
    shapes = {np.shape(F)[1:] for F in sets.values()}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or shape[0] < 2:
        raise InputError("A plot needs sets with a row a point and the same 2 or more objectives.")
    fronts = {name: finite_rows(F) for name, F in sets.items()}
    frame = frame_around(fronts.values())
    panels = [make_panel(name, [], frame, F, i) for i, (name, F) in enumerate(fronts.items())]
    with figure_style():
        content = encode(
            draw_sheet(panels, title, zoom=2 if len(panels) <= 2 else 1.4), file_format
        )
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r}: {error.strerror}. Choose another path."
        ) from error


def draw_sheet(panels: Sequence[Panel], title: str, zoom: float = 1) -> Figure:
    """Panels in rows of up to four. They use no Axes, which cost too much by the thousand."""
    n_rows = math.ceil(len(panels) / 4)
    n_columns = math.ceil(len(panels) / n_rows)
    height = n_rows * HEIGHT + _HEADING_HEIGHT
    figure = Figure(figsize=(n_columns * WIDTH * zoom / 72, height * zoom / 72))
    points = Affine2D().scale(zoom / 72) + figure.dpi_scale_trans
    heading = shorten(printable(title), 36 * n_columns)
    figure.text(8, height - 14, heading, transform=points, size=8.5 * zoom)
    labels = _TickLabels(points)
    for index, panel in enumerate(panels):
        row, column = divmod(index, n_columns)
        corner = column * WIDTH, (n_rows - 1 - row) * HEIGHT
        _draw_panel(figure, panel, Affine2D().translate(*corner) + points, zoom)
        labels.add(panel.frame, corner)
    figure.add_artist(labels)
    return figure


def _draw_panel(figure: Figure, panel: Panel, place: Transform, zoom: float) -> None:
    frame = panel.frame
    for rules, colour in ((frame.grid, RULE), (frame.axes, MUTED)):
        path = _one_path(np.reshape(rules, (-1, 2, 2)))
        figure.add_artist(Line2D(*path.T, transform=place, color=colour, linewidth=0.4 * zoom))
    placed = frame.place(panel.F).round(1)  # a tenth of a point: unseen, and half the file
    if frame.is_parallel:
        lines = np.stack(np.broadcast_arrays(frame.axis_positions.round(1), placed), axis=-1)
        # A few translucent layers show density as single lines would, and draw far faster.
        layers = [_one_path(lines[start::_LAYERS]) for start in range(min(_LAYERS, len(lines)))]
        width = (0.25 if len(lines) > 30 else 0.7) * zoom
        figure.add_artist(
            LineCollection(
                layers, transform=place, colors=panel.colour, lw=width, alpha=0.55, zorder=3
            )
        )
    else:
        dots = Line2D(*placed.T, transform=place, color=panel.colour, alpha=0.85, linestyle="")
        dots.set(marker="o", markersize=2.4 * zoom, markeredgewidth=0)
        figure.add_artist(dots)
    figure.text(8, HEIGHT - 10, panel.title, transform=place, size=7.5 * zoom, weight="bold")
    figure.text(8, HEIGHT - 19, panel.caption, transform=place, size=6 * zoom, color=MUTED)


class _TickLabels(Artist):
    """A sheet's labels, each shaped once and stamped like a marker: far quicker than Text."""

    def __init__(self, points: Transform) -> None:
        super().__init__()
        self.set_transform(points)
        self._places: dict[tuple[str, float, str], list[Point]] = defaultdict(list)

    def add(self, frame: Frame, corner: Point) -> None:
        for x, y, text, align in frame.labels:
            self._places[text, frame.label_size, align].append((corner[0] + x, corner[1] + y))

    def draw(self, renderer: RendererBase) -> None:
        context, points = renderer.new_gc(), self.get_transform()
        context.set_linewidth(0)
        context.set_snap(False)
        for label, places in self._places.items():
            renderer.draw_markers(
                context, _outline(*label), points, Outline(places), points, to_rgba(INK)
            )
        context.restore()


@lru_cache(maxsize=4096)
def _outline(text: str, size: float, align: str) -> Outline:
    letters = TextPath((0, 0), text, size)
    shift = _SHARE_LEFT_OF_ANCHOR[align] * np.asarray(letters.vertices)[:, 0].max()
    return letters.transformed(Affine2D().translate(-shift, 0))


def _one_path(lines: np.ndarray) -> np.ndarray:
    """Polylines of shape (count, vertices, 2) as one, with a gap after each."""
    return np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2)
