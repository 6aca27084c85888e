"""What users and reports load from a store."""

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from moead_ad.algorithms.registry import algorithm_name, squeezed_name
from moead_ad.errors import InputError, unknown_name
from moead_ad.indicators.registry import FRONT_INDICATORS, HYPERVOLUME, Indicator

from . import schema
from .curves import CurvePoints
from .location import Location, Place
from .measures import POOLED, Measure
from .parts import distinct
from .reader import RUN_BITS, RunIds, Store, open_store
from .schema import StoredPopulation, with_column
from .views import View

Cell = tuple[str, int, str, int]  # problem, n_obj, algorithm, run
Matrix = NDArray[np.float64]


def load_runs(
    store: Place | Location, *, original: bool = False, study: str | None = None
) -> pa.Table:
    """A `pyarrow.Table` with a row for each finished run, in the study's order. No front is read.

    Its columns include `problem`, `n_obj`, `algorithm`, `run`, `seed`, `hv`, `n_evals` and
    `seconds`, and one for each other indicator that is scored.

    Args:
        store: the `out` of a study, a folder or `s3://bucket/prefix`. It may still be growing.
        original: give the first scores, and not those of the latest `moead-ad rescore`.
        study: the name of one study that was run into the store. By default it shows them all.
    """
    return runs_table(open_store(store, study), original=original)


def load_curves(store: Place | Location, *, study: str | None = None) -> pa.Table:
    """A `pyarrow.Table` with a row for each point of each run's curve, for a study with `curve`.

    Its columns are `problem`, `n_obj`, `algorithm`, `run`, `n_evals`, and one for each indicator.
    A run's last point has its first score, as `load_runs(store, original=True)` gives it.

    Args:
        store, study: as for `load_runs`.
    """
    opened = open_store(store, study)
    if not any(group.curve for group in opened.shown.groups):
        raise InputError(
            f"{opened.location} has no curves. Add `curve = 20` to the study, and run it again."
        )
    return curves_table(opened)


def load_front(
    store: Place, problem: str, n_obj: int, algorithm: str, run: int, *, study: str | None = None
) -> Matrix:
    """The objectives of the set that a run was scored on, as an array with a row for each design.

    It holds the feasible members only, in the problem's own signs and units.

    Args:
        store, study: as for `load_runs`.
        problem, n_obj, algorithm, run: the run, as in its row of `load_runs`. Runs count from 0.
    """
    _, population = _scored_population(open_store(store, study), (problem, n_obj, algorithm, run))
    return population.F[population.feasible]


def load_designs(
    store: Place, problem: str, n_obj: int, algorithm: str, run: int, *, study: str | None = None
) -> Any:
    """The designs behind `load_front`, row for row, for a study with `save_x`.

    They are an array or, for a problem with names, a dict of columns as from `Result.table`.
    The arguments are those of `load_front`.
    """
    opened = open_store(store, study)
    run_id, population = _scored_population(opened, (problem, n_obj, algorithm, run))
    if population.X is None:
        raise InputError("This run has no decision vectors. Set `save_x = true` in the study.")
    X, F = population.X[population.feasible], population.F[population.feasible]
    names = opened.instance_of_each_group()[run_id >> RUN_BITS].names
    if names is None:
        return X
    ids, runs = opened.runs(["outputs"])
    outputs = json.loads(runs["outputs"][np.searchsorted(ids, run_id)].as_py() or "{}")
    return names.table(X, F, [*compress(outputs.get(population.name, ()), population.feasible)])


def load_failures(store: Place | Location, *, study: str | None = None) -> pa.Table:
    """A `pyarrow.Table` with the latest error of each run that failed and has not succeeded since.

    Its columns are `problem`, `n_obj`, `algorithm`, `run`, `seed`, `error`, `traceback`, `tries`
    and `key`.

    Args:
        store, study: as for `load_runs`.
    """
    return failures_table(open_store(store, study))


def runs_table(store: Store, *, original: bool = False, every_column: bool = False) -> pa.Table:
    """With `every_column`, a run that studies list under several columns has a row for each."""
    groups = store.shown.groups
    own = [name for name in schema.STATISTICS if name not in (*schema.HV_COLUMNS, "scoring", "key")]
    ids, runs = store.runs(own)
    scores, positions = store.scores([*schema.HV_COLUMNS.values()]), pa.array(ids >> RUN_BITS)

    def per_run(values: Sequence[Any], kind: pa.DataType) -> pa.Array:
        return pa.array(values, kind).take(positions)

    measures = hypervolume_measures(store, original)
    hv = scores.select(schema.HV_COLUMNS.values()).take(store.score_rows(scores, ids, measures))
    follows_paper = [
        group.follows_paper if measure is instance.known else False
        for group, instance, measure in zip(
            groups, store.instance_of_each_group(), measures, strict=True
        )
    ]
    columns = dict(zip([*own, *schema.HV_COLUMNS], runs.columns + hv.columns, strict=True)) | {
        "scoring": per_run([m.text if m else POOLED for m in measures], pa.string()),
        "follows_paper": pc.coalesce(per_run(follows_paper, pa.bool_()), runs["follows_paper"]),
        "key": per_run(store.shown.keys, pa.string()),
    }
    runs = pa.table({name: columns[name] for name in schema.STATISTICS})
    labels = per_run([group.column for group in groups], pa.string())
    runs = runs.add_column(runs.column_names.index("algorithm") + 1, "column", labels)
    runs = runs.append_column("measure", per_run([m and m.id for m in measures], pa.string()))
    for indicator, by_front in front_measures(store, original).items():
        values = scores["value"].take(store.score_rows(scores, ids, by_front))
        runs = runs.append_column(indicator.field, values)
    return pa.concat_tables([runs, *_repeats(runs, store.shown)]) if every_column else runs


