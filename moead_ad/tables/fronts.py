"""The points or the designs in a file, where no problem says what its columns are called."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError
from moead_ad.tables import headers
from moead_ad.tables.columns import column_index, objective_columns, variable_columns
from moead_ad.tables.formats import read_table
from moead_ad.tables.marks import infeasible_rows, unfinished_rows
from moead_ad.tables.parts import DESIGNS, OBJECTIVES
from moead_ad.tables.table import Table

_MANY_OBJECTIVES = 15


@dataclass(frozen=True)
class Front:
    F: Matrix  # the feasible rows, of all sets
    names: list[str] | None  # of its columns; None without a header
    is_guessed: bool  # whether the header allows other columns to be the objectives
    maximize: list[int]  # the columns whose names mark them as maximised
    maybe_maximize: list[int]  # those with names such as `max stress`
    n_infeasible: int
    sets: list[str]  # what tells each from the others, in the file's order
    set_of_row: NDArray[np.int64]  # an index into `sets`
    notes: list[str]  # for the user: what was left out or assumed


def read_front(
    path: str | os.PathLike[str], columns: Sequence[str] = (), keep_infeasible: bool = False
) -> Front:
    """The objectives in a file. `columns` are names, or indices from 0, where given."""
    table = read_table(path, OBJECTIVES)
    notes: list[str] = []
    advice, is_guessed = "", False
    if columns:
        chosen = [column_index(column, table.names, len(table.columns)) for column in columns]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"The columns {', '.join(columns)} name one twice. List each once.")
    else:
        chosen, notes, is_guessed = objective_columns(table)
        advice = " If the column is no objective, remove it, or give `hv` the others in --columns."
    rows = ~unfinished_rows(table)
    if not rows.all():
        notes.append(f"Trials left out, since they failed or did not finish: {np.sum(~rows):,}.")
    infeasible = np.zeros_like(rows)
    if not keep_infeasible:
        infeasible, marks = infeasible_rows(table, rows, chosen)
        notes += marks
    rows &= ~infeasible
    if not table.names and len(chosen) > max(_MANY_OBJECTIVES, len(rows)):
        notes.append("Each row is read as a point. Transpose the file if its columns are.")
    names = [table.names[index] for index in chosen] if table.names else None
    sets, set_of_row = _sets(table, chosen)
    return Front(
        table.numbers(chosen, rows, advice),
        names,
        is_guessed,
        *headers.maximised(names or ()),
        n_infeasible=int(infeasible.sum()),
        sets=sets,
        set_of_row=set_of_row[rows],
        notes=[*table.short_notes(), *notes],
    )


def read_designs(path: str | os.PathLike[str], n_var: int, max_rows: int | None = None) -> Matrix:
    """The designs in a file, a row each, or one as a column. Warns of what it had to assume."""
    table = read_table(path, DESIGNS._replace(max_rows=max_rows))
    chosen, notes = variable_columns(table, n_var)
    undrawn = unfinished_rows(table)
    if undrawn.any():
        undrawn &= np.isnan([table.values(index) for index in chosen]).any(axis=0)
    if undrawn.any():
        notes.append(f"Trials left out, since they lack a variable: {undrawn.sum():,}.")
    X: Matrix = table.numbers(chosen, ~undrawn)
    if X.shape[1] != n_var and X.shape != (n_var, 1):
        raise InputError(
            f"{path} has {X.shape[1]} columns of variables, but the problem has {n_var}. Give a "
            f"row for each design; beside other columns, name them x1 to x{n_var}."
        )
    for note in (*table.short_notes(), *notes):
        warnings.warn(note, stacklevel=2)
    return X.reshape(-1, n_var)


def _sets(table: Table, objectives: list[int]) -> tuple[list[str], NDArray[np.int64]]:
    """Columns such as `run` tell the sets apart; without any, blank lines and the like do."""
    keys = {
        name: table.columns[index]
        for index, name in enumerate(table.names or ())
        if index not in objectives and headers.role(name) is headers.Role.SET
    }
    if any(len(set(column)) > 1 for column in keys.values()):
        places: dict[tuple[Any, ...], int] = {}
        rows = [places.setdefault(key, len(places)) for key in zip(*keys.values(), strict=True)]
        titles = [", ".join(f"{n} {v}" for n, v in zip(keys, key, strict=True)) for key in places]
        return titles, np.array(rows)
    _, starts, set_of_row = np.unique(table.blocks, return_index=True, return_inverse=True)
    return [f"from {table.locate(row)}" for row in starts], set_of_row
