"""Designs to start from, and earlier results, in any kind of file."""

import os
from pathlib import Path
from typing import Any

from moead_ad import Problem
from moead_ad.errors import InputError
from moead_ad.files.records import Row, is_binary, read_rows
from moead_ad.search.evaluation.rows import by_users_names, records_of, title_of

from .formats import file_and_part, read_table
from .fronts import read_designs
from .parts import DESIGNS


def read_initial(path: str | os.PathLike[str], problem: Problem) -> Any:
    """For `initial`."""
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
    """For `known`, which reads CSV by itself."""
    table = _binary_rows(path)
    return records_of(problem, *table, str(path)) if table else path


def _binary_rows(path: str | os.PathLike[str]) -> tuple[list[str], list[Row]] | None:
    source = Path(file_and_part(os.fspath(path))[0]).expanduser()
    if not source.is_file() or not os.access(source, os.R_OK):
        return None
    with source.open("rb") as file:
        if not is_binary(file.read(16)):
            return None
    table = read_table(path, DESIGNS)
    if not table.names:
        raise InputError(f"{path} needs a header with the problem's names.")
    columns = (
        each if isinstance(each, list) else map(str, each.tolist()) for each in table.columns
    )
    return table.names, list(zip(table.places.tolist(), zip(*columns, strict=True), strict=True))
