"""The panel that shows one front, and how panels are laid out on a sheet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..formats import counted
from .frames import HEIGHT, WIDTH, Frame
from .style import COLOURS

MOST_MEMBERS = 1000  # drawn in one panel; more would only be a blot
_HEADING_HEIGHT = 22


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    caption: str
    frame: Frame
    F: np.ndarray
    colour: str
    column: str  # the algorithm's
    suffix: str = ""  # of the title: which of the algorithm's sets it shows

    def lines(self) -> np.ndarray:
        """Its members in parallel coordinates, with the shape (members, objectives, 2)."""
        heights = self.frame.place(self.F)
        return np.stack(np.broadcast_arrays(self.frame.axis_positions, heights), axis=-1)

    @property
    def line_width(self) -> float:
        return 0.25 if len(self.F) > 30 else 0.7


def make_panel(
    title: str,
    remarks: Sequence[str],
    frame: Frame,
    F: np.ndarray,
    index: int,
    column: str,
    suffix: str = "",
) -> Panel:
    """The panel of an algorithm's `index`-th set."""
    size = counted(len(F), "point")
    if len(F) > MOST_MEMBERS:
        F, size = (
            F[np.linspace(0, len(F) - 1, MOST_MEMBERS, dtype=int)],
            f"{MOST_MEMBERS:,} of {size}",
        )
    caption = ", ".join([size, *remarks])
    colour = COLOURS[index % len(COLOURS)]
    return Panel(title, caption, frame, F, colour, column, suffix)


def finite_rows(F: np.ndarray) -> np.ndarray:
    F = np.asarray(F, dtype=float)
    return F[np.isfinite(F).all(axis=1)]


def lay_out(count: int) -> tuple[int, int, list[tuple[int, int]]]:
    """The width and height of a sheet with rows of up to four panels, and each panel's corner."""
    n_rows = math.ceil(count / 4)
    n_columns = math.ceil(count / n_rows)
    places = (divmod(index, n_columns) for index in range(count))
    corners = [(column * WIDTH, (n_rows - 1 - row) * HEIGHT) for row, column in places]
    return n_columns * WIDTH, n_rows * HEIGHT + _HEADING_HEIGHT, corners
