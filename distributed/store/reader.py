"""Reads a store, even one that is still being written. Nothing is unpickled."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from moead_ad.errors import InputError, unknown_name

from . import schema
from .location import Location, Place, open_location
from .manifest import Group, Manifest, require_manifest
from .parts import (
    DamagedPartError,
    concatenate,
    distinct,
    list_parts,
    read_folder,
    retry_if_merged,
    with_part,
)
from .schema import StoredPopulation

Cell = tuple[str, int, str, int]  # problem, n_obj, algorithm, run
Matrix = NDArray[np.float64]


def load_runs(store: Place | Location, *, original: bool = False) -> pa.Table:
    """A row for each finished run, in the study's order. No front is read.

    The scores are those of the latest `rescore`, unless the `original` ones are asked for.
    """
    location = open_location(store)
    manifest = require_manifest(location)
    return select_runs(location, manifest, schema.STATISTICS, original=original)


def load_front(store: Place, problem: str, n_obj: int, algorithm: str, run: int) -> Matrix:
    """The objectives of the set that a run was scored on, in the user's signs and units."""
    population = _scored_population(store, (problem, n_obj, algorithm, run))
    return population.F[population.feasible]


def load_designs(store: Place, problem: str, n_obj: int, algorithm: str, run: int) -> Matrix:
    """The decision vectors behind `load_front`, row for row."""
    population = _scored_population(store, (problem, n_obj, algorithm, run))
    if population.X is None:
        raise InputError("This run has no decision vectors. Set `save_x = true` in the study.")
    return population.X[population.feasible]


def load_populations(
    store: Place | Location, cells: Iterable[Cell]
) -> dict[Cell, dict[str, Matrix]]:
    """The feasible members of each population, by name, for those of `cells` that are stored."""
    location = open_location(store)
    keys = {(g.problem, g.n_obj, g.algorithm): g.key for g in require_manifest(location).groups}
    names = {(keys[cell[:3]], cell[3]): cell for cell in cells if cell[:3] in keys}
    wanted = defaultdict(set)
    for key, run in names:
        wanted[key].add(run)
    return retry_if_merged(
        lambda: {
            names[key, run]: {each.name: each.F[each.feasible] for each in populations}
            for key, run, populations in stream_populations(location, wanted)
        }
    )


def load_failures(store: Place | Location) -> pa.Table:
    """The latest error of each run that has failed and has not succeeded since."""
    location = open_location(store)
    manifest = require_manifest(location)
    failures = distinct(_read(location, "failures", schema.FAILURES), ["key", "run"], keep="max")
    failures = failures.filter(pc.is_in(failures["key"], pa.array(manifest.keys, pa.string())))
    if failures.num_rows:
        finished = _read(location, "runs", schema.RUNS, ["key", "run"])
        failures = failures.join(finished, ["key", "run"], join_type="left anti")
    return failures.sort_by([(field.name, "ascending") for field in schema.CELL])


def load_provenance(store: Place | Location) -> dict[str, Any]:
    """What was asked for, when, and with which packages."""
    manifest = require_manifest(open_location(store))
    return {
        **manifest.model_dump(exclude={"instances"}),
        "runs": max(group.runs for group in manifest.groups),
        "instances": [[instance.problem, instance.n_obj] for instance in manifest.instances],
    }


def select_runs(
    location: Location, manifest: Manifest, columns: Sequence[str], *, original: bool = True
) -> pa.Table:
    """The manifest's stored runs, once each, with the study's `column` beside `algorithm`."""
    runs = distinct(_read(location, "runs", schema.RUNS, columns), ["key", "run"])
    groups = _in_order(manifest)
    position = pc.index_in(runs["key"], pa.array([group.key for group in groups], pa.string()))
    order = pc.sort_indices(
        pa.table({"group": position, "run": runs["run"]}),
        [("group", "ascending"), ("run", "ascending")],
    )[: len(position) - position.null_count]
    runs, position = runs.take(order), position.take(order)
    if "algorithm" not in columns:
        return runs
    labels = pa.array([group.column for group in groups], pa.string()).take(position)
    runs = runs.add_column(runs.schema.get_field_index("algorithm") + 1, "column", labels)
    return _with_later_scores(location, manifest, runs, groups, position, original)


def load_scores(location: Location) -> pa.Table:
    return distinct(_read(location, "scores", schema.SCORES), ["measure", "key", "run"])


def stream_populations(
    location: Location, wanted: Mapping[str, Collection[int]]
) -> Iterator[tuple[str, int, list[StoredPopulation]]]:
    """(key, run, populations) for the `wanted` runs of each key, with one part in memory."""
    for path in list_parts(location, "runs") if wanted else ():
        try:
            yield from with_part(location, path, partial(_wanted_populations, wanted))
        except DamagedPartError as damage:
            warnings.warn(f"{damage} Delete it and run the study again.", stacklevel=2)


