"""Designs to start from, in a file of any format."""

import numbers
import os
import warnings
from typing import Any

from moead_ad.errors import InputError
from moead_ad.evaluation.gaps import with_plain_gaps
from moead_ad.evaluation.rows import by_users_names, title_of
from moead_ad.evaluation.sources import file_records
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Real
from moead_ad.search.space import MAX_INITIAL
from moead_ad.tables.fronts import read_designs


def read_initial(path: str | os.PathLike[str], problem: Problem) -> Any:
    """The value of `initial`: a matrix, or for a problem by name a dict for each design."""
    if not problem.variables:
        return read_designs(path, problem.n_var, MAX_INITIAL)
    table, records = file_records(problem, path, [*map(title_of, problem.variables)])
    if not records:
        raise InputError(f"{path} has no rows below its header. Add a row for each design.")
    designs = [by_users_names(problem, r) for r in with_plain_gaps(problem, records, table.source)]
    amounts = [name for name, each in problem.variables.items() if isinstance(each, Real)]
    with_numbers = [
        row
        for row, design in enumerate(designs)
        if any(isinstance(design.get(name), numbers.Real) for name in amounts)
    ] or [0, len(designs) - 1]
    rows = range(with_numbers[0], with_numbers[-1] + 1)  # between a row of units and a footer
    for row in rows:
        problem._columns.cells(designs[row], f"{table.source}, {table.locate(row)},")
    if others := [table.locate(row) for row in range(len(designs)) if row not in rows]:
        message = f"Left out of {table.source}, as they hold no design: {', '.join(others):.200}."
        warnings.warn(message, stacklevel=1)
    return [designs[row] for row in rows]
