"""Cells that lack a value, as people and their tools spell that."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

from moead_ad.evaluation.rows import CONSTRAINT_TITLE, FEASIBLE, required_titles, title_of
from moead_ad.problems.columns import CONSTRAINT_MARK, Record
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import Real, is_null
from moead_ad.tables.numbers import decimal_mark, is_gap, is_number, narrowed, parse_number


def with_plain_gaps(
    problem: Problem, records: Sequence[Record], source: str
) -> list[dict[str, Any]]:
    """With NaN for each output that is missing, and numbers for those that are written as text.

    pandas keeps a whole column as text if one of its cells is `-` or `failed`.
    """
    variables = {title_of(name): each for name, each in problem._columns.variables.items()}
    outputs = set(required_titles(problem)) - variables.keys()
    titles = {title for record in records for title in record} - variables.keys()
    for title in filter(CONSTRAINT_TITLE.fullmatch, titles):
        function = problem.constraints if title.startswith("g") else problem.equalities
        if function and title + CONSTRAINT_MARK not in titles:  # or else it is the user's g1
            outputs.add(title)
    amounts = outputs | {title for title, each in variables.items() if isinstance(each, Real)}
    plain = [{t: None if is_null(v) else v for t, v in record.items()} for record in records]
    texts = [
        (row, title, narrowed(cell.strip()))
        for row, record in enumerate(plain)
        for title, cell in record.items()
        if isinstance(cell, str) and (title in amounts or title == FEASIBLE)
    ]
    mark = decimal_mark(((f"row {row + 1}", text) for row, _, text in texts), source)
    words = set()
    for row, title, text in texts:
        number = parse_number(text, mark)
        if not math.isnan(number):
            plain[row][title] = number
        elif is_gap(text):
            plain[row][title] = math.nan if title in outputs else None
        elif title in outputs and not (is_number(text) or any(map(str.isdigit, text))):
            plain[row][title] = math.nan
            if any(is_number(str(cell)) for cell in records[row].values()):  # not a row of units
                words.add(text)
    if words:
        listed = ", ".join(map(repr, sorted(words)))
        message = f"Rows of {source} with a word for an output count as failed: {listed:.200}."
        warnings.warn(message, stacklevel=1)
    return plain