def _wanted_populations(
    wanted: Mapping[str, Collection[int]], file: pq.ParquetFile
) -> list[tuple[str, int, list[StoredPopulation]]]:
    found = []
    for row_group in range(file.num_row_groups):
        index = file.read_row_group(row_group, ["key", "run", "n_obj"]).to_pydict()
        cells = enumerate(zip(index["key"], index["run"], strict=True))
        rows = [(row, key, run) for row, (key, run) in cells if run in wanted.get(key, ())]
        if rows:
            column = file.read_row_group(row_group, ["populations"])[0]
            found += [
                (key, run, schema.decode_populations(column[row], index["n_obj"][row]))
                for row, key, run in rows
            ]
    return found


def _with_later_scores(
    location: Location,
    manifest: Manifest,
    runs: pa.Table,
    groups: list[Group],
    position: pa.ChunkedArray,
    original: bool,
) -> pa.Table:
    """Lays pooled and rescored values over the runs' own. A run not yet scored so gets null."""
    by_name = {(instance.problem, instance.n_obj): instance for instance in manifest.instances}
    instances = [by_name[group.problem, group.n_obj] for group in groups]
    hv = [(i.pooled if original else i.rescored or i.pooled) for i in instances]
    igd_plus = [None if original else instance.igd_plus for instance in instances]
    if not any(hv) and not any(igd_plus):
        return runs
    scores = load_scores(location)

    def per_run(measures: list[Any], field: str) -> pa.Array:
        values = [getattr(measure, field, None) for measure in measures]
        return pa.array(values, pa.string()).take(position)

    def matching(measures: list[Any]) -> pa.Table:
        rows = pc.index_in(_names(per_run(measures, "id"), runs), _names(scores["measure"], scores))
        return scores.take(rows)

    later, texts = matching(hv), per_run(hv, "text")
    for name, values in {
        "hv": later["value"],
        "hv_method": later["method"],
        "hv_std_error": later["std_error"],
        "population": later["population"],
        "scoring": texts,
        "follows_paper": pa.scalar(False),
    }.items():
        column = pc.if_else(pc.is_valid(texts), values, runs[name])
        runs = runs.set_column(runs.schema.get_field_index(name), name, column)
    return runs.append_column("igd_plus", matching(igd_plus)["value"]) if any(igd_plus) else runs


def _names(measures: pa.Array, table: pa.Table) -> pa.Array:
    return pc.binary_join_element_wise(measures, table["key"], table["run"].cast("string"), " ")


def _in_order(manifest: Manifest) -> list[Group]:
    rows = {(i.problem, i.n_obj): row for row, i in enumerate(manifest.instances)}
    columns = {name: column for column, name in enumerate(manifest.columns)}
    return sorted(manifest.groups, key=lambda g: (rows[g.problem, g.n_obj], columns[g.column]))


def _read(
    location: Location, folder: str, layout: pa.Schema, columns: Sequence[str] | None = None
) -> pa.Table:
    parts = read_folder(location, folder, layout, columns, _warn)
    return concatenate(parts.values(), layout, columns)


def _warn(damage: DamagedPartError) -> None:
    warnings.warn(f"{damage} Its rows are left out; run the study again.", stacklevel=2)


def _scored_population(store: Place, cell: Cell) -> StoredPopulation:
    location = open_location(store)
    manifest = require_manifest(location)
    group, run = _find_group(manifest, *cell[:3]), cell[3]
    runs = select_runs(location, manifest, _TO_FIND_SCORED, original=False)
    row = runs.filter((pc.field("key") == group.key) & (pc.field("run") == run))
    found = retry_if_merged(lambda: next(stream_populations(location, {group.key: [run]}), None))
    if found is None or not row.num_rows:
        raise InputError(
            f"Run {run!r} of {group.algorithm} on {group.problem} with {group.n_obj} objectives is "
            f"not stored. The study's runs are numbered from 0 to {group.runs - 1}."
        )
    scored = row["population"][0].as_py()
    return next((each for each in found[2] if each.name == scored), found[2][0])


_TO_FIND_SCORED = [
    *("key", "run", "algorithm", "population", "scoring", "follows_paper"),
    *("hv", "hv_method", "hv_std_error"),
]


def _find_group(manifest: Manifest, problem: str, n_obj: int, algorithm: str) -> Group:
    from moead_ad.algorithms.registry import algorithm_name
    from moead_ad.problems.benchmarks.registry import benchmark_name

    problems = {group.problem for group in manifest.groups}
    problem = _stored_name("problem", problem, problems, benchmark_name)
    groups = [g for g in manifest.groups if (g.problem, g.n_obj) == (problem, n_obj)]
    if not groups:
        counts = [i.n_obj for i in manifest.instances if i.problem == problem]
        raise InputError(f"The store has {problem} with n_obj in {counts}, not {n_obj!r}.")
    by_name = {group.column: group for group in groups} | {g.algorithm: g for g in groups}
    return by_name[_stored_name("algorithm", algorithm, by_name, algorithm_name)]


def _stored_name(
    kind: str, spelling: str, stored: Collection[str], resolve: Callable[[str], str]
) -> str:
    if spelling in stored:
        return spelling
    with suppress(InputError):
        if resolve(spelling) in stored:
            return resolve(spelling)
    raise unknown_name(f"{kind} in this store:", spelling, sorted(stored))
