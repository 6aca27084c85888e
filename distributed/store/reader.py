"""Reads a store, even one that is still being written. Nothing is written or unpickled."""

import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from moead_ad.errors import InputError, unknown_name

from . import schema
from .location import Location, Place, open_location
from .measures import Measure
from .migration import Format1, read_format_1
from .parts import DamagedFileError, concatenate, list_parts, read_parts, with_part
from .schema import StoredPopulation
from .views import Group, InstanceRecord, View, combine, read_views

# A run's number within what a store shows: its group's position, then its own number. They are
# in the tables' order, and negative for a run that is hidden.
RunIds = NDArray[np.int64]
RUN_BITS = 32
_NO_RUN = -2 << RUN_BITS  # not even a hidden one

# A number for each row of one row group of a part.
Identify = Callable[[pq.ParquetFile, int], list[int]]


def warn_of(damage: DamagedFileError) -> None:
    warnings.warn(f"{damage} What it holds is left out; run the study again.", stacklevel=2)


@dataclass(frozen=True)
class Store:
    """The views as they were when it was opened, and the parts as they are when they are read."""

    location: Location
    views: list[View]
    studies: list[View]  # those that it shows
    format_1: Format1 | None = None
    on_damage: Callable[[DamagedFileError], None] = warn_of
    unsaved_scores: pa.Table | None = None  # that a reader has worked out for itself

    @cached_property
    def shown(self) -> View:
        return combine(self.views, self.studies)

    def including(self, view: View) -> "Store":
        """As it would be with one more view."""
        studies = [*self.studies, view] if view.groups else self.studies
        return replace(self, views=[*self.views, view], studies=studies)

    def showing(self, study: View) -> "Store":
        return replace(self, studies=[study])

    def instance_of_each_group(self) -> list[InstanceRecord]:
        by_name = {(i.problem, i.n_obj): i for i in self.shown.instances}
        return [by_name[group.instance] for group in self.shown.groups]

    def run_ids(self, table: pa.Table) -> RunIds:
        keys, positions = self._positions
        found = pc.index_in(table["key"], keys).fill_null(len(keys)).to_numpy()
        return positions[found] << RUN_BITS | table["run"].to_numpy()

    def run_of(self, run_id: int) -> tuple[Group, int]:
        position, run = divmod(int(run_id), 1 << RUN_BITS)
        return self.shown.groups[position], run

    def parts(self, folders: Sequence[str], columns: Sequence[str]) -> dict[str, pa.Table]:
        return read_parts(self.location, folders, columns, self.on_damage)

    def read(self, folder: str, columns: Sequence[str]) -> pa.Table:
        """Every row, shown or not and repeats included. "runs" stands for both folders of them."""
        folders = schema.RUN_FOLDERS if folder == "runs" else [folder]
        tables = [*self.parts(folders, columns).values()]
        if self.format_1:
            derived = self.format_1.tables(self.location, folder, self.on_damage)
            tables += [table.select(columns) for table in derived]
        if folder == "scores" and self.unsaved_scores is not None:
            tables.append(self.unsaved_scores.select(columns))
        return concatenate(tables, folder, columns)

    def runs(self, columns: Sequence[str] = ()) -> tuple[RunIds, pa.Table]:
        """The runs that are shown, once each and in order. A copy with fronts is preferred."""
        table = self.read("runs", [*dict.fromkeys([*columns, "key", "run", "reused"])])
        table = schema.with_column(table, "reused", table["reused"].fill_null(False))
        ids = self.run_ids(table)
        order = np.lexsort((table["reused"].to_numpy(), ids))
        rows = order[(ids[order] >= 0) & (np.diff(ids[order], prepend=-1) != 0)]
        return ids[rows], table.select([*columns, *{"reused"}.difference(columns)]).take(rows)

    def scores(self, columns: Sequence[str] = ()) -> pa.Table:
        """Those of runs' final sets. Read them after the runs: a run's score is written first."""
        table = self.read("scores", ["key", "run", "n_evals", "measure", *columns])
        is_final = pc.is_null(table["n_evals"])
        return table if pc.all(is_final).as_py() else table.filter(is_final)

    def score_rows(
        self, scores: pa.Table, ids: RunIds, measures: Sequence[Measure | None]
    ) -> pa.Array:
        """For each run, the row of `scores` with its group's entry of `measures`, or null."""
        return pc.index_in(ids, pa.array(self.scored_runs(scores, measures)))

    def scored_runs(self, scores: pa.Table, measures: Sequence[Measure | None]) -> RunIds:
        """Each row's run; negative unless the row has its group's entry of `measures`."""
        codes = {name: n for n, name in enumerate({m.id for m in measures if m})}
        wanted = np.array([*(codes[m.id] if m else -1 for m in measures), -1])
        found = pc.index_in(scores["measure"], pa.array(codes, pa.string())).fill_null(-2)
        scored = self.run_ids(scores)
        return np.where(found.to_numpy() == wanted[scored >> RUN_BITS], scored, _NO_RUN)

    def settings(self) -> dict[str, dict[str, Any]]:
        """What each key is made of."""
        groups = self.read("groups", schema.GROUPS.names).to_pydict()
        return dict(zip(groups["key"], map(json.loads, groups["settings"]), strict=True))

    def populations(self, wanted: RunIds) -> Iterator[tuple[int, list[StoredPopulation]]]:
        """Those of the `wanted` runs that have any, once each, with one part in memory."""

        def identify(file: pq.ParquetFile, row_group: int) -> list[int]:
            return self.run_ids(file.read_row_group(row_group, ["key", "run"])).tolist()

        return self.stored_sets(schema.RUN_FOLDERS, set(wanted.tolist()), identify)

    def stored_sets(
        self, folders: Sequence[str], left: set[int], identify: Identify
    ) -> Iterator[tuple[int, list[StoredPopulation]]]:
        """The `populations` of the rows whose numbers are `left`. It empties that set."""
        visited: set[str] = set()
        while left and (
            paths := [p for p in list_parts(self.location, folders) if p not in visited]
        ):
            for path in paths:
                visited.add(path)
                try:
                    found = with_part(self.location, path, partial(_sets_in, left, identify))
                except FileNotFoundError:  # merged by a running study into a part not yet listed
                    continue
                except DamagedFileError as damage:
                    self.on_damage(damage)
                    continue
                left -= found.keys()
                yield from found.items()
                if not left:
                    return

    @cached_property
    def _positions(self) -> tuple[pa.Array, NDArray[np.int64]]:
        """The keys that rows of shown groups may have, and the position for each, then -1."""
        positions = {key: position for position, key in reversed([*enumerate(self.shown.keys)])}
        renamed = self.shown.renamed.items()
        positions |= {old: positions[new] for old, new in renamed if new in positions}
        return pa.array(positions.keys(), pa.string()), np.array([*positions.values(), -1], "i8")


