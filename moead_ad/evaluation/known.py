"""Earlier results that a search starts from, and does not pay for again."""

import os
import warnings
from typing import Any

import numpy as np

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError
from moead_ad.evaluation.completion import Completion
from moead_ad.evaluation.rows import (
    FEASIBLE,
    by_users_names,
    design_key,
    outputs_of,
    records_of,
    required_titles,
    stated_feasibility,
    title_of,
)
from moead_ad.problems.columns import Record
from moead_ad.problems.outputs import Outputs, failure
from moead_ad.problems.problem import Problem
from moead_ad.search.result import Result
from moead_ad.search.space import MAX_INITIAL, Space
from moead_ad.tables.records import read_rows


def checked_known(problem: Problem, known: Any) -> tuple[Matrix, list[Outputs]]:
    """Its distinct designs, and the outputs of each."""
    source = os.fspath(known) if isinstance(known, str | os.PathLike) else "known"
    records, space = _records(problem, known, source), Space(problem)
    if len(records) > MAX_INITIAL:
        raise InputError(f"{source} has over {MAX_INITIAL:,} rows. Keep the best of them.")
    found: dict[bytes, tuple[Matrix, Outputs]] = {}
    faults, completion = [], Completion(problem)
    for row, record in enumerate(records):
        what, design = f"Row {row + 1} of {source}", by_users_names(problem, record)
        try:
            X = np.array([problem._columns.cells(design, what)], float)
        except InputError as fault:
            faults.append(fault)
            continue
        X = space.designs(space.points(X))
        outputs = _screened(problem, X, record, what, completion)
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
    if isinstance(known, Result):
        table = {title_of(name): column for name, column in known.table().items()}
        known = table | {FEASIBLE: known.feasible}
    records = problem._columns.records(known)
    if records is None:
        raise InputError(
            "known must be the path of a log or a front file, a result, or a table with the "
            f"variables and the outputs, not {known!r:.200}. Designs alone go in `initial`."
        )
    return records


def _screened(
    problem: Problem, X: Matrix, record: Record, what: str, completion: Completion
) -> Outputs:
    """A row's outputs under today's constraints. A front file has only a verdict on them."""
    outputs = outputs_of(problem, X[0], record, what)
    if not (problem._prechecked(X) <= 0).all():
        return failure(problem.n_obj, "It fails the precheck.")
    return completion.completed(X[0], outputs, lambda: stated_feasibility(problem, record, what))
