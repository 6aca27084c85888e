"""Many short labels at once."""

from collections import defaultdict
from functools import lru_cache

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgba
from matplotlib.path import Path as Outline
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D, Transform

from .style import INK, SHARE_LEFT_OF_ANCHOR


class Stamps(Artist):
    """Each text is shaped once, and stamped like a marker: far quicker than Text."""

    def __init__(self, places: Transform) -> None:
        super().__init__()
        self.set_transform(places)
        self.set_zorder(3)
        self._places: dict[tuple[str, float, str, str], list[tuple[float, float]]]
        self._places = defaultdict(list)

    def add(
        self, x: float, y: float, text: str, size: float, align: str, colour: str = INK
    ) -> None:
        """`y` is that of the baseline, and `size` is in points."""
        self._places[text, size, align, colour].append((x, y))

    def draw(self, renderer: RendererBase) -> None:
        context, points = (
            renderer.new_gc(),
            Affine2D().scale(np.asarray(renderer.points_to_pixels(1.0)).item()),
        )
        context.set_linewidth(0)
        context.set_snap(False)
        for (text, size, align, colour), places in self._places.items():
            outline, at = _outline(text, size, align), Outline(places)
            renderer.draw_markers(
                context, outline, points, at, self.get_transform(), to_rgba(colour)
            )
        context.restore()


@lru_cache(maxsize=4096)
def _outline(text: str, size: float, align: str) -> Outline:
    letters = TextPath((0, 0), text, size)
    shift = SHARE_LEFT_OF_ANCHOR[align] * np.asarray(letters.vertices)[:, 0].max()
    return letters.transformed(Affine2D().translate(-shift, 0))
