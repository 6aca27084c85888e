"""Evenly spaced points on the non-dominated part of a curve, which may have gaps."""

from collections.abc import Callable

import numpy as np

from moead_ad.compiled.arrays import Flags, Matrix, Vector

Curve = Callable[[Vector], Matrix]  # a point for each t in [0, 1], or NaN where there is none

_SAMPLES = 2**11
_ROUNDS, _PARTS = 10, 8  # which find the ends of a piece to 5e-13
_GAP = 2e-3  # of the front's extent. A longer step that cannot be divided parts two pieces


def along(curve: Curve, n: int, through: tuple[float, ...] = ()) -> Matrix:
    """`n` points, a like distance apart when each objective is scaled to the front's extent.

    They include the front's two ends. Where a piece meets a gap they keep half a step away, since
    one of the two ends at a gap is dominated by the other. `through` has the t of lone points.
    """
    t, points = _traced(curve, through)
    steps = _steps(points)
    pieces = np.split(np.arange(len(t)), np.flatnonzero(steps > _GAP) + 1)
    lengths = [np.append(0.0, steps[piece[:-1]].cumsum()) for piece in pieces]
    counts = _shared_out(n, np.array([length[-1] for length in lengths]))
    chosen = []
    for index, (piece, length, count) in enumerate(zip(pieces, lengths, counts, strict=True)):
        before, after = 0.5 * (index > 0), 0.5 * (index < len(pieces) - 1)
        wanted = length[-1] * ((np.arange(count) + before) / (count - 1 + before + after or 1))
        chosen.append(_interpolated(wanted, length, t[piece]))
    return curve(np.concatenate(chosen))


def _traced(curve: Curve, through: tuple[float, ...]) -> tuple[Vector, Matrix]:
    """Non-dominated samples, which are finer wherever a piece ends or a step is long."""
    t = np.union1d(np.arange(_SAMPLES + 1) / _SAMPLES, through)
    points = curve(t)
    for _ in range(_ROUNDS):
        kept = _non_dominated(points)
        rows = np.flatnonzero(kept)
        is_long = np.concatenate([[True], _steps(points[kept]) > _GAP / 2, [True]])
        ends = rows[is_long[:-1] | is_long[1:]]
        starts = np.union1d(ends - 1, ends).clip(0, len(t) - 2)
        added = t[starts, None] + np.diff(t)[starts, None] * (np.arange(1, _PARTS) / _PARTS)
        t, order = np.unique(np.append(t, added), return_index=True)
        points = np.vstack([points, curve(added.ravel())])[order]
    rows = np.flatnonzero(_non_dominated(points))
    # Where the curve ends level, rounding lets a neighbour dominate the end itself.
    for end in (0, -1):
        if (np.abs(points[end] - points[rows[end]]) < 1e-6 * np.ptp(points[rows], axis=0)).all():
            rows[end] = end
    return t[rows], points[rows]


def _non_dominated(points: Matrix) -> Flags:
    from moocore import is_nondominated

    kept = np.isfinite(points.sum(axis=1))
    kept[kept] = is_nondominated(points[kept], keep_weakly=False)
    return kept


def _steps(points: Matrix) -> Vector:
    differences = np.diff(points, axis=0) / np.ptp(points, axis=0)
    return np.sqrt(sum(column * column for column in differences.T))


def _shared_out(n: int, lengths: Vector) -> list[int]:
    """How many points each piece gets: one for as long as they last, and the rest by length."""
    if n <= len(lengths):
        chosen = np.arange(n) * (len(lengths) - 1) // max(n - 1, 1)
        return np.bincount(chosen, minlength=len(lengths)).tolist()
    spacing = lengths.cumsum()[-1] / n
    beyond_one = np.append(0.0, np.maximum(lengths - spacing, 0.0).cumsum())
    return (
        (1 + np.diff(np.rint(beyond_one / beyond_one[-1] * (n - len(lengths)))))
        .astype(int)
        .tolist()
    )


def _interpolated(x: Vector, known_x: Vector, known_y: Vector) -> Vector:
    """Unlike `np.interp`, it fuses no multiplication with an addition on any processor."""
    if len(known_x) == 1:
        return np.full(len(x), known_y[0])
    left = (np.searchsorted(known_x, x, side="right") - 1).clip(0, len(known_x) - 2)
    share = (x - known_x[left]) / np.diff(known_x)[left]
    return known_y[left] * (1 - share) + known_y[left + 1] * share
