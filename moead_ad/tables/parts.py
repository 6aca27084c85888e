"""Chooses the table in a file of several sheets or arrays."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from moead_ad.errors import InputError, unknown_name
from moead_ad.tables.headers import OBJECTIVE, VARIABLE, Role, count_named, role
from moead_ad.tables.layout import (
    SHEET,
    Row,
    TextGrid,
    find_header,
    find_table,
    is_comment,
    named_table,
)
from moead_ad.tables.numbers import is_number, narrowed
from moead_ad.tables.table import Table
from moead_ad.tables.words import words
from moead_ad.tables.workbook import Sheets


class Content(NamedTuple):
    """What is wanted of a file, and the names that it usually has."""

    prefix: str
    usual_names: str
    numbered: re.Pattern[str]
    names: Collection[str] = ()  # of the columns, where a problem gives them
    max_rows: int | None = None


OBJECTIVES = Content(
    "f", r"f|pf|(?:pareto)?front|pareto|(?:pop)?objs?|objv|objectives?|fvals?|fun|costs?", OBJECTIVE
)
DESIGNS = Content(
    "x", r"x|ps|paretoset|(?:pop)?decs?|var(?:iable)?s?|designs?|positions?", VARIABLE
)
_MARKS = (Role.FEASIBLE, Role.INFEASIBLE, Role.VIOLATION)
Arrays = dict[str, list[np.ndarray]]


def sheet_table(sheets: Sheets, source: str, part: str | None, wanted: Content) -> Table:
    def plain_rows(name: str) -> list[Row]:
        return [Row(*row) for row in sheets[name][1]]

    def table(name: str) -> Table:
        if named := named_table(
            TextGrid(plain_rows(name), [], SHEET), f"{source}:{name}", wanted.names
        ):
            return named
        rows = [Row(number, [*map(narrowed, cells)]) for number, cells in sheets[name][1]]
        comments = [
            Row(row.line, [row.cells[0].lstrip("#%/ "), *row.cells[1:]])
            for row in rows
            if is_comment(row.cells[0])
        ]
        grid = TextGrid([row for row in rows if not is_comment(row.cells[0])], comments, SHEET)
        return find_table(grid, f"{source}:{name}")

    if part is not None:
        return table(_named("sheet", part, list(sheets)))
    filled = [name for name, (is_visible, rows) in sheets.items() if is_visible and rows]
    filled = filled or [name for name, (_, rows) in sheets.items() if rows]
    counts = {name: find_header(plain_rows(name), wanted.names)[1] for name in filled}
    tabular = [name for name in filled if counts[name] == max(counts.values()) > 0]
    tabular = tabular or [name for name in filled if _has_points(sheets[name][1])]
    name = _choose("sheets", tabular or filled, source, wanted)
    return table(name).noting(*[f"Read the sheet {name!r}."] * (len(filled) > 1))


def array_table(arrays: Arrays, source: str, part: str | None, wanted: Content) -> Table:
    if part is not None:
        name = _named("array", part, list(arrays))
    else:
        vectors = [
            n for n in arrays if wanted.numbered.fullmatch(_field(n)) and _is_vector(arrays[n])
        ]
        named = [
            n for n in arrays if count_named([_field(n)], wanted.names) and _is_vector(arrays[n])
        ]
        vectors = max(vectors, named, key=len)
        if len(vectors) > 1 and len({arrays[name][0].size for name in vectors}) == 1:
            columns = [arrays[name][0].ravel() for name in vectors]
            table = Table.of_columns(source, [_field(name) for name in vectors], columns)
            return _with_marks(table, arrays, vectors[0], wanted)
        several = [name for name, items in arrays.items() if sum(a.size for a in items) > 1]
        likely = [n for n in several if not _is_vector(arrays[n]) or _is_usual(n, wanted)]
        name = _choose("arrays", likely or several, source, wanted)
    table = _with_marks(matrix_table(arrays[name], f"{source}:{name}"), arrays, name, wanted)
    return table.noting(*[f"Read the array {name!r}."] * (part is None and len(arrays) > 1))


def matrix_table(sets: Sequence[np.ndarray], source: str) -> Table:
    for array in sets:
        if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
            raise ValueError(f"it holds {array.dtype} of shape {array.shape}, not rows of numbers.")
    matrices = [np.atleast_2d(array) for array in sets]
    table = Table.of_columns(source, None, list(np.concatenate(matrices).T))
    return replace(table, blocks=np.repeat(np.arange(len(sets)), [len(m) for m in matrices]))


def _with_marks(table: Table, arrays: Arrays, name: str, wanted: Content) -> Table:
    """Adds the arrays beside `name` that tell which rows are feasible."""
    for other, items in arrays.items():
        if other == name or other.rpartition(".")[0] != name.rpartition(".")[0]:
            continue
        values, field = np.concatenate([item.ravel() for item in items]), _field(other)
        if role(field) in _MARKS and len(values) == len(table.places):
            names = table.names or [f"{wanted.prefix}{i + 1}" for i in range(len(table.columns))]
            table = replace(table, names=[*names, field], columns=[*table.columns, values])
        elif wanted is OBJECTIVES and values.size and re.fullmatch(r"G|H|(?:Pop)?[Cc]ons?", field):
            table = table.noting(f"No row is left out by the constraints in {other!r}.")
    return table


def _field(name: str) -> str:
    return name.rpartition(".")[2]


def _is_vector(items: list[np.ndarray]) -> bool:
    return len(items) == 1 and items[0].size == max(items[0].shape, default=1)


def _is_usual(name: str, wanted: Content) -> bool:
    return bool(re.fullmatch(wanted.usual_names, words(_field(name)).replace(" ", "")))


def _has_points(rows: list[tuple[int, list[str]]]) -> bool:
    """A sheet of notes or settings has at most one number in a row."""
    return any(sum(map(is_number, cells)) > 1 for _, cells in rows)


def _named(kind: str, name: str, names: list[str]) -> str:
    for same in (str, str.lower):
        for candidate in names:
            if same(candidate) == same(name):
                return candidate
    raise unknown_name(kind, name, names)


def _choose(kind: str, names: list[str], source: str, wanted: Content) -> str:
    if not names:
        raise InputError(f"{source} has no {kind} of numbers. Is it the right file?")
    usual = [name for name in names if _is_usual(name, wanted)]
    if len(names) > 1 and len(usual) != 1:
        raise InputError(
            f"{source} has several {kind} of numbers: {', '.join(names[:20])}. Choose one by "
            f'putting its name after the file\'s, as in "{source}:{(usual or names)[0]}".'
        )
    return (usual or names)[0]
