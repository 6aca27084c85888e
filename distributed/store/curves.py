"""The points along runs' budgets, and the scores and snapshots that a store has for them."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from . import schema
from .measures import Measure
from .reader import RUN_BITS, RunIds, Store
from .schema import StoredPopulation

_EVALUATION_BITS = 40


def curve_stops(budget: int, count: int) -> list[int]:
    """The evaluations at which a curve of `count` points is scored before the run's end."""
    count = min(count, budget)
    return [budget * point // count for point in range(1, count)]


class CurvePoints:
    """The points that the curves of a store's runs should have, run by run and in order.

    A run's last point is its final score. One that ended early has no points after that.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self._runs, runs = store.runs(["n_evals"])
        stops = [
            np.array([*curve_stops(group.budget, group.curve), 0] if group.curve else [], np.int64)
            for group in store.shown.groups
        ]
        of_each_run = [stops[position] for position in (self._runs >> RUN_BITS).tolist()]
        rows = np.repeat(np.arange(len(runs)), [*map(len, of_each_run)])
        stop = np.concatenate([np.empty(0, np.int64), *of_each_run])  # 0 for the end
        spent = runs["n_evals"].fill_null(0).to_numpy()[rows]
        is_reached = (stop == 0) | (stop < spent)
        rows, stop, spent = rows[is_reached], stop[is_reached], spent[is_reached]
        self.ids: RunIds = self._runs[rows]
        self.is_final = stop == 0
        self.n_evals = np.where(self.is_final, spent, stop)
        self._codes = rows << _EVALUATION_BITS | stop

    def scores(self, columns: Sequence[str] = ()) -> pa.Table:
        return self._store.read("scores", ["key", "run", "n_evals", "measure", *columns])

    def score_rows(self, scores: pa.Table, measures: Sequence[Measure | None]) -> pa.Array:
        """For each point, the row of `scores` with its group's entry of `measures`, or null."""
        codes = self._codes_of(scores, self._store.scored_runs(scores, measures))
        return pc.index_in(self._codes, pa.array(codes))

    def has_snapshot(self) -> NDArray[np.bool_]:
        stored = self._store.read("snapshots", ["key", "run", "n_evals"])
        return np.isin(self._codes, self._codes_of(stored, self._store.run_ids(stored)))

    def snapshots(self, wanted: NDArray[np.int64]) -> Iterator[tuple[int, list[StoredPopulation]]]:
        """Those of the `wanted` points that have one, by their place among the points."""
        places = dict(zip(self._codes[wanted].tolist(), wanted.tolist(), strict=True))

        def identify(file: pq.ParquetFile, row_group: int) -> list[int]:
            index = file.read_row_group(row_group, ["key", "run", "n_evals"])
            return self._codes_of(index, self._store.run_ids(index)).tolist()

        for code, populations in self._store.stored_sets(["snapshots"], {*places}, identify):
            yield places[code], populations

    def _codes_of(self, table: pa.Table, ids: RunIds) -> NDArray[np.int64]:
        """Negative for a row that belongs to none of the runs."""
        rows = pc.index_in(ids, pa.array(self._runs)).fill_null(-1).to_numpy().astype(np.int64)
        stops = schema.conform(table, schema.SCORES, ["n_evals"])[0].fill_null(0).to_numpy()
        return rows << _EVALUATION_BITS | stops
