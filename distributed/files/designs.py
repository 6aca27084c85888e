"""Designs to start from, and earlier results, in any kind of file."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from moead_ad import Problem
from moead_ad.errors import InputError
from moead_ad.evaluation.rows import by_users_names, records_of, title_of
from moead_ad.tables.formats import file_and_part, read_table
from moead_ad.tables.parts import DESIGNS
from moead_ad.tables.records import Row, is_binary, read_rows

from .fronts import read_designs


def read_initial(path: str | os.PathLike[str], problem: Problem) -> Any:
    """The value of `initial`: a matrix, or for a problem by name a dict for each design."""
    if not problem.variables:
        return read_designs(path, problem.n_var)
    titles = [title_of(name) for name in problem.variables]
    header, rows = _binary_rows(path) or read_rows(path, titles)
    if not rows:
        raise InputError(f"{path} has no rows below its header. Add a row for each design.")
    designs = [by_users_names(problem, r) for r in records_of(problem, header, rows, str(path))]
    for (line, _), design in zip(rows, designs, strict=True):
        problem._columns.cells(design, f"{path}, line {line},")
    return designs


def read_known(path: str | os.PathLike[str], problem: Problem) -> Any:
    """The value of `known`: the records of a binary file, or else the path, as it reads CSV."""
    table = _binary_rows(path)
    return records_of(problem, *table, str(path)) if table else path


def _binary_rows(path: str | os.PathLike[str]) -> tuple[list[str], list[Row]] | None:
    """The header and the rows as CSV would have them; None unless it is a binary file."""
    if not _is_binary_file(file_and_part(os.fspath(path))[0]):
        return None
    table = read_table(path, DESIGNS)
    if not table.names:
        raise InputError(f"{path} needs a header with the problem's names.")
    rows = zip(*map(_cells, table.columns), strict=True)
    return table.names, list(zip(table.places.tolist(), rows, strict=True))


def _is_binary_file(name: str) -> bool:
    with suppress(OSError, RuntimeError, ValueError):  # the reader of CSV says what is wrong
        if (source := Path(name).expanduser()).is_file():
            with source.open("rb") as file:
                return is_binary(file.read(16))
    return False


def _cells(column: Any) -> list[str]:
    """NaN is how a column of numbers holds an empty cell."""
    if isinstance(column, list):
        return column
    return ["" if math.isnan(value) else str(value) for value in column.tolist()]
