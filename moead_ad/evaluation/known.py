"""Earlier results that a search starts from, and does not pay for again."""

import itertools
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError
from moead_ad.evaluation.completion import Completion
from moead_ad.evaluation.gaps import with_plain_gaps
from moead_ad.evaluation.log import exact_table
from moead_ad.evaluation.replicates import averaged, differ
from moead_ad.evaluation.rows import (
    FEASIBLE,
    SEED,
    by_users_names,
    outputs_of,
    required_titles,
    stated_feasibility,
    title_of,
)
from moead_ad.evaluation.sources import file_records, is_table, table_records
from moead_ad.problems.columns import Record, as_mapping, rows_of
from moead_ad.problems.outputs import Outputs, failure
from moead_ad.problems.problem import Problem
from moead_ad.search.result import Result
from moead_ad.search.space import MAX_INITIAL, Space, design_key
from moead_ad.tables.headers import Role, role
from moead_ad.tables.limits import check_rows
from moead_ad.tables.marks import OPTUNA_CONSTRAINTS, infeasible_rows, pending_rows, unfinished_rows
from moead_ad.tables.paths import home_expanded
from moead_ad.tables.records import as_text
from moead_ad.tables.table import Table

_INFEASIBLE = "Infeasible, by an unknown amount."


class KnownRow(NamedTuple):
    what: str  # where it is, for messages
    record: Record
    error: str | None = None  # why its table marks it as no success


def checked_known(problem: Problem, known: Any) -> tuple[Matrix, list[Outputs]]:
    """Its distinct designs, and the outputs of each."""
    space, completion = Space(problem), Completion(problem)
    designs: dict[bytes, Matrix] = {}
    replicates: dict[bytes, list[Outputs]] = defaultdict(list)
    faults = []
    for row in _rows(problem, known):
        try:
            cells = problem._columns.cells(by_users_names(problem, row.record), row.what)
        except InputError as fault:
            faults.append(fault)
            continue
        X = space.designs(space.points(np.array([cells], float)))
        designs[design_key(X)] = X
        replicates[design_key(X)].append(_screened(problem, X, row, completion))
    if faults and not designs:
        raise faults[0]
    if faults:
        _warn(f"Left out, as no designs of this problem: {len(faults):,} rows. {faults[0]}")
    if repeated := [key for key, each in replicates.items() if len(each) > 1 and differ(each)]:
        _warn(
            f"Known designs with repeated measurements: {len(repeated):,}, such as "
            f"{problem._columns.design(designs[repeated[0]][0])!r:.200}. The outputs and "
            "constraint values of each are averaged over the measurements that did not fail."
        )
    X = np.vstack([np.empty((0, problem.n_var)), *designs.values()])
    return X, [_combined(each) for each in replicates.values()]


def _combined(replicates: list[Outputs]) -> Outputs:
    """A violation of unknown size cannot be averaged away."""
    infeasible = [each for each in replicates if _INFEASIBLE in each.errors]
    return averaged(infeasible or replicates)


def _rows(problem: Problem, known: Any) -> list[KnownRow]:
    parts, rows = list(_parts(known)), []
    for index, part in enumerate(parts):
        rows += _rows_of_part(problem, part, f"known, part {index + 1}," if parts[1:] else "known")
        check_rows(len(rows), MAX_INITIAL, "known")
    return rows


def _parts(known: Any) -> Iterator[Any]:
    """Each path, result and table, and each run of single rows as a list."""
    if not isinstance(known, list | tuple) or hasattr(known, "_asdict"):
        yield from [known] * (known is not None)
        return
    check_rows(len(known), MAX_INITIAL, "known")
    for are_rows, group in itertools.groupby(known, _is_row):
        if are_rows:
            yield list(group)
        else:
            for each in group:
                yield from _parts(each)


def _is_row(given: Any) -> bool:
    return not is_table(given) and isinstance(as_mapping(given), Mapping)


def _rows_of_part(problem: Problem, part: Any, source: str) -> list[KnownRow]:
    records: Sequence[Record]
    if isinstance(part, Result):
        check_rows(len(part.X), MAX_INITIAL, source)
        table = {title_of(name): column for name, column in part.table().items()}
        records = rows_of(table | {FEASIBLE: part.feasible})
    elif isinstance(part, str | os.PathLike):
        source = os.fspath(part)
        exact = exact_table(home_expanded(part).resolve(), problem, MAX_INITIAL)
        records = exact or file_records(problem, part, required_titles(problem))[1]
    elif isinstance(part, list) or is_table(part) or _is_row(part):
        records = table_records(problem, part, source)
    else:
        raise InputError(
            "known must be the path of a log or a front file, a result, a table with the "
            f"variables and the outputs, or a list of those, not {part!r:.200}. Designs alone go "
            "in `initial`."
        )
    records = with_plain_gaps(problem, records, source)
    rows = [KnownRow(f"Row {n} of {source}", record) for n, record in enumerate(records, 1)]
    # In a result or a log, a column such as `status` is an output, and marks nothing.
    is_ours = isinstance(part, Result) or any(SEED in record for record in records)
    return rows if is_ours or not rows else _marked(problem, rows, source)


def _marked(problem: Problem, rows: list[KnownRow], source: str) -> list[KnownRow]:
    """Without the trials that are still to run, and with an error for the others that did not
    finish. Marks of feasibility count only if the problem has no constraints to judge by.
    """
    columns = problem._columns
    own = {*columns.variables, *columns.objectives, *columns.limits, *required_titles(problem)}
    kinds = {Role.STATE, Role.FEASIBLE, Role.INFEASIBLE, Role.VIOLATION}
    titles = [
        title
        for title in dict.fromkeys(title for row in rows for title in row.record)
        if title not in own and title != title_of(FEASIBLE)
        if role(title) in kinds or title == OPTUNA_CONSTRAINTS
    ]
    if not titles:
        return rows
    marks = [[as_text(row.record.get(title)) for row in rows] for title in titles]
    table = Table.of_columns(source, titles, marks)
    unfinished, pending = unfinished_rows(table), pending_rows(table)
    if unfinished.any():
        _warn(
            f"Trials of {source} that failed or did not finish: {unfinished.sum():,}. Their "
            "outputs are not used."
        )
    infeasible = np.zeros_like(unfinished)
    if not problem._is_constrained:
        infeasible, notes = infeasible_rows(table, ~unfinished, (), is_lenient=True)
        if Role.FEASIBLE not in map(role, titles) and (infeasible | unfinished).all():
            infeasible[:] = False  # then it is something else, such as a valve's Cv
        for note in notes * bool(infeasible.any()):
            _warn(f"{source}: {note}")
    errors = np.where(
        unfinished, "It is marked as unfinished.", np.where(infeasible, _INFEASIBLE, "")
    )
    return [rows[i]._replace(error=str(errors[i]) or None) for i in np.flatnonzero(~pending)]


def _screened(problem: Problem, X: Matrix, row: KnownRow, completion: Completion) -> Outputs:
    """A row's outputs under today's constraints. A front file has only a verdict on them."""
    what, record, error = row
    if error:
        return failure(problem.n_obj, error)
    outputs = outputs_of(problem, X[0], record, what)
    if not (problem._prechecked(X) <= 0).all():
        return failure(problem.n_obj, "It fails the precheck.")
    return completion.completed(X[0], outputs, lambda: stated_feasibility(problem, record, what))


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)
