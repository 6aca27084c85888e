"""The start of Sobol's sequence. SciPy's needs `scipy.stats`, which costs every actor 50 MB."""

from functools import lru_cache
from importlib.resources import files

import numpy as np

from moead_ad.compiled.arrays import BitMatrix

_DIGITS = 12
POINTS = 2**_DIGITS


@lru_cache(maxsize=3)
def sobol_digits(dimensions: int) -> BitMatrix:
    """The first 32 binary digits of the points, with a row for each of up to 101 dimensions."""
    table = files(__package__).joinpath("sobol_directions.csv").read_text(encoding="utf-8")
    directions = np.loadtxt(table.splitlines(), np.uint64, delimiter=",")[:dimensions]
    points = np.zeros((dimensions, 1), np.uint64)
    for direction in directions.T:  # each doubles the points, in Gray code's order
        points = np.hstack([points, points[:, ::-1] ^ direction[:, None]])
    return points << np.uint64(32 - _DIGITS)
