"""Merges small parts, drops repeated rows and old scores, and sets hidden runs apart.

None of it changes what readers see. A part is deleted only after the same process has written
its rows to new parts. So a kill at any moment, or other writers, can leave a row twice but cannot
lose it. Columns that this release does not know are carried along.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from . import schema
from .location import Location
from .measures import POOLED
from .parts import DamagedFileError, concatenate, distinct, list_parts, read_part, write_part
from .reader import RUN_BITS, RunIds, Store, read_store

PART_BYTES = 32_000_000
_PATIENCE_SECONDS = 3600
_SCORE = ["key", "run", "n_evals", "measure"]  # what makes two scores the same

Sizes = Mapping[str, int]  # by path


def compact(location: Location, on_damage: Callable[[DamagedFileError], None]) -> None:
    """Afterwards runs/ holds each shown run once, and each folder has few small parts."""
    with location.lock(".locks/compaction", _PATIENCE_SECONDS):
        store = read_store(location, on_damage)
        for step in (_compact_scores, _compact_runs):
            pa.default_memory_pool().release_unused()  # or the steps' peaks would add up
            step(store)
        _keep_latest(location, "groups", ["key"])
        _keep_latest(location, "failures", ["key", "run"])
        _keep_latest(location, "snapshots", ["key", "run", "n_evals"])
        location.sweep()


def small(sizes: Sizes) -> dict[str, int]:
    """Half, since a merged part is smaller than its sources, and must not be merged for ever."""
    return {path: size for path, size in sizes.items() if size < PART_BYTES / 2}


def rewrite(
    location: Location, sizes: Sizes, sort: Callable[[pa.Table], dict[str, pa.Table]] | None = None
) -> dict[str, int]:
    """Replaces parts by fewer, and returns those. `sort` says which rows go to which folder.

    It may drop a row only if that is obsolete, or if it has passed on a copy.
    """
    written: dict[str, int] = {}
    replaced: list[str] = []
    for sources in _batches(sizes):
        tables = {}
        for path in sources:
            # Another writer has merged it; or it is damaged, which is for `repair` to deal with.
            with suppress(FileNotFoundError, DamagedFileError):
                tables[path] = read_part(location, path)
        if sources := list(tables):
            table = pa.concat_tables(map(tables.pop, sources), promote_options="permissive")
            folders = sort(table) if sort else {sources[0].partition("/")[0]: table}
            for folder, rows in folders.items():
                if rows.num_rows:
                    written.update([write_part(location, folder, rows, sources)])
            replaced += sources
    for path in replaced:
        try:
            if path not in written:  # the same parts, merged again, get the same name
                location.delete(path)
        except PermissionError:  # on Windows, a reader has it open
            warnings.warn(
                f"{location}/{path} cannot be deleted, and may be open in another program. "
                "Its rows are stored twice until the next study there ends.",
                stacklevel=1,
            )
    return written


def _batches(sizes: Sizes) -> Iterator[list[str]]:
    batch, total = [], 0
    for path, size in sizes.items():
        batch.append(path)
        total += size
        if total >= PART_BYTES:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def _to_merge(sizes: Sizes) -> set[str]:
    """The small parts of each folder that has several."""
    folders = [path.partition("/")[0] for path in small(sizes)]
    return {path for path in small(sizes) if folders.count(path.partition("/")[0]) > 1}


def _keep_latest(location: Location, folder: str, names: list[str]) -> None:
    if len(sizes := small(list_parts(location, [folder]))) > 1:
        rewrite(location, sizes, lambda table: {folder: distinct(table, names, keep="max")})


def _compact_scores(store: Store) -> None:
    """Only measures that a view has replaced are dropped: any other may be another writer's."""
    named = {m.id for view in store.views for each in view.scoring.values() for m in each.measures}
    named.update(*(view.retired for view in store.views))
    instances = (instance for study in store.studies for instance in study.instances)
    in_use = {m.id for instance in instances for m in (instance.known, *instance.fronts) if m}
    in_use |= {m.id for scoring in store.shown.scoring.values() for m in scoring.measures}

    def is_kept(table: pa.Table) -> np.ndarray:
        return ~pc.is_in(table["measure"], pa.array(named - in_use, pa.string())).to_numpy()

    def sort(table: pa.Table) -> dict[str, pa.Table]:
        names = [name for name in _SCORE if name in table.column_names]
        return {"scores": distinct(_selected(table, is_kept(table)), names)}

    sizes = list_parts(store.location, ["scores"])
    parts = store.parts(["scores"], ["measure"]) if named - in_use else {}
    untidy = _to_merge(sizes) | {path for path, table in parts.items() if not is_kept(table).all()}
    rewrite(store.location, {path: sizes[path] for path in sizes if path in untidy}, sort)