def curves_table(store: Store) -> pa.Table:
    points, groups = CurvePoints(store), store.shown.groups
    positions, runs = np.divmod(points.ids, 1 << RUN_BITS)
    columns = {
        field.name: pa.array([getattr(g, field.name) for g in groups], field.type).take(positions)
        for field in schema.CELL[:3]
    }
    columns |= {"run": runs.astype(np.int32), "n_evals": points.n_evals}
    scores = points.scores(["value"])
    for indicator, measures in first_measures(store).items():
        columns[indicator.field] = scores["value"].take(points.score_rows(scores, measures))
    return pa.table(columns)


def first_measures(store: Store) -> dict[Indicator, list[Measure | None]]:
    """Each group's measures as its study has them, whatever has been rescored since."""
    return {HYPERVOLUME: hypervolume_measures(store, True)} | front_measures(store, True)


def front_measures(store: Store, original: bool) -> dict[Indicator, list[Measure | None]]:
    """For each indicator in use, and each group. None where it has none, or none is pooled yet."""
    instances, of_groups = store.instance_of_each_group(), []
    for instance in instances:
        scoring = store.shown.scoring_of(instance)
        own = scoring.pooled_fronts if instance.pools_front else instance.fronts
        own = [measure for measure in own if measure.indicator in instance.indicators]
        of_groups.append({m.indicator: m for m in own + ([] if original else scoring.fronts)})
    in_use = set[str]().union(*of_groups, *(instance.indicators for instance in instances))
    return {
        indicator: [measures.get(indicator.name) for measures in of_groups]
        for indicator in FRONT_INDICATORS
        if indicator.name in in_use
    }


def hypervolume_measures(store: Store, original: bool) -> list[Measure | None]:
    """For each group. None where a box is yet to be pooled."""
    return [
        (None if original else scoring.rescored) or instance.known or scoring.pooled
        for instance in store.instance_of_each_group()
        for scoring in [store.shown.scoring_of(instance)]
    ]


def failures_table(store: Store) -> pa.Table:
    failures = store.read("failures", schema.FAILURES.names)
    ids = store.run_ids(failures)
    if (ids >= 0).any():
        ids[np.isin(ids, store.runs()[0])] = -1
    failures = failures.append_column("id", pa.array(ids)).filter(pc.field("id") >= 0)
    failures = distinct(failures, ["id"], keep="max").drop_columns("id")
    return failures.sort_by([(field.name, "ascending") for field in schema.CELL])


def populations_of(store: Store, cells: Iterable[Cell]) -> dict[Cell, dict[str, Matrix]]:
    """The feasible members of each population, by name, for those of `cells` that have any."""
    positions = {(*g.instance, g.algorithm): n for n, g in enumerate(store.shown.groups)}
    names = {positions[c[:3]] << RUN_BITS | c[3]: c for c in cells if c[:3] in positions}
    return {
        names[run_id]: {each.name: each.F[each.feasible] for each in populations}
        for run_id, populations in store.populations(np.array([*names], np.int64))
    }


def _repeats(runs: pa.Table, shown: View) -> Iterable[pa.Table]:
    for column in shown.columns:
        if keys := [group.key for group in shown.groups if column in group.more_columns]:
            rows = runs.filter(pc.field("key").isin(keys))
            yield with_column(rows, "column", pa.repeat(column, rows.num_rows))


def _scored_population(store: Store, cell: Cell) -> tuple[int, StoredPopulation]:
    position, run = _find_group(store.shown, *cell[:3]), cell[3]
    group = store.shown.groups[position]
    name = schema.describe_run(dict(group) | {"run": run})
    ids: RunIds = np.array(
        [position << RUN_BITS | int(run)] if run in range(group.runs) else [], "i8"
    )
    if found := next(store.populations(ids), None):
        run_id, populations = found
        scores = store.scores(["population"])
        row = store.score_rows(scores, ids, hypervolume_measures(store, original=False))
        scored = scores["population"].take(row)[0].as_py()
        return run_id, next((each for each in populations if each.name == scored), populations[0])
    stored, runs = store.runs()
    if pc.any(runs["reused"].filter(np.isin(stored, ids))).as_py():
        raise InputError(
            f"{name} was reused from a file of scores, so it has no front. "
            "Run it into another store to get one."
        )
    raise InputError(
        f"{name} is not stored. The study's runs are numbered from 0 to {group.runs - 1}."
    )


def _find_group(shown: View, problem: str, n_obj: int, algorithm: str) -> int:
    problems = {instance.problem for instance in shown.instances}
    by_spelling = {squeezed_name(name): name for name in problems}
    problem = _stored_name(
        "problem", problem, problems, lambda p: by_spelling.get(squeezed_name(str(p)))
    )
    groups = [(n, g) for n, g in enumerate(shown.groups) if g.instance == (problem, n_obj)]
    if not groups:
        counts = [i.n_obj for i in shown.instances if i.problem == problem]
        raise InputError(f"The store has {problem} with n_obj in {counts}, not {n_obj!r}.")
    by_name = {column: n for n, g in groups for column in (g.column, *g.more_columns)}
    by_name |= {group.algorithm: n for n, group in groups}
    return by_name[_stored_name("algorithm", algorithm, by_name, algorithm_name)]


def _stored_name(
    kind: str, spelling: str, stored: Collection[str], resolve: Callable[[str], str | None]
) -> str:
    if spelling in stored:
        return spelling
    with suppress(InputError):
        if (name := resolve(spelling)) and name in stored:
            return name
    raise unknown_name(f"{kind} in this store:", spelling, sorted(stored))
