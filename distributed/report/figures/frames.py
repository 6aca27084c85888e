"""The geometry of one panel of a front, which the PDF and the page both draw from.

Coordinates are in points, from the bottom left of a WIDTH by HEIGHT panel.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from moead_ad.presentation.labels import printable, short_labels

WIDTH, HEIGHT = 180, 150
_LEFT, _RIGHT, _BOTTOM, _TOP = 32, 166, 22, 118  # the plotting area; titles go above it
PARALLEL_HEIGHTS = _BOTTOM, _TOP
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")

Point = tuple[float, float]


class Label(NamedTuple):
    x: float
    y: float  # of the text's baseline
    text: str
    align: str  # left, center or right


@dataclass(eq=False)
class Frame:
    """Axes from `lower` to `upper`: a scatter to three objectives, parallel coordinates beyond."""

    lower: np.ndarray
    upper: np.ndarray
    axes: list[tuple[Point, Point]] = field(default_factory=list)
    grid: list[tuple[Point, Point]] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    label_size: float = 6
    names: Sequence[str] = ()  # the objectives', if they have any

    @property
    def is_parallel(self) -> bool:
        return len(self.lower) > 3

    @property
    def axis_positions(self) -> np.ndarray:
        """Where the objectives stand in parallel coordinates."""
        return np.linspace(_LEFT, _RIGHT, len(self.lower))

    def name(self, objective: int, most: int = 16) -> str:
        if self.names:
            return short_labels(map(printable, self.names), most)[objective]
        return "f" + str(objective + 1).translate(_SUBSCRIPTS)

    def place(self, F: np.ndarray) -> np.ndarray:
        """Each member's (x, y) in a scatter, or its height on every parallel axis."""
        unit = (F - self.lower) / (self.upper - self.lower)
        if self.is_parallel:
            return _BOTTOM + unit * (_TOP - _BOTTOM)
        if len(self.lower) == 3:
            return np.column_stack(_project(*unit.T))
        return [_LEFT, _BOTTOM] + unit * [_RIGHT - _LEFT, _TOP - _BOTTOM]

    def ticks(self, objective: int, most: int) -> list[tuple[float, str]]:
        """Round values of an objective: their share of the axis, and their text."""
        low, high = self.lower[objective], self.upper[objective]
        locator = MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=2)
        inside = [value for value in locator.tick_values(low, high) if low <= value <= high]
        shares = [(value - low) / (high - low) for value in inside]
        return list(zip(shares, short_numbers(inside, high - low), strict=True))


def frame_around(
    fronts: Iterable[np.ndarray], same_units: bool = False, names: Sequence[str] = ()
) -> Frame:
    """The frame that holds all of `fronts`. With `same_units`, parallel axes share one scale."""
    F = np.vstack(list(fronts))
    n_obj = F.shape[1]
    lower, upper = (F.min(axis=0), F.max(axis=0)) if len(F) else (np.zeros(n_obj), np.ones(n_obj))
    spans, whole = upper - lower, upper.max() - lower.min()
    one_scale = same_units or (np.median(spans) >= whole / 4 and spans.min() >= whole / 20)
    one_scale = one_scale and not names
    if n_obj > 3 and one_scale:
        lower, upper = np.full(n_obj, lower.min()), np.full(n_obj, upper.max())
    is_constant = upper - lower <= 1e-12 * np.abs(upper)
    slack = 0.03 if n_obj <= 3 or one_scale else 0.0
    margin = np.where(is_constant, np.abs(upper) / 10 + (upper == 0), slack * (upper - lower))
    frame = Frame(lower - margin, upper + margin, names=names)
    if n_obj == 2:
        _add_plane(frame)
    elif n_obj == 3:
        _add_box(frame)
    else:
        _add_parallel_axes(frame, one_scale)
    return frame


def short_numbers(values: Iterable[float], span: float) -> list[str]:
    """Short texts, with digits enough to tell apart values that lie `span` apart."""
    texts = []
    for value in values:
        size = abs(value) / span
        needed = 3 + max(0, math.floor(math.log10(size))) if size else 3
        rounded = float(f"{value:.{needed}g}") if size > 1e-9 else 0.0
        text = f"{rounded:.{max(needed, 5)}g}".replace("e+0", "e").replace("e+", "e")
        texts.append(text.replace("e-0", "e-").replace("-", "−"))
    return texts


