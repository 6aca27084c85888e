"""Earlier results that a search starts from, and does not pay for again."""

import os
import warnings
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError
from moead_ad.files.records import read_rows
from moead_ad.problems.columns import Record
from moead_ad.problems.outputs import Outputs, failure
from moead_ad.problems.problem import Problem
from moead_ad.search.evaluation.rows import (
    FEASIBLE,
    by_users_names,
    design_key,
    outputs_of,
    records_of,
    required_titles,
)
from moead_ad.search.result import Result
from moead_ad.search.space import MAX_INITIAL, Space


def checked_known(problem: Problem, known: Any) -> tuple[Matrix, list[Outputs]]:
    """Its distinct designs, and the outputs of each."""
    source = os.fspath(known) if isinstance(known, str | os.PathLike) else "known"
    records, space = _records(problem, known, source), Space(problem)
    if len(records) > MAX_INITIAL:
        raise InputError(f"{source} has over {MAX_INITIAL:,} rows. Keep the best of them.")
    found: dict[bytes, tuple[Matrix, Outputs]] = {}
    faults = []
    for row, record in enumerate(records):
        what, design = f"Row {row + 1} of {source}", by_users_names(problem, record)
        try:
            X = np.array([problem._columns.cells(design, what)], float)
        except InputError as fault:
            faults.append(fault)
            continue
        X = space.designs(space.points(X))
        outputs = _completed(problem, X, outputs_of(problem, X[0], record, what), record)
        if design_key(X) not in found or np.isfinite(outputs.F).all():
            found[design_key(X)] = X, outputs
    if faults and not found:
        raise faults[0]
    if faults:
        message = f"Left out, as no designs of this problem: {len(faults):,} rows. {faults[0]}"
        warnings.warn(message, stacklevel=4)
    rows = [np.empty((0, problem.n_var)), *(X for X, _ in found.values())]
    return np.vstack(rows), [outputs for _, outputs in found.values()]


def _records(problem: Problem, known: Any, source: str) -> list[Record]:
    if known is None or (isinstance(known, list) and not known):
        return []
    if isinstance(known, str | os.PathLike):
        return list(records_of(problem, *read_rows(known, required_titles(problem)), source))
    records = problem._columns.records(known.table() if isinstance(known, Result) else known)
    if records is None:
        raise InputError(
            "known must be the path of a log or a front file, a result, or a table with the "
            f"variables and the outputs, not {known!r:.200}. Designs alone go in `initial`."
        )
    return records


def _completed(problem: Problem, X: Matrix, outputs: Outputs, record: Record) -> Outputs:
    """A front file says whether a row is feasible, but has no values of the constraints."""
    columns = problem._columns
    lacks = (problem.constraints and outputs.G.size == len(columns.inequalities)) or (
        problem.equalities and outputs.H.size == len(columns.equalities)
    )
    if not lacks or not np.isfinite(outputs.F).all():
        return outputs
    if record.get(FEASIBLE) is None:
        limits = outputs.G[:, : len(columns.inequalities)], outputs.H[:, : len(columns.equalities)]
        return problem._with_constraints(X, outputs._replace(G=limits[0], H=limits[1]))
    if record[FEASIBLE]:
        return outputs._replace(G=X[:, :0], H=X[:, :0])
    return failure(problem.n_obj, "Infeasible, by an unknown amount.")
