"""Users' files and tables as records, under the titles that a log of the problem would have."""

import os
import warnings
from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

from moead_ad.evaluation.rows import records_of, title_of
from moead_ad.problems.columns import Record, as_mapping
from moead_ad.problems.problem import Problem
from moead_ad.problems.variables import is_listing
from moead_ad.search.space import MAX_INITIAL
from moead_ad.tables.columns import declared_columns
from moead_ad.tables.formats import read_table
from moead_ad.tables.headers import PANDAS_INDEX, has_unit, matched
from moead_ad.tables.limits import check_rows
from moead_ad.tables.parts import DESIGNS, OBJECTIVES
from moead_ad.tables.records import check_distinct, lacking_header
from moead_ad.tables.table import Table


def file_records(
    problem: Problem, path: str | os.PathLike[str], titles: Sequence[str]
) -> tuple[Table, list[dict[str, Any]]]:
    """The table that has `titles` in a file of any format, and a record for each of its rows."""
    table = read_table(path, DESIGNS._replace(names=titles, max_rows=MAX_INITIAL))
    is_array = table.source != os.fspath(path) and not isinstance(table.columns[0], list)
    if is_array and not problem.variables:
        table = _with_objectives(table, read_table(path, OBJECTIVES))
    if not table.names:
        raise lacking_header(os.fspath(path), titles)
    for note in table.short_notes():
        warnings.warn(note, stacklevel=1)
    header = _retitled(problem, table.names, titles, table.source)
    cells = zip(*map(table.cells, range(len(header))), strict=True)
    rows = list(zip(table.places.tolist(), cells, strict=True))
    return table, records_of(problem, header, rows, table.source)


def is_table(given: Any) -> bool:
    """Whether it is a table of pandas or Arrow, or a dict of columns."""
    if isinstance(given, Mapping):
        return all(map(is_listing, given.values()))
    return hasattr(given, "columns") and isinstance(given, Sized)


def table_records(problem: Problem, given: Any, source: str) -> list[Record]:
    """Of a table of columns, or a list of rows."""
    if isinstance(given, list):
        check_rows(len(given), MAX_INITIAL, source)
        rows = [as_mapping(row) for row in given]
        names = list(dict.fromkeys(name for row in rows for name in row))
    else:
        check_rows(_count_rows(given), MAX_INITIAL, source)
        rows = [as_mapping(_with_named_index(given))]
        names = list(rows[0])
    # A name of the problem's needs no mark here, as it does beside a file's own columns.
    wanted = [*problem._columns.variables, *problem._columns.objectives, *problem._columns.limits]
    wanted = [title_of(name) if title_of(name) in names else name for name in wanted]
    titles = dict(
        zip(names, _retitled(problem, [*map(_joined, names)], wanted, source), strict=True)
    )
    rows = [{titles[name]: row[name] for name in row if titles[name]} for row in rows]
    if isinstance(given, list):
        return list(rows)
    return problem._columns.records(rows[0]) or []


def _count_rows(table: Any) -> int:
    """Without a copy of the table. An order in a single row is never longer than the limit."""
    if not isinstance(table, Mapping):
        return len(table)
    return max(
        (len(v) for v in table.values() if is_listing(v) and isinstance(v, Sized)), default=0
    )


def _with_named_index(table: Any) -> Any:
    """After `set_index` or `groupby`, pandas holds columns in the index."""
    levels = getattr(getattr(table, "index", None), "names", ())
    named = [level for level in levels if level is not None and level not in table]
    return table.reset_index(named) if named and is_table(table) else table


def _joined(name: Any) -> str:
    """Optuna's `multi_index` has ("params", "x") for params_x."""
    return "_".join(map(str, name)).rstrip("_") if isinstance(name, tuple) else str(name)


def _with_objectives(designs: Table, objectives: Table) -> Table:
    """A file of arrays holds X and F apart."""
    if designs.source == objectives.source or len(designs.places) != len(objectives.places):
        return designs
    columns: dict[str, Any] = {}
    for prefix, table in (("x", designs), ("f", objectives)):
        names = table.names or [f"{prefix}{i + 1}" for i in range(len(table.columns))]
        columns |= zip(names, table.columns, strict=True)
    return replace(designs, names=list(columns), columns=list(columns.values()), notes=())


def _retitled(problem: Problem, header: list[str], wanted: Sequence[str], source: str) -> list[str]:
    """The header with the `wanted` titles for their other spellings, and none for pandas' index."""
    columns, notes = problem._columns, []
    beyond = [] if problem.variables else ["x0", f"x{problem.n_var + 1}"]
    titles = matched(header, [*wanted, *beyond], loosely=True)
    for content, own in ((DESIGNS, columns.variables), (OBJECTIVES, columns.objectives)):
        names = [title_of(name) for name in own]
        lacking = set(names).intersection(wanted).difference(titles)
        if not lacking or (problem.variables and (content is DESIGNS or len(lacking) < len(own))):
            continue
        places = declared_columns(Table.of_columns(source, header, []), content.numbered)
        if len(places) == len(names) and not (
            problem.variables and set(wanted) & {titles[i] for i in places}
        ):
            for place, name in zip(places, names, strict=True):
                titles[place] = name
            pairs = ", ".join(f"{header[place]!r} as {titles[place]!r}" for place in places)
            notes.append(f"The columns of {source} are read in their order: {pairs:.300}.")
    if "x0" in beyond and "x0" in titles:
        notes.append(f"The variables in {source} are read from x1 on, and x0 is not one of them.")
    for name, title in zip(header, titles, strict=True):
        if has_unit(name) and not has_unit(title):
            notes.append(f"Column {name!r} of {source} is read as {title!r}.")
    check_distinct(titles, set(wanted), source)
    for note in notes:
        warnings.warn(note, stacklevel=1)
    return ["" if PANDAS_INDEX.fullmatch(t) and t not in wanted else t for t in titles]
