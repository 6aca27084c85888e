"""Each cell's convergence: the median and quartiles of its runs' scores along the budget."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from moead_ad.indicators.registry import INDICATORS, Indicator

from .grid import Grid, Instance, rows_by, values

_HUGE = 1e300  # stands for infinity, between which and a number NumPy does not interpolate


class Band(NamedTuple):
    n_evals: np.ndarray
    runs: np.ndarray  # that have a score there
    lower: np.ndarray
    median: np.ndarray
    upper: np.ndarray


Bands = dict[Instance, dict[Indicator, dict[str, Band]]]  # lastly by column


def convergence(curves: pa.Table | None, grid: Grid) -> Bands:
    """For every indicator in `curves`, that of `grid` first."""
    if curves is None:
        return {}
    rows_of = rows_by(curves, ["problem", "n_obj", "algorithm"])
    runs, n_evals = curves["run"].to_numpy(), curves["n_evals"].to_numpy()
    bands: Bands = {instance: {} for instance in grid.instances}
    for indicator in dict.fromkeys([grid.indicator, *INDICATORS]):
        scores = values(curves, indicator.field)
        for instance, column, rows in _cells(grid, rows_of):
            if not np.isnan(scores[rows]).all():
                band = _band(runs[rows], n_evals[rows], scores[rows])
                bands[instance].setdefault(indicator, {})[column] = band
    return {instance: found for instance, found in bands.items() if found}


def _cells(
    grid: Grid, rows_of: dict[tuple[Any, ...], np.ndarray]
) -> Iterator[tuple[Instance, str, np.ndarray]]:
    for instance in grid.instances:
        for column, sample in grid.row(instance, grid.columns).items():
            if (rows := rows_of.get((*instance, sample.algorithm))) is not None:
                yield instance, column, rows


def _band(runs: np.ndarray, n_evals: np.ndarray, scores: np.ndarray) -> Band:
    """A run that has ended keeps its last score. Rows are in order, run by run."""
    (numbers, row), (stops, place) = (np.unique(a, return_inverse=True) for a in (runs, n_evals))
    latest = np.full((len(numbers), len(stops)), -1)
    latest[row, place] = np.arange(len(scores))
    table = np.append(scores.clip(max=_HUGE), np.nan)[np.maximum.accumulate(latest, axis=1)]
    counts = np.sum(~np.isnan(table), axis=0)
    quantile = np.quantile if counts.min() == len(numbers) else np.nanquantile
    quartiles = quantile(table[:, counts > 0], [0.25, 0.5, 0.75], axis=0)
    quartiles[quartiles > _HUGE / 1e3] = np.inf
    return Band(stops[counts > 0], counts[counts > 0], *quartiles)