def _compact_runs(store: Store) -> None:
    sorter = _RunSorter(store)
    rewrite(store.location, _untidy_runs(store, sorter), sorter)


def _untidy_runs(store: Store, sorter: "_RunSorter") -> Sizes:
    columns = ["key", "run", "reused", "hv"]
    sizes = list_parts(store.location, schema.RUN_FOLDERS)
    parts = store.parts(schema.RUN_FOLDERS, columns)
    every = concatenate(parts.values(), "runs", columns)
    ids, repeats = np.unique(sorter.identify(every), return_counts=True)
    repeated, untidy = ids[repeats > 1], _to_merge(sizes)
    for path, table in parts.items():
        is_misplaced = (store.run_ids(table) >= 0) != path.startswith("runs/")
        is_repeated = np.isin(sorter.identify(table), repeated)
        if is_misplaced.any() or is_repeated.any() or sorter.outdated(table).any():
            untidy.add(path)
    # Parts with reused rows go last, so that copies with fronts are met first.
    order = sorted(untidy & sizes.keys(), key=lambda p: (p in parts and _reused(parts[p]).any(), p))
    return {path: sizes[path] for path in order}


class _RunSorter:
    """Passes each run on once, to the folder where it belongs, with a true copy of its score."""

    def __init__(self, store: Store) -> None:
        self._store, self._codes = store, dict[str, int]()
        self._passed: RunIds = np.empty(0, np.int64)
        self._passed_with_fronts = self._passed
        self._scores = store.scores([*schema.HV_COLUMNS.values()])
        self._known = [instance.known for instance in store.instance_of_each_group()]

    def __call__(self, table: pa.Table) -> dict[str, pa.Table]:
        ids, is_reused = self.identify(table), _reused(table)
        order = np.lexsort((is_reused, ids))
        is_new = np.zeros(len(ids), bool)
        is_new[order] = np.diff(ids[order], prepend=-1) != 0
        is_new &= ~np.isin(ids, self._passed_with_fronts)
        is_new &= ~(is_reused & np.isin(ids, self._passed))
        self._passed = np.append(self._passed, ids)
        self._passed_with_fronts = np.append(self._passed_with_fronts, ids[~is_reused])
        is_shown = self._store.run_ids(table) >= 0
        shown = self._with_first_scores(_selected(table, is_new & is_shown))
        return {"runs": shown, "superseded": _selected(table, is_new & ~is_shown)}

    def identify(self, table: pa.Table) -> RunIds:
        """A number for each run, shown or not."""
        keys, renamed = table["key"].unique(), self._store.shown.renamed
        codes = [
            self._codes.setdefault(renamed.get(key, key), len(self._codes))
            for key in keys.to_pylist()
        ]
        found = pc.index_in(table["key"], keys).to_numpy()
        return np.array(codes, np.int64)[found] << RUN_BITS | table["run"].to_numpy()

    def outdated(self, table: pa.Table) -> np.ndarray:
        """Which shown runs have an `hv` from another box than today's."""
        ids = self._store.run_ids(table)
        first = self._scores["value"].take(self._store.score_rows(self._scores, ids, self._known))
        is_same = np.isclose(table["hv"].to_numpy(), first.to_numpy(), 0, 0, equal_nan=True)
        return (ids >= 0) & ~is_same

    def _with_first_scores(self, table: pa.Table) -> pa.Table:
        if "hv" not in table.column_names or not self.outdated(table).any():
            return table
        ids = self._store.run_ids(table)
        first = self._scores.take(self._store.score_rows(self._scores, ids, self._known))
        texts = pa.array([measure.text if measure else POOLED for measure in self._known])
        table = schema.with_column(table, "scoring", texts.take(ids >> RUN_BITS))
        for name, source in schema.HV_COLUMNS.items():
            table = schema.with_column(table, name, first[source])
        return table


def _reused(table: pa.Table) -> np.ndarray:
    return schema.conform(table, schema.RUNS, ["reused"])[0].fill_null(False).to_numpy()


def _selected(table: pa.Table, mask: np.ndarray) -> pa.Table:
    return table if mask.all() else table.filter(mask)  # filtering would copy all the fronts
