"""Pages of many small panels, drawn by Matplotlib. Coordinates are in points, from the bottom left.

A drawing is one artist that calls the renderer, since axes and text objects for each of a study's
thousand panels would take minutes.
"""

import io
from collections.abc import Callable, Iterable
from functools import cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path as Outline
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, IdentityTransform
from numpy.typing import ArrayLike

from .frames import Frame
from .stamps import Stamps
from .style import INK, MUTED, RULE, SHARE_LEFT_OF_ANCHOR, UNDATED

Stroke = Callable[[RendererBase, GraphicsContextBase], None]
_AS_IS = IdentityTransform()
_LAYERS = 12  # of translucent lines. A path for each line would be slow


class Drawing(Artist):
    def __init__(self, width: float, height: float) -> None:
        super().__init__()
        self.inches = width / 72, height / 72
        self.corner: tuple[float, float] = 0, 0  # from which what is added next is placed
        self._strokes: list[tuple[Stroke, str, float, float, str]] = []
        self._stamps = Stamps(_AS_IS)

    def frame(self, frame: Frame) -> None:
        self.lines(frame.grid, RULE, 0.4)
        self.lines(frame.axes, MUTED, 0.4)
        for x, y, text, align in frame.labels:
            if frame.names:  # a user's, which stay text that can be searched
                self.text(x, y, text, frame.label_size, align)
            else:
                left, base = self.corner[0] + x, self.corner[1] + y
                self._stamps.add(left, base, text, frame.label_size, align)

    def lines(
        self, lines: ArrayLike, colour: str, width: float, alpha: float = 1, dash: str = ""
    ) -> None:
        """Polylines of the shape (count, vertices, 2). Where they overlap, they get darker."""
        placed, count = self._placed(lines), 1 if alpha == 1 else _LAYERS
        outlines = [_joined(placed[first::count]) for first in range(min(count, len(placed)))]

        def stroke(renderer: RendererBase, context: GraphicsContextBase) -> None:
            for outline in outlines:
                renderer.draw_path(context, outline, _AS_IS)

        self._strokes.append((stroke, colour, width, alpha, dash))

    def dots(self, centres: ArrayLike, colour: str, size: float, alpha: float = 1) -> None:
        places, dot = Outline(self._placed(centres).reshape(-1, 2)), Outline.unit_circle()
        scale, face = Affine2D().scale(size / 2), to_rgb(colour)

        def stroke(renderer: RendererBase, context: GraphicsContextBase) -> None:
            renderer.draw_markers(context, dot, scale, places, _AS_IS, face)

        self._strokes.append((stroke, colour, 0, alpha, ""))

    def area(self, corners: ArrayLike, colour: str, alpha: float) -> None:
        outline = Outline(self._placed(corners))

        def stroke(renderer: RendererBase, context: GraphicsContextBase) -> None:
            renderer.draw_path(context, outline, _AS_IS, to_rgb(colour))

        self._strokes.append((stroke, colour, 0, alpha, ""))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float,
        align: str = "left",
        colour: str = INK,
        bold: bool = False,
    ) -> None:
        share, font = SHARE_LEFT_OF_ANCHOR[align], _font(size, bold)
        left = self.corner[0] + x - (share and share * _width(text, font))
        base = self.corner[1] + y

        def stroke(renderer: RendererBase, context: GraphicsContextBase) -> None:
            renderer.draw_text(context, left, base, text, font, 0)

        self._strokes.append((stroke, colour, 0, 1, ""))

    def draw(self, renderer: RendererBase) -> None:
        for stroke, colour, width, alpha, dash in self._strokes:
            context = renderer.new_gc()
            context.set_alpha(alpha)
            context.set_foreground(colour)
            context.set_linewidth(width)
            context.set_dashes(0, [*map(float, dash.split())] or None)
            stroke(renderer, context)
            context.restore()
        self._stamps.draw(renderer)

    def _placed(self, points: ArrayLike) -> np.ndarray:
        """To a tenth of a point, which halves the file."""
        return np.round(np.add(points, self.corner), 1) if np.size(points) else np.empty((0, 2))


def pdf_of(sheets: Iterable[Drawing]) -> bytes:
    """A page for each. Call it inside `style.figure_style()`."""
    with PdfPages(file := io.BytesIO(), metadata=UNDATED) as pages:
        for sheet in sheets:
            figure = Figure(sheet.inches)
            figure.add_artist(sheet)
            pages.savefig(figure)
    return file.getvalue()


def _joined(lines: np.ndarray) -> Outline:
    codes = np.full(lines.shape[:2], Outline.LINETO)
    codes[:, 0] = Outline.MOVETO
    outline = Outline(lines.reshape(-1, 2), codes.ravel())
    outline.should_simplify = False
    return outline


@cache
def _font(size: float, bold: bool) -> FontProperties:
    return FontProperties(family=["DejaVu Sans"], size=size, weight="bold" if bold else "normal")


@cache
def _width(text: str, font: FontProperties) -> float:
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0])
