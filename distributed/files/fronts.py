"""How `solve` writes a front."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad import Problem, Result
from moead_ad.atomic import replace_file
from moead_ad.evaluation.rows import FEASIBLE, as_written, title_of
from moead_ad.problems.variables import Variable
from moead_ad.tables import headers
from moead_ad.tables.records import as_text, csv_line

FRONT_SUFFIXES = (".csv", ".parquet")
_FLAG_VALUE = re.compile(r"(?!all$)\w[\w ./()\[\]%-]*(?<! )")  # any other name goes by its index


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
    columns = _columns(result, problem)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return "".join(map(csv_line, (columns, *rows)))


def objective_flags(result: Result, problem: Problem) -> list[str]:
    """The flags with which `hv` reads the objectives in the front of a problem by name."""
    senses, header = problem._columns.objectives, [*_columns(result, problem)]
    titles = [*map(title_of, senses)]
    up = [index for index, sense in enumerate(senses.values()) if sense == "max"]
    down = [index for index in headers.maximised(titles)[0] if index not in up]

    def listed(names: list[str], indices: Iterable[int]) -> str:
        return ",".join(names[i] if _FLAG_VALUE.fullmatch(names[i]) else str(i) for i in indices)

    flags = ["--columns", listed(header, map(header.index, titles))]
    for flag, indices in (("--maximize", up), ("--minimize", down)):
        if indices:
            flags += [flag, listed(titles, indices)]
    return flags


def _columns(result: Result, problem: Problem) -> dict[str, Any]:
    table, names = result.table(), problem._columns
    if problem.variables:
        columns = {
            title_of(n): _plain(column, names.variables.get(n)) for n, column in table.items()
        }
    else:  # as the first release wrote them
        suffixes = {"min": "", "max": "_max"}
        columns = {name + suffixes[sense]: table[name] for name, sense in names.objectives.items()}
        columns |= {name: table[name] for name in names.variables}
    # Without the flag, a valve's `Cv` would be read back as a constraint violation.
    if problem._is_constrained or headers.Role.VIOLATION in map(headers.role, columns):
        columns[FEASIBLE] = result.feasible
    return columns


def _plain(column: NDArray[Any], variable: Variable | None) -> NDArray[Any]:
    """Numbers stay numbers, and all else becomes text."""
    if column.dtype != object:
        return column
    values = (as_written(variable, value) for value in column)
    return np.array([None if value is None else as_text(value) for value in values], object)