def _add_vertical_scale(frame: Frame, objective: int) -> None:
    frame.axes.append(((_LEFT, _BOTTOM), (_LEFT, _TOP)))
    for share, text in frame.ticks(objective, 4):
        y = _BOTTOM + share * (_TOP - _BOTTOM)
        frame.grid.append(((_LEFT, y), (_RIGHT, y)))
        frame.labels.append(Label(_LEFT - 3, y - 2, text, "right"))


def _add_plane(frame: Frame) -> None:
    _add_vertical_scale(frame, 1)
    frame.axes.append(((_LEFT, _BOTTOM), (_RIGHT, _BOTTOM)))
    for share, text in frame.ticks(0, 4):
        x = _LEFT + share * (_RIGHT - _LEFT)
        frame.grid.append(((x, _BOTTOM), (x, _TOP)))
        frame.labels.append(Label(x, _BOTTOM - 8, text, "center"))
    frame.labels.append(Label((_LEFT + _RIGHT) / 2, _BOTTOM - 17, frame.name(0, 36), "center"))
    frame.labels.append(Label(_LEFT - 3, _TOP + 3, frame.name(1, 36), "left"))


def _project(u: float, v: float, w: float) -> Point:
    """The unit cube, seen from above its (1, 1) edge, so that a front is face on."""
    return 96 + 58 * (v - u), 58 + 66 * w - 23 * (u + v)


def _add_box(frame: Frame) -> None:
    def rule(*corners: tuple[float, float, float]) -> list[tuple[Point, Point]]:
        return list(pairwise(_project(*corner) for corner in corners))

    def add_grid(share: float, *corners: tuple[float, float, float]) -> None:
        if 0.05 < share < 0.95:  # any nearer, it would double the box's edge
            frame.grid += rule(*corners)

    def label(at: Point, dx: float, dy: float, text: str, align: str) -> None:
        frame.labels.append(Label(at[0] + dx, at[1] + dy, text, align))

    frame.axes += rule((1, 0, 1), (1, 0, 0), (1, 1, 0), (0, 1, 0))
    frame.grid += rule((1, 0, 1), (0, 0, 1), (0, 1, 1), (0, 1, 0), (0, 0, 0), (1, 0, 0))
    frame.grid += rule((0, 0, 0), (0, 0, 1))
    for u, text in frame.ticks(0, 3):
        add_grid(u, (u, 0, 1), (u, 0, 0), (u, 1, 0))
        label(_project(u, 1, 0), 2, -6.5, text, "left")
    for v, text in frame.ticks(1, 3):
        add_grid(v, (0, v, 1), (0, v, 0), (1, v, 0))
        label(_project(1, v, 0), -2, -6.5, text, "right")
    for w, text in frame.ticks(2, 4):
        add_grid(w, (1, 0, w), (0, 0, w), (0, 1, w))
        label(_project(1, 0, w), -3, -2, text, "right")
    label(_project(0.5, 1, 0), 20, -16, frame.name(0), "center")
    label(_project(1, 0.5, 0), -20, -16, frame.name(1), "center")
    label(_project(1, 0, 1), 0, 6, frame.name(2), "center")


def _add_parallel_axes(frame: Frame, one_scale: bool) -> None:
    n_obj = len(frame.lower)
    if one_scale:
        _add_vertical_scale(frame, 0)
    else:  # every axis shows its own range, so the labels shrink to fit
        frame.label_size = min(6, max(2.2, 24 / (n_obj - 1)))
    named_every = math.ceil(n_obj / (10 if one_scale else 15))
    for objective, x in enumerate(frame.axis_positions):
        (frame.grid if one_scale else frame.axes).append(((x, _BOTTOM), (x, _TOP)))
        if objective % named_every:
            continue
        frame.labels.append(_axis_name(frame, objective, named_every, one_scale))
        if not one_scale:
            ends = frame.lower[objective], frame.upper[objective]
            for y, text in zip(
                (_BOTTOM - 8, _TOP + 3), short_numbers(ends, ends[1] - ends[0]), strict=True
            ):
                frame.labels.append(Label(x, y, text, "center"))


def _axis_name(frame: Frame, objective: int, named_every: int, one_scale: bool) -> Label:
    x, first, second = frame.axis_positions[[objective, 0, 1]]
    if not frame.names:
        return Label(x, _BOTTOM - (9 if one_scale else 17), frame.name(objective), "center")
    # Names stand in two rows, so that each has the width of two gaps.
    letter, row = 0.6 * frame.label_size, objective // named_every % 2
    name = frame.name(objective, int(min(1.9 * named_every * (second - first), 56) / letter))
    x = min(x, WIDTH - letter * len(name) / 2)
    return Label(x, _BOTTOM - 14.5 - 6 * row, name, "center")