def _sets_in(
    wanted: set[int], identify: Identify, file: pq.ParquetFile
) -> dict[int, list[StoredPopulation]]:
    found: dict[int, list[StoredPopulation]] = {}
    for row_group in range(file.num_row_groups):
        numbers = identify(file, row_group)
        if rows := [row for row, number in enumerate(numbers) if number in wanted]:
            n_obj, column = file.read_row_group(row_group, ["n_obj", "populations"]).columns
            for row in rows:
                if numbers[row] not in found and column[row].is_valid:
                    found[numbers[row]] = schema.decode_populations(column[row], n_obj[row].as_py())
    return found


def read_store(
    location: Location, on_damage: Callable[[DamagedFileError], None] = warn_of
) -> Store:
    """It may be empty, or not exist yet."""
    format_1 = read_format_1(location)  # first, in case it is being migrated
    try:
        views = read_views(location, on_damage)
    except OSError as error:
        raise InputError(f"Cannot read {location}: {error}") from None
    views = [*format_1.views, *views] if format_1 else views
    return Store(location, views, [view for view in views if view.groups], format_1, on_damage)


def open_store(place: Place | Location, study: str | None = None) -> Store:
    """All its studies together, or only those that were run under the name `study`."""
    store = read_store(open_location(place))
    if not store.studies:
        raise InputError(f"{store.location} holds no study. Give the --out of a `moead-ad run`.")
    if study is None:
        return store
    if chosen := [view for view in store.studies if view.name == study]:
        return replace(store, studies=chosen)
    raise unknown_name("study in this store:", study, sorted({view.name for view in store.studies}))
