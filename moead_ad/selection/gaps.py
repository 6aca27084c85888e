"""Finds the values that stand far above all the others, as penalties do."""

import numpy as np

from moead_ad.compiled.arrays import Vector


def last_before_gap(values: Vector, ratio: float) -> float:
    """The greatest value below a gap, or infinity if there is none.

    The gap is `ratio` times as wide as the range of three values or more below it, and wider than
    the range above it.
    """
    distinct = np.unique(values[np.isfinite(values)] / 2)  # halved, so that no range overflows
    below, above = distinct[2:-1], distinct[3:]
    gaps = above - below
    is_wide = (gaps / ratio > below - distinct[:1]) & (gaps > distinct[-1:] - above)
    return 2 * float(below[is_wide].min(initial=np.inf))
