"""Front files and initial designs: which columns to read, and how `solve` writes them."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from moead_ad import Problem, Result
from moead_ad.atomic import replace_file
from moead_ad.compiled.arrays import Matrix
from moead_ad.errors import InputError, unknown_name

from .table import Table, read_table

FRONT_SUFFIXES = (".csv", ".parquet")

_INDEX = r"[\s_.\[(-]*(\d+)[\])]?"
_OBJECTIVE = re.compile(rf"(?:f|y|obj|objectives?|values?){_INDEX}(_max)?", re.IGNORECASE)
_VARIABLE = re.compile(rf"(?:x|var|variables?|dec){_INDEX}", re.IGNORECASE)
_BOOKKEEPING = re.compile(
    r"|#|id|index|row|no\.?|unnamed: 0|__index_level_\d+__|feasible|cv", re.IGNORECASE
)


@dataclass(frozen=True)
class Front:
    F: Matrix  # the feasible rows
    names: list[str] | None  # of its columns; None without a header
    maximize: list[int]  # the columns that `solve` marked
    n_infeasible: int


def read_front(path: str | os.PathLike[str], columns: Sequence[str] = ()) -> Front:
    """The objectives in a file. `columns` are names, or indices from 0, where given."""
    table = read_table(path)
    if columns:
        chosen = [column_index(column, table.names, len(table.columns)) for column in columns]
        if len(set(chosen)) < len(chosen):
            raise InputError(f"The columns {', '.join(columns)} name one twice. List each once.")
    else:
        chosen = _numbered(table, _OBJECTIVE, least=2) or _other_numbers(table, _VARIABLE)
    names = [table.names[index] for index in chosen] if table.names else None
    marks = [i for i, name in enumerate(table.names or ()) if name.lower() == "feasible"]
    feasible = table.flags(marks[0]) if marks else None
    return Front(
        F=table.numbers(chosen, feasible),
        names=names,
        maximize=[i for i, name in enumerate(names or ()) if _is_marked_maximised(name)],
        n_infeasible=0 if feasible is None else int(np.sum(~feasible)),
    )


def read_designs(path: str | os.PathLike[str], n_var: int) -> Matrix:
    """The designs in a file, a row each. One design may also be written as a column."""
    table = read_table(path)
    X: Matrix = table.numbers(_numbered(table, _VARIABLE) or _other_numbers(table, _OBJECTIVE))
    if X.shape == (n_var, 1):
        return X.T
    if X.shape[1] != n_var:
        raise InputError(
            f"{path} has {X.shape[1]} columns of variables, but the problem has {n_var}. Give a "
            f"row for each design; beside other columns, name them x1 to x{n_var}."
        )
    return X


def column_index(column: str, names: Sequence[str] | None, count: int) -> int:
    """The place of a column that is given by name, in any letter case, or by index from 0."""
    for same in (str, str.lower):
        places = [i for i, name in enumerate(names or ()) if same(name) == same(column)]
        if len(places) > 1:
            raise InputError(f"{len(places)} columns are named {column!r}. Give an index from 0.")
        if places:
            return places[0]
    if column in map(str, range(count)):
        return int(column)
    if names and not column.isdecimal():
        raise unknown_name("column", column, names)
    raise InputError(f"There is no column {column!r}. Give an index from 0 to {count - 1}.")


def write_front(result: Result, problem: Problem, path: Path) -> None:
    """Save the front as CSV, or as Parquet if `path` ends so."""
    if path.suffix.lower() != ".parquet":
        return replace_file(path, front_as_csv(result, problem).encode())
    import pyarrow as pa
    import pyarrow.parquet as pq

    sink = pa.BufferOutputStream()
    pq.write_table(pa.table(_columns(result, problem)), sink)
    return replace_file(path, sink.getvalue().to_pybytes())


def front_as_csv(result: Result, problem: Problem) -> str:
    """Every number has the digits that read back to the same bits."""
    columns = _columns(result, problem)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return "".join(",".join(map(str, row)).lower() + "\n" for row in (columns, *rows))


def _columns(result: Result, problem: Problem) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for j, values in enumerate(result.F.T):
        columns[f"f{j + 1}{'_max' if j in problem.maximize else ''}"] = values
    for i, values in enumerate(result.X.T):
        is_whole = i in problem.integer and np.abs(values).max() < 2**63
        columns[f"x{i + 1}"] = values.astype(np.int64) if is_whole else values
    if problem.constraints is not None:
        columns["feasible"] = result.feasible
    return columns


def _is_marked_maximised(name: str) -> bool:
    match = _OBJECTIVE.fullmatch(name)
    return bool(match and match[2])


def _numbered(table: Table, pattern: re.Pattern[str], least: int = 1) -> list[int]:
    """The columns with names such as f1, f2, in the order of their numbers."""
    matches = [(pattern.fullmatch(name), i) for i, name in enumerate(table.names or ())]
    found = sorted((int(match[1]), i) for match, i in matches if match)
    numbers = [number for number, _ in found]
    if len(set(numbers)) < len(numbers):
        raise InputError(
            f"{table.source} has several columns with the same number: "
            f"{', '.join((table.names or [])[i] for _, i in found)}. Rename or remove the others."
        )
    return [i for _, i in found] if len(found) >= least else []


def _other_numbers(table: Table, unwanted: re.Pattern[str]) -> list[int]:
    """The columns of numbers, but for row counters, flags and those with `unwanted` names."""
    numeric = [index for index in range(len(table.columns)) if not table.is_text(index)]
    if names := table.names:
        numeric = [i for i in numeric if not _BOOKKEEPING.fullmatch(names[i])]
        numeric = [i for i in numeric if not unwanted.fullmatch(names[i])]
    if not numeric:
        wanted = "objectives" if unwanted is _VARIABLE else "variables"
        raise InputError(f"{table.source} has no columns of {wanted}. Is it the right file?")
    return numeric
