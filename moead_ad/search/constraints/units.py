"""A unit for each constraint, so that pascals and ratios can be added up."""

import numpy as np

from moead_ad.compiled.arrays import Matrix, Vector


def typical_sizes(excesses: Matrix) -> Vector:
    """The median size of each column's finite values other than 0, or 0 if it has none."""
    sizes = (np.abs(column[np.isfinite(column) & (column != 0)]) for column in excesses.T)
    return np.array([np.median(each) if len(each) else 0.0 for each in sizes])
